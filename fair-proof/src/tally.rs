//! Adding up records, second by second.

use core::mem;

use fair_policy::{MAX_TRANSITS, Terms};
use fair_tb::{Bytes, ExcessMeter};
use fair_wire::Seconds;

use crate::{Record, Report};

/// The guesses stamped with one second. Sizes are in bytes.
///
/// Records that agree in all but other ASes' slots are one guess at this AS's mark.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SecondTotals {
    /// The second.
    pub second: Seconds,
    /// How many guesses there are.
    pub guesses: u64,
    /// How many of them failed.
    pub failed_guesses: u64,
    /// The size of those that failed.
    pub failed: u64,
    /// The size of those that are valid.
    pub valid: u64,
    /// The same, counting only the largest of each sequence number.
    pub distinct: u64,
    /// The same, leaving out the two largest of each sequence number.
    pub late_copies: u64,
    /// The size of the valid ones with a forbidden shape.
    pub forbidden: u64,
    /// The largest size, valid or not.
    pub largest: u64,
}

/// Adds up the records of a protest for one transit AS.
#[derive(Clone, Debug)]
pub struct Tally {
    terms: Terms,
    slot: usize,
    last: Option<Record>,
    /// A bit for each value of the slot seen so far with the last record's packet.
    slots_seen: [u64; 4],
    /// The two largest valid sizes with the last record's time and sequence number.
    largest_copies: [u64; 2],
    second: SecondTotals,
    distinct: ExcessMeter,
    with_copies: ExcessMeter,
    report: Report,
}

impl Tally {
    /// For the AS whose marks are in `slot`.
    pub fn new(terms: Terms, slot: usize) -> Self {
        Self {
            terms,
            slot: slot.min(MAX_TRANSITS - 1),
            last: None,
            slots_seen: [0; 4],
            largest_copies: [0; 2],
            second: SecondTotals::default(),
            distinct: ExcessMeter::new(terms.limit),
            with_copies: ExcessMeter::new(terms.limit),
            report: Report::default(),
        }
    }

    /// Adds the next record, in the order of a protest, and whether its mark is valid.
    #[inline(always)]
    pub fn add(&mut self, record: &Record, is_valid: bool) {
        match &self.last {
            Some(last) if last.time != record.time => {
                self.end_second();
            }
            Some(last) if last.sequence != record.sequence => {
                (self.slots_seen, self.largest_copies) = Default::default();
            }
            Some(last) if !last.is_same_packet(record) => self.slots_seen = [0; 4],
            _ => {}
        }
        self.last = Some(*record);

        let mark = record.slots[self.slot];
        let (seen, bit) = (&mut self.slots_seen[usize::from(mark / 64)], 1 << (mark % 64));
        if *seen & bit != 0 {
            return;
        }
        *seen |= bit;

        let (size, totals) = (record.size(), &mut self.second);
        totals.guesses += 1;
        totals.largest = totals.largest.max(size);
        if !is_valid {
            totals.failed_guesses += 1;
            totals.failed += size;
            return;
        }
        let [first, second] = self.largest_copies;
        self.largest_copies = [first.max(size), second.max(first.min(size))];
        totals.valid += size;
        totals.distinct += size.saturating_sub(first);
        totals.late_copies += second.min(size);
        if record.shapes.intersects(self.terms.forbidden) {
            totals.forbidden += size;
        }
    }

    /// The totals of the records added since the last second ended. Call it only between seconds.
    pub fn end_second(&mut self) -> Option<SecondTotals> {
        let totals = SecondTotals { second: self.last.take()?.time, ..mem::take(&mut self.second) };
        (self.slots_seen, self.largest_copies) = Default::default();
        self.add_second(&totals);
        Some(totals)
    }

    /// Adds a whole second that another tally has counted.
    pub fn add_second(&mut self, totals: &SecondTotals) {
        self.distinct.add(totals.second, totals.distinct);
        self.with_copies.add(totals.second, totals.valid);
        let report = &mut self.report;
        report.guesses += totals.guesses;
        report.failed_guesses += totals.failed_guesses;
        report.valid.0 += totals.valid;
        report.failed.0 += totals.failed;
        report.late_copies.0 += totals.late_copies;
        report.forbidden.0 += totals.forbidden;
        report.largest = report.largest.max(Bytes(totals.largest));
    }

    /// The totals of all seconds.
    pub fn finish(mut self) -> Report {
        self.end_second();
        let (worst, worst_with_copies) = (self.distinct.worst(), self.with_copies.worst());
        Report { worst, worst_with_copies, ..self.report }
    }
}
