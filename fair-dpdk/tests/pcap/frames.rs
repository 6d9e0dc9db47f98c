//! Test traffic from the lab's source to its destination.

use etherparse::{IpHeaders, Ipv4Header, PacketBuilder, ip_number};
use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{HeaderView, IpHeader, Seconds, Version};

pub(crate) type Frame = Vec<u8>;

pub(crate) const SENDER: [u8; 6] = [2, 9, 9, 9, 9, 9];

/// A UDP packet of `size` bytes. In IPv4 it may be fragmented.
pub(crate) fn udp(version: Version, size: usize, fill: u8) -> Frame {
    let v6 = |net| std::net::Ipv6Addr::new(0x2001, 0xdb8, net, 0, 0, 0, 0, 7).octets();
    let ethernet = PacketBuilder::ethernet2(SENDER, [2; 6]);
    let ip = match version {
        Version::V4 => {
            let mut ip =
                Ipv4Header::new(0, 64, ip_number::UDP, [192, 0, 2, 7], [198, 51, 100, 7]).unwrap();
            ip.dont_fragment = false;
            ethernet.ip(IpHeaders::Ipv4(ip, Default::default()))
        }
        Version::V6 => ethernet.ipv6(v6(1), v6(2), 64),
    };
    let (builder, mut frame) = (ip.udp(4000, 4001), Vec::new());
    let payload = vec![fill; size + HEADER_LEN - builder.size(0)];
    builder.write(&mut frame, &payload).unwrap();
    frame
}

/// Packets of both versions in turn.
pub(crate) fn stream(count: usize, size: usize) -> Vec<Frame> {
    (0..count).map(|at| udp([Version::V4, Version::V6][at % 2], size, at as u8)).collect()
}

/// The frame from another `sender`, under VLAN tags.
pub(crate) fn tagged(frame: &[u8], sender: [u8; 6], vlans: &[u8]) -> Frame {
    let tags: Vec<u8> = vlans.iter().flat_map(|&id| [0x81, 0, 0, id]).collect();
    [&frame[..6], &sender, &tags, &frame[12..]].concat()
}

/// The IP packet of an untagged frame, without its TTL and its checksum.
pub(crate) fn unchanging(frame: &[u8]) -> Vec<u8> {
    let mut packet = frame[HEADER_LEN..].to_vec();
    let changing: &[usize] = if packet[0] >> 4 == 4 { &[8, 10, 11] } else { &[7] };
    changing.iter().for_each(|&at| packet[at] = 0);
    packet
}

/// The time and the sequence number of an untagged FAIR frame.
pub(crate) fn stamp(frame: &[u8], now: Seconds) -> (Seconds, u32) {
    let mut packet = frame[HEADER_LEN..].to_vec();
    let ip = IpHeader::parse(&packet, packet.len()).unwrap();
    let header = HeaderView::new(&mut packet, &ip).unwrap();
    (header.time(now), header.sequence())
}
