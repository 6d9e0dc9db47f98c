//! What holds for every packet.

use etherparse::{IpFragOffset, Ipv4Header};
use fair_wire::ethernet::Ethernet;
use fair_wire::icmp::{self, Problem};
use fair_wire::{Fragments, HeaderView, IpHeader, PROTOCOL, Seconds, Shapes, Stamp, Tag, Version};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::fragments::{fragmentable, split};
use crate::icmp::{error, foreign_error};
use crate::packets::*;

/// Mostly small numbers, so that what reads as a length often fits.
fn bytes(most: usize) -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![0..4u8, any::<u8>()], 0..most)
}

fn options() -> impl Strategy<Value = Vec<u8>> {
    bytes(44).prop_map(|options| options[..options.len() & !3].to_vec())
}

fn any_packet() -> impl Strategy<Value = Vec<u8>> {
    let protocol =
        || select(&[1, TCP, UDP, ROUTING, FRAGMENT, 51, 58, DESTINATION_OPTIONS, PROTOCOL]);
    let v4 = (protocol(), bytes(80), options(), any::<(bool, bool, u16)>(), 0..3u16).prop_map(
        |(protocol, payload, options, (dont_fragment, more, identification), offset)| {
            ipv4(protocol, &payload, |header| {
                header.options = options[..].try_into().unwrap();
                header.identification = identification;
                (header.dont_fragment, header.more_fragments) = (dont_fragment, more);
                header.fragment_offset = IpFragOffset::try_new(offset / 2).unwrap();
            })
        },
    );
    let v6 = (vec(select(&[HOP_BY_HOP, ROUTING]), 0..3), protocol(), bytes(80))
        .prop_map(|(kinds, protocol, payload)| chained(&kinds, protocol, &payload));
    prop_oneof![v4, v6]
}

/// Calls all that takes a packet, with a header that need not be that packet's.
fn exercise(packet: &[u8], ip: &IpHeader) {
    let mut out = [0; 200];
    Shapes::of(ip, packet);
    fair_wire::mend_ipv4_checksum(&mut packet.to_vec());
    icmp::may_answer(packet, ip, PROTOCOL);
    icmp::write_error(&mut out, Problem::NoRoute, ip.destination(), packet, ip);
    ip.decrement_ttl(&mut packet.to_vec());
    for fragment in Fragments::new(packet, ip, 68).into_iter().flatten().take(20) {
        fragment.write(&mut out);
    }
    if let Ok(mut header) = HeaderView::new(&mut packet.to_vec(), ip) {
        header.shapes();
        assert!(header.take_slot().is_none_or(|slot| slot < header.header_len()));
    }
    let unchanged_on_error = |change: &dyn Fn(&mut [u8]) -> bool| {
        let mut buffer = packet.to_vec();
        assert!(change(&mut buffer) || buffer == packet);
    };
    unchanged_on_error(&|buffer| fair_wire::insert(buffer, ip, &STAMP, PROTOCOL).is_ok());
    unchanged_on_error(&|buffer| fair_wire::strip(buffer, ip).is_ok());
    let quoted = icmp::quoted_fair_packet(packet, ip, PROTOCOL).unwrap_or(*ip);
    unchanged_on_error(&|buffer| icmp::unwrap_quote(buffer, ip, &quoted).is_ok());
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_stamped_reads_back_and_strips_to_the_original(
        original in any_packet(),
        (tag, time, sequence) in any::<(u8, u32, u32)>(),
        transits in 0..127u8,
        marks in bytes(9),
    ) {
        let stamp = Stamp { tag: Tag(tag), time: Seconds(time), sequence, transits };
        let mut packet = stamped_with(&original, &stamp);
        let ip = parse(&packet);
        prop_assert_eq!(ip.size(), packet.len());
        if ip.version() == Version::V4 {
            let (header, _) = Ipv4Header::from_slice(&packet).unwrap();
            prop_assert_eq!(header.header_checksum, header.calc_header_checksum());
        }
        let header = view(&mut packet);
        prop_assert_eq!((header.tag(), header.time(stamp.time.plus(3))), (stamp.tag, stamp.time));
        prop_assert_eq!((header.sequence(), header.icv()), (sequence & 0xff_ffff, 0));
        prop_assert_eq!(header.shapes(), Shapes::of(&parse(&original), &original));

        let packet = marks.iter().fold(packet, |packet, mark| marked(&packet, *mark));
        prop_assert_eq!(stripped(&packet), original);
    }

    #[test]
    fn fragments_fit_and_add_up(len in 0..3000usize, options in options(), mtu in 68..1500usize) {
        let payload = pattern(len);
        let whole = fragmentable(&payload, |header| header.options = options[..].try_into().unwrap());
        let mut joined = Vec::new();
        for piece in split(&whole, mtu) {
            let (header, data) = Ipv4Header::from_slice(&piece).unwrap();
            prop_assert!(piece.len() <= mtu && parse(&piece).size() == piece.len());
            prop_assert_eq!(usize::from(header.fragment_offset.value()) * 8, joined.len());
            joined.extend_from_slice(data);
            prop_assert_eq!(header.more_fragments, joined.len() < len);
        }
        prop_assert_eq!(joined, payload);
    }

    #[test]
    fn nothing_panics(
        packet in any_packet(),
        noise in bytes(80),
        (at, byte, cut) in any::<(usize, u8, usize)>(),
    ) {
        let _ = (Ethernet::parse(&noise), IpHeader::parse(&noise, cut));
        let quote = stamped(&packet);
        let with_stated_length = foreign_error([11, 0, 0, 0, 0, byte % 32, 0, 0], &quote[..cut % quote.len()]);
        let errors = [error(Problem::TooBig(70), &packet), error(Problem::NoRoute, &quote)];
        for mut packet in errors.into_iter().chain([with_stated_length, quote, packet]) {
            let (ip, len) = (parse(&packet), packet.len());
            exercise(&packet, &ip);
            exercise(&packet[..cut % len], &ip);
            exercise(&noise, &ip);
            packet[at % len] = byte;
            if let Ok(ip) = IpHeader::parse(&packet, usize::MAX) {
                exercise(&packet, &ip);
            }
        }
    }
}
