//! Abnormal shapes, which every role must see alike.

use etherparse::TcpHeader;
use fair_wire::Shapes;
use fair_wire::Version::{V4, V6};

use crate::fragments::split;
use crate::packets::*;

fn segment(flags: u8) -> Vec<u8> {
    let mut segment = TcpHeader::new(40_000, 80, 1, 100).to_bytes().to_vec();
    segment[13] = flags;
    segment
}

fn shapes(packet: &[u8]) -> Shapes {
    let shapes = Shapes::of(&parse(packet), packet);
    assert_eq!(view(&mut stamped(packet)).shapes(), shapes);
    shapes
}

#[test]
fn every_set_of_tcp_flags_has_the_shapes_that_its_flags_name() {
    for flags in 0..=u8::MAX {
        let tcp = TcpHeader::from_slice(&segment(flags)).unwrap().0;
        let any = tcp.fin || tcp.syn || tcp.rst || tcp.psh || tcp.ack || tcp.urg;
        let expected = [
            (tcp.fin && tcp.psh && tcp.urg).then_some("christmas-tree"),
            (!any).then_some("null-flags"),
            (tcp.syn && tcp.fin).then_some("syn-fin"),
        ];
        for version in FAMILIES {
            let found = shapes(&packet(version, TCP, &segment(flags)));
            assert!(found.names().eq(expected.into_iter().flatten()), "{flags:#x}: {found}");
        }
    }
}

#[test]
fn a_header_chain_hides_nothing() {
    let null = segment(0);
    let authentication = [&[TCP, 4][..], &[0; 22], &null].concat();
    let pieces = split(&ipv4(TCP, &null, |header| header.dont_fragment = false), 28);
    let cut_before_padding = [packet(V4, TCP, &null[..13]), vec![0; 13]].concat();
    let cases = [
        (chained(&[HOP_BY_HOP, ROUTING, DESTINATION_OPTIONS], TCP, &null), Shapes::NULL_FLAGS),
        (chained(&[DESTINATION_OPTIONS; 8], TCP, &null), Shapes::NULL_FLAGS),
        (packet(V4, 51, &authentication), Shapes::NULL_FLAGS),
        (ipv6_fragment(TCP, 0, true, &null), Shapes::NULL_FLAGS),
        (chained(&[DESTINATION_OPTIONS; 9], TCP, &null), Shapes::OPAQUE),
        (packet(V6, DESTINATION_OPTIONS, &[TCP, 1, 0, 0, 0, 0, 0, 0]), Shapes::OPAQUE),
        (ipv6_fragment(TCP, 0, true, &null[..8]), Shapes::OPAQUE),
        (pieces[0].clone(), Shapes::OPAQUE),
        (cut_before_padding, Shapes::OPAQUE),
        (pieces[1].clone(), Shapes::NONE),
        (ipv6_fragment(TCP, 8, false, &null), Shapes::NONE),
        (chained(&[DESTINATION_OPTIONS], UDP, &null), Shapes::NONE),
    ];
    for (packet, expected) in cases {
        assert_eq!(shapes(&packet), expected, "{packet:02x?}");
    }
}
