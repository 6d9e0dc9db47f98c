//! The token bucket, kept as the time at which it was or will be empty.
//!
//! In that form it needs no refill step and no division, and no silence is long enough to
//! overflow it.

use core::time::Duration;

use crate::clock::NANOS;
use crate::{Bytes, Rate, Time};

/// The paper's token bucket parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    /// CIR, the committed information rate.
    pub rate: Rate,
    /// CBS, the committed burst size.
    pub burst: Bytes,
}

impl Limit {
    /// The most that may be sent in so many consecutive seconds.
    pub fn permitted(self, seconds: u32) -> Bytes {
        Bytes(self.rate.0.saturating_mul(seconds.into()).saturating_add(self.burst.0))
    }

    /// The same rate, with a burst that is larger by `slack` of it.
    pub fn with_slack(self, slack: Duration) -> Self {
        let extra = u128::from(self.rate.0) * u128::from(Time::from(slack).0) / u128::from(NANOS);
        let burst = self.burst.0.saturating_add(extra.try_into().unwrap_or(u64::MAX));
        Self { burst: Bytes(burst), ..self }
    }
}

/// A byte lasts 0.02 ns at 400 Gbit/s, so time is kept in ticks of 2^-32 ns.
pub(crate) const TICK_BITS: u32 = 32;
/// Keeps the product of a burst and the ticks for each byte inside an `i128`.
pub(crate) const MAX_BURST: u64 = 1 << 62;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bucket {
    pub(crate) empty_at: i128,
    pub(crate) ticks_per_byte: u64,
    pub(crate) burst: u64,
}

/// How ticks become the whole nanoseconds that a pool keeps.
#[derive(Clone, Copy)]
pub(crate) enum Rounding {
    /// A source errs toward sending less.
    Up,
    /// A destination must not drift either way, or in time it drops a source that keeps its rate.
    Unbiased,
}

#[inline]
pub(crate) fn ticks(time: Time) -> i128 {
    i128::from(time.0) << TICK_BITS
}

impl Bucket {
    /// A full bucket, or with a rate of zero one that never holds anything.
    pub(crate) fn new(limit: Limit) -> Self {
        // Rounding up errs toward sending less.
        let ticks_per_byte = (NANOS << TICK_BITS).div_ceil(limit.rate.0.max(1));
        let burst = if limit.rate.0 == 0 { 0 } else { limit.burst.0.min(MAX_BURST) };
        Self { empty_at: i128::MIN, ticks_per_byte, burst }
    }

    #[inline]
    pub(crate) fn can_hold(&self, size: u32) -> bool {
        u64::from(size) <= self.burst
    }

    pub(crate) fn empty(&mut self, at: Time) {
        self.empty_at = self.empty_at.max(ticks(at));
    }

    /// One on the same terms.
    #[inline(always)]
    pub(crate) fn emptied_at(&self, empty_at: i128) -> Self {
        Self { empty_at, ..*self }
    }

    pub(crate) fn no_fuller_than(&self, empty_at_nanos: i64) -> Self {
        self.emptied_at(self.empty_at.max(i128::from(empty_at_nanos) << TICK_BITS))
    }

    pub(crate) fn empty_at_nanos(&self, rounding: Rounding) -> Option<i64> {
        let added = match rounding {
            Rounding::Up => u32::MAX,
            // A hash of the time rounds each fraction up as often as it is large.
            Rounding::Unbiased => {
                let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                (mix(mix((self.empty_at >> TICK_BITS) as u64)) >> 32) as u32
            }
        };
        ((self.empty_at + i128::from(added)) >> TICK_BITS).max(i64::MIN.into()).try_into().ok()
    }

    /// Takes as many of `most` tokens as it has `now`, and gives their number.
    pub(crate) fn take_up_to(&mut self, now: Time, most: u32) -> u32 {
        let unspent = (ticks(now).saturating_sub(self.empty_at)).clamp(0, u64::MAX.into()) as u64;
        let count = (unspent / self.ticks_per_byte).min(most.into()).min(self.burst) as u32;
        self.take(now, now, count).map_or(0, |_| count)
    }

    /// Keeps its tokens as they are while the clock goes back by `nanos`.
    pub(crate) fn rewind(&mut self, nanos: u64) {
        self.empty_at = self.empty_at.saturating_sub(ticks(Time(nanos)));
    }

    /// Like [`take`](Self::take), but for more than it holds it waits only until it is full, and
    /// then goes into debt.
    #[inline(always)]
    pub(crate) fn borrow(&mut self, now: Time, latest: Time, size: u32) -> Option<Time> {
        let held = u64::from(size).min(self.burst) as u32;
        let paid_at = self.take(now, latest, held)?;
        if held < size {
            core::hint::cold_path();
            self.empty_at += i128::from(size - held) * i128::from(self.ticks_per_byte);
        }
        Some(paid_at)
    }

    /// Takes `size` tokens at the first time from `now` to `latest` that has them.
    #[inline(always)]
    pub(crate) fn take(&mut self, now: Time, latest: Time, size: u32) -> Option<Time> {
        let lasts = |bytes: u64| (u128::from(bytes) * u128::from(self.ticks_per_byte)) as i128;
        let paid_at = self.empty_at.max(ticks(now) - lasts(self.burst)) + lasts(size.into());
        if paid_at > ticks(latest) {
            return None;
        }
        self.empty_at = paid_at;
        if paid_at <= ticks(now) {
            Some(now)
        } else {
            Some(Time((paid_at as u128).div_ceil(1 << TICK_BITS) as u64))
        }
    }
}
