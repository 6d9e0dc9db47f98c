//! Ethernet and VLAN tags.

use etherparse::{SlicedPacket, TransportSlice};
use fair_wire::Malformed;
use fair_wire::Version::{V4, V6};
use fair_wire::ethernet::{Carried, Ethernet, Framing, Mac, Vlan};

use crate::packets::{FAMILIES, udp};

fn frame(words: &[u16]) -> Vec<u8> {
    (1..=12).chain(words.iter().flat_map(|word| word.to_be_bytes())).collect()
}

#[test]
fn ip_is_found_under_tags_and_the_rest_has_a_kind() {
    let cases: [(&[u16], _, _); 12] = [
        (&[0x0800], Carried::Ip(V4), (0, 0)),
        (&[0x8100, 0xe00a, 0x86dd], Carried::Ip(V6), (10, 0)),
        (&[0x88a8, 10, 0x8100, 20, 0x0800], Carried::Ip(V4), (10, 20)),
        (&[0x9100, 10, 0x8100, 20, 0x8100, 30, 0x0800], Carried::Ip(V4), (10, 20)),
        (&[0x8100, 0xe000, 0x0800], Carried::Ip(V4), (0, 0)),
        (&[0x0806], Carried::Arp, (0, 0)),
        (&[0x8100, 10, 0x0806], Carried::Arp, (10, 0)),
        (&[38], Carried::Llc, (0, 0)),
        (&[1500], Carried::Llc, (0, 0)),
        (&[0x8847], Carried::Mpls, (0, 0)),
        (&[0x88cc], Carried::Other, (0, 0)),
        (&[0x8100, 1, 0x8100, 2, 0x8100, 3, 0x8100, 4, 0x8100], Carried::Other, (1, 2)),
    ];
    for (words, carried, (outer, inner)) in cases {
        let frame = frame(words);
        let found = Ethernet::parse(&frame).unwrap();
        assert_eq!((found.carried, found.vlan), (carried, Vlan { outer, inner }), "{words:04x?}");
        assert_eq!((found.header_len, found.source), (frame.len(), Mac([7, 8, 9, 10, 11, 12])));
        assert_eq!(Ethernet::parse(&frame[..frame.len() - 1]), Err(Malformed::Truncated));
    }
}

#[test]
fn etherparse_reads_what_a_framing_writes() {
    let (to, from) = (Mac([2; 6]), Mac([4; 6]));
    for version in FAMILIES {
        for (outer, inner) in [(0, 0), (4094, 0), (10, 20)] {
            let framing = Framing::new(to, from, Vlan { outer, inner });
            let mut frame = [vec![0xaa; framing.header_len()], udp(version, 5)].concat();
            framing.write(&mut frame, version);

            let sliced = SlicedPacket::from_ethernet(&frame).unwrap();
            let ids = sliced.vlan_ids().into_iter().map(|id| id.value());
            assert!(ids.eq([outer, inner].into_iter().filter(|id| *id != 0)));
            assert!(matches!(sliced.transport, Some(TransportSlice::Udp(_))));
            assert_eq!(frame[..12], [to.0, from.0].concat());
        }
    }
}
