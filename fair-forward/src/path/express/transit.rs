//! Transit's express lane: the lookups for each frame, and writing what the survey has prepared.

use core::net::IpAddr;

use fair_wire::ethernet::{HEADER_LEN, untagged_version};
use fair_wire::{Asn, IpHeader, Net, Seconds, Version};

use super::survey::{Setting, Stretch, Survey};
use super::{Run, hop};
use crate::path::Pass;
use crate::path::suspicion::procedure_4;
use crate::{
    Action, BURST, Counters, Exit, Fate, Frame, Link, Query, Router, Settings, Sink, Tables,
};

const SUSPICIOUS: u8 = 0x80;

/// What holds for a whole run.
struct Transit<'a, T> {
    tables: &'a T,
    survey: &'a Survey,
    link: &'a Link,
    neighbour: Asn,
    now: Seconds,
    settings: &'a Settings,
    flagged: &'a mut u64,
}

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    #[inline(never)]
    pub(super) fn express_transit(
        &mut self,
        run: &mut Run<'_, impl Frame, T::Hint>,
        link: &Link,
        neighbour: Asn,
    ) {
        if !self.has_survey(run, neighbour) {
            return;
        }
        let (tables, now) = (self.tables, self.second);
        let Router { survey, settings, marker, .. } = &mut *self.router;
        let Counters { marked, flagged, .. } = &mut *self.counters;
        let mut lane = Transit { tables, survey, link, neighbour, now, settings, flagged };
        while let Some(stretch) = survey.stretch_from(run.next) {
            let (first, Stretch { is_marked, end, .. }) = (run.next, stretch);
            match stretch.version {
                Version::V4 => lane.take_stretch(run, &stretch, Version::V4),
                Version::V6 => lane.take_stretch(run, &stretch, Version::V6),
            }
            if is_marked && run.next > first {
                *marked += (run.next - first) as u64;
                marker.spend_nonces();
            }
            if run.next < end {
                break;
            }
        }
    }

    /// Surveys the burst when its first frame in transit comes up. That one's link is the only one
    /// whose frames can take this lane.
    #[inline(always)]
    fn has_survey(&mut self, run: &mut Run<'_, impl Frame, T::Hint>, neighbour: Asn) -> bool {
        if let Some(macs) = self.surveyed {
            return macs == run.macs;
        }
        let (tables, router) = (self.tables, &mut *self.router);
        let ip = run.frames.get_mut(run.next).and_then(|frame| {
            let (ethernet, packet) = frame.bytes().split_first_chunk()?;
            IpHeader::parse_simple(untagged_version(ethernet)?, packet)
        });
        if ip.is_some_and(|ip| !tables.is_own(ip.nets()[1]))
            && let Some((key, seconds, nonces)) =
                router.marker.current(self.second, tables.masters())
        {
            let Settings { protocol, kernel, .. } = router.settings;
            let setting =
                Setting { macs: run.macs, neighbour, protocol, seconds, key, nonces, kernel };
            router.survey.take(run.frames, &setting);
            self.surveyed = Some(run.macs);
        }
        self.surveyed.is_some()
    }
}

/// Where a frame has its addresses, the word with its TTL and nextAS, and how long it must be.
struct Places {
    source: usize,
    destination: usize,
    ttl_word: usize,
    next_as: usize,
    end: usize,
}

/// What one copy of the loop does beside routing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Work {
    Nothing,
    /// It stops at a suspect, and is not for flagged packets or a suspicious link.
    Marking,
    MarkingAndProcedure4,
}

impl<T: Tables> Transit<'_, T> {
    #[inline(always)]
    fn take_stretch(
        &mut self,
        run: &mut Run<'_, impl Frame, T::Hint>,
        stretch: &Stretch,
        version: Version,
    ) {
        if !stretch.is_marked {
            return self.take_all(run, stretch.end, version, Work::Nothing);
        }
        if self.now >= self.link.suspicious_until() {
            self.take_all(run, stretch.end.min(stretch.first_flagged), version, Work::Marking);
        }
        self.take_all(run, stretch.end, version, Work::MarkingAndProcedure4);
    }

    /// Takes frames up to `end` for as long as it can.
    #[inline(always)]
    fn take_all(
        &mut self,
        run: &mut Run<'_, impl Frame, T::Hint>,
        end: usize,
        version: Version,
        work: Work,
    ) {
        let end = end.min(run.frames.len()).min(run.fates.len()).min(BURST);
        let (frames, fates, mut next) = (&mut run.frames[..end], &mut run.fates[..end], run.next);
        while next < end {
            let (frame, hint, fate) = (&mut frames[next], &run.hints[next], &mut fates[next]);
            if self.take(frame, next, hint, fate, version, work).is_none() {
                break;
            }
            next += 1;
        }
        run.next = next;
    }

    /// Finishes the frame and sets its fate, or leaves it as it is.
    #[inline(always)]
    fn take(
        &mut self,
        frame: &mut impl Frame,
        index: usize,
        hint: &T::Hint,
        fate: &mut Fate,
        version: Version,
        work: Work,
    ) -> Option<()> {
        let Self { tables, link, neighbour, now, .. } = *self;
        let at = match version {
            Version::V4 => {
                Places { source: 26, destination: 30, ttl_word: 22, next_as: 43, end: 34 }
            }
            Version::V6 => {
                Places { source: 22, destination: 38, ttl_word: 18, next_as: 63, end: 54 }
            }
        };
        let (found, is_marked) = (self.survey.finding(index), work != Work::Nothing);
        if HEADER_LEN + found.size < if is_marked { at.next_as + 1 } else { at.end } {
            return None;
        }
        let bytes = unpadded(frame, HEADER_LEN + found.size)?;
        let address = |at: usize| match version {
            Version::V4 => bytes[at..].first_chunk::<4>().map(|it| IpAddr::from(*it)),
            Version::V6 => bytes[at..].first_chunk::<16>().map(|it| IpAddr::from(*it)),
        };
        let (from, to) = (address(at.source)?, address(at.destination)?);
        let (source, destination) = (Net::of(from), Net::of(to));
        if tables.is_own(destination) || is_marked && tables.is_own(source) {
            return None;
        }
        let is_suspect =
            tables.is_suspect(hint, &Query { source, destination, neighbour, time: now });
        let is_wary = work == Work::MarkingAndProcedure4;
        if is_suspect && !is_wary || is_marked && found.slot_at >= bytes.len() {
            return None;
        }
        let hop = hop(tables.route(hint, to), found.size)?;
        *fate = hop.sent_at_once;

        let was_flagged = is_wary && bytes[at.next_as] & SUSPICIOUS != 0;
        if is_wary && (was_flagged | is_suspect | (now < link.suspicious_until())) {
            let Settings { suspicious, probation, .. } = *self.settings;
            if suspicious == Action::Drop {
                return None;
            }
            if procedure_4(link, was_flagged, is_suspect, now, probation) {
                bytes[at.next_as] |= SUSPICIOUS;
                *self.flagged += u64::from(!was_flagged);
                let low_priority = suspicious == Action::Deprioritise;
                *fate = Fate::Send(Exit { low_priority, ..Exit::on(hop.port) });
            }
        }
        if is_marked {
            bytes[at.next_as] += 1;
            bytes[found.slot_at] = found.mark;
        }
        bytes[at.ttl_word..][..4].copy_from_slice(&found.ttl_word);
        bytes[..hop.framing.macs().len()].copy_from_slice(hop.framing.macs());
        Some(())
    }
}

/// The bytes of a frame that is whole up to `end`. The general path would take padding off too.
#[inline(always)]
fn unpadded(frame: &mut impl Frame, end: usize) -> Option<&mut [u8]> {
    if frame.cut() != 0 {
        return None;
    }
    if frame.bytes().len() != end {
        core::hint::cold_path();
        frame.bytes().get(..end)?;
        frame.truncate(end);
    }
    frame.bytes().get_mut(..end)
}
