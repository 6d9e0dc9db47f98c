//! The source role (paper, Procedure 1): filter, shape, stamp.
//!
//! Packets are stamped where they leave the AS, since only there is the neighbour known.

use core::hint::cold_path;

use fair_wire::{HeaderView, IpHeader, Shapes, Tag, probe};

use super::output::reframe;
use super::{Exception, Layout, Packet, Packets, Pass, Step, Wrapping};
use crate::booking::{Booking, Request};
use crate::{BURST, Channel, DropReason, Frame, Places, PlainReason, Side, Sink, Tables};

/// What is known of the packets from internal links.
pub(super) struct Leaving<'a> {
    channels: [Option<&'a Channel>; BURST],
    /// With all that wrapping adds.
    sizes: [u32; BURST],
    shapes: [Shapes; BURST],
    /// Why a packet that a policy covers gets no header.
    plain: [Option<PlainReason>; BURST],
    bookings: [Booking; BURST],
    /// Those that have a channel, that have room for a header only in pieces, and that have a stamp.
    covered: Places,
    oversized: Places,
    stamped: Places,
}

impl Leaving<'_> {
    pub(super) const NONE: Self = Self {
        channels: [None; _],
        sizes: [0; _],
        shapes: [Shapes::NONE; _],
        plain: [None; _],
        bookings: [Booking::plain(PlainReason::NoShare, 0); _],
        covered: Places::NONE,
        oversized: Places::NONE,
        stamped: Places::NONE,
    };
}

impl<'a, T: Tables, S: Sink> Pass<'a, '_, T, S> {
    /// Takes packets from internal links, and decides which get a header.
    #[inline(never)]
    pub(super) fn source(
        &mut self,
        packets: &mut Packets<'_>,
        places: Places,
        leaving: &mut Leaving<'a>,
    ) {
        self.find_hops(packets, places);
        each_packet!(self, packets, places, |pass, packet| {
            pass.find_outgoing(&packet, leaving);
            Ok(())
        });
        each_packet!(self, packets, leaving.covered, |pass, packet| pass.measure(packet, leaving));
        self.in_order(leaving.covered, |pass, index| pass.shape(packets, index, leaving));
    }

    #[inline(always)]
    fn find_outgoing(&self, packet: &Packet<'_>, leaving: &mut Leaving<'a>) {
        let (index, hint) = (packet.index, &self.hints[packet.index]);
        let Side::External(neighbour) = self.hops[index].side else { return };
        let query = packet.query(neighbour, self.second);
        leaving.channels[index] = self.tables.outgoing(hint, &query);
        if leaving.channels[index].is_some() {
            leaving.covered.add(index);
        } else if self.tables.has_other_origin(hint, &query) {
            leaving.plain[index] = Some(PlainReason::OtherOrigin);
        }
    }

    /// Finds a packet's shapes and size, and whether a header fits.
    #[inline(always)]
    fn measure(&mut self, mut packet: Packet<'_>, leaving: &mut Leaving<'a>) -> Step<()> {
        let (index, ip, hop) = (packet.index, packet.ip, self.hops[packet.index]);
        let Some(channel) = leaving.channels[index] else { return Ok(()) };
        let wrapping = Wrapping::new(channel, ip.version(), ip.is_fragment());
        leaving.sizes[index] = (ip.size() + wrapping.added()) as u32;
        leaving.shapes[index] = wrapping.shapes(&ip, packet.bytes);
        leaving.plain[index] = self.known_plain(channel, &ip, packet.bytes);
        let largest = self.largest(hop.mtu, channel, ip.nets()[1], wrapping);
        if ip.size() > largest && leaving.plain[index].is_none() {
            cold_path();
            // A host ignores an MTU below the least that IP allows.
            let least = ip.version().min_mtu();
            if ip.size() <= least.into() {
                leaving.plain[index] = Some(PlainReason::NoRoom);
            } else if ip.may_fragment() {
                leaving.oversized.add(index);
            } else if self.wire.is_some()
                && self.sorted.links[index].error_source(ip.version()).is_none()
            {
                leaving.plain[index] = Some(PlainReason::NoRoom);
            } else {
                return Err(Exception::TooBig((largest as u16).max(least)));
            }
        }
        self.clamp_leaving(&mut packet, hop, channel);
        Ok(())
    }

    /// A reason not to stamp a packet, whatever its size and the channel's bucket.
    #[inline(always)]
    fn known_plain(&self, channel: &Channel, ip: &IpHeader, packet: &[u8]) -> Option<PlainReason> {
        let Some(state) = self.buckets.outgoing.get(channel.state as usize) else {
            return Some(PlainReason::NoShare);
        };
        let hold = self.router.hold(channel, state, ip.version());
        // Were answers stamped, a fault in both directions would hide from the probes of both.
        hold.or_else(|| probe::answer(packet, ip).map(|_| PlainReason::ProbeAnswer))
    }

    /// Gives a packet its time to leave, and its stamp if it can have one.
    #[inline(always)]
    fn shape(
        &mut self,
        packets: &mut Packets<'_>,
        index: usize,
        leaving: &mut Leaving<'a>,
    ) -> Step<()> {
        let Some(channel) = leaving.channels[index] else { return Ok(()) };
        let (shapes, size, plain) =
            (leaving.shapes[index], leaving.sizes[index], leaving.plain[index].take());
        self.note_hop(index, channel);
        if leaving.oversized.contains(index) {
            let booked = self.stamp_in_pieces(packets[index], index, channel)?;
            return self.follow(booked, index, channel, leaving);
        }
        let booked = self.book(channel, shapes, size as usize, plain);
        self.follow(booked, index, channel, leaving)
    }

    #[inline(always)]
    fn follow(
        &mut self,
        booked: Result<Booking, DropReason>,
        index: usize,
        channel: &Channel,
        leaving: &mut Leaving<'a>,
    ) -> Step<()> {
        let booking = match booked {
            Ok(booking) => booking,
            Err(reason) => {
                if let Some(state) = self.buckets.outgoing.get_mut(channel.state as usize) {
                    state.traffic.refused += 1;
                }
                return self.refuse(reason);
            }
        };
        (leaving.bookings[index], leaving.plain[index]) = (booking, booking.plain);
        leaving.stamped |= Places::only_if(index, booking.plain.is_none());
        self.exit(index)?.delay_nanos = booking.delay_nanos;
        Ok(())
    }

    /// Books a host's packet, and counts it. After an error nothing has changed.
    #[inline(always)]
    pub(super) fn book(
        &mut self,
        channel: &Channel,
        shapes: Shapes,
        size: usize,
        plain: Option<PlainReason>,
    ) -> Result<Booking, DropReason> {
        let Some(state) = self.buckets.outgoing.get_mut(channel.state as usize) else {
            return Ok(Booking::plain(PlainReason::NoShare, 0));
        };
        let is_accepted = channel.tag != Tag::DEFAULT;
        let wait = if is_accepted { self.settings.queue_delay.as_nanos() as u32 } else { 0 };
        let request = Request { now: self.now, wait, size, shapes, plain };
        let booking = self.router.book(channel, state, request)?;
        match booking.plain {
            Some(PlainReason::OverDefault) => state.traffic.refused += 1,
            _ => state.traffic.pass(size),
        }
        Ok(booking)
    }

    #[inline(never)]
    pub(super) fn send_from_source(
        &mut self,
        frames: &mut [impl Frame],
        places: Places,
        leaving: &mut Leaving<'a>,
    ) {
        each!(self, leaving.stamped, |pass, index, layout| {
            pass.stamp(frames.get_mut(index).ok_or(DropReason::NoBuffer)?, index, layout, leaving)
        });
        let stamped = self.sorted.left_of(leaving.stamped);
        self.router.icvs.compute(self.settings.kernel, stamped.end());
        for index in stamped.iter() {
            let frame = frames.get_mut(index).map(Frame::bytes);
            if let Some(byte) = frame.and_then(|frame| frame.get_mut(self.sorted.start(index))) {
                *byte = self.router.icvs.icv(index);
            }
        }
        self.counters.stamped += stamped.count();

        let plain = self.sorted.left_of(places & !stamped);
        each!(self, plain, |pass, index, layout| {
            let ip = pass
                .packet_in(frames.get_mut(index).ok_or(DropReason::NoBuffer)?, index, layout)?
                .ip;
            // Unwrapped, a host's own header would be marked as if this AS had stamped it.
            let is_leaving_with_header =
                ip.protocol() == pass.settings.protocol && pass.hops[index].side != Side::Internal;
            match is_leaving_with_header && pass.tables.is_own(ip.nets()[0]) {
                true => Err(DropReason::Impersonation.into()),
                false => Ok(()),
            }
        });
        self.send_all(frames, plain);
        for index in plain.iter() {
            let leaves = !self.sorted.aside.contains(index)
                || self.sorted.exceptions[index] == Exception::Fragment;
            if let Some(reason) = leaving.plain[index].filter(|_| leaves) {
                self.counters.send_plain(reason);
            }
        }
    }

    /// Puts the header in, and leaves the place of its ICV in `starts`.
    #[inline(always)]
    fn stamp(
        &mut self,
        frame: &mut impl Frame,
        index: usize,
        layout: Layout,
        leaving: &mut Leaving<'a>,
    ) -> Step<()> {
        let (ip, hop) = (self.packet_in(frame, index, layout)?.ip, self.hops[index]);
        let channel = leaving.channels[index].ok_or(DropReason::NoBuffer)?;
        let stamp = leaving.bookings[index].stamp(channel).ok_or(DropReason::NoBuffer)?;
        let wrapping = Wrapping::new(channel, ip.version(), ip.is_fragment());
        self.router.icvs.put_key(index, &channel.key);
        self.router.icvs.put_fields(index, &wrapping.covered(&ip, &stamp, leaving.shapes[index]));
        if reframe(frame, self.sorted.start(index), &ip, hop, wrapping.added()).is_err() {
            leaving.plain[index] = Some(PlainReason::NoRoom);
            leaving.stamped.remove(index);
            return Ok(());
        }
        let at = hop.framing.header_len();
        let packet = frame.bytes().get_mut(at..).unwrap_or_default();
        wrapping.insert(packet, &ip, &stamp, self.settings.protocol)?;
        self.spend_ttl(packet, &ip);
        self.sorted.starts[index] = (at + ip.header_len() + HeaderView::ICV_AT) as u32;
        Ok(())
    }
}
