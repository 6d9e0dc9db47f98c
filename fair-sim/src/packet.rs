//! IP packets as hosts send them.

use std::net::{IpAddr, Ipv6Addr};

use fair_wire::{IpHeader, Version};

/// The protocol number of TCP.
pub const TCP: u8 = 6;
/// The protocol number of UDP.
pub const UDP: u8 = 17;
/// The TCP flag of an ordinary segment.
pub const ACK: u8 = 0x10;
/// FIN, PSH and URG.
pub const CHRISTMAS_TREE: u8 = 0x29;

/// A host of the source, and one of the destination.
pub fn hosts(version: Version) -> [IpAddr; 2] {
    match version {
        Version::V4 => [[192, 0, 2, 1].into(), [198, 51, 100, 1].into()],
        Version::V6 => [1, 2].map(|net| Ipv6Addr::new(0x2001, 0xdb8, net, 0, 0, 0, 0, 1).into()),
    }
}

/// A packet between two addresses of one family. In IPv4 it may be fragmented.
pub fn between([source, destination]: [IpAddr; 2], protocol: u8, payload: &[u8]) -> Vec<u8> {
    let mut packet = match (source, destination) {
        (IpAddr::V4(source), IpAddr::V4(destination)) => {
            let [high, low] = (20 + payload.len() as u16).to_be_bytes();
            let fixed = [0x45, 0, high, low, 0, 1, 0, 0, 64, protocol, 0, 0];
            [&fixed[..], &source.octets(), &destination.octets(), payload].concat()
        }
        (IpAddr::V6(source), IpAddr::V6(destination)) => {
            let [high, low] = (payload.len() as u16).to_be_bytes();
            let fixed = [0x60, 0, 0, 0, high, low, protocol, 64];
            [&fixed[..], &source.octets(), &destination.octets(), payload].concat()
        }
        _ => panic!("addresses of two families"),
    };
    mend_checksum(&mut packet);
    packet
}

/// A TCP segment from the source to the destination, in a packet of `size` bytes, 60 or more.
pub fn tcp(version: Version, size: usize, flags: u8) -> Vec<u8> {
    let mut segment = vec![0; size - if version == Version::V4 { 20 } else { 40 }];
    segment[12..14].copy_from_slice(&[0x50, flags]);
    between(hosts(version), TCP, &segment)
}

/// The IP header of a well-formed packet.
pub fn ip(packet: &[u8]) -> IpHeader {
    IpHeader::parse(packet, packet.len()).expect("a well-formed packet")
}

/// Makes the header checksum right, if `packet` starts with a whole IPv4 header.
pub fn mend_checksum(packet: &mut [u8]) {
    let Some(first @ 0x45..=0x4f) = packet.first().copied() else { return };
    let Some(header) = packet.get_mut(..usize::from(first & 0x0f) * 4) else { return };
    header[10..12].fill(0);
    let field = checksum(header);
    header[10..12].copy_from_slice(&field);
}

/// The Internet checksum of `bytes`.
pub fn checksum(bytes: &[u8]) -> [u8; 2] {
    let weighted = bytes.iter().zip([256, 1].into_iter().cycle());
    let mut sum: u64 = weighted.map(|(byte, weight)| u64::from(*byte) * weight).sum();
    while sum > 0xffff {
        sum = (sum >> 16) + (sum & 0xffff);
    }
    (!(sum as u16)).to_be_bytes()
}
