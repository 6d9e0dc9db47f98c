//! The destination role (paper, Procedure 3): record, check, police and strip.
//!
//! Every packet with a policy's networks, tag and time is recorded and capped, whichever way it
//! came. It is served as the channel's only if its marks could prove something against the source.

use fair_crypto::Fields;
use fair_policy::MAX_TRANSITS;
use fair_proof::Observation;
use fair_tb::{Policer, Time};
use fair_wire::{HeaderView, IpHeader, Seconds, Tag};

use super::transit::covered;
use super::{Exception, Packet, Packets, Pass, Step};
use crate::fate::Favour;
use crate::{
    BURST, Channel, ChannelState, DropReason, Places, Query, Route, Sink, Tables, Unaccountable,
};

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
        each_packet!(self, packets, places, |pass, packet| pass.read(packet, arrivals));
    }

    /// Keeps what the header says, and finds the packet's channel.
    #[inline(always)]
    fn read(&mut self, packet: Packet<'_>, arrivals: &mut Arrivals<'a>) -> Step<()> {
        let (index, ip, query) =
            (packet.index, packet.ip, packet.query(self.neighbour(packet.index), self.second));
        let Observation { source: peer, tag, record, .. } = &mut self.router.observations[index];
        (record.source, record.destination) = (query.source, query.destination);
        let (header, hint) = (HeaderView::new(packet.bytes, &ip)?, &self.hints[index]);
        let fields @ Fields { version, length, time, sequence, shapes, .. } =
            covered(&ip, &header, self.second);
        (record.version, record.length, record.shapes) = (version, length, shapes);
        (record.time, record.sequence, *tag) = (time, sequence, fields.tag);
        arrivals.icvs[index] = header.icv();
        self.router.icvs.put_fields(index, &fields);

        let query = Query { time, ..query };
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
        record.slots =
            last_slots(packet.bytes, ip.header_len() + HeaderView::SLOTS_AT + kept, kept);
        Ok(())
    }

    #[inline(never)]
    fn judge_all(&mut self, places: Places, arrivals: &Arrivals<'a>) {
        // In a loop of its own, since copying a record right after a store to it would stall.
        for index in places.iter() {
            self.router.observations[index].icv_ok =
                arrivals.icvs[index] == self.router.icvs.icv(index);
        }
        self.in_order(places, |pass, index| match arrivals.channels[index] {
            Some(channel) => {
                pass.judge(index, channel, arrivals).or_else(|reason| pass.refuse(reason))
            }
            None => Ok(()),
        });
    }

    /// Records a packet, and gives the reason to refuse it, if there is one.
    #[inline(always)]
    fn judge(
        &mut self,
        index: usize,
        channel: &Channel,
        arrivals: &Arrivals<'_>,
    ) -> Result<(), DropReason> {
        let observation = &self.router.observations[index];
        let (is_off_path, now) =
            (arrivals.off_path.contains(index), (self.second, self.now.steady));
        let mut state = self.buckets.incoming.get_mut(channel.state as usize);
        let judged = state.as_mut().map_or(Err(DropReason::NoBuffer), |state| {
            police(observation, channel, state, is_off_path, now)
        });
        let is_excess = judged == Err(DropReason::Policed)
            && !(arrivals.off_path | arrivals.unaccountable).contains(index);
        // Whatever the checks say, or a flood could fail one on purpose and leave no trace.
        if channel.tag != Tag::DEFAULT {
            match state.filter(|_| is_excess) {
                None => self.sink.record(observation),
                Some(state) => self.sink.record_excess(observation, state.bucket.permitted()),
            }
            self.counters.recorded += 1;
            self.counters.off_path += u64::from(is_off_path);
        }
        judged
    }

    #[inline(never)]
    fn strip_all(&mut self, packets: &mut Packets<'_>, places: Places) {
        each!(self, places, |pass, index, layout| {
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
        });
    }

    #[inline(never)]
    fn deliver_all(&mut self, packets: &mut Packets<'_>, places: Places, unaccountable: Places) {
        let choice = self.settings.unaccountable;
        let unaccountable =
            if choice == Unaccountable::Forward { Places::NONE } else { unaccountable };
        let (mut held, mut sizes) = (Places::NONE, [0; BURST]);
        each_packet!(self, packets, places, |pass, mut packet| {
            if pass.is_probe_answer(&packet) {
                return Err(Exception::ProbeAnswer);
            }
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
        });
        self.find_hops(packets, places);
        self.in_order(held, |pass, index| pass.hold_back(index, sizes[index]));
    }

    /// Limits or deprioritises a packet that nobody answers for.
    #[inline(always)]
    fn hold_back(&mut self, index: usize, size: u32) -> Step<()> {
        if self.settings.unaccountable == Unaccountable::Deprioritise {
            let (yields, exit) = (!self.settings.observe_only, self.exit(index)?);
            if yields {
                (exit.low_priority, exit.favour) = (true, Favour::Share);
            }
        } else if !self.router.limiters.unaccountable.admit(self.now.steady, size) {
            self.refuse(DropReason::Unaccountable)?;
        }
        Ok(())
    }
}

#[inline(always)]
fn police(
    Observation { record, icv_ok, .. }: &Observation,
    channel: &Channel,
    state: &mut ChannelState<Policer>,
    is_off_path: bool,
    (second, steady): (Seconds, Time),
) -> Result<(), DropReason> {
    let refusal = if !record.time.is_fresh(second) {
        DropReason::Stale
    } else if !icv_ok {
        DropReason::BadIcv
    } else if record.shapes.intersects(channel.forbidden) {
        DropReason::ForbiddenShape
    } else if !state.admit(is_off_path, steady, record.size() as u32) {
        DropReason::Policed
    } else {
        state.traffic.pass(record.size() as usize);
        return Ok(());
    };
    state.traffic.refused += 1;
    Err(refusal)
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
