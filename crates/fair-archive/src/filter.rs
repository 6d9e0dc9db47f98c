//! The ways of picking records for a protest.
//!
//! More records do not always make a better protest. A verdict allows for lucky forgeries, and that
//! allowance grows with the largest packet and with each mark that fails. So a few large or forged
//! packets can sink a protest that would convict without them.

use fair_policy::Terms;

use crate::candidate::Candidate;

/// Which transit AS's count is foreseen.
///
/// Copies of a packet get new marks downstream of where they were made. So the first transit AS
/// counts least and the last most, and what convicts at the first convicts at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Examiner {
    First,
    Last,
}

impl Examiner {
    /// Its slot in the header, on a path with so many transit ASes.
    pub(crate) fn slot(self, transits: usize) -> usize {
        match self {
            Self::First => 0,
            Self::Last => transits.saturating_sub(1),
        }
    }
}

/// Which records go into a protest, and whose count of them is foreseen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RecordFilter {
    /// Larger packets are left out.
    pub(crate) max_size: u64,
    /// Whether packets with a wrong ICV go in too.
    pub(crate) with_bad_icvs: bool,
    /// Whether [spare](Candidate::is_spare) records go in too.
    pub(crate) with_spares: bool,
    /// Whether only packets of a forbidden shape go in.
    pub(crate) forbidden_only: bool,
    pub(crate) examiner: Examiner,
}

impl RecordFilter {
    pub(crate) const EVERYTHING: Self = Self::at(0b0111);
    /// What only the source can have sent.
    pub(crate) const RIGHT_ICVS: Self = Self::at(0);
    /// How many there are, their bound on the size aside.
    pub(crate) const COUNT: usize = 16;

    /// All that are tried, with no bound on the size. Of two that prove as much, the earlier is
    /// taken.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self::at)
    }

    const fn at(place: usize) -> Self {
        Self {
            max_size: u64::MAX,
            with_bad_icvs: place & 1 != 0,
            with_spares: place & 2 != 0,
            examiner: if place & 4 != 0 { Examiner::Last } else { Examiner::First },
            forbidden_only: place & 8 != 0,
        }
    }

    #[inline]
    pub(crate) fn takes(self, class: Class) -> bool {
        (!class.icv_failed || self.with_bad_icvs)
            && (!class.is_spare || self.with_spares)
            && (class.is_forbidden || !self.forbidden_only)
    }

    #[inline]
    pub(crate) fn takes_record(self, candidate: &Candidate, terms: &Terms) -> bool {
        self.takes(Class::of(candidate, terms)) && candidate.record.size() <= self.max_size
    }
}

/// What filters go by, besides the size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Class {
    icv_failed: bool,
    pub(crate) is_spare: bool,
    pub(crate) is_forbidden: bool,
}

impl Class {
    #[inline]
    pub(crate) fn of(
        &Candidate { record, icv_failed, is_spare }: &Candidate,
        terms: &Terms,
    ) -> Self {
        Self { icv_failed, is_spare, is_forbidden: record.shapes.intersects(terms.forbidden) }
    }
}

/// Sizes within an eighth of each other are one *band*, and are taken or left out together. Bands
/// rise with the size, and are below [`BANDS`].
#[inline]
pub(crate) fn band(size: u64) -> usize {
    let dropped_bits = (size | 8).ilog2() - 3;
    (u64::from(dropped_bits) * 8 + (size >> dropped_bits)) as usize
}

/// The largest IPv6 packet is in the last.
pub(crate) const BANDS: usize = 113;
