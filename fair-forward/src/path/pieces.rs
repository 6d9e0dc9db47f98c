//! A source's IPv4 packet that has no room for the header, and may be fragmented.

use fair_wire::{Fragments, Shapes};

use super::{Exception, Layout, Packet, Pass, Step, Wrapping};
use crate::booking::Booking;
use crate::{Channel, DropReason, Exit, PlainReason, Sink, Tables};

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// Fragments the packet and stamps each piece, if all of them can be stamped. Otherwise it gives
    /// the booking of the whole packet, which has no stamp.
    #[cold]
    pub(super) fn stamp_in_pieces(
        &mut self,
        packet: &mut [u8],
        index: usize,
        channel: &Channel,
    ) -> Step<Result<Booking, DropReason>> {
        let (Packet { bytes, ip, .. }, hop) =
            (Packet::new(packet, index, Layout::Any)?, self.hops[index]);
        let wrapping = Wrapping::new(channel, ip.version(), true);
        let largest = self.largest(hop.mtu, channel, ip.nets()[1], wrapping);
        let Ok(pieces) = Fragments::new(bytes, &ip, largest) else {
            // Either the packet is at fault, or the headers leave no room for a piece of it.
            Fragments::new(bytes, &ip, ip.size() + 8)?;
            let shapes = Shapes::of(&ip, bytes);
            return Ok(self.book(channel, shapes, ip.size(), Some(PlainReason::NoRoom)));
        };
        // On trial first, since some of the pieces would be of no use to anyone.
        let state =
            self.buckets.outgoing.get_mut(channel.state as usize).ok_or(DropReason::NoBuffer)?;
        let real = core::mem::replace(state, state.on_trial());
        let tried = self.book_pieces(pieces, channel, wrapping);
        self.buckets.outgoing[channel.state as usize] = real;
        match tried {
            Err(reason) => return Ok(Err(reason)),
            Ok(Booking { plain: Some(reason), .. }) => {
                let booked =
                    self.book_pieces(Fragments::new(bytes, &ip, largest)?, channel, wrapping);
                return Ok(booked.map(|it| Booking::plain(reason, it.delay_nanos)));
            }
            Ok(_) => {}
        }
        let protocol = self.settings.protocol;
        for piece in self.fragments(bytes, &ip, largest)? {
            let shapes = wrapping.shapes_of_piece(&piece);
            let booking = self.book(channel, shapes, piece.size() + wrapping.added(), None)?;
            let exit = Exit::after(booking.delay_nanos, hop.port);
            let Some(stamp) = booking.stamp(channel) else {
                // Another core has taken the tokens since the trial. The host can use this piece
                // too, but must not have a header of its own let out.
                if ip.protocol() == protocol {
                    return Err(DropReason::Impersonation.into());
                }
                self.make_fragment(&piece, index, hop, 0, exit)?;
                booking.plain.inspect(|reason| self.counters.send_plain(*reason));
                continue;
            };
            let bytes = self.make_fragment(&piece, index, hop, wrapping.added(), exit)?;
            wrapping.seal(bytes, channel, &stamp, shapes, protocol)?;
            self.counters.stamped += 1;
        }
        Err(Exception::Fragmented)
    }

    /// Gives the last one's booking, which has no stamp unless all of them have one.
    fn book_pieces(
        &mut self,
        pieces: Fragments<'_>,
        channel: &Channel,
        wrapping: Wrapping,
    ) -> Result<Booking, DropReason> {
        let mut last: Option<Booking> = None;
        for piece in pieces {
            let (shapes, size) =
                (wrapping.shapes_of_piece(&piece), piece.size() + wrapping.added());
            last = Some(self.book(channel, shapes, size, last.and_then(|it| it.plain))?);
        }
        last.ok_or(DropReason::BadLength)
    }
}
