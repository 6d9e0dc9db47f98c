//! Inserting, marking and stripping.

use etherparse::{Ipv4Header, Ipv6Header};
use fair_wire::Version::{V4, V6};
use fair_wire::{HeaderView, IpHeader, Malformed, PROTOCOL, Stamp, header_len};

use crate::packets::*;
use crate::tshark;

#[test]
fn the_bytes_are_those_of_the_specification() {
    let v4 = marked(&stamped(&ipv4(UDP, &[], |header| header.dont_fragment = false)), 0x9c);
    assert_eq!(v4[20..], [17, 0x82, 7, 0xd2, 0, 1, 2, 3, 0, 1, 0x9c, 0]);
    let (header, _) = Ipv4Header::from_slice(&v4).unwrap();
    assert_eq!((header.protocol.0, header.total_len, header.dont_fragment), (253, 32, true));

    let v6 = marked(&stamped(&packet(V6, UDP, &[])), 0x9c);
    assert_eq!(v6[40..], [17, 1, 7, 0xd2, 0, 1, 2, 3, 0, 1, 0x9c, 0, 0, 0, 0, 0]);
    let (header, _) = Ipv6Header::from_slice(&v6).unwrap();
    assert_eq!((header.next_header.0, header.payload_length), (253, 16));

    assert_eq!([0, 5, 6, 7].map(|slots| header_len(V4, slots)), [10, 15, 16, 17]);
    assert_eq!([0, 5, 6, 7].map(|slots| header_len(V6, slots)), [16, 16, 16, 24]);
}

#[test]
fn link_padding_never_becomes_payload() {
    let original = udp(V4, 12);
    assert_eq!(original.len(), 40);
    for padding in [0, 0xff] {
        let mut padded = stamped(&[&original[..], &[padding; 6]].concat());
        assert_eq!(parse(&padded).size(), 52);
        assert_eq!(parse(&padded).payload(&padded)[12..], original[20..]);
        assert_eq!(view(&mut padded).slots(), [0, 0]);
        assert_eq!(stripped(&padded), original);
    }
}

#[test]
fn tshark_finds_lengths_and_checksums_right_at_every_stage() {
    let (mut stages, mut expected) = (Vec::new(), Vec::new());
    for (version, len) in FAMILIES.into_iter().flat_map(|v| [0, 1, 1400, 8960].map(|len| (v, len)))
    {
        let original = packet(version, NO_NEXT_HEADER, &pattern(len));
        let mut in_transit = marked(&stamped(&original), 0x9c);
        parse(&in_transit).decrement_ttl(&mut in_transit);
        let delivered = stripped(&in_transit);
        stages.extend([stamped(&original), in_transit, delivered]);
        let added = header_len(version, STAMP.transits);
        expected.extend([(len + added, 64), (len + added, 63), (len, 63)].map(|(len, ttl)| {
            match version {
                V4 => format!("{0} {0} {ttl} 1 - -", len + 20),
                V6 => format!("{} - - - {len} {ttl}", len + 40),
            }
        }));
    }
    let fields = "frame.len ip.len ip.ttl ip.checksum.status ipv6.plen ipv6.hlim";
    assert_eq!(tshark::fields(&stages, &[], fields), expected);
}

#[test]
fn options_and_extension_headers_keep_their_order() {
    let router_alert = [0x94, 4, 0, 0].into();
    let cases = [
        (ipv4(UDP, &datagram(V4, 9), |header| header.options = router_alert), 24, UDP),
        (chained(&[HOP_BY_HOP], UDP, &datagram(V6, 9)), 48, UDP),
        (chained(&[HOP_BY_HOP, ROUTING, DESTINATION_OPTIONS], UDP, &datagram(V6, 9)), 48, ROUTING),
        (chained(&[DESTINATION_OPTIONS, ROUTING], UDP, &datagram(V6, 9)), 40, DESTINATION_OPTIONS),
    ];
    for (original, header_at, next) in cases {
        let mut in_transit = stamped(&original);
        let ip = parse(&in_transit);
        assert_eq!((ip.protocol(), ip.header_len()), (PROTOCOL, header_at));
        let header = view(&mut in_transit);
        assert_eq!((header.next_header(), header.sequence()), (next, STAMP.sequence));
        assert!(in_transit.ends_with(&original[header_at..]));
        assert_eq!(stripped(&marked(&in_transit, 0xff)), original);
    }
}

#[test]
fn a_hosts_own_fair_header_is_wrapped_like_any_payload() {
    for version in FAMILIES {
        let from_host = stamped(&udp(version, 5));
        assert_eq!(view(&mut stamped(&from_host)).next_header(), PROTOCOL);
        assert_eq!(stripped(&stamped(&from_host)), from_host);
    }
}

#[test]
fn slots_run_out_and_the_suspicious_bit_stays() {
    // IPv6's padding counts as slots.
    for (version, transits, slots) in [(V4, 0, 0), (V4, 2, 2), (V6, 2, 6), (V6, 126, 126)] {
        let mut packet = stamped_with(&udp(version, 5), &Stamp { transits, ..STAMP });
        let mut header = view(&mut packet);
        assert!(!header.is_suspicious());
        header.set_suspicious();
        for slot in 0..slots {
            assert_eq!((header.next_as(), header.take_slot()), (slot as u8, Some(10 + slot)));
        }
        for _ in 0..2 {
            assert_eq!((header.take_slot(), header.next_as()), (None, 127));
        }
        assert!(header.is_suspicious());
    }
}

#[test]
fn no_length_wraps() {
    for (version, largest_payload) in [(V4, 65_535 - 20 - 12), (V6, 65_535 - 16)] {
        let fits = packet(version, UDP, &vec![0; largest_payload]);
        assert_eq!(parse(&stamped(&fits)).length(), 65_535);

        let too_long = packet(version, UDP, &vec![0; largest_payload + 1]);
        let before = [&vec![0; header_len(version, 2)][..], &too_long].concat();
        let mut buffer = before.clone();
        let result = fair_wire::insert(&mut buffer, &parse(&too_long), &STAMP, PROTOCOL);
        assert_eq!(result, Err(Malformed::Length));
        assert!(buffer == before);
    }
}

#[test]
fn each_fault_of_an_ip_header_has_its_name() {
    let changed = |mut packet: Vec<u8>, at: usize, bytes: &[u8]| {
        packet[at..][..bytes.len()].copy_from_slice(bytes);
        packet
    };
    let jumbogram = changed(chained(&[HOP_BY_HOP], UDP, &[0; 8]), 4, &[0, 0]);
    let cases = [
        (Vec::new(), Malformed::Truncated),
        (udp(V4, 9)[..19].to_vec(), Malformed::Truncated),
        (udp(V4, 9)[..36].to_vec(), Malformed::Truncated),
        (udp(V6, 9)[..56].to_vec(), Malformed::Truncated),
        (changed(udp(V4, 9), 0, &[0x4f]), Malformed::Truncated),
        (packet(V6, HOP_BY_HOP, &[UDP, 1, 0, 0, 0, 0, 0, 0]), Malformed::Truncated),
        (changed(udp(V4, 9), 0, &[0x55]), Malformed::Version),
        (changed(udp(V4, 9), 0, &[0x44]), Malformed::Length),
        (changed(udp(V4, 9), 2, &[0, 0]), Malformed::Length),
        (jumbogram, Malformed::Length),
        (changed(udp(V6, 12), 4, &[0, 0]), Malformed::Length),
        (changed(udp(V4, 9), 8, &[63]), Malformed::Checksum),
    ];
    for (packet, fault) in cases {
        assert_eq!(IpHeader::parse(&packet, packet.len()), Err(fault), "{packet:02x?}");
    }
    assert_eq!(IpHeader::parse_as(V4, &udp(V6, 9), 100), Err(Malformed::Version));
    assert_eq!(IpHeader::parse_as(V6, &udp(V4, 40), 100), Err(Malformed::Version));
}

#[test]
fn a_fair_header_cannot_reach_past_its_packet() {
    let too_short_to_be_one = packet(V6, PROTOCOL, &[0; 16]);
    let into_padding = [packet(V4, PROTOCOL, &[UDP, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]), vec![0; 9]];
    for mut packet in [too_short_to_be_one, into_padding.concat(), packet(V4, PROTOCOL, &[0; 9])] {
        let ip = parse(&packet);
        assert_eq!(HeaderView::new(&mut packet, &ip).unwrap_err(), Malformed::FairHeader);
        assert_eq!(fair_wire::strip(&mut packet, &ip), Err(Malformed::FairHeader));
    }
}

#[test]
fn a_packet_cut_by_a_snap_length_goes_by_its_stated_length() {
    for version in FAMILIES {
        let whole = udp(version, 1000);
        let ip = IpHeader::parse(&whole[..60], whole.len()).unwrap();
        let mut cut = [&vec![0; header_len(version, 2)], &whole[..60]].concat();
        fair_wire::insert(&mut cut, &ip, &STAMP, PROTOCOL).unwrap();
        assert!(stamped(&whole).starts_with(&cut));

        let ip = IpHeader::parse(&cut, stamped(&whole).len()).unwrap();
        let start = fair_wire::strip(&mut cut, &ip).unwrap();
        assert_eq!(cut[start..], whole[..60]);
    }
}

#[test]
fn a_lower_ttl_leaves_every_checksum_right() {
    for identification in 0..=u16::MAX {
        let with_ttl = |ttl| {
            ipv4(UDP, &[], |header| {
                (header.identification, header.time_to_live) = (identification, ttl);
            })
        };
        let mut packet = with_ttl(2);
        parse(&packet).decrement_ttl(&mut packet);
        assert_eq!(packet, with_ttl(1));
    }
}
