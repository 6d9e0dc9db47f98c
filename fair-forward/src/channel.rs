//! A channel as the data path sees it: facts that all cores share, and a bucket for each core.

use core::time::Duration;

use fair_crypto::MacKey;
use fair_policy::{DefaultPolicy, Grant};
use fair_tb::{Limit, Policer, Shaper, Share};
use fair_wire::{Asn, Period, Seconds, Shapes, Tag};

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
            key,
        }
    }

    /// Whether it covers a packet stamped with `time` that is exchanged with `neighbour`.
    #[inline]
    pub fn carries(&self, neighbour: Asn, time: Seconds) -> bool {
        self.neighbour.is_none_or(|own| own == neighbour) && self.validity.contains(time)
    }

    /// Whether an arriving header with this tag and nextAS is one of its own.
    #[inline]
    pub fn recognises(&self, tag: Tag, next_as: u8) -> bool {
        tag == self.tag && (tag == Tag::DEFAULT || next_as == self.transits)
    }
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

/// One core's state for one channel. All that a conforming packet touches is in one cache line.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct ChannelState<B> {
    pub(crate) bucket: B,
    pub(crate) traffic: Traffic,
}

impl<B> ChannelState<B> {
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
        Self { bucket: Shaper::new(limit, share), traffic: Traffic::default() }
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
        Self { bucket: Policer::new(limit.with_slack(Self::JITTER)), traffic: Traffic::default() }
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
