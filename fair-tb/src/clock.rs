//! Time as the caller reads it, and noticing when its clock is stepped.

use core::time::Duration;

use fair_wire::{CLOCK_TOLERANCE, Seconds};

pub(crate) const NANOS: u64 = 1_000_000_000;

/// Nanoseconds on some clock: since the Unix epoch, unless said otherwise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    /// The second that it falls in.
    #[inline]
    pub fn second(self) -> Seconds {
        Seconds((self.0 / NANOS).try_into().unwrap_or(u32::MAX))
    }

    /// A later time, or the last there is.
    #[inline]
    pub fn plus(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(Self::from(duration).0))
    }
}

impl From<Seconds> for Time {
    #[inline]
    fn from(second: Seconds) -> Self {
        Self(u64::from(second.0) * NANOS)
    }
}

impl From<Duration> for Time {
    #[inline]
    fn from(since_epoch: Duration) -> Self {
        Self(since_epoch.as_nanos().try_into().unwrap_or(u64::MAX))
    }
}

impl From<Time> for Duration {
    fn from(time: Time) -> Self {
        Self::from_nanos(time.0)
    }
}

/// One reading of both of a router's clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Now {
    /// The wall clock, which stamps and checks packets.
    pub unix: Time,
    /// A clock that is never stepped, from any origin.
    pub steady: Time,
}

impl Now {
    /// How far the wall clock is ahead of the steady one. It changes only when it is stepped.
    #[inline]
    pub fn offset(self) -> i64 {
        self.unix.0.wrapping_sub(self.steady.0) as i64
    }
}

/// For a caller with one clock, such as a capture's.
impl From<Time> for Now {
    fn from(time: Time) -> Self {
        Self { unix: time, steady: time }
    }
}

/// After this long, no timestamp that a transit AS accepted before is fresh any more.
pub const STEP_SILENCE: Duration = Duration::from_secs(2 * CLOCK_TOLERANCE as u64 + 2);

/// Notices large forward steps of the wall clock.
///
/// A [`Shaper`](crate::Shaper) never goes back in time, which makes it safe from backward steps.
/// But a step of 65,536 seconds forward refills its bucket and leaves the 16-bit timestamp as it
/// was, so that transit ASes would see two bursts in one second.
#[derive(Clone, Debug, Default)]
pub struct StepGuard {
    lowest_offset: Option<i64>,
    silent_until: Option<Time>,
}

/// What a source must do about its clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stepped {
    /// Nothing.
    No,
    /// Stamp nothing.
    Silence,
    /// The silence has just ended: empty every bucket, then go on.
    Resume,
}

impl StepGuard {
    /// Far below the timestamp's wrap, and far above what NTP corrects on a healthy machine.
    const LARGE_STEP: i64 = 60 * NANOS as i64;

    /// Call this once a burst.
    #[inline]
    pub fn observe(&mut self, now: Now) -> Stepped {
        let lowest = self.lowest_offset.map_or(now.offset(), |lowest| lowest.min(now.offset()));
        self.lowest_offset = Some(lowest);
        if now.offset().saturating_sub(lowest) > Self::LARGE_STEP {
            self.lowest_offset = Some(now.offset());
            self.silent_until = Some(now.steady.plus(STEP_SILENCE));
        }
        match self.silent_until {
            None => Stepped::No,
            Some(until) if now.steady < until => Stepped::Silence,
            Some(_) => {
                self.silent_until = None;
                Stepped::Resume
            }
        }
    }
}
