//! Fragments that hosts make, and those that a source makes.

use etherparse::{IpFragOffset, Ipv4Header};
use fair_wire::Version::{V4, V6};
use fair_wire::{Fragments, Malformed};

use crate::packets::*;
use crate::tshark;

pub(crate) fn fragmentable(payload: &[u8], change: impl FnOnce(&mut Ipv4Header)) -> Vec<u8> {
    ipv4(UDP, payload, |header| {
        header.dont_fragment = false;
        change(header);
    })
}

pub(crate) fn split(packet: &[u8], mtu: usize) -> Vec<Vec<u8>> {
    let fragments = Fragments::new(packet, &parse(packet), mtu).unwrap();
    assert_eq!(fragments.pieces(), fragments.clone().count());
    let written = fragments.map(|fragment| {
        let mut out = vec![0; fragment.size()];
        assert_eq!(fragment.write(&mut out[1..]), None);
        assert_eq!(fragment.write(&mut out), Some(fragment.size()));
        out
    });
    written.collect()
}

#[test]
fn tshark_reassembles_fragments_after_stripping() {
    let full_size = fragmentable(&datagram(V4, 1472), |header| header.identification = 1);
    let large = fragmentable(&datagram(V4, 3000), |header| header.identification = 2);
    let v6 = datagram(V6, 2000);
    let sent = [
        split(&full_size, 1500 - 12),
        split(&large, 1500).iter().flat_map(|piece| split(piece, 1500 - 12)).collect(),
        vec![
            ipv6_fragment(UDP, 0, true, &v6[..1232]),
            ipv6_fragment(UDP, 1232, false, &v6[1232..]),
        ],
        vec![ipv6_fragment(UDP, 0, false, &datagram(V6, 10))],
    ]
    .concat();
    let in_transit: Vec<_> = sent.iter().map(|piece| marked(&stamped(piece), 0x9c)).collect();
    assert!(in_transit.iter().all(|piece| piece.len() <= 1500 && !parse(piece).may_fragment()));
    let delivered: Vec<_> = in_transit.iter().map(|piece| stripped(piece)).collect();
    assert_eq!(delivered, sent);

    let whole = tshark::fields(&delivered, &["-Yudp"], "udp.length udp.checksum.status");
    assert_eq!(whole, ["1480 1", "3008 1", "2008 1", "18 1"]);
}

#[test]
fn only_copied_options_reach_later_fragments() {
    let (record_route, router_alert) = ([7, 7, 4, 0, 0, 0, 0], [0x94, 4, 0, 0]);
    let options = [&record_route[..], &[1], &router_alert].concat();
    let packet = fragmentable(&[0; 100], |header| header.options = options[..].try_into().unwrap());
    let pieces = split(&packet, 100);
    assert_eq!(pieces[0][20..32], options);
    assert_eq!(pieces[1][20..32], [&[1; 8][..], &router_alert].concat());
}

#[test]
fn a_packet_that_fits_is_its_own_fragment() {
    for len in [0, 1, 80] {
        let packet = fragmentable(&pattern(len), |_| {});
        assert_eq!(split(&packet, 100), [packet]);
    }
}

#[test]
fn what_cannot_be_split_is_refused() {
    let last = IpFragOffset::try_new(8190).unwrap();
    let cases = [
        (udp(V4, 100), 68),
        (udp(V6, 2000), 1280),
        (fragmentable(&[0; 100], |_| {}), 27),
        (fragmentable(&[0; 100], |header| header.fragment_offset = last), 68),
    ];
    for (packet, mtu) in cases {
        assert_eq!(Fragments::new(&packet, &parse(&packet), mtu).unwrap_err(), Malformed::Length);
    }
}
