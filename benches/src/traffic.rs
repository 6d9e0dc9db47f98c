//! The frames that are looped.

use std::net::IpAddr;

use etherparse::PacketBuilder;
use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{IpHeader, PROTOCOL, Stamp, Version, header_len};

/// Ethernet's least, without the checksum.
pub(crate) const SMALLEST: usize = 60;

/// A UDP packet in a frame of `len` bytes, or in the smallest that holds its headers.
pub(crate) fn frame(from: IpAddr, to: IpAddr, len: usize, stamp: Option<Stamp>) -> Vec<u8> {
    let ethernet = PacketBuilder::ethernet2([2, 0, 0, 0, 1, 1], [2, 0, 0, 0, 1, 2]);
    let (version, ip) = match (from, to) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            (Version::V4, ethernet.ipv4(from.octets(), to.octets(), 64))
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            (Version::V6, ethernet.ipv6(from.octets(), to.octets(), 64))
        }
        _ => panic!("{from} and {to} are of different families"),
    };
    let (udp, mut frame) = (ip.udp(123, 123), Vec::new());
    let room = stamp.map_or(0, |stamp| header_len(version, stamp.transits));
    let payload = vec![0; len.saturating_sub(udp.size(0) + room)];
    udp.write(&mut frame, &payload).expect("the payload fits a packet");

    if let Some(stamp) = stamp {
        let ip = IpHeader::parse(&frame[HEADER_LEN..], frame.len()).expect("it was just made");
        frame.splice(HEADER_LEN..HEADER_LEN, vec![0; room]);
        fair_wire::insert(&mut frame[HEADER_LEN..], &ip, &stamp, PROTOCOL).expect("there is room");
    }
    frame
}
