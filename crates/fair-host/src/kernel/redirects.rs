//! What the kernel may not hear: a neighbour must not change the host's routes, addresses or MTU.
//!
//! The kernel's own switches would not do. They are set for each device, so a new VLAN device starts
//! without them, and `conf/all/accept_redirects` overrides IPv4's.

use std::borrow::Cow;

use fair_wire::ethernet::{Carried, Ethernet, TPIDS};
use fair_wire::{Version, icmp};

use super::ip_packet;

const ADVERTISEMENT: u8 = 134;

/// What the kernel may have of a frame.
pub(super) fn harmless(frame: &[u8]) -> Option<Cow<'_, [u8]>> {
    if steers_the_host(frame) {
        emptied_advertisement(frame).map(Cow::Owned)
    } else {
        Some(frame.into())
    }
}

/// An IPv6 router advertisement that says only who has sent it. FRR's unnumbered BGP finds its
/// peers so.
fn emptied_advertisement(frame: &[u8]) -> Option<Vec<u8>> {
    const HOP_LIMIT_AT: usize = 7;
    let (packet, ip) = ip_packet(frame)?;
    if (ip.version(), ip.protocol(), ip.payload(packet).first())
        != (Version::V6, 58, Some(&ADVERTISEMENT))
    {
        return None;
    }
    let (mut emptied, header) = ([0; 56], [ADVERTISEMENT, 0, 0, 0, 0, 0, 0, 0]);
    icmp::write_message(&mut emptied, ip.source(), ip.destination(), header, &[0; 8])?;
    emptied[HOP_LIMIT_AT] = ip.ttl();
    Some([&frame[..frame.len() - packet.len()], &emptied].concat())
}

/// Whether a frame is a redirect or a router advertisement, in either family, or may be one.
fn steers_the_host(frame: &[u8]) -> bool {
    let Ok(Ethernet { carried: Carried::Ip(version), header_len, .. }) = Ethernet::parse(frame)
    else {
        // The kernel takes off any number of priority tags.
        let rest = Ethernet::parse(frame).map_or(&[][..], |it| &frame[it.header_len - 2..]);
        return TPIDS.iter().any(|tpid| rest.starts_with(&tpid.to_be_bytes()));
    };
    match version {
        Version::V4 => matches!(icmp_type(&frame[header_len..]), Some(5 | 9)),
        Version::V6 => matches!(icmpv6_type(&frame[header_len..]), Some(ADVERTISEMENT | 137)),
    }
}

/// It checks nothing else, so that it cannot refuse to read a packet that the kernel would take.
fn icmp_type(packet: &[u8]) -> Option<u8> {
    let [first, _, _, _, _, _, high, low, _, protocol] = *packet.first_chunk()?;
    let starts_icmp = protocol == 1 && (high & 0x1f, low) == (0, 0);
    packet.get(usize::from(first & 0x0f) * 4).copied().filter(|_| starts_icmp)
}

/// Extension headers must not hide it (RFC 7113). The kernel itself refuses neighbour discovery in
/// fragments (RFC 6980).
fn icmpv6_type(packet: &[u8]) -> Option<u8> {
    let (mut next, mut rest) = (*packet.get(6)?, packet.get(40..)?);
    loop {
        let [first, second] = *rest.first_chunk()?;
        let len = match next {
            58 => return Some(first),
            // Hop-by-hop options, routing and destination options; then authentication.
            0 | 43 | 60 => (usize::from(second) + 1) * 8,
            51 => (usize::from(second) + 2) * 4,
            _ => return None,
        };
        (next, rest) = (first, rest.get(len..)?);
    }
}
