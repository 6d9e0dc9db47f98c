//! What transit must do one frame at a time: the lookups, and writing what the survey has found.

use core::net::IpAddr;

use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{Asn, Net, Seconds, Version};

use super::survey::{Stretch, Survey};
use super::{Run, hop};
use crate::path::suspicion::procedure_4;
use crate::{Action, BURST, Exit, Fate, Frame, Link, Query, Settings, Tables};

/// In the nextAS byte.
const SUSPICIOUS: u8 = 0x80;

/// What holds for a whole run.
pub(super) struct WriteBack<'a, T> {
    pub(super) tables: &'a T,
    pub(super) survey: &'a Survey,
    pub(super) link: &'a Link,
    pub(super) neighbour: Asn,
    pub(super) now: Seconds,
    pub(super) settings: &'a Settings,
    pub(super) flagged: &'a mut u64,
}

/// Positions in an ordinary frame, which has Ethernet's 14 bytes and then a fixed IP header.
struct Places {
    source: usize,
    destination: usize,
    /// IPv4's word starts with the TTL, and IPv6's ends with the hop limit.
    ttl_word: usize,
    ip_end: usize,
    next_as: usize,
}

const V4: Places = Places { source: 26, destination: 30, ttl_word: 22, ip_end: 34, next_as: 43 };
const V6: Places = Places { source: 22, destination: 38, ttl_word: 18, ip_end: 54, next_as: 63 };

/// What one copy of the loop does beside routing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Work {
    Nothing,
    /// It stops at a suspect, and is not for flagged packets or a suspicious link.
    Marking,
    MarkingAndProcedure4,
}

impl<T: Tables> WriteBack<'_, T> {
    #[inline(always)]
    pub(super) fn take_stretch(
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

    /// Finishes the frame and sets its fate, or leaves its packet as it is.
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
        let at = if version == Version::V4 { V4 } else { V6 };
        let (found, is_marked) = (self.survey.finding(index), work != Work::Nothing);
        let slot_at = at.next_as + 1 + usize::from(found.slot);
        if HEADER_LEN + found.size < if is_marked { slot_at + 1 } else { at.ip_end } {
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
        if is_suspect && !is_wary {
            return None;
        }
        let hop = hop(tables.route(hint, to), found.size)?;
        *fate = hop.sent_at_once;

        let mut flag = if is_wary { bytes[at.next_as] & SUSPICIOUS } else { 0 };
        let was_flagged = flag != 0;
        if is_wary && (was_flagged | is_suspect | (now < link.suspicious_until())) {
            let Settings { suspicious, probation, .. } = *self.settings;
            if suspicious == Action::Drop {
                return None;
            }
            if procedure_4(link, was_flagged, is_suspect, now, probation) {
                flag = SUSPICIOUS;
                *self.flagged += u64::from(!was_flagged);
                let low_priority = suspicious == Action::Deprioritise;
                *fate = Fate::Send(Exit { low_priority, ..Exit::on(hop.port) });
            }
        }
        if is_marked {
            (bytes[at.next_as], bytes[slot_at]) = (flag | (found.slot + 1), found.mark);
        }
        bytes[at.ttl_word..][..4].copy_from_slice(&found.ttl_word);
        *bytes.first_chunk_mut()? = *hop.framing.addresses();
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
