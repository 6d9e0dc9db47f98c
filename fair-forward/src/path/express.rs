//! The transit role again, for the frames that make up nearly all of it: no VLAN tags, no IP
//! options, nothing wrong. Every field is then at a fixed place, and the loop is a third as long.
//!
//! It changes nothing in a frame until it knows that it can finish it, and leaves any other to the
//! general path. A test holds the two to the same results.

use fair_crypto::Origin;
use fair_wire::ethernet::{Ethernet, HEADER_LEN, untagged_version};
use fair_wire::{Asn, HeaderView, IpHeader, Period, Seconds, Version};

use super::marker::Queue;
use super::suspicion::procedure_4;
use super::transit::covered;
use super::{Blank, Pass, scope};
use crate::{Action, BURST, Exit, Fate, Frame, Link, Query, Route, Settings, Side, Sink, Tables};

/// What holds for a run of frames from one neighbour.
struct Lane<'a, T> {
    tables: &'a T,
    marks: &'a mut Queue,
    /// The fresh seconds that have the same key as now.
    seconds: Period,
    nonces: &'a [u8; BURST],
    link: &'a Link,
    neighbour: Asn,
    now: Seconds,
    settings: Settings,
    flagged: u64,
}

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// Forwards frames from `first` on, and returns the place of the first that it cannot.
    #[inline(never)]
    pub(super) fn express(
        &mut self,
        frames: &mut [impl Frame],
        fates: &mut [Fate],
        hints: &[T::Hint; BURST],
        first: usize,
    ) -> usize {
        let (len, mut index) = (frames.len().min(fates.len()).min(BURST), first);
        while let Some(frame) = frames.get_mut(index)
            && let Some((mut lane, macs)) = self.lane(frame.bytes())
        {
            let start = index;
            while index < len
                && lane
                    .frame(&mut frames[index], macs, index, &hints[index], &mut fates[index])
                    .is_some()
            {
                index += 1;
            }
            self.counters.flagged += lane.flagged;
            if index == start {
                break;
            }
        }
        index
    }

    /// The lane for frames with the same two MAC addresses as `frame`.
    #[inline(always)]
    fn lane(&mut self, frame: &[u8]) -> Option<(Lane<'_, T>, [u8; 12])> {
        untagged_version(frame.first_chunk()?)?;
        let (ethernet, settings) = (Ethernet::parse(frame).ok()?, self.router.settings);
        let link = self.tables.link(self.port, &ethernet)?;
        let Side::External(neighbour) = link.side else { return None };
        let is_for_router = link.promiscuous || ethernet.destination == link.mac;
        if !is_for_router || settings.observe_only || self.tables.masters().is_empty() {
            return None;
        }
        let (tables, now) = (self.tables, self.second);
        let (marks, seconds, nonces) = self.router.marker.current(now);
        Some((
            Lane { tables, marks, seconds, nonces, link, neighbour, now, settings, flagged: 0 },
            *frame.first_chunk()?,
        ))
    }
}

impl<T: Tables> Lane<'_, T> {
    #[inline(always)]
    fn frame(
        &mut self,
        frame: &mut impl Frame,
        macs: [u8; 12],
        index: usize,
        hint: &T::Hint,
        fate: &mut Fate,
    ) -> Option<()> {
        let is_whole = frame.cut() == 0;
        let (ethernet, packet) = frame.bytes().split_first_chunk_mut::<HEADER_LEN>()?;
        if !is_whole || ethernet[..12] != macs {
            return None;
        }
        let (len, mut exit) = (packet.len(), Exit::on(0));
        let size = match untagged_version(ethernet)? {
            Version::V4 => self.packet(ethernet, packet, index, hint, &mut exit, Version::V4),
            Version::V6 => self.packet(ethernet, packet, index, hint, &mut exit, Version::V6),
        }?;
        *fate = Fate::Send(exit);
        if size < len {
            frame.truncate(HEADER_LEN + size);
        }
        Some(())
    }

    /// Gives the packet's size.
    #[inline(always)]
    fn packet(
        &mut self,
        ethernet: &mut [u8; HEADER_LEN],
        packet: &mut [u8],
        index: usize,
        hint: &T::Hint,
        exit: &mut Exit,
        version: Version,
    ) -> Option<usize> {
        let Self { tables, link, neighbour, now, .. } = *self;
        let ip = IpHeader::parse_simple(version, packet)?;
        let [source, destination] = ip.nets();
        if ip.ttl() <= 1 || !scope::is_surely_routable(&ip) || tables.is_own(destination) {
            return None;
        }
        let Route::Via(hop) = tables.route(hint, ip.destination()) else { return None };
        if ip.size() > hop.mtu.into() || hop.framing.header_len() != HEADER_LEN {
            return None;
        }
        let is_suspect =
            tables.is_suspect(hint, &Query { source, destination, neighbour, time: now });
        exit.port = hop.port;

        if ip.protocol() == self.settings.protocol {
            let mut header = HeaderView::new(packet, &ip).ok()?;
            let (time, was_flagged) = (header.time_within(self.seconds)?, header.is_suspicious());
            if tables.is_own(source) {
                return None;
            }
            if was_flagged | is_suspect | (now < link.suspicious_until()) {
                if self.settings.suspicious == Action::Drop {
                    return None;
                }
                if procedure_4(link, was_flagged, is_suspect, now, self.settings.probation) {
                    header.set_suspicious();
                    self.flagged += u64::from(!was_flagged);
                    exit.low_priority = self.settings.suspicious == Action::Deprioritise;
                }
            }
            if let Some(slot) = header.take_slot() {
                let blank =
                    Blank { index: index as u16, at: (HEADER_LEN + ip.header_len() + slot) as u16 };
                let (origin, fields) =
                    (Origin { source, destination, neighbour }, covered(&ip, &header, time));
                self.marks.push(&origin, &fields, self.nonces[index % BURST], blank);
            }
        } else if is_suspect {
            return None;
        }
        ip.decrement_ttl(packet);
        hop.framing.write(ethernet, version);
        Some(ip.size())
    }
}
