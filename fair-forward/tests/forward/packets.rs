//! Ordinary packets that break routers.

use fair_forward::{BURST, DropReason, Fate, HostReason};
use fair_sim::packet::{self, ACK, Packet, TCP, UDP, between, hosts, ip, timeless};
use fair_sim::station::{IN, framed};
use fair_sim::{Network, START};
use fair_wire::Version::{V4, V6};
use fair_wire::{PROTOCOL, header_len};

use crate::rig::*;

/// Takes a frame through all four ASes, checking its lengths after each, and gives the packet.
#[track_caller]
fn cross(network: &mut Network, mut frame: Vec<u8>, sent: &[u8]) -> Packet {
    let (before, mut packet) = (ip(sent), Vec::new());
    for (hop, station) in (1..).zip(stations(network)) {
        let (fate, mut out) = feed_frame(station, IN, frame);
        assert!(matches!(fate, Fate::Send(_)) && out.len() == 1, "{fate:?} at hop {hop}");
        packet = out.remove(0).packet;
        let (now, added) = (ip(&packet), if hop < 4 { header_len(before.version(), 2) } else { 0 });
        assert_eq!([now.size(), packet.len()], [sent.len() + added; 2]);
        assert_eq!(now.ttl(), before.ttl() - hop);
        if hop < 4 {
            assert_eq!((now.protocol(), now.header_len()), (PROTOCOL, before.header_len()));
            assert_eq!(packet::marks(&mut packet).len(), usize::from(hop) - 1);
        }
        frame = framed(&packet);
        // As a network card pads it.
        frame.resize(frame.len().max(60), 0xee);
    }
    packet
}

#[track_caller]
fn assert_crosses(network: &mut Network, sent: &[u8]) {
    assert_eq!(timeless(&cross(network, framed(sent), sent)), timeless(sent));
}

#[test]
fn padding_never_becomes_payload() {
    let network = &mut network(AMPLE);
    let empty = BOTH.map(|version| between(hosts(version), UDP, &[]));
    for sent in empty.into_iter().chain([packet::tcp(V4, 40, ACK)]) {
        for padding in [0, 0xaa] {
            let mut frame = framed(&sent);
            frame.resize(60, padding);
            assert_eq!(timeless(&cross(network, frame, &sent)), timeless(&sent));
        }
    }
}

#[test]
fn ipv6_payloads_of_any_length_cross() {
    let network = &mut network(AMPLE);
    for len in [0, 1, 1400] {
        assert_crosses(network, &between(hosts(V6), UDP, &vec![7; len]));
    }
    assert_eq!(network.records().len(), 3);
}

#[test]
fn options_and_extension_headers_keep_their_order() {
    let network = &mut network(AMPLE);
    let segment = &packet::tcp(V4, 40, ACK)[20..];
    let header = |next| [next, 0, 1, 4, 0, 0, 0, 0];
    let chain = [&header(60)[..], &header(43), &header(60), &header(TCP), segment].concat();
    assert_crosses(network, &between(hosts(V6), 0, &chain));
    assert_crosses(network, &between(hosts(V6), 60, &chain[8..]));
    for words in [1, 10] {
        let options = [148, 4, 0, 0].repeat(words);
        let packet = between(hosts(V4), TCP, &[&options, segment].concat());
        assert_crosses(network, &edited(packet, 0, &[0x45 + words as u8]));
    }
}

#[test]
fn first_later_and_atomic_fragments_are_restored() {
    let network = &mut network(AMPLE);
    for flags in [[0x20, 0], [0x20, 3], [0, 6], [0x40, 0]] {
        assert_crosses(network, &edited(between(hosts(V4), UDP, &[9; 24]), 6, &flags));
    }
    for offset_and_more in [1, 25, 48, 0] {
        let fragment = [&[UDP, 0, 0, offset_and_more, 1, 2, 3, 4][..], &[9; 24]].concat();
        assert_crosses(network, &between(hosts(V6), 44, &fragment));
    }
}

#[test]
fn a_hosts_own_fair_header_is_wrapped_like_any_other() {
    for version in BOTH {
        assert_crosses(&mut network(AMPLE), &between(hosts(version), PROTOCOL, &[1; 32]));
    }
}

#[test]
fn a_full_size_packet_without_df_is_split_before_it_is_stamped() {
    let data = Vec::from_iter((0..1480).map(|at| (at % 251) as u8));
    let network = &mut network(AMPLE);
    let pieces = network.send(&[between(hosts(V4), UDP, &data)]);
    // More to come, then the offset in eights; DF is clear again.
    assert_eq!(Vec::from_iter(pieces.iter().map(|it| &it[6..8])), [[0x20, 0], [0, 183]]);
    assert_eq!(Vec::from_iter(pieces.iter().flat_map(|it| it[20..].to_vec())), data);
    assert_eq!((network.source.counters.fragmented, network.records().len()), (1, 2));
    assert!(network.destination.evidence.iter().all(|seen| seen.icv_ok));
}

#[test]
fn jumbo_frames_cross_whole_where_the_mtu_allows() {
    let network = &mut network(AMPLE);
    stations(network).for_each(|station| set_mtu(station, 9016));
    for version in BOTH {
        for size in (2030..2050).chain(2158..2180).chain([9000]) {
            assert_crosses(network, &unsplittable(version, size));
        }
    }
}

#[test]
fn no_length_wraps() {
    let network = &mut network(AMPLE);
    set_mtu(&mut network.source, u16::MAX);
    let mut offloaded = edited(packet::tcp(V4, 60, ACK), 2, &[0, 0]);
    offloaded.resize(80_000, 0);
    let cases = [
        (offloaded, DropReason::BadLength),
        (edited(packet::tcp(V4, 60, ACK), 2, &[0, 19]), DropReason::BadLength),
        (edited(packet::tcp(V4, 60, ACK), 2, &[0xff, 0xff]), DropReason::Truncated),
        (unsplittable(V4, 65_535), DropReason::TooBig),
        (unsplittable(V6, 65_575), DropReason::TooBig),
        (edited(packet::tcp(V4, 65_535, ACK), 6, &[0x1f, 0xff]), DropReason::BadLength),
    ];
    for (packet, reason) in cases {
        assert_eq!(feed(&mut network.source, IN, &packet).0, reason.into());
        assert_crosses(network, &packet::tcp(V4, 60, ACK));
    }
    set_mtu(&mut network.source, 1500);
    let pieces = network.send(&[packet::tcp(V4, 65_535, ACK)]);
    assert_eq!(pieces.iter().map(|piece| piece.len() - 20).sum::<usize>(), 65_515);
}

/// Among sound packets, so that they share a vector with it.
#[test]
fn big_tcp_is_refused_by_every_role_and_not_taken_for_padding() {
    for (version, length_at) in [(V4, 2), (V6, 4)] {
        let sound = packet::tcp(version, 80, ACK);
        for size in [60, 80_000] {
            let mut big = edited(sound.clone(), length_at, &[0, 0]);
            big.resize(size, 7);
            for station in stations(&mut network(AMPLE)) {
                let frames = [&sound, &sound, &sound, &big, &sound].map(|it| (framed(it), 0));
                let fates = station.burst(IN, START.into(), frames).0;
                assert_eq!(fates[3], DropReason::BadLength.into(), "{version:?}, {size} bytes");
            }
        }
    }
}

#[test]
fn a_packet_that_the_capture_cut_is_handled_by_its_stated_length() {
    let network = &mut network(AMPLE);
    for version in BOTH {
        let whole = packet::tcp(version, 1000, ACK);
        let mut packet = whole[..64].to_vec();
        for station in stations(network) {
            let sent = station.burst(IN, START.into(), [(framed(&packet), 936)]).1.remove(0);
            assert_eq!(sent.cut, 936);
            packet = sent.packet;
        }
        assert_eq!(timeless(&packet), timeless(&whole[..64]));
    }
    assert_eq!(Vec::from_iter(network.records().iter().map(|it| it.size())), [1012, 1016]);
}

#[test]
fn ip_is_found_under_tags_and_the_rest_is_counted_by_kind() {
    let network = &mut network(AMPLE);
    for tags in [&[][..], &[0x81, 0, 0, 5], &[0x88, 0xa8, 0, 5, 0x81, 0, 0xe0, 6]] {
        let tagged = |frame: Vec<u8>| [&frame[..12], tags, &frame[12..]].concat();
        for sent in BOTH.map(|version| packet::tcp(version, 60, ACK)) {
            assert_eq!(timeless(&cross(network, tagged(framed(&sent)), &sent)), timeless(&sent));
        }
        let kinds = [0x0806, 46, 0x8847, 0x88cc].map(u16::to_be_bytes);
        let reasons = [HostReason::Arp, HostReason::Llc, HostReason::Mpls, HostReason::NotIp];
        for (kind, reason) in kinds.into_iter().zip(reasons) {
            let frame = tagged([&framed(&[])[..12], &kind, &[0; 46]].concat());
            assert_eq!(feed_frame(&mut network.source, IN, frame).0, Fate::Host(reason));
        }
    }
    assert_eq!(network.source.counters.for_host(HostReason::Mpls), 3);
}

#[test]
fn what_no_router_may_forward_is_refused_in_silence_by_every_role() {
    let from_to = |text: &str| {
        let (from, to) = text.split_once(' ').unwrap();
        framed(&between([from, to].map(|address| address.parse().unwrap()), UDP, &[0; 8]))
    };
    let changed = |at: usize| {
        let mut frame = framed(&packet::tcp(V4, 60, ACK));
        frame[at] ^= 0x20;
        frame
    };
    let (multicast, link_local) =
        (Fate::Host(HostReason::Multicast), Fate::Host(HostReason::LinkLocal));
    let martian = DropReason::Martian.into();
    let cases = [
        (changed(14 + 10), DropReason::BadChecksum.into()),
        (changed(14), DropReason::BadVersion.into()),
        (changed(0), DropReason::OtherMac.into()),
        (framed(&packet::tcp(V6, 60, ACK))[..50].to_vec(), DropReason::Truncated.into()),
        (from_to("192.0.2.1 224.0.0.5"), multicast),
        (from_to("0.0.0.0 255.255.255.255"), multicast),
        (from_to("2001:db8:1::1 ff02::1"), multicast),
        (from_to("192.0.2.1 169.254.0.1"), link_local),
        (from_to("2001:db8:1::1 fe80::1"), link_local),
        (from_to("169.254.0.1 198.51.100.1"), martian),
        (from_to("fe80::1 2001:db8:2::1"), martian),
        (from_to("224.0.0.5 198.51.100.1"), martian),
        (from_to("ff02::1 2001:db8:2::1"), martian),
        (from_to("127.0.0.1 198.51.100.1"), martian),
        (from_to(":: 2001:db8:2::1"), martian),
        (from_to("2001:db8:1::1 ::1"), martian),
        (from_to("192.0.2.1 240.0.0.1"), martian),
    ];
    for station in stations(&mut network(AMPLE)) {
        for (frame, expected) in &cases {
            let (fate, sent) = feed_frame(station, IN, frame.clone());
            assert_eq!((fate, sent.len()), (*expected, 0), "{frame:02x?}");
        }
    }
}

#[test]
fn a_long_mixed_burst_gives_each_frame_its_own_fate_and_icv() {
    let mut rng = fastrand::Rng::with_seed(1);
    let kinds = Vec::from_iter((0..5 * BURST + 3).map(|_| rng.usize(..4)));
    let packets = Vec::from_iter(kinds.iter().map(|kind| match kind {
        0 | 1 => packet::tcp(BOTH[*kind], rng.usize(60..1400), ACK),
        2 => with_ttl(packet::tcp(V6, 60, ACK), rng.u8(1..=4)),
        _ => packet::tcp(V4, 60, ACK)[..30].to_vec(),
    }));
    let network = &mut network(AMPLE);
    let sound = packets.iter().zip(&kinds).filter(|(_, kind)| **kind < 2);
    let delivered = network.send(&packets);
    assert!(delivered.iter().map(|it| timeless(it)).eq(sound.map(|(it, _)| timeless(it))));
    assert!(network.destination.evidence.iter().all(|seen| seen.icv_ok));
    assert_eq!(network.source.counters.stamped, network.hops[0].counters.received);
    assert_eq!(network.hops[1].counters.marked, network.destination.counters.recorded);
    stations(network).for_each(|station| assert_adds_up(&station.counters));
}
