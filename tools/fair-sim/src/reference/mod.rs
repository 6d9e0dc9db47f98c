//! The data path beside a slow, obvious router that takes one packet at a time.
//!
//! Both are one border router in all three roles. It has the destination's prefixes, a channel from
//! the source and one back to it, and carries everything else in transit. It routes, or it
//! is a wire.

mod plain;
mod router;
mod setting;
mod wire;

use fair_forward::flat::FlatTables;
use fair_forward::{
    Buckets, Buffer, Burst, ChannelState, Counters, DropReason, Fate, Frame, HEADROOM, HostReason,
    PlainReason, Router, Settings,
};
use fair_tb::{Policer, Shaper, Share, Time};
use fair_wire::ethernet::Ethernet;

use self::plain::Plain;
use self::router::{Outcome, Reference};
pub use self::setting::{
    EXTERNAL_PORT, INTERNAL_PORT, INTERNAL_VLAN, MAC, MIXED_PORT, OTHER_SENDER, STRANGER_VLAN,
    address, channel_key,
};
use self::setting::{LIMIT, Setting};
use crate::station::Output;

/// The two routers, which have seen the same frames.
pub struct Pair {
    /// What the real one has done.
    pub counters: Counters,
    /// Whether it sees its tables only through what every embedder's must have.
    pub has_plain_tables: bool,
    router: Router,
    tables: FlatTables,
    outgoing: [ChannelState<Shaper>; 1],
    incoming: [ChannelState<Policer>; 1],
    reference: Reference,
}

impl Pair {
    /// Two that have seen nothing.
    pub fn new(settings: Settings) -> Self {
        Self::of(Setting::get(false), settings)
    }

    /// Two wires from the internal port, inside, to the mixed one.
    pub fn wires(settings: Settings) -> Self {
        Self::of(Setting::get(true), settings)
    }

    fn of(setting: &'static Setting, mut settings: Settings) -> Self {
        // Which of several ICMP errors in a burst gets the last token is not promised.
        settings.icmp_rate = 1 << 30;
        Self {
            counters: Counters::default(),
            has_plain_tables: false,
            router: Router::new(settings, [1; 16]),
            tables: setting.tables(),
            outgoing: [ChannelState::outgoing(LIMIT, Share::WHOLE)],
            incoming: [ChannelState::incoming(LIMIT)],
            reference: Reference::new(setting, settings),
        }
    }

    /// Gives both a burst of frames, each with the number of bytes cut off it, and panics unless they
    /// agree on every fate, frame, record and count.
    pub fn assert_agree(&mut self, port: u16, now: Time, offered: &[(Vec<u8>, usize)]) {
        let buffer = |(frame, cut): &(Vec<u8>, usize)| {
            Buffer::new([&[0; HEADROOM], &frame[..]].concat(), HEADROOM).with_cut(*cut)
        };
        let (frames, fates) = (
            &mut Vec::from_iter(offered.iter().map(buffer)),
            &mut vec![Fate::default(); offered.len()],
        );
        let (buckets, evidence) =
            (Buckets::new(&mut self.outgoing, &mut self.incoming), &mut Vec::new());
        let mut output = Output { evidence, made: Vec::new() };
        let burst = Burst::new(port, now.into(), frames, fates, &mut self.counters);
        match self.has_plain_tables {
            true => self.router.forward(burst, &Plain(&self.tables), buckets, &mut output),
            false => self.router.forward(burst, &self.tables, buckets, &mut output),
        }

        for (index, (frame, cut)) in offered.iter().enumerate() {
            let (fate, bytes) = (fates[index], frames[index].frame());
            let made = output.made.iter().filter(|(made, _)| made.cause == index);
            let outcome = Outcome {
                fate: fate.into(),
                frame: matches!(fate, Fate::Send(_) | Fate::Host(HostReason::ForRouter))
                    .then(|| (bytes.to_vec(), frames[index].cut())),
                made: made
                    .map(|(made, frame)| (Fate::Send(made.exit).into(), packet_in(frame).to_vec()))
                    .collect(),
            };
            let expected = self.reference.forward(port, now, frame, *cut, packet_in(bytes));
            assert_eq!(outcome, expected, "frame {index} on port {port} at {now:?}: {frame:02x?}");
        }
        assert_eq!(*output.evidence, std::mem::take(&mut self.reference.evidence));
        let Counters { stamped, marked, flagged, recorded, off_path, .. } = self.counters;
        let plain = PlainReason::ALL.iter().map(|reason| self.counters.plain(*reason)).sum();
        let spared = DropReason::ALL.iter().map(|reason| self.counters.would_drop(*reason)).sum();
        assert_eq!(
            router::Counts { stamped, marked, flagged, recorded, off_path, plain, spared },
            self.reference.counts
        );
        let lost = DropReason::ALL
            .iter()
            .map(|it| self.counters.dropped(*it))
            .chain(HostReason::ALL.iter().map(|it| self.counters.for_host(*it)));
        assert_eq!(
            self.counters.received,
            self.counters.forwarded + self.counters.fragmented + lost.sum::<u64>()
        );
    }
}

fn packet_in(frame: &[u8]) -> &[u8] {
    Ethernet::parse(frame).map_or(&[], |ethernet| &frame[ethernet.header_len..])
}
