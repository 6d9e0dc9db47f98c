//! What transit must do one frame at a time: the lookups, and writing what the survey has found.

use core::net::IpAddr;

use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{Asn, Net, Seconds};

use super::survey::{Finding, Stretch, Survey};
use super::{Run, hop};
use crate::path::suspicion::procedure_4;
use crate::{Action, BURST, Exit, Fate, Frame, Link, Query, Settings, Tables};

/// In the nextAS byte.
const SUSPICIOUS: u8 = 0x80;

/// What holds for a whole run.
pub(super) struct WriteBack<'a> {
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

// What one copy of the loop does beside routing.
const NOTHING: u8 = 0;
/// It stops at a suspect, and is not for flagged packets or a suspicious link.
const MARKING: u8 = 1;
const MARKING_AND_PROCEDURE_4: u8 = 2;

impl WriteBack<'_> {
    /// Takes frames of the stretch for as long as it can.
    #[inline(always)]
    pub(super) fn take_stretch<const IS_V4: bool, T: Tables>(
        &mut self,
        tables: &T,
        survey: &Survey,
        run: &mut Run<'_, impl Frame, T::Hint>,
        stretch: &Stretch,
    ) {
        if !stretch.is_marked {
            return self.take_up_to::<IS_V4, NOTHING, T>(stretch.end, tables, survey, run);
        }
        if self.now >= self.link.suspicious_until() {
            let end = stretch.end.min(stretch.first_flagged);
            self.take_up_to::<IS_V4, MARKING, T>(end, tables, survey, run);
        }
        if run.next < stretch.end {
            self.take_up_to::<IS_V4, MARKING_AND_PROCEDURE_4, T>(stretch.end, tables, survey, run);
        }
    }

    /// Not inlined: the compiler knows of arguments, but not of fields, that the stores to a frame
    /// leave them alone. It then reads from the tables once what it would read for every frame.
    #[inline(never)]
    fn take_up_to<const IS_V4: bool, const WORK: u8, T: Tables>(
        &mut self,
        end: usize,
        tables: &T,
        survey: &Survey,
        run: &mut Run<'_, impl Frame, T::Hint>,
    ) {
        let end = end.min(run.frames.len()).min(run.fates.len()).min(BURST);
        let (frames, fates, mut next) = (&mut run.frames[..end], &mut run.fates[..end], run.next);
        while next < end {
            let (frame, found, hint) = (&mut frames[next], survey.finding(next), &run.hints[next]);
            if self.take::<IS_V4, WORK, T>(tables, frame, found, hint, &mut fates[next]).is_none() {
                break;
            }
            next += 1;
        }
        run.next = next;
    }

    /// Finishes the frame and sets its fate, or leaves its packet as it is.
    #[inline(always)]
    fn take<const IS_V4: bool, const WORK: u8, T: Tables>(
        &mut self,
        tables: &T,
        frame: &mut impl Frame,
        found: Finding<'_>,
        hint: &T::Hint,
        fate: &mut Fate,
    ) -> Option<()> {
        let Self { link, neighbour, now, .. } = *self;
        let at = if IS_V4 { V4 } else { V6 };
        let (is_marked, slot_at) = (WORK != NOTHING, at.next_as + 1 + usize::from(found.slot()));
        let bytes = unpadded(frame, found.end(), at.ip_end)?;
        if bytes.len() <= if is_marked { slot_at } else { at.ip_end - 1 } {
            return None;
        }
        let address = |at: usize| match IS_V4 {
            true => bytes[at..].first_chunk::<4>().map(|it| IpAddr::from(*it)),
            false => bytes[at..].first_chunk::<16>().map(|it| IpAddr::from(*it)),
        };
        let (from, to) = (address(at.source)?, address(at.destination)?);
        let (source, destination) = (Net::of(from), Net::of(to));
        if tables.is_own(destination) || is_marked && tables.is_own(source) {
            return None;
        }
        let is_suspect =
            tables.is_suspect(hint, &Query { source, destination, neighbour, time: now });
        let is_wary = WORK == MARKING_AND_PROCEDURE_4;
        if is_suspect && !is_wary {
            return None;
        }
        let hop = hop(tables.route(hint, to), bytes.len() - HEADER_LEN)?;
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
            (bytes[at.next_as], bytes[slot_at]) = (flag | (found.slot() + 1), found.mark());
        }
        bytes[at.ttl_word..][..4].copy_from_slice(&found.ttl_word());
        *bytes.first_chunk_mut()? = *hop.framing.addresses();
        Some(())
    }
}

/// The bytes of a frame that is whole up to its packet's `end`, without padding, which the general
/// path would take off too.
#[inline(always)]
fn unpadded(frame: &mut impl Frame, end: usize, ip_end: usize) -> Option<&mut [u8]> {
    if frame.cut() != 0 {
        return None;
    }
    if frame.bytes().len() != end {
        core::hint::cold_path();
        frame.bytes().get(ip_end..end)?;
        frame.truncate(end);
    }
    Some(frame.bytes())
}
