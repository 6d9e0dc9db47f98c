//! Totals in a file's footer, so that a flood is found without reading a row.

use std::fmt::Write;

use fair_proof::{Observation, Record};
use fair_wire::{Asn, Seconds, Shapes, Tag};

/// One stamped second of one channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelSecond {
    /// The channel's source AS.
    pub source: Asn,
    /// The channel's tag.
    pub tag: Tag,
    /// The second.
    pub time: Seconds,
}

impl ChannelSecond {
    /// The one that `seen` belongs to.
    #[inline]
    pub fn of(seen: &Observation) -> Self {
        Self { source: seen.source, tag: seen.tag, time: seen.record.time }
    }
}

/// The totals of some rows, copies included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Volume {
    /// How many packets there are.
    pub packets: u64,
    /// Their size.
    pub bytes: u64,
    /// The size of those with an abnormal shape.
    pub abnormal_bytes: u64,
    /// Every shape that one of them has.
    pub shapes: Shapes,
    /// The lowest sequence number.
    pub lowest: u32,
    /// The highest sequence number.
    pub highest: u32,
}

impl Default for Volume {
    fn default() -> Self {
        let (lowest, shapes) = (u32::MAX, Shapes::NONE);
        Self { packets: 0, bytes: 0, abnormal_bytes: 0, shapes, lowest, highest: 0 }
    }
}

impl Volume {
    #[inline]
    pub(crate) fn of(record: &Record) -> Self {
        let (bytes, Record { shapes, sequence, .. }) = (record.size(), *record);
        let abnormal_bytes = if shapes == Shapes::NONE { 0 } else { bytes };
        Self { packets: 1, bytes, abnormal_bytes, shapes, lowest: sequence, highest: sequence }
    }

    /// Adds the totals of other rows.
    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.packets = self.packets.saturating_add(other.packets);
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.abnormal_bytes = self.abnormal_bytes.saturating_add(other.abnormal_bytes);
        self.shapes = self.shapes | other.shapes;
        self.lowest = self.lowest.min(other.lowest);
        self.highest = self.highest.max(other.highest);
    }
}

/// A line of nine numbers for each entry.
pub(crate) fn encode<'a>(entries: impl Iterator<Item = (&'a ChannelSecond, &'a Volume)>) -> String {
    let mut text = String::new();
    for (ChannelSecond { source, tag, time }, volume) in entries {
        let Volume { packets, bytes, abnormal_bytes, shapes, lowest, highest } = volume;
        let (source, tag, time, shapes) = (source.0, tag.0, time.0, shapes.bits());
        let _ = writeln!(
            text,
            "{source} {tag} {time} {packets} {bytes} {abnormal_bytes} {shapes} {lowest} {highest}"
        );
    }
    text
}

pub(crate) fn decode(line: &str) -> Option<(ChannelSecond, Volume)> {
    let mut words = line.split(' ');
    let key = ChannelSecond {
        source: Asn(words.next()?.parse().ok()?),
        tag: Tag(words.next()?.parse().ok()?),
        time: Seconds(words.next()?.parse().ok()?),
    };
    let volume = Volume {
        packets: words.next()?.parse().ok()?,
        bytes: words.next()?.parse().ok()?,
        abnormal_bytes: words.next()?.parse().ok()?,
        shapes: Shapes::from_bits(words.next()?.parse().ok()?)?,
        lowest: words.next()?.parse().ok()?,
        highest: words.next()?.parse().ok()?,
    };
    Some((key, volume))
}
