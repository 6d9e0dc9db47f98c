//! The frames by which neighbouring routers stay in touch.

use core::net::IpAddr;

use crate::ethernet::{Carried, Ethernet};
use crate::ip::word;
use crate::{IpHeader, Version, Word, icmp, scope, tcp};

/// Only a packet from the link itself can arrive with this TTL (RFC 5082).
const FROM_LINK: u8 = 255;

const UDP: u8 = 17;
const OSPF: u32 = 89;
const VRRP: u32 = 112;
const BGP: u32 = 179;
/// Single-hop and echo (RFC 5881), multihop (RFC 5883), and on the members of a bundle (RFC 7130).
const BFD: [u32; 4] = [3784, 3785, 4784, 6784];
/// From router solicitation to redirect (RFC 4861).
const NEIGHBOUR_DISCOVERY: core::ops::RangeInclusive<u8> = 133..=137;

/// LACP, 802.1X, LLDP and 802.1ag.
const LINK_PROTOCOLS: [u16; 4] = [0x8809, 0x888e, 0x88cc, 0x8902];

/// A kind of control traffic. Each can be flooded by other senders, so bound each by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// LACP, LLDP, spanning tree and the like.
    Link,
    /// ARP and neighbour discovery.
    Discovery,
    /// BGP, BFD, OSPF or VRRP with a TTL that nobody beyond the link can forge.
    SessionFromLink,
    /// The same with any other TTL.
    Session,
}

impl Control {
    /// How many kinds there are.
    pub const KINDS: usize = Self::Session as usize + 1;

    /// The kind of an Ethernet frame. A session counts only if `is_on_link` holds for both
    /// addresses, as it is taken to for link-local ones.
    pub fn of(frame: &[u8], is_on_link: impl Fn(IpAddr) -> bool) -> Option<Self> {
        let Ethernet { carried, header_len, .. } = Ethernet::parse(frame).ok()?;
        let packet = &frame[header_len..];
        match carried {
            Carried::Ip(version) => Self::of_packet(
                &IpHeader::parse_as(version, packet, usize::MAX).ok()?,
                packet,
                is_on_link,
            ),
            Carried::Arp => Some(Self::Discovery),
            Carried::Llc => Some(Self::Link),
            _ => LINK_PROTOCOLS.contains(&word(frame, header_len - 2)).then_some(Self::Link),
        }
    }

    /// The same for an IP packet.
    pub fn of_packet(
        ip: &IpHeader,
        packet: &[u8],
        is_on_link: impl Fn(IpAddr) -> bool,
    ) -> Option<Self> {
        if is_neighbour_discovery(ip, packet) {
            return Some(Self::Discovery);
        }
        let is_near = |address| scope::stays_on_link(address) || is_on_link(address);
        (is_session(ip, packet) && is_near(ip.source()) && is_near(ip.destination()))
            .then_some(if ip.ttl() == FROM_LINK { Self::SessionFromLink } else { Self::Session })
    }
}

fn is_session(ip: &IpHeader, packet: &[u8]) -> bool {
    let ports = ip.payload(packet).first_chunk().filter(|_| !ip.is_later_fragment());
    ports.is_some_and(|ports| is_session_protocol(ip.protocol().into(), u32::from_be_bytes(*ports)))
}

fn is_neighbour_discovery(ip: &IpHeader, packet: &[u8]) -> bool {
    ip.version() == Version::V6
        && is_icmpv6_from_link::<u32>(ip.protocol().into(), ip.ttl().into())
        && ip.payload(packet).first().is_some_and(|kind| NEIGHBOUR_DISCOVERY.contains(kind))
}

/// `ports` is the first word of the payload.
#[inline(always)]
pub(crate) fn is_session_protocol<W: Word>(protocol: W, ports: W) -> W::Mask {
    let (from, to) = (ports >> 16, ports.bits(0xffff));
    let is_bfd = to.equals(BFD[0]) | to.equals(BFD[1]) | to.equals(BFD[2]) | to.equals(BFD[3]);
    protocol.equals(u32::from(tcp::TCP)) & (from.equals(BGP) | to.equals(BGP))
        | protocol.equals(u32::from(UDP)) & is_bfd
        | protocol.equals(OSPF)
        | protocol.equals(VRRP)
}

#[inline(always)]
pub(crate) fn is_icmpv6_from_link<W: Word>(protocol: W, ttl: W) -> W::Mask {
    protocol.equals(u32::from(icmp::protocol(Version::V6))) & ttl.equals(u32::from(FROM_LINK))
}
