//! Packets that etherparse builds, and the steps that routers take with them.

use etherparse::{IpNumber, Ipv4Header, Ipv6Header, PacketBuilder};
use fair_wire::{HeaderView, IpHeader, PROTOCOL, Seconds, Stamp, Tag, Version, header_len};

pub(crate) const FAMILIES: [Version; 2] = [Version::V4, Version::V6];
pub(crate) const SOURCE_V4: [u8; 4] = [192, 0, 2, 1];
pub(crate) const DESTINATION_V4: [u8; 4] = [198, 51, 100, 1];
pub(crate) const SOURCE_V6: [u8; 16] = (0x2001_0db8_0001_u128 << 80 | 1).to_be_bytes();
pub(crate) const DESTINATION_V6: [u8; 16] = (0x2001_0db8_0002_u128 << 80 | 1).to_be_bytes();

pub(crate) const HOP_BY_HOP: u8 = 0;
pub(crate) const TCP: u8 = 6;
pub(crate) const UDP: u8 = 17;
pub(crate) const ROUTING: u8 = 43;
pub(crate) const FRAGMENT: u8 = 44;
pub(crate) const NO_NEXT_HEADER: u8 = 59;
pub(crate) const DESTINATION_OPTIONS: u8 = 60;

/// The low 16 bits of its time are 0xd200.
pub(crate) const STAMP: Stamp =
    Stamp { tag: Tag(7), time: Seconds(1_800_000_000), sequence: 0x01_0203, transits: 2 };

pub(crate) fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at % 251) as u8).collect()
}

/// An IPv4 packet with DF set, unless `change` clears it.
pub(crate) fn ipv4(protocol: u8, payload: &[u8], change: impl FnOnce(&mut Ipv4Header)) -> Vec<u8> {
    let mut header = Ipv4Header::new(0, 64, IpNumber(protocol), SOURCE_V4, DESTINATION_V4).unwrap();
    change(&mut header);
    header.set_payload_len(payload.len()).unwrap();
    header.header_checksum = header.calc_header_checksum();
    [&header.to_bytes()[..], payload].concat()
}

pub(crate) fn packet(version: Version, protocol: u8, payload: &[u8]) -> Vec<u8> {
    if version == Version::V4 {
        return ipv4(protocol, payload, |_| {});
    }
    let header = Ipv6Header {
        payload_length: payload.len() as u16,
        next_header: IpNumber(protocol),
        hop_limit: 64,
        source: SOURCE_V6,
        destination: DESTINATION_V6,
        ..Ipv6Header::default()
    };
    [&header.to_bytes()[..], payload].concat()
}

/// A UDP header and `len` bytes, with the checksum for the addresses above.
pub(crate) fn datagram(version: Version, len: usize) -> Vec<u8> {
    let builder = match version {
        Version::V4 => PacketBuilder::ipv4(SOURCE_V4, DESTINATION_V4, 64),
        Version::V6 => PacketBuilder::ipv6(SOURCE_V6, DESTINATION_V6, 64),
    };
    let mut whole = Vec::new();
    builder.udp(40_000, 9).write(&mut whole, &pattern(len)).unwrap();
    whole.split_off(whole.len() - 8 - len)
}

pub(crate) fn udp(version: Version, len: usize) -> Vec<u8> {
    packet(version, UDP, &datagram(version, len))
}

/// Eight bytes that serve as Hop-by-Hop, destination options or a finished routing header.
pub(crate) fn extension(kind: u8, next: u8) -> [u8; 8] {
    if kind == ROUTING { [next, 0, 253, 0, 0, 0, 0, 0] } else { [next, 0, 1, 4, 0, 0, 0, 0] }
}

/// IPv6 with extension headers of these kinds before `payload`.
pub(crate) fn chained(kinds: &[u8], protocol: u8, payload: &[u8]) -> Vec<u8> {
    let order = [kinds, &[protocol]].concat();
    let headers: Vec<u8> = order.windows(2).flat_map(|two| extension(two[0], two[1])).collect();
    packet(Version::V6, order[0], &[&headers, payload].concat())
}

pub(crate) fn ipv6_fragment(protocol: u8, offset: u16, more: bool, data: &[u8]) -> Vec<u8> {
    let [high, low] = (offset | u16::from(more)).to_be_bytes();
    packet(Version::V6, FRAGMENT, &[&[protocol, 0, high, low, 0, 0, 0, 9], data].concat())
}

pub(crate) fn parse(packet: &[u8]) -> IpHeader {
    IpHeader::parse(packet, packet.len()).unwrap()
}

pub(crate) fn view(packet: &mut [u8]) -> HeaderView<'_> {
    let ip = parse(packet);
    HeaderView::new(packet, &ip).unwrap()
}

pub(crate) fn stamped_with(packet: &[u8], stamp: &Stamp) -> Vec<u8> {
    let ip = parse(packet);
    let mut buffer = [&vec![0xaa; header_len(ip.version(), stamp.transits)], packet].concat();
    fair_wire::insert(&mut buffer, &ip, stamp, PROTOCOL).unwrap();
    buffer
}

pub(crate) fn stamped(packet: &[u8]) -> Vec<u8> {
    stamped_with(packet, &STAMP)
}

pub(crate) fn marked(packet: &[u8], mark: u8) -> Vec<u8> {
    let mut packet = packet.to_vec();
    let header_at = parse(&packet).header_len();
    if let Some(slot) = view(&mut packet).take_slot() {
        packet[header_at + slot] = mark;
    }
    packet
}

/// Without the header, and without any padding.
pub(crate) fn stripped(packet: &[u8]) -> Vec<u8> {
    let (ip, mut packet) = (parse(packet), packet.to_vec());
    let start = fair_wire::strip(&mut packet, &ip).unwrap();
    packet[start..ip.size()].to_vec()
}
