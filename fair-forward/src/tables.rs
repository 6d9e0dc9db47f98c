//! What a router looks up.

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use core::sync::atomic::{AtomicU32, Ordering};

use fair_crypto::Master;
use fair_wire::ethernet::{Ethernet, Framing, Mac};
use fair_wire::{Asn, Net, Seconds, Tag, Version};

use crate::{Addresses, BURST, Buckets, Channel, Frame, PathMtus, Places, WireEnd};

/// Who is at the other end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// This AS.
    Internal,
    /// A neighbouring AS.
    External(Asn),
    /// Someone unknown on an exchange's LAN. Nothing is forwarded from or to them.
    Stranger,
}

/// Where frames arrive. On an exchange's LAN each neighbour has its own.
#[derive(Debug)]
#[non_exhaustive]
pub struct Link {
    /// Who sends them.
    pub side: Side,
    /// The router's own MAC address.
    pub mac: Mac,
    /// Whether to route frames whatever their destination MAC address.
    pub promiscuous: bool,
    /// The address that ICMP errors come from. Without one there are none.
    pub ipv4: Option<Ipv4Addr>,
    /// The same for ICMPv6.
    pub ipv6: Option<Ipv6Addr>,
    /// On a wire, the largest IP packet that it takes.
    #[doc(hidden)]
    pub mtu: u16,
    /// All cores write these two: each must see that a neighbour has failed to flag.
    suspicious_until: AtomicU32,
    last_lapse: AtomicU32,
}

impl Link {
    /// A link with no addresses, which takes frames for `mac` only.
    pub const fn new(side: Side, mac: Mac) -> Self {
        let (suspicious_until, last_lapse) = (AtomicU32::new(0), AtomicU32::new(0));
        let (ipv4, ipv6, mtu) = (None, None, u16::MAX);
        Self { side, mac, promiscuous: false, ipv4, ipv6, mtu, suspicious_until, last_lapse }
    }

    /// One that takes frames for any MAC address.
    pub(crate) const fn of_wire(side: Side) -> Self {
        Self { promiscuous: true, ..Self::new(side, Mac([0; 6])) }
    }

    /// The address that its ICMP errors of this version come from.
    pub(crate) fn error_source(&self, version: Version) -> Option<IpAddr> {
        match version {
            Version::V4 => self.ipv4.map(IpAddr::from),
            Version::V6 => self.ipv6.map(IpAddr::from),
        }
    }

    /// Until when it is one of the paper's suspicious ports, all of whose traffic is flagged.
    #[inline]
    pub fn suspicious_until(&self) -> Seconds {
        Seconds(self.suspicious_until.load(Ordering::Relaxed))
    }

    /// Sets that, as when new tables replace old ones.
    pub fn suspect_until(&self, until: Seconds) {
        self.suspicious_until.store(until.0, Ordering::Relaxed);
    }

    /// The last second in which it handed over a suspect's packet without the suspicious bit, or 0.
    #[inline]
    pub fn last_lapse(&self) -> Seconds {
        Seconds(self.last_lapse.load(Ordering::Relaxed))
    }

    /// Sets that.
    #[inline]
    #[doc(hidden)]
    pub fn note_lapse(&self, second: Seconds) {
        // Once a second at most, since every core reads this cache line for every packet.
        if self.last_lapse() != second {
            self.last_lapse.store(second.0, Ordering::Relaxed);
        }
    }
}

/// A neighbour to send packets to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextHop {
    pub(crate) port: u16,
    pub(crate) framing: Framing,
    pub(crate) mtu: u16,
    pub(crate) side: Side,
}

impl NextHop {
    /// A neighbour on `port` that `framing` reaches, on a link that takes IP packets up to `mtu`.
    pub const fn new(port: u16, framing: Framing, mtu: u16, side: Side) -> Self {
        Self { port, framing, mtu, side }
    }

    /// The port that it is on.
    pub const fn port(&self) -> u16 {
        self.port
    }

    /// The Ethernet header that reaches it.
    pub const fn framing(&self) -> Framing {
        self.framing
    }

    /// The largest IP packet that the link takes.
    pub const fn mtu(&self) -> u16 {
        self.mtu
    }

    /// Whose it is.
    pub const fn side(&self) -> Side {
        self.side
    }
}

/// Where packets for an address go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// To a neighbour.
    Via(NextHop),
    /// To the router itself.
    Host,
    /// To a neighbour whose MAC address is unknown.
    Unresolved {
        /// The caller's own number for the link.
        link: u16,
        /// The neighbour, unless it is the destination itself.
        gateway: Option<IpAddr>,
    },
    /// Nowhere.
    Unreachable,
    /// Nowhere, and with no ICMP error.
    Blackhole,
}

/// The packet that a channel or a suspicion is sought for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Query {
    /// Its source's network.
    pub source: Net,
    /// Its destination's network.
    pub destination: Net,
    /// The AS that it comes from or, at the source, goes to.
    pub neighbour: Asn,
    /// The second of its timestamp, if a channel is sought for it on arrival; otherwise now.
    pub time: Seconds,
}

/// A router's knowledge, which does not change during a burst.
///
/// With the required items alone it is a plain router. [`masters`](Self::masters) makes it a
/// transit AS; the source and destination roles need [`is_own`](Self::is_own) and channels.
pub trait Tables {
    /// What [`look_ahead`](Self::look_ahead) finds out about one frame; `()` if it is not used.
    type Hint: Copy + Default;

    /// The link that a frame arrived on. It may depend on the port, the MAC addresses and the VLAN,
    /// and on nothing else: one answer can stand for many frames.
    fn link(&self, port: u16, ethernet: &Ethernet) -> Option<&Link>;

    /// The link of every frame on a port, if it has just one. It spares asking for each frame.
    #[inline]
    #[doc(hidden)]
    fn only_link(&self, _port: u16) -> Option<&Link> {
        None
    }

    /// The wire that has this port, if any. Its frames need no route.
    #[inline]
    #[doc(hidden)]
    fn wire(&self, _port: u16) -> Option<WireEnd<'_>> {
        None
    }

    /// A channel that some wire would stamp a packet between these networks for, and its link's MTU.
    #[doc(hidden)]
    fn channel_by_wire(&self, _nets: [Net; 2], _time: Seconds) -> Option<(u16, &Channel)> {
        None
    }

    /// The route to `destination`.
    fn route(&self, hint: &Self::Hint, destination: IpAddr) -> &Route;

    /// Its next hop, if the hint alone tells that it has one. That spares reading the packet.
    #[inline]
    #[doc(hidden)]
    fn next_hop(&self, _hint: &Self::Hint) -> Option<&NextHop> {
        None
    }

    /// Called first with up to [`BURST`] unchecked frames, so that the cache misses of their
    /// lookups can overlap.
    #[inline]
    fn look_ahead(
        &self,
        _port: u16,
        _frames: &mut [impl Frame],
        _hints: &mut [Self::Hint],
        _buckets: &Buckets<'_>,
    ) {
    }

    /// Called next, with the addresses that the router has read. Tables that stand in front of
    /// others pass it on, for speed. Each call of `meanwhile` does enough of the router's own work to
    /// fill one wait for memory.
    #[inline]
    fn look_up(
        &self,
        _port: u16,
        _addresses: &Addresses,
        _hints: &mut [Self::Hint; BURST],
        _buckets: &Buckets<'_>,
        _meanwhile: impl FnMut(),
    ) {
    }

    /// The hint for a packet to `destination` that is in no burst. Without it the source neither
    /// clamps the MSS of arriving packets nor learns MTUs, and errors can go to a broadcast address.
    #[inline]
    fn hint_for(&self, _destination: IpAddr) -> Option<Self::Hint> {
        None
    }

    /// Where the source keeps the MTUs that it learns.
    #[inline]
    fn path_mtus(&self) -> Option<&PathMtus> {
        None
    }

    /// The secrets to mark with. With none, FAIR packets in transit are routed untouched. A
    /// change may take until the next second to show.
    #[inline]
    fn masters(&self) -> &[Master] {
        &[]
    }

    /// Whether `net` is this AS's. It must hold at this AS's end of every channel, and for the
    /// source prefixes of every policy that it has accepted, or others can have packets marked in
    /// its name.
    #[inline]
    fn is_own(&self, _net: Net) -> bool {
        false
    }

    /// Whether the packet's source is suspicious as it arrives from that neighbour.
    #[inline]
    fn is_suspect(&self, _hint: &Self::Hint, _query: &Query) -> bool {
        false
    }

    /// Those of `places` for which it may hold, or more.
    #[inline]
    #[doc(hidden)]
    fn may_be_suspect(&self, _hints: &[Self::Hint; BURST], places: Places) -> Places {
        places
    }

    /// The channel to stamp a packet for: its prefixes match and it [`Channel::carries`] it.
    #[inline]
    fn outgoing(&self, _hint: &Self::Hint, _query: &Query) -> Option<&Channel> {
        None
    }

    /// Whether a packet has no outgoing channel only because it is routed to another AS than the
    /// policy's destination. It is for the counters.
    #[inline]
    fn has_other_origin(&self, _hint: &Self::Hint, _query: &Query) -> bool {
        false
    }

    /// The channel that a packet arrived on: likewise, and it [`Channel::recognises`] the header.
    #[inline]
    fn incoming(&self, _: &Self::Hint, _: &Query, _tag: Tag, _next_as: u8) -> Option<&Channel> {
        None
    }

    /// For a packet that has no such channel: one whose prefixes, tag and validity match, whichever
    /// neighbour delivered it. Without this, a flood escapes by taking another way.
    #[inline]
    fn incoming_off_path(&self, _: &Self::Hint, _: &Query, _tag: Tag) -> Option<&Channel> {
        None
    }
}

/// The neighbour that packets for an address are routed to.
pub(crate) fn routed_hop<T: Tables>(tables: &T, to: IpAddr) -> Option<&NextHop> {
    if let Route::Via(hop) = tables.route(&tables.hint_for(to)?, to) { Some(hop) } else { None }
}

/// The channel that a packet between these addresses would take now, on its way to `hop`.
pub(crate) fn channel_via<'a, T: Tables>(
    tables: &'a T,
    hop: &NextHop,
    [from, to]: [IpAddr; 2],
    time: Seconds,
) -> Option<&'a Channel> {
    let Side::External(neighbour) = hop.side else { return None };
    let (source, destination) = (Net::of(from), Net::of(to));
    tables.outgoing(&tables.hint_for(to)?, &Query { source, destination, neighbour, time })
}
