//! Token buckets that the cores of one router draw on together, with no lock.
//!
//! A pool keeps only the time at which each bucket was or will be empty. Every draw moves that on, so
//! no two pay with the same tokens, in whatever order the cores read their clocks. A core also takes
//! a small lot of the tokens that are spare, so that a busy channel seldom touches the pool.

use crate::bucket::{Bucket, Rounding};
use crate::{Bytes, Limit, Time};

/// The buckets of one end of a channel.
#[derive(Debug, Default)]
#[repr(align(64))]
pub struct Pool {
    empty_at: [Cell; 2],
    /// The latest steady time of any draw.
    clock: Cell,
}

/// What one core holds of a [`Pool`]'s tokens.
#[derive(Clone, Copy, Debug, Default)]
pub struct Credit {
    pub(crate) bytes: [u32; 2],
    lot: u32,
}

impl Credit {
    /// A smaller burst could not spare the lots and still hold a jumbo frame.
    const LEAST_BURST: u64 = 16 << 10;
    const LARGEST_LOT: u64 = 64 << 10;

    /// None yet, for one of so many `cores`. Also gives the most that they can hold together, which is
    /// up to a thirty-second of the burst.
    pub(crate) fn new(limit: Limit, cores: u32) -> (Self, Bytes) {
        let burst = if limit.burst.0 < Self::LEAST_BURST { 0 } else { limit.burst.0 };
        let lot = (burst / 32 / u64::from(cores.max(1))).min(Self::LARGEST_LOT);
        (Self { bytes: [0; 2], lot: lot as u32 }, Bytes(lot * u64::from(cores)))
    }

    /// See [`Shaper::restart`](crate::Shaper::restart).
    pub fn restart(&mut self) {
        self.bytes[SECOND] = 0;
    }
}

/// The bucket that can drop or delay a packet. It is on the steady clock.
pub(crate) const FIRST: usize = 0;
/// The source's bucket of stamped bytes, on the wall clock, or the destination's [`Leftover`](crate::Leftover).
pub(crate) const SECOND: usize = 1;

/// One core's way to a [`Pool`].
pub type Account<'a> = Option<(&'a Pool, &'a mut Credit)>;

impl Pool {
    /// [`Bucket::borrow`] from bucket `which`, of which `own` has the terms. Also gives how many
    /// tokens it has drawn.
    #[inline(always)]
    pub(crate) fn take(
        &self,
        which: usize,
        own: (&Bucket, Rounding),
        credit: &mut Credit,
        [now, latest]: [Time; 2],
        size: u32,
    ) -> Option<(Time, u32)> {
        let held = &mut credit.bytes[which];
        let Some(owed) = size.checked_sub(*held).filter(|owed| *owed > 0) else {
            *held -= size;
            return Some((now, 0));
        };
        let (departure, spare) = self.draw(which, own, credit.lot, [now, latest], owed)?;
        *held = spare;
        Some((departure, owed.saturating_add(spare)))
    }

    #[inline(never)]
    fn draw(
        &self,
        which: usize,
        own: (&Bucket, Rounding),
        lot: u32,
        [now, latest]: [Time; 2],
        size: u32,
    ) -> Option<(Time, u32)> {
        self.change(which, own, |bucket| {
            let start = if which == FIRST { self.steady(now) } else { now };
            let end = Time(latest.0.saturating_add(start.0 - now.0));
            let departure = bucket.borrow(start, end, size)?;
            let departure = if departure == start { now } else { departure.min(latest) };
            Some((departure, bucket.take_up_to(start, lot)))
        })
    }

    /// `now`, or a later time that another core has seen, so that a core that was held up after it
    /// read its clock does not find the bucket in debt. Ask within [`change`](Self::change).
    pub(crate) fn steady(&self, now: Time) -> Time {
        loop {
            let (seen, own) = (self.clock.get(), now.0.try_into().unwrap_or(i64::MAX));
            if seen >= own || self.clock.replace(seen, own) {
                return now.max(Time(seen.try_into().unwrap_or(0)));
            }
        }
    }

    /// Bucket `which` as it is now, or `own` if that is emptier.
    pub(crate) fn copy(&self, which: usize, own: &Bucket) -> Bucket {
        own.no_fuller_than(self.empty_at[which].get())
    }

    /// Keeps what `edit` does to a bucket, unless it gives `None`.
    pub(crate) fn change<T>(
        &self,
        which: usize,
        (own, rounding): (&Bucket, Rounding),
        edit: impl Fn(&mut Bucket) -> Option<T>,
    ) -> Option<T> {
        loop {
            let seen = self.empty_at[which].get();
            let mut bucket = own.no_fuller_than(seen);
            let result = edit(&mut bucket)?;
            if self.empty_at[which].replace(seen, bucket.empty_at_nanos(rounding)?) {
                return Some(result);
            }
        }
    }
}

#[cfg(target_has_atomic = "64")]
use self::atomic::Cell;

#[cfg(target_has_atomic = "64")]
mod atomic {
    use core::sync::atomic::{AtomicI64, Ordering};

    /// Nanoseconds. Whoever sees a draw also sees the clock that it went by.
    #[derive(Debug)]
    pub(super) struct Cell(AtomicI64);

    impl Default for Cell {
        fn default() -> Self {
            Self(AtomicI64::new(i64::MIN))
        }
    }

    impl Cell {
        pub(super) fn get(&self) -> i64 {
            self.0.load(Ordering::Acquire)
        }

        pub(super) fn replace(&self, seen: i64, new: i64) -> bool {
            self.0.compare_exchange_weak(seen, new, Ordering::Release, Ordering::Relaxed).is_ok()
        }
    }
}

/// On a CPU that cannot share one, a pool is always empty.
#[cfg(not(target_has_atomic = "64"))]
#[derive(Debug, Default)]
struct Cell;

#[cfg(not(target_has_atomic = "64"))]
impl Cell {
    fn get(&self) -> i64 {
        i64::MAX
    }

    fn replace(&self, _: i64, _: i64) -> bool {
        true
    }
}
