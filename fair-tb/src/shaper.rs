//! The source's side of a channel: when each packet may leave, and under which number.

use core::ops::Range;

use fair_wire::Seconds;

use crate::bucket::{Bucket, Rounding};
use crate::pool::{FIRST, SECOND};
use crate::{Account, Bytes, Credit, Limit, Pool, Rate, Share, Time};

/// Gives out departure times and sequence numbers that can never add up to a violation.
///
/// It limits by stamped time and never returns to an earlier second, so a clock that steps back
/// makes it wait. Keep one for as long as its policy is valid; if it is lost, call
/// [`restart`](Self::restart) on the new one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shaper {
    bucket: Bucket,
    second: Seconds,
    sequence: u32,
    sequences: Range<u32>,
    /// When a bucket with the same limit is empty. It is on a steady clock, and for all packets,
    /// stamped or not.
    paced: i128,
    /// When it last paced a packet. With a pool, when that packet leaves.
    last_paced: Time,
    /// The burst size of the whole policy.
    largest: u32,
}

/// A packet's place on its channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reservation {
    /// When it may leave.
    pub departure: Time,
    /// The second to stamp it with.
    pub second: Seconds,
    /// Its sequence number.
    pub sequence: u32,
}

/// Why a packet gets no [`Reservation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// It would have to wait too long.
    OverRate,
    /// It is larger than this sender's share of the burst size.
    LargerThanBurst,
    /// The clock has not reached the last second stamped.
    ClockBehind,
    /// This second's sequence numbers are used up.
    OutOfSequence,
}

impl Shaper {
    /// A full bucket, for a policy under which nothing was ever stamped.
    pub fn new(limit: Limit, share: Share) -> Self {
        let own =
            Limit { rate: Rate(share.of(limit.rate.0)), burst: Bytes(share.of(limit.burst.0)) };
        let sequences = share.sequences();
        Self {
            bucket: Bucket::new(own),
            second: Seconds(0),
            sequence: sequences.start,
            sequences,
            paced: Bucket::new(own).empty_at,
            last_paced: Time(0),
            largest: if own.rate.0 == 0 { 0 } else { limit.burst.0.min(u32::MAX.into()) as u32 },
        }
    }

    /// For one of so many `cores` that draw on a [`Pool`] with this `share`. `own` is the core's part
    /// of the sequence numbers. What the cores may hold comes out of the burst, so that even with it
    /// they keep the limit.
    #[doc(hidden)]
    pub fn pooled(limit: Limit, share: Share, own: Share, cores: u32) -> (Self, Credit) {
        let (rate, burst) = (Rate(share.of(limit.rate.0)), Bytes(share.of(limit.burst.0)));
        let (credit, held) = Credit::new(Limit { rate, burst }, cores);
        let (bucket, largest) = (
            Bucket::new(Limit { rate, burst: Bytes(burst.0 - held.0) }),
            Self::new(limit, share).largest,
        );
        (Self { bucket, largest, ..Self::new(limit, own) }, credit)
    }

    /// One that starts with the tokens that `pool` has now, and has no more to do with it.
    #[doc(hidden)]
    pub fn apart_from(&self, pool: &Pool) -> Self {
        let paced = pool.copy(FIRST, &self.bucket.emptied_at(self.paced)).empty_at;
        Self { bucket: pool.copy(SECOND, &self.bucket), paced, last_paced: Time(0), ..self.clone() }
    }

    /// Stamps nothing before `from`, and has an empty bucket then. After a restart, `from` must
    /// be later than every second stamped before.
    pub fn restart(&mut self, from: Seconds) {
        self.bucket.empty(from.into());
        self.enter(from);
    }

    /// When a packet may leave as far as the policy's rate goes, stamped or not. The times are on
    /// a steady clock, and neither a [`restart`](Self::restart) nor the wall clock has a say.
    #[inline(always)]
    #[doc(hidden)]
    pub fn pace(
        &mut self,
        account: Account<'_>,
        now: Time,
        latest: Time,
        size: u32,
    ) -> Result<Time, Refusal> {
        let mut paced = self.bucket.emptied_at(self.paced);
        if !paced.can_hold(size) && size > self.largest {
            return Err(Refusal::LargerThanBurst);
        }
        if let Some((pool, credit)) = account {
            let taken = pool.take(FIRST, (&paced, Rounding::Up), credit, [now, latest], size);
            // Another core's later clock can free tokens for a packet while this one's last still waits.
            self.last_paced = taken.ok_or(Refusal::OverRate)?.0.max(self.last_paced.min(latest));
            return Ok(self.last_paced);
        }
        // For a caller whose only clock is the wall clock.
        if now < self.last_paced {
            paced.rewind(self.last_paced.0 - now.0);
        }
        let departure = paced.borrow(now, latest, size);
        (self.paced, self.last_paced) = (paced.empty_at, now);
        departure.ok_or(Refusal::OverRate)
    }

    /// Books the earliest departure from `now` to `latest` for a packet of `size` bytes. The
    /// caller holds the packet until then; one with no queue passes `now` twice.
    #[inline(always)]
    pub fn reserve(&mut self, now: Time, latest: Time, size: u32) -> Result<Reservation, Refusal> {
        self.reserve_from(None, now, latest, size)
    }

    /// The same from a pool, if there is one.
    #[inline(always)]
    #[doc(hidden)]
    pub fn reserve_from(
        &mut self,
        account: Account<'_>,
        now: Time,
        latest: Time,
        size: u32,
    ) -> Result<Reservation, Refusal> {
        let now = now.max(self.second.into());
        if now > latest {
            return Err(Refusal::ClockBehind);
        }
        if !self.bucket.can_hold(size) {
            return Err(Refusal::LargerThanBurst);
        }
        let departure = match account {
            Some((pool, credit)) => pool
                .take(SECOND, (&self.bucket, Rounding::Up), credit, [now, latest], size)
                .map(|it| it.0),
            None => self.bucket.take(now, latest, size),
        };
        let departure = departure.ok_or(Refusal::OverRate)?;
        self.enter(departure.second());
        let sequence = self.sequence;
        if sequence == self.sequences.end {
            return Err(Refusal::OutOfSequence);
        }
        self.sequence += 1;
        Ok(Reservation { departure, second: self.second, sequence })
    }

    #[inline]
    fn enter(&mut self, second: Seconds) {
        if second > self.second {
            (self.second, self.sequence) = (second, self.sequences.start);
        }
    }
}
