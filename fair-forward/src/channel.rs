//! A channel as the data path sees it: the facts that all cores share.

use fair_crypto::MacKey;
use fair_policy::{DefaultPolicy, Grant};
use fair_wire::{Asn, Period, Seconds, Shapes, Tag};

/// One end of a policy, without its prefixes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Channel {
    /// The place of its state in [`Buckets`](crate::Buckets).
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
