//! What a wire does in place of routing: it finds the neighbour in the frame, leaves the frame's
//! bytes alone, and lets through all that is no role's business.

use fair_wire::control::Control;
use fair_wire::ethernet::{Carried, Ethernet, Framing};
use fair_wire::{guard, probe};

use super::exception::close_gap;
use super::{Exception, NO_HOP, Packet, Packets, Pass, Scan};
use crate::{
    BURST, Channel, DropReason, Exit, Fate, Frame, Link, NextHop, Places, Side, Sink, Tables,
};

/// The link of a VLAN that the operator has not named.
pub(super) static NO_NAME: Link = Link::of_wire(Side::Stranger);

/// So few that it costs nothing, and enough to follow the router's choice of neighbour.
const NOTE_HOP_EVERY: u64 = 16;

/// Where the frames from the inside are going.
pub(super) struct Outward<'a> {
    pub(super) links: [&'a Link; BURST],
    /// Each has the frame's own Ethernet header.
    pub(super) hops: [NextHop; BURST],
}

impl<'a> Outward<'a> {
    pub(super) const NONE: Self = Self { links: [&NO_NAME; _], hops: [NO_HOP; _] };

    /// A frame goes to the link that its answer would arrive on.
    #[inline(never)]
    pub(super) fn find(
        &mut self,
        tables: &'a impl Tables,
        outside: u16,
        frames: &mut [impl Frame],
    ) {
        let only_link = tables.only_link(outside);
        for ((frame, link), hop) in frames.iter_mut().zip(&mut self.links).zip(&mut self.hops) {
            let frame = frame.bytes();
            if let Ok(ethernet @ Ethernet { carried: Carried::Ip(_), .. }) = Ethernet::parse(frame)
                && let Some(framing) = Framing::of(frame, ethernet.header_len)
                && let Some(found) =
                    only_link.or_else(|| tables.link(outside, &ethernet.reversed()))
            {
                (*link, *hop) = (found, NextHop::new(outside, framing, found.mtu, found.side));
            }
        }
    }
}

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// Takes out of the stages what a router would have refused or kept for itself, the control
    /// traffic among `unusual`, and what strangers send.
    #[inline(always)]
    pub(super) fn let_through(
        &mut self,
        packets: &mut Packets<'_>,
        unusual: Places,
        has_header: Places,
        scan: &Scan,
    ) {
        self.sorted.padded = Places::NONE;
        for index in self.sorted.aside.iter() {
            self.sorted.exceptions[index] = Exception::Untouched;
        }
        each_packet!(self, packets, unusual, |pass, Packet { bytes, ip, .. }| {
            let is_on_link = |address| pass.wire.is_some_and(|wire| wire.is_on_link(address));
            Control::of_packet(&ip, bytes, is_on_link).map_or(Ok(()), |_| Err(Exception::Untouched))
        });
        // A mark needs a neighbour. A header for a host must go, whoever has brought it.
        self.in_order(self.sorted.strangers, |pass, index| {
            let is_named = !core::ptr::eq(pass.sorted.links[index], &NO_NAME);
            match scan.for_us.contains(index) && (is_named || has_header.contains(index)) {
                true => Ok(()),
                false => Err(Exception::Untouched),
            }
        });
        if self.wire.is_some_and(|wire| wire.is_inside && wire.distrusts_all) {
            self.in_order(has_header, |_, _| Err(DropReason::Impersonation.into()));
        }
    }

    /// The fate of a frame that has been let through.
    #[inline(never)]
    pub(super) fn untouched(&mut self, frame: &mut impl Frame) -> Fate {
        let Some(wire) = self.wire else { return Fate::default() };
        let (cut, frame) = (frame.cut(), frame.bytes());
        if guard::source_of(frame, self.settings.protocol).is_some_and(|source| {
            self.tables.is_own(source) || wire.is_inside && wire.distrusts_all
        }) {
            return Fate::Drop(DropReason::Impersonation);
        }
        let size = u32::try_from(frame.len().saturating_add(cut)).unwrap_or(u32::MAX);
        let limiters = &mut self.router.limiters.control[usize::from(wire.is_inside)];
        let goes_first = Control::of(frame, |address| wire.is_on_link(address))
            .is_some_and(|kind| limiters[kind as usize].admit(self.now.steady, size));
        Fate::Send(if goes_first { Exit::first_on(wire.other) } else { Exit::on(wire.other) })
    }

    /// Whether an arriving packet answers one of this wire's probes.
    #[inline(always)]
    pub(super) fn is_probe_answer(&self, Packet { bytes, ip, .. }: &Packet<'_>) -> bool {
        self.wire.as_ref().is_some_and(|wire| {
            probe::answer(bytes, ip).is_some() && wire.probe_from.contains(&ip.destination())
        })
    }

    /// A wire has no other way to know the MAC addresses and tags for a channel's probes.
    #[inline(always)]
    pub(super) fn note_hop(&mut self, index: usize, channel: &Channel) {
        let bucket = channel.state as usize;
        if let Some(last_hop) = self.buckets.last_hops.get_mut(bucket)
            && let Some(state) = self.buckets.outgoing.get(bucket)
            && state.traffic.packets % NOTE_HOP_EVERY <= 1
        {
            last_hop[usize::from(self.sorted.v6.contains(index))] = Some(*self.hops[index]);
        }
    }

    /// Gives `finish` each packet's place and payload, and changes nothing else.
    #[inline(never)]
    pub(super) fn finish_each(
        &mut self,
        frames: &mut [impl Frame],
        places: Places,
        finish: impl Fn(usize, &mut [u8]),
    ) {
        each!(self, places, |pass, index, layout| {
            let frame = frames.get_mut(index).ok_or(DropReason::NoBuffer)?;
            let Packet { bytes, ip, .. } = pass.packet_in(frame, index, layout)?;
            finish(index, bytes.get_mut(ip.header_len()..).unwrap_or_default());
            Ok(())
        });
    }

    /// Moves each Ethernet header up to its stripped packet.
    #[inline(always)]
    pub(super) fn close_gaps(&mut self, frames: &mut [impl Frame], stripped: Places) {
        for index in self.sorted.left_of(stripped).iter() {
            close_gap(&mut frames[index], self.sorted.start(index));
        }
    }
}
