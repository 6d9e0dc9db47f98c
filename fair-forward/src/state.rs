//! What each core keeps for a channel: its token buckets, and its counts.

#[cfg(feature = "alloc")]
use alloc::sync::Arc;
use core::time::Duration;

use fair_tb::{Credit, Leftover, Limit, Policer, Pool, Shaper, Share, Time};
use fair_wire::{Seconds, Version};

use crate::NextHop;

/// With no allocator no core has a pool.
#[cfg(not(feature = "alloc"))]
type Arc<T> = &'static T;

/// What one core has seen of a channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
pub struct Traffic {
    /// Packets within the policy.
    pub packets: u64,
    /// Their size.
    pub bytes: u64,
    /// Packets outside it.
    pub refused: u64,
}

impl Traffic {
    #[inline]
    pub(crate) fn pass(&mut self, size: usize) {
        self.packets += 1;
        self.bytes += size as u64;
    }
}

/// One core's state for one channel. An ordinary packet touches two cache lines of it.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct ChannelState<B> {
    pub(crate) bucket: B,
    pub(crate) traffic: Traffic,
    /// Where the tokens are, if the cores share them.
    pool: Option<Arc<Pool>>,
    credit: Credit,
    pub(crate) holds: Holds,
    /// For the destination's packets that came another way than the policy's.
    off_path: Leftover,
}

/// What keeps one core of a source from stamping.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Holds {
    pub(crate) has_no_share: bool,
    pub(crate) is_suspended: bool,
    /// For IPv4, then IPv6.
    is_aside: [bool; 2],
}

impl Holds {
    #[inline(always)]
    pub(crate) fn is_aside(self, version: Version) -> bool {
        self.is_aside[usize::from(version == Version::V6)]
    }
}

impl<B> ChannelState<B> {
    fn new(bucket: B) -> Self {
        Self {
            bucket,
            traffic: Traffic::default(),
            pool: None,
            credit: Credit::default(),
            holds: Holds::default(),
            off_path: Leftover::default(),
        }
    }

    /// Asks for the cache lines that an ordinary packet touches.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        fair_crypto::simd::prefetch(Some(&self.bucket));
        fair_crypto::simd::prefetch(Some(&self.holds));
    }

    #[inline(always)]
    pub(crate) fn account(&mut self) -> (&mut B, fair_tb::Account<'_>) {
        (&mut self.bucket, self.pool.as_deref().map(|pool| (pool, &mut self.credit)))
    }

    /// What it has seen.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }
}

impl ChannelState<Shaper> {
    /// For a sender with this share of a policy under which it has never stamped.
    ///
    /// Keep it for as long as the policy is valid. If it is lost, [`restart`](Self::restart) the
    /// new one, or the source can be convicted.
    pub fn outgoing(limit: Limit, share: Share) -> Self {
        Self::new(Shaper::new(limit, share))
    }

    /// For one of so many `cores` that have the `share` together. `own` is its part of that, which
    /// gives it its sequence numbers. All must have one steady clock.
    #[doc(hidden)]
    pub fn outgoing_pooled(
        limit: Limit,
        [share, own]: [Share; 2],
        cores: u32,
        pool: Arc<Pool>,
    ) -> Self {
        let (shaper, credit) = Shaper::pooled(limit, share, own, cores);
        Self { pool: Some(pool), credit, ..Self::new(shaper) }
    }

    /// For a sender with no share of a policy, which sends all of its packets without a header.
    #[doc(hidden)]
    pub fn without_share(limit: Limit) -> Self {
        let holds = Holds { has_no_share: true, ..Holds::default() };
        Self { holds, ..Self::outgoing(limit, Share::WHOLE) }
    }

    /// Stops stamping, or starts again. Meanwhile packets leave without a header, and the rate and
    /// shapes of an accepted policy still apply.
    pub fn suspend(&mut self, is_suspended: bool) {
        self.holds.is_suspended = is_suspended;
    }

    /// The same for one IP version, because of what probes have shown.
    #[doc(hidden)]
    pub fn step_aside(&mut self, version: Version, is_aside: bool) {
        self.holds.is_aside[usize::from(version == Version::V6)] = is_aside;
    }

    /// A copy whose bookings count for nothing.
    pub(crate) fn on_trial(&self) -> Self {
        let bucket =
            self.pool.as_ref().map_or(self.bucket.clone(), |pool| self.bucket.apart_from(pool));
        Self { holds: self.holds, ..Self::new(bucket) }
    }

    /// See [`Shaper::restart`].
    pub fn restart(&mut self, from: Seconds) {
        self.bucket.restart(from);
        self.credit.restart();
    }
}

impl ChannelState<Policer> {
    /// Queues on the way bunch up packets that left evenly.
    const JITTER: Duration = Duration::from_millis(100);

    /// For the destination's end.
    pub fn incoming(limit: Limit) -> Self {
        Self::new(Policer::new(limit.with_slack(Self::JITTER)))
    }

    /// The same for one of so many `cores` that police together, on one steady clock.
    #[doc(hidden)]
    pub fn incoming_pooled(limit: Limit, cores: u32, pool: Arc<Pool>) -> Self {
        let (policer, credit) = Policer::pooled(limit.with_slack(Self::JITTER), cores);
        Self { pool: Some(pool), credit, ..Self::new(policer) }
    }

    /// Anyone can send packets off the path, and guess one ICV in 256. So they get only what the
    /// packets on the path leave.
    #[inline(always)]
    pub(crate) fn admit(&mut self, is_off_path: bool, now: Time, size: u32) -> bool {
        let account = self.pool.as_deref().map(|pool| (pool, &mut self.credit));
        match is_off_path {
            true => self.off_path.admit(&self.bucket, account, self.traffic.bytes, now, size),
            false => self.bucket.admit_from(account, now, size),
        }
    }
}

/// One core's state for all channels. A transit AS has none.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Buckets<'a> {
    /// For the channels that this AS is the source of.
    pub outgoing: &'a mut [ChannelState<Shaper>],
    /// For those that it is the destination of.
    pub incoming: &'a mut [ChannelState<Policer>],
    /// On a wire, where each outgoing channel's packets have lately gone, in IPv4 and in IPv6. Its
    /// probes follow them.
    #[doc(hidden)]
    pub last_hops: &'a mut [[Option<NextHop>; 2]],
}

impl<'a> Buckets<'a> {
    /// One with these fields.
    #[inline]
    pub fn new(
        outgoing: &'a mut [ChannelState<Shaper>],
        incoming: &'a mut [ChannelState<Policer>],
    ) -> Self {
        Self { outgoing, incoming, last_hops: &mut [] }
    }
}
