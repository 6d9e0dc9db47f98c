//! The transit role (paper, Procedure 2): check the time, mark, keep nothing.

use fair_crypto::{Fields, Origin};
use fair_wire::{HeaderView, IpHeader, Seconds};

use super::{Packet, Packets, Pass, Scan};
use crate::{DropReason, Frame, Places, Sink, Tables};

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// Takes packets that have a FAIR header, and those that have none. Gives those to be marked.
    #[inline(always)]
    pub(super) fn transit(
        &mut self,
        packets: &mut Packets<'_>,
        scan: &Scan,
        fair: Places,
        plain: Places,
    ) -> Places {
        if (fair | plain).is_empty() {
            return Places::NONE;
        }
        self.find_hops(packets, fair | plain);
        let suspects = self.find_suspects(packets, fair | plain);
        // With no secret to mark with, the header is just payload.
        let fair = if self.tables.masters().is_empty() { Places::NONE } else { fair };
        let mut marked = fair & scan.markable;
        let mut flagged = marked & scan.flagged;
        if marked != fair {
            flagged |= self.read_others(packets, fair & !marked);
            marked |= self.router.marker.finish_others(self.tables.masters());
        }
        if !(suspects | flagged | fair & self.sorted.on_probation).is_empty() {
            self.treat_suspicious(packets, fair, suspects, flagged);
        }
        marked
    }

    /// Queues the marks of packets that the scan has left. Gives those that came flagged.
    #[inline(never)]
    fn read_others(&mut self, packets: &mut Packets<'_>, places: Places) -> Places {
        let mut flagged = Places::NONE;
        each_packet!(self, packets, places, |pass, Packet { bytes, index, ip }| {
            let mut header = HeaderView::new(bytes, &ip)?;
            let fields = covered(&ip, &header, pass.second);
            flagged |= Places::only_if(index, header.is_suspicious());
            if !fields.time.is_fresh(pass.second) {
                pass.refuse(DropReason::Stale)?;
            } else if header.has_free_slot() {
                let ([source, destination], neighbour) = (ip.nets(), pass.neighbour(index));
                let origin = Origin { source, destination, neighbour };
                pass.router.marker.add(index, &origin, &fields);
            } else {
                // It notes that the slots have run out.
                header.take_slot();
            }
            Ok(())
        });
        flagged
    }

    /// Only a packet that leaves gets its mark, so no ICMP error ever quotes one of this AS.
    #[inline(always)]
    pub(super) fn send_marked(&mut self, frames: &mut [impl Frame], places: Places) {
        if !places.is_empty() {
            let marks = self.router.marker.marks;
            let mark = |index: usize, payload: &mut [u8]| {
                HeaderView::add_mark(payload, marks[index] as u8)
            };
            match self.wire {
                Some(_) => self.finish_each(frames, places, mark),
                None => self.send_each(frames, places, mark),
            }
            self.counters.marked += self.sorted.left_of(places).count();
        }
    }
}

/// What the MACs of a packet with this header cover.
#[inline(always)]
pub(super) fn covered(ip: &IpHeader, header: &HeaderView<'_>, now: Seconds) -> Fields {
    Fields {
        version: ip.version(),
        length: ip.length(),
        time: header.time(now),
        sequence: header.sequence(),
        tag: header.tag(),
        shapes: header.shapes(),
    }
}
