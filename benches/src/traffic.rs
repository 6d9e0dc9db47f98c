//! The frames that are looped.

use std::net::IpAddr;

use etherparse::{IpHeaders, PacketBuilder, PacketBuilderStep};
use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{IpHeader, Net, PROTOCOL, Stamp, header_len};

/// Ethernet's least, without the checksum.
pub(crate) const SMALLEST: usize = 60;

/// A UDP packet in a frame of `len` bytes, or in the smallest that holds its headers.
pub(crate) fn frame(from: IpAddr, to: IpAddr, len: usize, stamp: Option<Stamp>) -> Vec<u8> {
    let (udp, mut frame) = (ip(from, to).udp(123, 123), Vec::new());
    let room = stamp.map_or(0, |stamp| header_len(Net::of(from).version(), stamp.transits));
    let payload = vec![0; len.saturating_sub(udp.size(0) + room)];
    udp.write(&mut frame, &payload).expect("the payload fits a packet");
    stamp.inspect(|stamp| add_header(&mut frame, stamp));
    frame
}

/// A bare acknowledgement, whose flags a router must read.
#[allow(dead_code, reason = "only the parts use it")]
pub(crate) fn tcp_frame(from: IpAddr, to: IpAddr, stamp: Stamp) -> Vec<u8> {
    let mut frame = Vec::new();
    ip(from, to).tcp(443, 443, 1, 1000).ack(1).write(&mut frame, &[]).expect("it has no payload");
    add_header(&mut frame, &stamp);
    frame
}

fn ip(from: IpAddr, to: IpAddr) -> PacketBuilderStep<IpHeaders> {
    let ethernet = PacketBuilder::ethernet2([2, 0, 0, 0, 1, 1], [2, 0, 0, 0, 1, 2]);
    match (from, to) {
        (IpAddr::V4(from), IpAddr::V4(to)) => ethernet.ipv4(from.octets(), to.octets(), 64),
        (IpAddr::V6(from), IpAddr::V6(to)) => ethernet.ipv6(from.octets(), to.octets(), 64),
        _ => panic!("{from} and {to} are of different families"),
    }
}

fn add_header(frame: &mut Vec<u8>, stamp: &Stamp) {
    let ip = IpHeader::parse(&frame[HEADER_LEN..], frame.len()).expect("it was just made");
    frame.splice(HEADER_LEN..HEADER_LEN, vec![0; header_len(ip.version(), stamp.transits)]);
    fair_wire::insert(&mut frame[HEADER_LEN..], &ip, stamp, PROTOCOL).expect("there is room");
}
