//! What any router does to send a packet on: next hop, TTL, MTU, Ethernet header.

use fair_wire::{Fragment, Fragments, IpHeader, Version};

use super::{Exception, Layout, Packet, Packets, Pass, Step};
use crate::{
    DropReason, Exit, Fate, Frame, GeneratedFrame, NextHop, Places, Route, Side, Sink, Tables,
};

impl<'a, T: Tables, S: Sink> Pass<'a, '_, T, S> {
    /// Finds the neighbour that each packet may go on to.
    #[inline(never)]
    pub(super) fn find_hops(&mut self, packets: &mut Packets<'_>, places: Places) {
        if self.wire.is_some() {
            return;
        }
        let mut others = places & self.sorted.expiring;
        for index in self.sorted.left_of(places).iter() {
            if self.take_hop(index, self.tables.next_hop(&self.hints[index])).is_err() {
                others.add(index);
            }
        }
        each_packet!(self, packets, others, |pass, packet| match pass.route(&packet) {
            Route::Via(hop) if !pass.sorted.expiring.contains(packet.index) => {
                pass.take_hop(packet.index, Some(hop))
            }
            _ => Err(Exception::NoNextHop),
        });
    }

    #[inline(always)]
    fn take_hop(&mut self, index: usize, hop: Option<&'a NextHop>) -> Step<()> {
        let hop = hop.filter(|hop| hop.side != Side::Stranger).ok_or(Exception::NoNextHop)?;
        (self.hops[index], self.fates[index]) = (hop, Fate::Send(Exit::on(hop.port)));
        Ok(())
    }

    /// The exit of a packet whose next hop has been found.
    #[inline(always)]
    pub(super) fn exit(&mut self, index: usize) -> Step<&mut Exit> {
        match &mut self.fates[index] {
            Fate::Send(exit) => Ok(exit),
            _ => Err(Exception::NoNextHop),
        }
    }

    #[inline(always)]
    pub(super) fn packet_in<'f>(
        &self,
        frame: &'f mut impl Frame,
        index: usize,
        layout: Layout,
    ) -> Step<Packet<'f>> {
        let bytes = frame.bytes().get_mut(self.sorted.start(index)..);
        Packet::new(bytes.ok_or(DropReason::Truncated)?, index, layout)
    }

    #[inline(always)]
    pub(super) fn take_padding_off(&self, frames: &mut [impl Frame]) {
        for index in self.sorted.padded.iter() {
            frames[index].truncate(self.sorted.ends[index] as usize);
        }
    }

    #[inline(always)]
    pub(super) fn send_all(&mut self, frames: &mut [impl Frame], places: Places) {
        if !places.is_empty() && self.wire.is_none() {
            self.send_each(frames, places, |_, _| ());
        }
    }

    /// Sends each packet that is not too big, after `finish` has had its place and its payload.
    #[inline(never)]
    pub(super) fn send_each(
        &mut self,
        frames: &mut [impl Frame],
        places: Places,
        finish: impl Fn(usize, &mut [u8]),
    ) {
        each!(self, places, |pass, index, layout| {
            let (frame, hop) =
                (frames.get_mut(index).ok_or(DropReason::NoBuffer)?, pass.hops[index]);
            let at = pass.sorted.start(index);
            let (header, bytes) =
                frame.bytes().split_at_mut_checked(at).ok_or(DropReason::Truncated)?;
            let packet = Packet::new(bytes, index, layout)?;
            let ip = packet.ip;
            if ip.size() > hop.mtu.into() {
                core::hint::cold_path();
                // Later fragments of a FAIR packet would have no header.
                let may_fragment = ip.may_fragment() && ip.protocol() != pass.settings.protocol;
                let too_big = Exception::TooBig(hop.mtu);
                return Err(if may_fragment { Exception::Fragment } else { too_big });
            }
            finish(index, packet.bytes.get_mut(ip.header_len()..).unwrap_or_default());
            ip.decrement_ttl(packet.bytes);
            if hop.framing.header_len() != at {
                return reframe(frame, at, &ip, hop, 0);
            }
            hop.framing.write(header, ip.version());
            Ok(())
        });
    }

    /// Writes a fragment into a new frame after `room` spare bytes, and returns those and it.
    pub(super) fn make_fragment(
        &mut self,
        fragment: &Fragment<'_>,
        index: usize,
        hop: &NextHop,
        room: usize,
        exit: Exit,
    ) -> Step<&mut [u8]> {
        let at = hop.framing.header_len();
        let (len, cut) = (at + room + fragment.present(), fragment.size() - fragment.present());
        let frame = self.make(GeneratedFrame { cause: index, len, cut, exit })?;
        hop.framing.write(frame, Version::V4);
        fragment.write(&mut frame[at + room..]);
        Ok(&mut frame[at..])
    }

    pub(super) fn make(&mut self, made: GeneratedFrame) -> Step<&mut [u8]> {
        let frame = self.sink.make(&GeneratedFrame { cause: self.first + made.cause, ..made });
        let frame =
            frame.and_then(|frame| frame.get_mut(..made.len)).ok_or(DropReason::NoBuffer)?;
        self.counters.made += 1;
        Ok(frame)
    }

    /// The pieces of a packet that is to be sent.
    pub(super) fn fragments<'p>(
        &self,
        packet: &'p mut [u8],
        ip: &IpHeader,
        mtu: usize,
    ) -> Step<Fragments<'p>> {
        self.spend_ttl(packet, ip);
        Ok(Fragments::new(packet, ip, mtu)?)
    }

    /// A wire is no hop.
    #[inline(always)]
    pub(super) fn spend_ttl(&self, packet: &mut [u8], ip: &IpHeader) {
        if self.wire.is_none() {
            ip.decrement_ttl(packet);
        }
    }
}

/// Replaces what precedes the packet `at` with the header for `hop` and `room` spare bytes.
#[inline(always)]
pub(super) fn reframe(
    frame: &mut impl Frame,
    at: usize,
    ip: &IpHeader,
    hop: &NextHop,
    room: usize,
) -> Step<()> {
    let wanted = hop.framing.header_len() + room;
    match at.checked_sub(wanted) {
        Some(spare) => frame.shrink_front(spare),
        None if frame.grow_front(wanted - at) => {}
        None => return Err(DropReason::NoBuffer.into()),
    }
    hop.framing.write(frame.bytes(), ip.version());
    Ok(())
}
