//! Addresses that a router must not forward (RFC 1812 section 5.3.7, RFC 3927 section 2.7,
//! RFC 4291 sections 2.5 and 2.7).

use core::net::IpAddr;

use crate::{IpHeader, Word};

/// How far a packet's addresses let it go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Anywhere.
    Global,
    /// It is for a multicast or broadcast address.
    Multicast,
    /// It is for a link-local address.
    ToLinkLocal,
    /// It is from one.
    FromLinkLocal,
    /// Nowhere.
    Martian,
}

impl Scope {
    /// That of the packet with this header.
    pub fn of(ip: &IpHeader) -> Self {
        let (source, destination) = (ip.source(), ip.destination());
        let is_broadcast = matches!(destination, IpAddr::V4(v4) if v4.is_broadcast());
        if destination.is_multicast() || is_broadcast {
            Self::Multicast
        } else if is_link_local(destination) {
            Self::ToLinkLocal
        } else if is_link_local(source) {
            Self::FromLinkLocal
        } else if is_martian(source) || is_martian(destination) {
            Self::Martian
        } else {
            Self::Global
        }
    }
}

/// Whether the first byte of an address is enough to tell that it is none of these.
#[inline(always)]
pub(crate) fn is_surely_global<W: Word>(is_v6: W::Mask, first: W) -> W::Mask {
    let is_special_v4 = !first.is_below(224) | first.equals(127) | first.equals(169);
    !first.equals(0) & first.is_below(0xfe) & (is_v6 | !is_special_v4)
}

/// Whether no router forwards what is sent to it.
pub(crate) fn stays_on_link(address: IpAddr) -> bool {
    is_link_local(address)
        || match address {
            IpAddr::V4(v4) => matches!(v4.octets(), [224, 0, 0, _]),
            IpAddr::V6(v6) => v6.segments()[0] == 0xff02,
        }
}

fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => v4.is_link_local(),
        IpAddr::V6(v6) => v6.is_unicast_link_local(),
    }
}

fn is_martian(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => matches!(v4.octets()[0], 0 | 127 | 224..),
        IpAddr::V6(v6) => {
            v6.is_unspecified()
                || v6.is_loopback()
                || v6.is_multicast()
                || v6.to_ipv4_mapped().is_some()
        }
    }
}
