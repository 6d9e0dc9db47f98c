//! Packets that have no room for the header.

use fair_sim::packet::{self, ACK, TCP};
use fair_wire::Version;

use crate::rig::*;

fn full_size(version: Version) -> Vec<u8> {
    let packet = with_ttl(packet::tcp(version, 1500, ACK), 1);
    if version == Version::V4 { edited(packet, 6, &[0x40]) } else { packet }
}

/// Where each family's error comes from, and the MTU that it names.
fn errors(chain: &mut Chain) -> Vec<String> {
    let run = chain.feed(SOURCE, "in", &BOTH.map(|version| framed(TWO_TAGS, &full_size(version))));
    assert_eq!((run.out.len(), run.summary.dropped()), (0, vec![("too-big", 2)]));
    let describe = |frame: &Frame| {
        assert_eq!(frame[..20], [&MACS[6..], &MACS[..6], TWO_TAGS].concat());
        let (packet, ip) = (packet_in(frame), packet::ip(packet_in(frame)));
        let mtu = u16::from_be_bytes(ip.payload(packet)[6..8].try_into().unwrap());
        format!("{} {mtu}", ip.source())
    };
    run.back.iter().map(describe).collect()
}

#[test]
fn a_host_hears_of_the_mtu_from_the_links_address_or_from_a_named_neighbours() {
    let mut chain = Chain::new();
    chain.add(SOURCE, "mtu = 1500\n");
    assert_eq!(errors(&mut chain), ["100.64.1.2 1489", "2001:db8:ffff:1::2 1484"]);
    chain.add(SOURCE, "mtu = 1500\n[[neighbour]]\naddress = '100.64.1.1'\n");
    assert_eq!(errors(&mut chain), ["100.64.1.1 1489", "2001:db8:ffff:1::2 1484"]);
}

#[test]
fn with_no_address_to_tell_it_from_the_packet_leaves_plain() {
    let mut chain = Chain::new();
    chain.configure(SOURCE, "[[link]]\nport = 'out'\nneighbour = 64497\nmtu = 1500\n");
    let sent = BOTH.map(|version| framed(&[], &full_size(version)));
    let run = chain.feed(SOURCE, "in", &sent);
    assert_eq!((&run.out[..], run.summary.plain()), (&sent[..], vec![("no-room", 2)]));
}

#[test]
fn fragments_keep_the_ethernet_header_and_the_ttl() {
    let mut chain = Chain::new();
    chain.add(SOURCE, "mtu = 1500\n");
    let sent = framed(TWO_TAGS, &edited(full_size(Version::V4), 6, &[0]));
    let runs = chain.cross(std::slice::from_ref(&sent));
    assert_eq!((runs[0].summary.counters.stamped, runs[3].summary.counters.recorded), (2, 2));
    assert!(runs[0].out.iter().all(|piece| packet_in(piece).len() <= 1500));
    let mut payload = Vec::new();
    for piece in &runs[3].out {
        assert_eq!((&piece[..22], packet::ip(packet_in(piece)).ttl()), (&sent[..22], 1));
        payload.extend_from_slice(&packet_in(piece)[20..]);
    }
    assert_eq!(payload, packet_in(&sent)[20..]);
}

#[test]
fn the_mss_is_clamped_both_ways_if_that_is_on() {
    let mut syn = [0; 24];
    syn[12..].copy_from_slice(&[0x60, 2, 0, 0, 0, 0, 0, 0, 2, 4, 5, 180]);
    let mut chain = Chain::new();
    for (is_on, expected) in [(false, 1460), (true, 1449)] {
        chain.add(SOURCE, &format!("mtu = 1500\n[source]\nclamp_mss = {is_on}\n"));
        for (port, ends) in
            [("in", ["192.0.2.1", "198.51.100.1"]), ("out", ["198.51.100.1", "192.0.2.1"])]
        {
            let run = chain.feed(SOURCE, port, &[framed(&[], &between(ends, TCP, &syn))]);
            assert_eq!(u16::from_be_bytes(*run.out[0].last_chunk().unwrap()), expected, "{port}");
        }
    }
}
