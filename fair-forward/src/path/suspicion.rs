//! The suspicious bit (paper, Procedure 4).

use fair_wire::{HeaderView, Seconds};

use super::{Packets, Pass, Step};
use crate::{Action, DropReason, Link, Places, Sink, Tables};

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// Gives the packets whose source is a suspect.
    #[inline(always)]
    pub(super) fn find_suspects(&mut self, packets: &mut Packets<'_>, places: Places) -> Places {
        let mut suspects = Places::NONE;
        let likely = self.tables.may_be_suspect(&self.hints, places);
        each_packet!(self, packets, likely, |pass, packet| {
            let is_suspect = pass.tables.is_suspect(
                &pass.hints[packet.index],
                &packet.query(pass.neighbour(packet.index), pass.second),
            );
            suspects |= Places::only_if(packet.index, is_suspect);
            Ok(())
        });
        suspects
    }

    /// `fair` are the packets in transit whose header counts, of which some came `flagged`. Of all
    /// others, only `suspects` are suspicious.
    #[inline(never)]
    pub(super) fn treat_suspicious(
        &mut self,
        packets: &mut Packets<'_>,
        fair: Places,
        suspects: Places,
        flagged: Places,
    ) {
        // A suspect's packet can start a probation, which then holds for the rest of the burst.
        let may_start = self.settings.probation != 0 && !suspects.is_empty();
        let concerned =
            if may_start { fair } else { fair & (suspects | flagged | self.sorted.on_probation) };
        let mut suspicious = suspects & !fair;
        for index in self.sorted.left_of(concerned).iter() {
            let (link, is_flagged) = (self.sorted.links[index], flagged.contains(index));
            let verdict = self.procedure_4(link, is_flagged, suspects.contains(index));
            suspicious |= Places::only_if(index, verdict);
        }
        // The ASes further on would act on the bit.
        if !self.settings.observe_only {
            each_packet!(self, packets, suspicious & fair & !flagged, |pass, packet| {
                HeaderView::new(packet.bytes, &packet.ip)?.set_suspicious();
                pass.counters.flagged += 1;
                Ok(())
            });
        }
        self.in_order(suspicious, Self::act_on_suspicion);
    }

    #[inline(always)]
    fn act_on_suspicion(&mut self, index: usize) -> Step<()> {
        match self.settings.suspicious {
            Action::Forward => {}
            Action::Deprioritise => self.exit(index)?.low_priority = !self.settings.observe_only,
            Action::Drop => self.refuse(DropReason::Suspicious)?,
        }
        Ok(())
    }

    /// Whether a packet is to be flagged and treated as suspicious.
    ///
    /// A neighbour that hands over a suspect's packet without the bit has lapsed. With a `probation`,
    /// all its traffic is then flagged, until it sets the bit itself or that many seconds pass without
    /// another lapse.
    #[inline(always)]
    fn procedure_4(&self, link: &Link, is_flagged: bool, is_suspect: bool) -> bool {
        let (now, probation) = (self.second, self.settings.probation);
        let until = link.suspicious_until();
        match (now < until, is_flagged) {
            (true, true) => {
                link.suspect_until(Seconds(0));
                // The paper forwards this one. A suspect could then get every other packet through.
                is_suspect
            }
            (false, true) => true,
            (is_on_probation, false) => {
                if is_suspect {
                    link.note_lapse(now);
                    if probation != 0 && until != now.plus(probation) {
                        link.suspect_until(now.plus(probation));
                    }
                }
                is_on_probation || is_suspect
            }
        }
    }
}
