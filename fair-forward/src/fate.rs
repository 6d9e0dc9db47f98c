//! What becomes of a frame.

use core::time::Duration;

use fair_tb::Refusal;
use fair_wire::Malformed;

/// What the caller must do with a frame. There will never be more: no caller could obey them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// Send it.
    Send(Exit),
    /// Free it: its fragments went to the [`Sink`](crate::Sink).
    Fragmented,
    /// Give it to the router's own network stack, if there is one.
    Host(HostReason),
    /// Free it.
    Drop(DropReason),
}

/// For filling an array that the router will write over.
impl Default for Fate {
    fn default() -> Self {
        Self::Drop(DropReason::NoBuffer)
    }
}

/// Where and when a frame leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exit {
    /// The port.
    pub port: u16,
    /// Whether it must yield to other traffic.
    pub low_priority: bool,
    pub(crate) favour: Favour,
    pub(crate) delay_nanos: u32,
}

/// What a frame gets on a full port beyond what its priority gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Favour {
    None,
    /// A share of the port, though its priority is low.
    Share,
    /// A place ahead of all others.
    First,
}

impl Exit {
    /// On `port`, at once and at normal priority.
    #[inline]
    pub const fn on(port: u16) -> Self {
        Self::after(0, port)
    }

    /// The same at high priority.
    #[inline]
    #[doc(hidden)]
    pub const fn first_on(port: u16) -> Self {
        Self { favour: Favour::First, ..Self::on(port) }
    }

    #[inline]
    pub(crate) const fn after(delay_nanos: u32, port: u16) -> Self {
        Self { port, low_priority: false, favour: Favour::None, delay_nanos }
    }

    /// Whether it is a wire's control traffic, such as ARP or BGP, and should go ahead of the rest.
    #[inline]
    pub fn is_high_priority(self) -> bool {
        self.favour == Favour::First
    }

    /// Whether it has a [`delay`](Self::delay), without the divisions that make one.
    #[inline]
    #[doc(hidden)]
    pub fn is_delayed(self) -> bool {
        self.delay_nanos != 0
    }

    /// How long after the burst's time the shaper wants it to leave.
    #[inline]
    pub fn delay(self) -> Duration {
        Duration::from_nanos(self.delay_nanos.into())
    }
}

/// An enum whose variants each have a name and a counter. New ones go at the end.
macro_rules! reasons {
    ($(#[$doc:meta])* $enum:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $enum {
            $($(#[$about])* $variant,)*
        }

        impl $enum {
            /// Every reason.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in metrics and reports.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

reasons! {
    /// Why a frame is not the forwarder's business.
    HostReason {
        /// It is ARP.
        Arp = "arp",
        /// It is IEEE 802.2 LLC.
        Llc = "llc",
        /// It is MPLS.
        Mpls = "mpls",
        /// It is something else that is not IP.
        NotIp = "not-ip",
        /// It is for a multicast or broadcast address.
        Multicast = "multicast",
        /// It is for a link-local address.
        LinkLocal = "link-local",
        /// It is for one of the router's own addresses.
        ForRouter = "for-router",
    }
}

reasons! {
    /// Why a frame is dropped.
    DropReason {
        /// It ends inside a header, or before the length that it states.
        Truncated = "truncated",
        /// Its IP version is not the one that its EtherType names.
        BadVersion = "bad-version",
        /// A length or fragment offset is impossible, as in a frame meant for an offload.
        BadLength = "bad-length",
        /// Its IPv4 or ICMP checksum is wrong.
        BadChecksum = "bad-checksum",
        /// Its FAIR header does not fit the packet.
        BadFairHeader = "bad-fair-header",
        /// No link has its port and VLAN.
        UnknownLink = "unknown-link",
        /// No neighbour on the exchange's LAN has its source MAC address.
        UnknownNeighbour = "unknown-neighbour",
        /// It is for another MAC address.
        OtherMac = "other-mac",
        /// One of its addresses must not be forwarded.
        Martian = "martian",
        /// There is no route.
        NoRoute = "no-route",
        /// The next hop's MAC address is not known.
        Unresolved = "unresolved",
        /// Its TTL ran out.
        TtlExpired = "ttl-expired",
        /// It does not fit the MTU, and may not be fragmented.
        TooBig = "too-big",
        /// There is no buffer, or no headroom in it.
        NoBuffer = "no-buffer",
        /// Its policy forbids its shape.
        ForbiddenShape = "forbidden-shape",
        /// It would wait too long in the source's shaper.
        OverRate = "over-rate",
        /// It is larger than the policy's burst size.
        LargerThanBurst = "larger-than-burst",
        /// Not given: see [`PlainReason::ClockBehind`].
        ClockBehind = "clock-behind",
        /// Not given: see [`PlainReason::ClockStepped`].
        ClockStepped = "clock-stepped",
        /// Not given: see [`PlainReason::OutOfSequence`].
        OutOfSequence = "out-of-sequence",
        /// It has a FAIR header and this AS's source address, but this AS did not just stamp it.
        Impersonation = "impersonation",
        /// Its timestamp is more than three seconds off.
        Stale = "stale",
        /// It is suspicious, and the action is to drop.
        Suspicious = "suspicious",
        /// Its integrity check value is wrong.
        BadIcv = "bad-icv",
        /// It exceeds its policy at the destination.
        Policed = "policed",
        /// It is not accountable, and such traffic is limited or dropped.
        Unaccountable = "unaccountable",
        /// It is one returning ICMP error too many.
        IcmpRate = "icmp-rate",
        /// It is a returning ICMP error that is only about the FAIR header, or quotes no more.
        IcmpNotForHost = "icmp-not-for-host",
        /// Its route discards it.
        Blackhole = "blackhole",
    }
}

reasons! {
    /// Why a source sends a packet without a header, though a policy covers its addresses.
    PlainReason {
        /// The routing table gives its destination to another AS, which would not strip it.
        OtherOrigin = "other-origin",
        /// The operator has suspended the channel.
        Suspended = "suspended",
        /// Probes show that stamped packets do not arrive.
        SteppedAside = "stepped-aside",
        /// This router has no share of the channel.
        NoShare = "no-share",
        /// It exceeds a default policy, or has a shape that one forbids.
        OverDefault = "over-default",
        /// The clock has not reached a second that may be stamped.
        ClockBehind = "clock-behind",
        /// The clock has just been stepped far forward.
        ClockStepped = "clock-stepped",
        /// A restart or a clock step has emptied the bucket that counts stamped bytes.
        Refilling = "refilling",
        /// This second's sequence numbers are used up.
        OutOfSequence = "out-of-sequence",
        /// It fits the policy's burst size, but not this sender's share of it.
        LargerThanShare = "larger-than-share",
        /// The header does not fit, and the host cannot be asked to send less.
        NoRoom = "no-room",
        /// It answers another source's probe, which must not depend on this channel.
        ProbeAnswer = "probe-answer",
    }
}

impl From<DropReason> for Fate {
    #[inline]
    fn from(reason: DropReason) -> Self {
        Self::Drop(reason)
    }
}

impl From<Malformed> for Fate {
    #[inline]
    fn from(malformed: Malformed) -> Self {
        Self::Drop(DropReason::of(malformed))
    }
}

impl DropReason {
    #[inline(always)]
    pub(crate) fn of(malformed: Malformed) -> Self {
        match malformed {
            Malformed::Truncated => Self::Truncated,
            Malformed::Version => Self::BadVersion,
            Malformed::Checksum => Self::BadChecksum,
            Malformed::FairHeader => Self::BadFairHeader,
            _ => Self::BadLength,
        }
    }
}

impl From<Refusal> for DropReason {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::LargerThanBurst => Self::LargerThanBurst,
            Refusal::ClockBehind => Self::ClockBehind,
            Refusal::OutOfSequence => Self::OutOfSequence,
            _ => Self::OverRate,
        }
    }
}
