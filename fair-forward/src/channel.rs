//! A channel as the data path sees it: facts that all cores share, and a bucket for each core.

use core::time::Duration;

use fair_crypto::MacKey;
use fair_policy::{DefaultPolicy, Grant};
use fair_tb::{Leftover, Limit, Policer, Shaper, Share, Time};
use fair_wire::{Asn, Period, Seconds, Shapes, Tag, Version};

/// One end of a policy, without its prefixes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Channel {
    /// The place of its state in [`Buckets`].
    pub state: u32,
    /// The AS at the other end.
    pub peer: Asn,
    /// The neighbour next to this end. A default policy holds over any.
    pub neighbour: Option<Asn>,
    /// The tag that its packets carry.
    pub tag: Tag,
    /// How many slots they have.
    pub transits: u8,
    /// The shapes that they must not have.
    pub forbidden: Shapes,
    /// The seconds in which they may be stamped.
    pub validity: Period,
    /// The largest that the source sends, header included, if the link allows it.
    pub mtu: u16,
    /// Whether the source sends its packets without a header, on every core.
    pub is_suspended: bool,
    /// Whether the destination's [profile](fair_policy::Profile) says that it reads the fragment
    /// header. The source uses it only then.
    pub reads_fragment_header: bool,
    /// From this second on the destination still records and caps its packets, but serves them as
    /// unaccountable, because no protest could prove anything with them.
    pub served_until: Seconds,
    /// The [`path_hash`] of the ASes after the source.
    pub(crate) path: u32,
    pub(crate) key: MacKey,
}

impl Channel {
    /// The path of a default policy is unknown. Six slots fill IPv6's padding exactly.
    const DEFAULT_SLOTS: u8 = 6;

    /// The source's end. `key` is K_SD.
    pub fn outgoing(policy: &Grant<'_>, key: MacKey, state: u32) -> Self {
        let path = &policy.request.path;
        Self {
            state,
            peer: path.destination(),
            neighbour: Some(path.first_hop()),
            tag: policy.request.tag,
            transits: path.transits().count() as u8,
            forbidden: policy.terms.forbidden,
            validity: policy.validity(),
            mtu: u16::MAX,
            is_suspended: false,
            reads_fragment_header: false,
            served_until: Seconds(u32::MAX),
            path: path_hash(path.hops().iter().map(|hop| hop.asn).chain([path.destination()])),
            key,
        }
    }

    /// The destination's end.
    pub fn incoming(policy: &Grant<'_>, key: MacKey, state: u32) -> Self {
        let path = &policy.request.path;
        let (peer, neighbour) = (path.source(), Some(path.before(path.destination())));
        Self { peer, neighbour, ..Self::outgoing(policy, key, state) }
    }

    /// Either end of a default policy, with `peer` at the other.
    pub fn by_default(policy: &DefaultPolicy<'_>, peer: Asn, key: MacKey, state: u32) -> Self {
        Self {
            state,
            peer,
            neighbour: None,
            tag: Tag::DEFAULT,
            transits: Self::DEFAULT_SLOTS,
            forbidden: policy.terms.forbidden,
            validity: policy.validity(),
            mtu: u16::MAX,
            is_suspended: false,
            reads_fragment_header: false,
            served_until: Seconds(u32::MAX),
            path: 0,
            key,
        }
    }

    /// Whether it covers a packet stamped with `time` that is exchanged with `neighbour`.
    #[inline]
    pub fn carries(&self, neighbour: Asn, time: Seconds) -> bool {
        self.neighbour.is_none_or(|own| own == neighbour) && self.validity.contains(time)
    }

    /// Whether an arriving header with this tag and nextAS is one of its own, marked as expected.
    #[inline]
    pub fn recognises(&self, tag: Tag, next_as: u8) -> bool {
        tag == self.tag && (tag == Tag::DEFAULT || next_as == self.transits)
    }
}

/// Stands for an AS path. Two that collide only make the source prefer another of its policies.
pub(crate) fn path_hash(path: impl Iterator<Item = Asn>) -> u32 {
    path.fold(1, |hash, asn| (hash ^ asn.0).wrapping_mul(0x9e37_79b1).rotate_left(15))
}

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

/// One core's state for one channel. An ordinary packet touches one cache line of it at the
/// destination, and two at the source.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct ChannelState<B> {
    pub(crate) bucket: B,
    pub(crate) traffic: Traffic,
    pub(crate) holds: Holds,
    /// For the destination's packets that came another way than the policy's.
    pub(crate) off_path: Leftover,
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
            holds: Holds::default(),
            off_path: Leftover::default(),
        }
    }

    /// Asks for the cache lines that an ordinary packet touches.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        crate::simd::prefetch(Some(&self.bucket));
        crate::simd::prefetch(Some(&self.holds));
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
        self.clone()
    }

    /// See [`Shaper::restart`].
    pub fn restart(&mut self, from: Seconds) {
        self.bucket.restart(from);
    }
}

impl ChannelState<Policer> {
    /// Queues on the way bunch up packets that left evenly.
    const JITTER: Duration = Duration::from_millis(100);

    /// For the destination's end.
    pub fn incoming(limit: Limit) -> Self {
        Self::new(Policer::new(limit.with_slack(Self::JITTER)))
    }

    /// Anyone can send packets off the path, and guess one ICV in 256. So they get only what the
    /// packets on the path leave.
    #[inline(always)]
    pub(crate) fn admit(&mut self, is_off_path: bool, now: Time, size: u32) -> bool {
        match is_off_path {
            true => self.off_path.admit(&self.bucket, self.traffic.bytes, now, size),
            false => self.bucket.admit(now, size),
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
}

impl<'a> Buckets<'a> {
    /// One with these fields.
    #[inline]
    pub fn new(
        outgoing: &'a mut [ChannelState<Shaper>],
        incoming: &'a mut [ChannelState<Policer>],
    ) -> Self {
        Self { outgoing, incoming }
    }
}
