//! Transit's express lane.

use fair_crypto::Origin;
use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{Asn, HeaderView, Period, Seconds};

use super::{Job, Lane, Run};
use crate::path::marker::Queue;
use crate::path::suspicion::procedure_4;
use crate::path::transit::covered;
use crate::path::{Blank, Pass};
use crate::{Action, BURST, Exit, Frame, Link, Query, Settings, Sink, Tables};

/// All that holds for a whole run, so that it can stay in registers.
struct Transit<'a, T> {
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
    #[inline(never)]
    pub(super) fn express_transit(
        &mut self,
        run: &mut Run<'_, impl Frame, T::Hint>,
        link: &Link,
        neighbour: Asn,
    ) {
        let (tables, now, settings) = (self.tables, self.second, self.router.settings);
        let (marks, seconds, nonces) = self.router.marker.current(now);
        let mut lane =
            Transit { tables, marks, seconds, nonces, link, neighbour, now, settings, flagged: 0 };
        if !tables.masters().is_empty() {
            run.through(&mut lane);
        }
        self.counters.flagged += lane.flagged;
    }
}

impl<T: Tables> Lane<T::Hint> for Transit<'_, T> {
    #[inline(always)]
    fn take(&mut self, job: Job<'_, impl Frame, T::Hint>, exit: &mut Exit) -> Option<()> {
        let Self { tables, link, neighbour, now, .. } = *self;
        let Job { ip, index, hint, .. } = job;
        let [source, destination] = ip.nets();
        if tables.is_own(destination) {
            return None;
        }
        let hop = job.hop(tables, ip.size())?;
        let is_suspect =
            tables.is_suspect(hint, &Query { source, destination, neighbour, time: now });
        let (ethernet, packet) = job.frame.bytes().split_first_chunk_mut::<HEADER_LEN>()?;

        if ip.protocol() == self.settings.protocol {
            let mut header = HeaderView::new(packet, &ip).ok()?;
            let (time, was_flagged) = (header.time_within(self.seconds)?, header.is_suspicious());
            if tables.is_own(source) {
                return None;
            }
            if (now < link.suspicious_until()) || was_flagged || is_suspect {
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
                let at = (HEADER_LEN + ip.header_len() + slot) as u16;
                let (origin, blank) =
                    (Origin { source, destination, neighbour }, Blank { index: index as u16, at });
                self.marks.push(
                    &origin,
                    &covered(&ip, &header, time),
                    self.nonces[index % BURST],
                    blank,
                );
            }
        } else if is_suspect {
            return None;
        }
        ip.decrement_ttl(packet);
        hop.framing.write(ethernet, ip.version());
        exit.port = hop.port;
        Some(())
    }
}
