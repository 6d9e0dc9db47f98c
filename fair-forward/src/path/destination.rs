//! The destination role (paper, Procedure 3): record first, then check, police and strip.
//!
//! Every packet with a policy's networks, tag and time is recorded and capped, whichever way it
//! came. It is served as the channel's only if its marks could prove something against the source.

use fair_crypto::Fields;
use fair_policy::MAX_TRANSITS;
use fair_proof::{Observation, Record};
use fair_wire::{HeaderView, IpHeader, Tag};

use super::transit::covered;
use super::{Packet, Packets, Pass, Step};
use crate::places::Places;
use crate::{BURST, Channel, DropReason, Query, Route, Sink, Tables, Unaccountable};

/// What is known of the FAIR packets for this AS. Their records are in the router.
struct Arrivals<'a> {
    channels: [Option<&'a Channel>; BURST],
    icvs: [u8; BURST],
    /// Those that came from another neighbour, or with another nextAS, than their policy's.
    off_path: Places,
    /// Those that no source answers for.
    unaccountable: Places,
}

impl<'a, T: Tables, S: Sink> Pass<'a, '_, T, S> {
    /// Takes packets that have a FAIR header, and those that have none.
    #[inline(always)]
    pub(super) fn destination(&mut self, packets: &mut Packets<'_>, fair: Places, plain: Places) {
        let mut unaccountable = plain;
        if !fair.is_empty() {
            let arrivals = &mut Arrivals {
                channels: [None; _],
                icvs: [0; _],
                off_path: Places::NONE,
                unaccountable,
            };
            self.read_all(packets, fair, arrivals);
            self.router.icvs.compute(self.settings.kernel, fair.end());
            self.judge_all(fair, arrivals);
            self.strip_all(packets, fair);
            unaccountable = arrivals.unaccountable;
        }
        if !(fair | plain).is_empty() {
            self.deliver_all(packets, fair | plain, unaccountable);
        }
    }

    #[inline(never)]
    fn read_all(&mut self, packets: &mut Packets<'_>, places: Places, arrivals: &mut Arrivals<'a>) {
        self.each_packet(
            packets,
            places,
            #[inline(always)]
            |pass, packet| pass.read(packet, arrivals),
        );
        self.each_packet(
            packets,
            places,
            #[inline(always)]
            |pass, packet| pass.find_incoming(packet, arrivals),
        );
    }

    /// Keeps what the header says.
    #[inline(always)]
    fn read(
        &mut self,
        Packet { bytes, index, ip }: Packet<'_>,
        arrivals: &mut Arrivals<'a>,
    ) -> Step<()> {
        let Observation { tag, record, .. } = &mut self.router.observations[index];
        [record.source, record.destination] = ip.nets();
        let header = HeaderView::new(bytes, &ip)?;
        let fields = covered(&ip, &header, self.second);
        Fields {
            version: record.version,
            length: record.length,
            time: record.time,
            sequence: record.sequence,
            tag: *tag,
            shapes: record.shapes,
        } = fields;
        arrivals.icvs[index] = header.icv();
        self.router.icvs.put_fields(index, &fields);
        Ok(())
    }

    /// Finds the packet's channel, which says how many marks to keep.
    #[inline(always)]
    fn find_incoming(
        &mut self,
        Packet { bytes, index, ip }: Packet<'_>,
        arrivals: &mut Arrivals<'a>,
    ) -> Step<()> {
        let neighbour = self.neighbour(index);
        let (header, hint) = (HeaderView::new(bytes, &ip)?, &self.hints[index]);
        let Observation { source: peer, tag, record, .. } = &mut self.router.observations[index];
        let Record { source, destination, time, .. } = *record;
        let query = Query { source, destination, neighbour, time };
        let channel = self.tables.incoming(hint, &query, *tag, header.next_as()).or_else(|| {
            arrivals.off_path.add(index);
            self.tables.incoming_off_path(hint, &{ query }, *tag)
        });
        let Some(channel) = channel else {
            arrivals.unaccountable.add(index);
            return Ok(());
        };
        (arrivals.channels[index], *peer, *tag) = (Some(channel), channel.peer, channel.tag);
        self.router.icvs.put_key(index, &channel.key);

        let (marks, expected) =
            (header.marks().map_or(0, <[_]>::len), usize::from(channel.transits));
        // The destination has chosen to do without marks under these.
        let lacks_marks = marks == 0 && channel.tag != Tag::DEFAULT && expected != 0;
        if lacks_marks || self.second >= channel.served_until {
            arrivals.unaccountable.add(index);
        }
        // With more, the source may have preset nextAS, or a transit AS may have joined the path.
        let expected = expected.min(MAX_TRANSITS);
        let kept = if marks > expected && expected != 0 {
            marks
        } else {
            expected.min(header.slots().len())
        };
        record.slots = last_slots(bytes, ip.header_len() + HeaderView::SLOTS_AT + kept, kept);
        Ok(())
    }

    #[inline(never)]
    fn judge_all(&mut self, places: Places, arrivals: &Arrivals<'a>) {
        // In a loop of its own, since copying a record right after a store to it would stall.
        for index in places.iter() {
            self.router.observations[index].icv_ok =
                arrivals.icvs[index] == self.router.icvs.icv(index);
        }
        for index in places.iter() {
            if let Some(channel) = arrivals.channels[index]
                && let Err(reason) = self.judge(index, channel, arrivals.off_path.contains(index))
                && let Err(exception) = self.refuse(reason)
            {
                self.sorted.set_aside(index, exception);
            }
        }
    }

    /// Records a packet, and gives the reason to refuse it, if there is one.
    #[inline(always)]
    fn judge(
        &mut self,
        index: usize,
        channel: &Channel,
        is_off_path: bool,
    ) -> Result<(), DropReason> {
        let observation = &self.router.observations[index];
        // Before any check, or a source could flood with packets that fail one and leave no trace.
        if channel.tag != Tag::DEFAULT {
            self.sink.record(observation);
            self.counters.recorded += 1;
            self.counters.off_path += u64::from(is_off_path);
        }
        let state =
            self.buckets.incoming.get_mut(channel.state as usize).ok_or(DropReason::NoBuffer)?;
        let (record, size) = (&observation.record, observation.record.size() as u32);
        let refusal = if !record.time.is_fresh(self.second) {
            DropReason::Stale
        } else if !observation.icv_ok {
            DropReason::BadIcv
        } else if record.shapes.intersects(channel.forbidden) {
            DropReason::ForbiddenShape
        } else if !state.admit(is_off_path, self.now.steady, size) {
            DropReason::Policed
        } else {
            state.traffic.pass(size as usize);
            return Ok(());
        };
        state.traffic.refused += 1;
        Err(refusal)
    }

    #[inline(never)]
    fn strip_all(&mut self, packets: &mut Packets<'_>, places: Places) {
        self.each(
            places,
            #[inline(always)]
            |pass, index, layout| {
                let Packet { bytes, ip, .. } =
                    Packet::new(core::mem::take(&mut packets[index]), index, layout)?;
                let removed = fair_wire::strip(bytes, &ip)?;
                packets[index] = bytes.get_mut(removed..).unwrap_or_default();
                pass.sorted.starts[index] += removed as u32;
                // A Hop-by-Hop header or a fragment can come to light.
                if !IpHeader::is_fixed(ip.version(), packets[index]) {
                    pass.sorted.irregular.add(index);
                }
                Ok(())
            },
        );
    }

    #[inline(never)]
    fn deliver_all(&mut self, packets: &mut Packets<'_>, places: Places, unaccountable: Places) {
        let choice = self.settings.unaccountable;
        let unaccountable =
            if choice == Unaccountable::Forward { Places::NONE } else { unaccountable };
        let (mut held, mut sizes) = (Places::NONE, [0; BURST]);
        self.each_packet(
            packets,
            places,
            #[inline(always)]
            |pass, mut packet| {
                // Path MTU discovery and BGP must work whatever the choice.
                let is_exempt = pass.unwrap_error(&mut packet)?
                    || !unaccountable.contains(packet.index)
                    || matches!(pass.route(&packet), Route::Host)
                    || pass.admits_too_big(&packet);
                if !is_exempt && choice == Unaccountable::Drop {
                    pass.refuse(DropReason::Unaccountable)?;
                } else if !is_exempt {
                    held.add(packet.index);
                    sizes[packet.index] = packet.ip.size() as u32;
                }
                pass.clamp_arriving(&mut packet);
                Ok(())
            },
        );
        self.find_hops(packets, places);
        for index in self.sorted.left_of(held).iter() {
            if let Err(exception) = self.hold_back(index, sizes[index]) {
                self.sorted.set_aside(index, exception);
            }
        }
    }

    /// Limits or deprioritises a packet that nobody answers for.
    #[inline(always)]
    fn hold_back(&mut self, index: usize, size: u32) -> Step<()> {
        if self.settings.unaccountable == Unaccountable::Deprioritise {
            let (yields, exit) = (!self.settings.observe_only, self.exit(index)?);
            (exit.low_priority, exit.keeps_share) = (yields, yields);
        } else if !self.router.limiters.unaccountable.admit(self.now.steady, size) {
            self.refuse(DropReason::Unaccountable)?;
        }
        Ok(())
    }
}

/// The `count` slots before `end`, or as many of the last as a record holds, and then zeros.
#[inline(always)]
fn last_slots(packet: &[u8], end: usize, count: usize) -> [u8; MAX_TRANSITS] {
    // The headers before them are longer than that, so one load does for any count.
    let last = packet.get(..end).and_then(<[_]>::last_chunk).copied().unwrap_or_default();
    u128::from_le_bytes(last)
        .unbounded_shr(8 * MAX_TRANSITS.saturating_sub(count) as u32)
        .to_le_bytes()
}
