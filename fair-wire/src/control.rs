//! The packets by which neighbouring routers stay in touch. Whether the addresses are those of
//! neighbours is for the caller to say.

use crate::{IpHeader, Version, Word, icmp, tcp};

/// Only a packet from the link itself can arrive with this TTL (RFC 5082).
pub const FROM_LINK: u8 = 255;

const UDP: u8 = 17;
const BGP: u32 = 179;
/// Single-hop and echo (RFC 5881), multihop (RFC 5883), and on the members of a bundle (RFC 7130).
const BFD: [u32; 4] = [3784, 3785, 4784, 6784];
/// From router solicitation to redirect (RFC 4861).
const NEIGHBOUR_DISCOVERY: core::ops::RangeInclusive<u8> = 133..=137;

/// Whether a packet is BGP or BFD.
pub fn is_session(ip: &IpHeader, packet: &[u8]) -> bool {
    let ports = ip.payload(packet).first_chunk().filter(|_| !ip.is_later_fragment());
    ports.is_some_and(|ports| has_session_port(ip.protocol().into(), u32::from_be_bytes(*ports)))
}

/// Whether a packet is IPv6's neighbour discovery, and was sent on the link itself.
pub fn is_neighbour_discovery(ip: &IpHeader, packet: &[u8]) -> bool {
    ip.version() == Version::V6
        && is_icmpv6_from_link::<u32>(ip.protocol().into(), ip.ttl().into())
        && ip.payload(packet).first().is_some_and(|kind| NEIGHBOUR_DISCOVERY.contains(kind))
}

/// `ports` is the first word of the payload.
#[inline(always)]
pub(crate) fn has_session_port<W: Word>(protocol: W, ports: W) -> W::Mask {
    let (from, to) = (ports >> 16, ports.bits(0xffff));
    let is_bfd = to.equals(BFD[0]) | to.equals(BFD[1]) | to.equals(BFD[2]) | to.equals(BFD[3]);
    protocol.equals(u32::from(tcp::TCP)) & (from.equals(BGP) | to.equals(BGP))
        | protocol.equals(u32::from(UDP)) & is_bfd
}

#[inline(always)]
pub(crate) fn is_icmpv6_from_link<W: Word>(protocol: W, ttl: W) -> W::Mask {
    protocol.equals(u32::from(icmp::protocol(Version::V6))) & ttl.equals(u32::from(FROM_LINK))
}
