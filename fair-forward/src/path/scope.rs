//! Addresses that a router must not forward (RFC 1812 section 5.3.7, RFC 3927 section 2.7,
//! RFC 4291 sections 2.5 and 2.7).

use core::net::IpAddr;

use fair_wire::{IpHeader, Net, Version};

use super::Step;
use crate::{DropReason, Fate, HostReason, Route};

#[inline(always)]
pub(super) fn check(ip: &IpHeader, route: &Route) -> Step<()> {
    if is_surely_routable(ip) {
        Ok(())
    } else {
        check_closely(ip.source(), ip.destination(), route)
    }
}

/// By the first byte of each address.
#[inline(always)]
pub(super) fn is_surely_routable(ip: &IpHeader) -> bool {
    const FIRST_BYTES: [bool; 256] = {
        let mut routable = [false; 256];
        let mut first = 1;
        while first < 224 {
            routable[first] = first != 127 && first != 169;
            first += 1;
        }
        routable
    };
    let is_routable = |net: Net| match (ip.version(), (net.bits() >> 40) as u8) {
        (Version::V4, first) => FIRST_BYTES[usize::from(first)],
        (Version::V6, first) => matches!(first, 0x01..=0xfd),
    };
    let [source, destination] = ip.nets();
    is_routable(source) && is_routable(destination)
}

#[cold]
fn check_closely(source: IpAddr, destination: IpAddr, route: &Route) -> Step<()> {
    let is_broadcast = matches!(destination, IpAddr::V4(v4) if v4.is_broadcast());
    if destination.is_multicast() || is_broadcast {
        Err(Fate::Host(HostReason::Multicast))
    } else if is_link_local(destination) {
        Err(Fate::Host(HostReason::LinkLocal))
    } else if is_link_local(source) && *route == Route::Host {
        Err(Fate::Host(HostReason::ForRouter))
    } else if is_link_local(source) || is_martian(source) || is_martian(destination) {
        Err(DropReason::Martian.into())
    } else {
        Ok(())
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
