//! Where things are in an ordinary frame: Ethernet's 14 bytes, a fixed IP header, and then perhaps
//! the FAIR header.

use core::net::IpAddr;

pub(super) struct Places {
    pub(super) source: usize,
    pub(super) destination: usize,
    /// IPv4's word starts with the TTL, and IPv6's ends with the hop limit.
    pub(super) ttl_word: usize,
    pub(super) ip_end: usize,
    pub(super) next_as: usize,
    pub(super) slots: usize,
}

pub(super) const V4: Places =
    Places { source: 26, destination: 30, ttl_word: 22, ip_end: 34, next_as: 43, slots: 44 };
pub(super) const V6: Places =
    Places { source: 22, destination: 38, ttl_word: 18, ip_end: 54, next_as: 63, slots: 64 };

#[inline(always)]
pub(super) fn address<const IS_V6: bool>(frame: &[u8], at: usize) -> Option<IpAddr> {
    match IS_V6 {
        false => frame.get(at..)?.first_chunk::<4>().map(|it| IpAddr::from(*it)),
        true => frame.get(at..)?.first_chunk::<16>().map(|it| IpAddr::from(*it)),
    }
}
