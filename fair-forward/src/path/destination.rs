//! The destination role (paper, Procedure 3): record first, then check, police and strip.

use fair_policy::MAX_TRANSITS;
use fair_proof::{Observation, Record};
use fair_wire::{HeaderView, IpHeader, Tag, Version};

use super::transit::covered;
use super::{Packet, Pass, Step};
use crate::{
    Channel, DropReason, Exit, Fate, Frame, Link, Query, Route, Sink, Tables, Unaccountable,
};

/// A packet on a channel, waiting for its ICV to be computed.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    record: Record,
    channel: &'a Channel,
    link: &'a Link,
    route: &'a Route,
    index: u16,
    at: u16,
    icv: u8,
}

impl<'a, T: Tables, S: Sink> Pass<'a, '_, T, S> {
    /// Takes a FAIR packet for this AS. If it is on a channel, its exit is settled later.
    #[inline(always)]
    pub(super) fn arrive(
        &mut self,
        mut packet: Packet<'_, impl Frame>,
        link: &'a Link,
        route: &'a Route,
        hint: &T::Hint,
        query: &Query,
    ) -> Step<Exit> {
        let Packet { index, at, ip, .. } = packet;
        let header = HeaderView::new(packet.bytes(), &ip)?;
        let fields = covered(&ip, &header, header.time(self.second));
        let query = Query { time: fields.time, ..*query };
        let Some(channel) = self.tables.incoming(hint, &query, fields.tag, header.next_as()) else {
            return self.strip_off_channel(packet.aside(), route);
        };
        let marks = header.slots().iter().take(usize::from(channel.transits).min(MAX_TRANSITS));
        let record = Record {
            time: fields.time,
            sequence: fields.sequence,
            version: fields.version,
            length: fields.length,
            shapes: fields.shapes,
            source: query.source,
            destination: query.destination,
            slots: marks.rfold(0, |slots, mark| slots << 8 | u128::from(*mark)).to_le_bytes(),
        };
        let (index, at, icv) = (index as u16, at as u16, header.icv());
        let arrival = Arrival { record, channel, link, route, index, at, icv };
        self.arrivals.push(arrival).map_err(|_| DropReason::NoBuffer)?;
        self.router.checks.push(&channel.key, &fields);
        Ok(Exit::on(self.port))
    }

    pub(super) fn finish_arrivals(&mut self, frames: &mut [impl Frame], fates: &mut [Fate]) {
        if self.arrivals.is_empty() {
            return;
        }
        let mut icvs = [0; crate::BURST];
        let computed = self.router.checks.finish(self.router.settings.kernel);
        icvs.iter_mut().zip(computed).for_each(|(icv, computed)| *icv = computed);
        for (place, icv) in icvs.into_iter().enumerate().take(self.arrivals.len()) {
            let arrival = self.arrivals[place];
            let index = usize::from(arrival.index);
            let (frame, icv_ok) = (&mut frames[index], icv == arrival.icv);
            let step = match arrival.record.version {
                Version::V4 => self.on_channel(frame, &arrival, icv_ok, Version::V4),
                Version::V6 => self.on_channel(frame, &arrival, icv_ok, Version::V6),
            };
            fates[index] = self.settle(step);
        }
    }

    #[inline(always)]
    fn on_channel(
        &mut self,
        frame: &mut impl Frame,
        arrival: &Arrival<'_>,
        icv_ok: bool,
        version: Version,
    ) -> Step<Exit> {
        let Arrival { record, channel, link, route, index, at, .. } = *arrival;
        // Before any check, or a source could flood with packets that fail one and leave no trace.
        if channel.tag != Tag::DEFAULT {
            let (source, tag) = (channel.peer, channel.tag);
            self.sink.record(&Observation { source, tag, icv_ok, record });
            self.counters.recorded += 1;
        }
        let state = self.buckets.incoming.get_mut(channel.state as usize);
        let (state, size) = (state.ok_or(DropReason::NoBuffer)?, record.size() as u32);
        let refusal = if !record.time.is_fresh(self.second) {
            Some(DropReason::Stale)
        } else if !icv_ok {
            Some(DropReason::BadIcv)
        } else if record.shapes.intersects(channel.forbidden) {
            Some(DropReason::ForbiddenShape)
        } else if !state.bucket.admit(self.now.steady, size) {
            Some(DropReason::Policed)
        } else {
            None
        };
        match refusal {
            None => state.traffic.pass(size as usize),
            Some(reason) => {
                state.traffic.refused += 1;
                self.refuse(reason)?;
            }
        }

        let bytes = frame.bytes().get(at.into()..).unwrap_or_default();
        let ip = IpHeader::parse_as(version, bytes, usize::MAX)?;
        let mut packet = Packet { frame, index: index.into(), at: at.into(), ip, link };
        strip(&mut packet)?;
        self.unwrap_error(&mut packet)?;
        self.deliver(packet, route)
    }

    #[inline(never)]
    fn strip_off_channel(
        &mut self,
        mut packet: Packet<'_, impl Frame>,
        route: &Route,
    ) -> Step<Exit> {
        strip(&mut packet)?;
        self.off_channel(packet, route)
    }

    /// Takes a packet for this AS that nobody answers for.
    #[inline(always)]
    pub(super) fn off_channel(
        &mut self,
        mut packet: Packet<'_, impl Frame>,
        route: &Route,
    ) -> Step<Exit> {
        // Path MTU discovery and BGP must work whatever the choice.
        let is_exempt = self.unwrap_error(&mut packet)?
            || self.router.settings.unaccountable == Unaccountable::Forward
            || matches!(route, Route::Host);
        let limiter = &mut self.router.limiters.unaccountable;
        if !is_exempt && !limiter.admit(self.now.steady, packet.ip.size() as u32) {
            self.refuse(DropReason::Unaccountable)?;
        }
        self.deliver(packet, route)
    }

    #[inline(always)]
    fn deliver(&mut self, mut packet: Packet<'_, impl Frame>, route: &Route) -> Step<Exit> {
        let hop = self.next_hop(&mut packet, route)?;
        self.send(&mut packet, hop, Exit::on(hop.port))
    }
}

#[inline(always)]
fn strip(packet: &mut Packet<'_, impl Frame>) -> Step<()> {
    let ip = packet.ip;
    packet.at += fair_wire::strip(packet.bytes(), &ip)?;
    packet.reparse()
}
