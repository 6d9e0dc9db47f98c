//! The destination's buckets, which drop and never delay.

use crate::bucket::{Bucket, MAX_BURST, Rounding, TICK_BITS, ticks};
use crate::clock::NANOS;
use crate::pool::{FIRST, SECOND};
use crate::{Account, Bytes, Credit, Limit, Time};

/// A token bucket that says yes or no.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Policer(Bucket);

impl Policer {
    /// A full bucket.
    pub fn new(limit: Limit) -> Self {
        Self(Bucket::new(limit))
    }

    /// Whether `size` bytes conform now; if so they are paid for. A clock that goes back costs
    /// at most one burst.
    #[inline]
    pub fn admit(&mut self, now: Time, size: u32) -> bool {
        self.0.empty_at = self.0.empty_at.min(ticks(now));
        self.0.take(now, now, size).is_some()
    }

    /// For one of so many `cores` that draw on a [`Pool`](crate::Pool). What the others hold does
    /// not come out of the burst.
    #[doc(hidden)]
    pub fn pooled(limit: Limit, cores: u32) -> (Self, Credit) {
        let (credit, held) = Credit::new(limit, cores);
        (Self::new(Limit { burst: Bytes(limit.burst.0.saturating_add(held.0)), ..limit }), credit)
    }

    /// [`admit`](Self::admit), from a pool if there is one.
    #[inline(always)]
    #[doc(hidden)]
    pub fn admit_from(&mut self, account: Account<'_>, now: Time, size: u32) -> bool {
        let Some((pool, credit)) = account else { return self.admit(now, size) };
        let own = (&self.0, Rounding::Unbiased);
        let taken = self.0.can_hold(size).then(|| pool.take(FIRST, own, credit, [now; 2], size));
        if let Some(Some((_, drawn @ 1..))) = taken {
            // The bucket of a `Leftover` pays too, even if that puts it in debt.
            pool.change(SECOND, own, |both| both.borrow(pool.steady(now), Time(u64::MAX), drawn));
        }
        taken.flatten().is_some()
    }

    /// What it permits in one second.
    #[doc(hidden)]
    pub fn permitted(&self) -> Bytes {
        Bytes(((NANOS << TICK_BITS) / self.0.ticks_per_byte).saturating_add(self.0.burst))
    }
}

/// What a [`Policer`] leaves unused, for packets that must never take its own tokens.
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Leftover {
    /// Of a second bucket, which pays for the packets of both kinds.
    empty_at: i128,
    /// How many bytes it has paid for. It catches up only when asked, so the others pay no time.
    paid: u64,
}

impl Default for Leftover {
    fn default() -> Self {
        Self { empty_at: i128::MIN, paid: 0 }
    }
}

impl Leftover {
    /// Like [`Policer::admit`]. `passed` is the size of all that it and `first` have admitted.
    pub fn admit(
        &mut self,
        first: &Policer,
        account: Account<'_>,
        passed: u64,
        now: Time,
        size: u32,
    ) -> bool {
        if let Some((pool, _)) = account {
            let take = |both: &mut Bucket| {
                let now = pool.steady(now);
                both.take(now, now, size)
            };
            return pool.change(SECOND, (&first.0, Rounding::Unbiased), take).is_some();
        }
        let owed = i128::from(passed.saturating_sub(self.paid).min(MAX_BURST));
        let empty_at = self.empty_at.saturating_add(owed * i128::from(first.0.ticks_per_byte));
        let mut both = Policer(Bucket { empty_at, ..first.0 });
        let is_admitted = both.admit(now, size);
        self.empty_at = both.0.empty_at;
        self.paid = passed + if is_admitted { size.into() } else { 0 };
        is_admitted
    }
}
