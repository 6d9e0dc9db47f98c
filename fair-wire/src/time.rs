//! Time in whole seconds, as packets and signed messages carry it.

/// How many seconds a timestamp may be off a router's clock (paper, "Clock Deviation").
pub const CLOCK_TOLERANCE: u32 = 3;

/// A second of Unix time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Seconds(pub u32);

impl Seconds {
    /// The second nearest to this one whose low 16 bits are `timestamp`.
    #[inline]
    pub fn nearest(self, timestamp: u16) -> Self {
        let ahead = timestamp.wrapping_sub(self.0 as u16) as i16;
        Self(self.0.wrapping_add_signed(ahead.into()))
    }

    /// Whether this second is within [`CLOCK_TOLERANCE`] of `now`.
    #[inline]
    pub fn is_fresh(self, now: Self) -> bool {
        self.0.abs_diff(now.0) <= CLOCK_TOLERANCE
    }

    /// A later second, or the last there is.
    #[inline]
    pub const fn plus(self, seconds: u32) -> Self {
        Self(self.0.saturating_add(seconds))
    }

    /// An earlier second, or the first there is.
    #[inline]
    pub const fn minus(self, seconds: u32) -> Self {
        Self(self.0.saturating_sub(seconds))
    }
}

/// The seconds from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Period {
    /// The first second.
    pub start: Seconds,
    /// The second after the last.
    pub end: Seconds,
}

impl Period {
    /// The period of so many seconds from `start`.
    pub const fn starting(start: Seconds, seconds: u32) -> Self {
        Self { start, end: start.plus(seconds) }
    }

    /// How many seconds it holds.
    pub const fn seconds(self) -> u32 {
        self.end.0.saturating_sub(self.start.0)
    }

    /// Whether `second` is one of them.
    #[inline]
    pub fn contains(self, second: Seconds) -> bool {
        self.start <= second && second < self.end
    }

    /// Whether all of `other` lies within it.
    pub fn covers(self, other: Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// The seconds that are in both, if there are any.
    pub fn overlap(self, other: Self) -> Option<Self> {
        let shared = Self { start: self.start.max(other.start), end: self.end.min(other.end) };
        (shared.start < shared.end).then_some(shared)
    }
}
