//! The frames that are looped.

use std::net::IpAddr;

use etherparse::PacketBuilder;
use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{IpHeader, Net, PROTOCOL, Stamp, header_len};

/// Ethernet's least, without the checksum.
pub(crate) const SMALLEST: usize = 60;

/// A bare TCP acknowledgement or a UDP packet, in a frame of `len` bytes or in the smallest that
/// holds its headers.
pub(crate) fn frame(ends: [IpAddr; 2], is_tcp: bool, len: usize, stamp: Option<Stamp>) -> Vec<u8> {
    let ethernet = PacketBuilder::ethernet2([2, 0, 0, 0, 1, 1], [2, 0, 0, 0, 1, 2]);
    let ip = match ends {
        [IpAddr::V4(from), IpAddr::V4(to)] => ethernet.ipv4(from.octets(), to.octets(), 64),
        [IpAddr::V6(from), IpAddr::V6(to)] => ethernet.ipv6(from.octets(), to.octets(), 64),
        _ => panic!("{ends:?} are of different families"),
    };
    let room = stamp.map_or(0, |stamp| header_len(Net::of(ends[0]).version(), stamp.transits));
    let (payload, mut frame) = (|size| vec![0; len.saturating_sub(size + room)], Vec::new());
    let written = if is_tcp {
        let tcp = ip.tcp(443, 443, 1, 1000).ack(1);
        let payload = payload(tcp.size(0));
        tcp.write(&mut frame, &payload)
    } else {
        let udp = ip.udp(123, 123);
        let payload = payload(udp.size(0));
        udp.write(&mut frame, &payload)
    };
    written.expect("the payload fits a packet");
    if let Some(stamp) = stamp {
        let ip = IpHeader::parse(&frame[HEADER_LEN..], frame.len()).expect("it was just made");
        frame.splice(HEADER_LEN..HEADER_LEN, vec![0; room]);
        fair_wire::insert(&mut frame[HEADER_LEN..], &ip, &stamp, PROTOCOL).expect("there is room");
    }
    frame
}

/// `frame` with a VLAN tag.
pub(crate) fn tagged(frame: &[u8], vlan: u8) -> Vec<u8> {
    [&frame[..12], &[0x81, 0, 0, vlan], &frame[12..]].concat()
}
