//! What transit must do one frame at a time: the lookups, and writing what the survey has found.

use fair_wire::{Asn, Net, Seconds, Shapes};

use super::places::{V4, V6, address};
use super::survey::{Finding, Findings, Stretch};
use super::{Run, hop};
use crate::path::suspicion::procedure_4;
use crate::{Action, Exit, Fate, Frame, Link, Query, Settings, Tables};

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

/// With fewer alike in a row, it is faster to tell every frame apart.
const FEWEST_ALIKE: usize = 8;

// What one copy of `take` does beside routing. Each does all that the one before does, and only the
// last can take a suspect, a flagged packet or one from a suspicious link.
const NOTHING: u8 = 0;
const MARKING: u8 = 1;
const MARKING_TCP: u8 = 2;
const PROCEDURE_4: u8 = 3;

impl WriteBack<'_> {
    /// Takes frames of the stretch for as long as it can, and gives how many it marked.
    #[inline(always)]
    pub(super) fn take_stretch<T: Tables>(
        &mut self,
        tables: &T,
        findings: &Findings,
        run: &mut Run<'_, impl Frame, T::Hint>,
        Stretch { end, alike_end }: Stretch,
    ) -> usize {
        let (start, first) = (run.next, findings.on(run.next));
        if alike_end >= end.min(start + FEWEST_ALIKE) && self.now >= self.link.suspicious_until() {
            match first.is_v6() {
                false => self.take_version::<false, T>(alike_end, tables, findings, run),
                true => self.take_version::<true, T>(alike_end, tables, findings, run),
            }
        }
        let marked = if first.is_marked() { run.next - start } else { 0 };
        marked + if run.next < end { self.take_mixed(end, tables, findings, run) } else { 0 }
    }

    #[inline(always)]
    fn take_version<const IS_V6: bool, T: Tables>(
        &mut self,
        end: usize,
        tables: &T,
        findings: &Findings,
        run: &mut Run<'_, impl Frame, T::Hint>,
    ) {
        match (findings.on(run.next).is_marked(), findings.has_tcp()) {
            (false, _) => self.take_alike::<IS_V6, NOTHING, T>(end, tables, findings, run),
            (true, false) => self.take_alike::<IS_V6, MARKING, T>(end, tables, findings, run),
            (true, true) => self.take_alike::<IS_V6, MARKING_TCP, T>(end, tables, findings, run),
        }
    }

    /// Not inlined: the compiler knows of arguments, but not of fields, that the stores to a frame
    /// leave them alone. It then reads from the tables once what it would read for every frame.
    #[inline(never)]
    fn take_alike<const IS_V6: bool, const WORK: u8, T: Tables>(
        &mut self,
        end: usize,
        tables: &T,
        findings: &Findings,
        run: &mut Run<'_, impl Frame, T::Hint>,
    ) {
        run.take_up_to(
            end,
            #[inline(always)]
            |index, frame, hint, fate| {
                self.take::<IS_V6, WORK, T>(tables, frame, findings.on(index), hint, fate)
            },
        );
    }

    /// Gives how many it marked.
    #[inline(never)]
    fn take_mixed<T: Tables>(
        &mut self,
        end: usize,
        tables: &T,
        findings: &Findings,
        run: &mut Run<'_, impl Frame, T::Hint>,
    ) -> usize {
        let mut marked = 0;
        run.take_up_to(
            end,
            #[inline(always)]
            |index, frame, hint, fate| {
                let found = findings.on(index);
                match (found.is_v6(), found.is_marked()) {
                    (false, false) => {
                        self.take::<false, NOTHING, T>(tables, frame, found, hint, fate)
                    }
                    (true, false) => {
                        self.take::<true, NOTHING, T>(tables, frame, found, hint, fate)
                    }
                    (false, true) => {
                        self.take::<false, PROCEDURE_4, T>(tables, frame, found, hint, fate)
                    }
                    (true, true) => {
                        self.take::<true, PROCEDURE_4, T>(tables, frame, found, hint, fate)
                    }
                }?;
                marked += usize::from(found.is_marked());
                Some(())
            },
        );
        marked
    }

    /// Finishes the frame and sets its fate, or leaves its packet as it is.
    #[inline(always)]
    fn take<const IS_V6: bool, const WORK: u8, T: Tables>(
        &mut self,
        tables: &T,
        frame: &mut impl Frame,
        found: Finding<'_>,
        hint: &T::Hint,
        fate: &mut Fate,
    ) -> Option<()> {
        let Self { link, neighbour, now, .. } = *self;
        let at = if IS_V6 { V6 } else { V4 };
        let (is_marked, slot_at) = (WORK != NOTHING, at.slots + usize::from(found.slot()));
        let bytes = unpadded(frame, found.end(), at.ip_end)?;
        if bytes.len() <= if is_marked { slot_at } else { at.ip_end - 1 } {
            return None;
        }
        if WORK >= MARKING_TCP
            && Shapes::of_tcp_flags(*bytes.get(found.flags_at())?) != Shapes::NONE
        {
            return None;
        }
        let (from, to) =
            (address::<IS_V6>(bytes, at.source)?, address::<IS_V6>(bytes, at.destination)?);
        let (source, destination) = (Net::of(from), Net::of(to));
        if tables.is_own(destination) || is_marked && tables.is_own(source) {
            return None;
        }
        let is_suspect =
            tables.is_suspect(hint, &Query { source, destination, neighbour, time: now });
        let is_wary = WORK == PROCEDURE_4;
        if is_suspect && !is_wary {
            return None;
        }
        let hop = hop(tables.route(hint, to), bytes.len())?;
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
            let next_as = if is_wary { flag | found.slot() } else { bytes[at.next_as] };
            bytes[at.next_as] = next_as.wrapping_add(1);
            bytes[slot_at] = found.mark();
        }
        bytes[at.ttl_word..][..4].copy_from_slice(&found.ttl_word());
        write_addresses(bytes, hop.framing.addresses())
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
        // What follows an empty packet may be BIG TCP's payload, which the general path looks for.
        frame.bytes().get(ip_end..end)?.first()?;
        frame.truncate(end);
    }
    Some(frame.bytes())
}

/// As numbers, which unlike bytes can stay in registers from frame to frame.
#[inline(always)]
fn write_addresses(frame: &mut [u8], addresses: &[u8; 12]) -> Option<()> {
    let start = u64::from_ne_bytes(*addresses.first_chunk()?);
    let rest = u32::from_ne_bytes(*addresses.last_chunk()?);
    frame[..8].copy_from_slice(&start.to_ne_bytes());
    frame[8..12].copy_from_slice(&rest.to_ne_bytes());
    Some(())
}
