//! The stages against a slow, obvious router that takes one packet at a time.

use std::time::Duration;

use fair_crypto::Kernel;
use fair_forward::{
    Action, Counters, DropReason, HostReason, PlainReason, Settings, Unaccountable,
};
use fair_sim::packet::{self, ACK, Packet, TCP, UDP};
use fair_sim::reference::*;
use fair_sim::station::framed;
use fair_tb::{Bytes, Limit, Rate, Time};
use fair_wire::{Seconds, Stamp, Tag, Version, icmp};
use fastrand::Rng;

use crate::rig::{self, BOTH};

/// Five seconds before the mark key changes.
const START: Seconds = fair_sim::START.plus(55);
/// The networks at the two ends of a packet in transit, of one that arrives and of one that leaves.
const ROLES: [[u8; 2]; 3] = [[8, 9], [0, 1], [1, 0]];

/// They also differ in the vectors that read the frames.
fn kernels() -> Vec<Settings> {
    Vec::from_iter(Kernel::available().map(|kernel| {
        let mut settings = Settings::default();
        settings.kernel = kernel;
        settings
    }))
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

fn with_header(packet: &[u8], stamp: &Stamp, next_as: u8) -> Packet {
    let mut packet = packet::sealed(packet, stamp, &channel_key());
    packet::header(&mut packet)[9] = next_as;
    packet
}

fn tagged(mut frame: Vec<u8>, vlan: u8) -> Vec<u8> {
    frame.splice(12..12, [0x81, 0, 0, vlan]);
    frame
}

fn any_packet(random: &mut Rng, ends: [u8; 2], now: Seconds) -> Packet {
    let (version, longest) = (pick(random, &BOTH), pick(random, &[30, 30, 150, 150, 1400]));
    let mut payload = Vec::from_iter((0..random.usize(..longest)).map(|_| random.u8(..)));
    if payload.len() >= 24 && random.bool() {
        payload[12..24].copy_from_slice(&[
            0x60,
            pick(random, &[ACK, ACK, 2]),
            0,
            0,
            0,
            0,
            0,
            0,
            2,
            4,
            5,
            180,
        ]);
    }
    if payload.len() >= 4 && ends.iter().all(|it| [2, 3].contains(it)) {
        payload[..4]
            .copy_from_slice(pick(random, &[&[0, 179, 9, 9], &[9, 9, 14, 200], &[9, 9, 9, 9]]));
    }
    let (addresses, protocol) = (
        ends.map(|it| address(version, it)),
        pick(random, &[TCP, TCP, TCP, UDP, UDP, 44, 60, 253]),
    );
    let mut packet = packet::between(addresses, protocol, &payload);
    let stamp = Stamp {
        tag: Tag(pick(random, &[1, 1, 1, 2])),
        time: now.minus(4).plus(random.u32(..9)),
        sequence: random.u32(..),
        transits: pick(random, &[2, 2, 2, 0, 1, 20]),
    };
    match (random.u8(..16), version) {
        (0, _) => {
            let back = packet::between(
                [addresses[1], addresses[0]],
                UDP,
                &payload[..payload.len().min(99)],
            );
            let kind = pick(
                random,
                if version == Version::V4 { &[[3, 4], [3, 2]] } else { &[[2, 0], [4, 1]] },
            );
            let (header, quote) =
                ([kind[0], kind[1], 0, 0, 0, 0, 5, 0], with_header(&back, &stamp, 1));
            packet = rig::icmp_packet(addresses, header, &quote);
            assert_eq!(packet::ip(&packet).protocol(), icmp::protocol(version));
        }
        (1, Version::V4) if payload.len() >= 8 => packet = rig::edited(packet, 0, &[0x47]),
        (1, Version::V6) if payload.len() >= 8 => {
            packet = rig::edited(rig::edited(packet, 6, &[0]), 40, &[protocol, 0])
        }
        (2, Version::V4) => {
            packet = rig::edited(packet, 6, &[pick(random, &[0x40, 0x40, 0x20, 1])])
        }
        (3, _) => packet = rig::with_ttl(packet, pick(random, &[0, 1, 2, 255])),
        _ => {}
    }
    if (ends[0] != 1) == (random.u8(..8) > 0) {
        let usual = if ends[1] == 1 { 2 } else { 0 };
        packet = with_header(
            &packet,
            &stamp,
            pick(random, &[usual, usual, usual, usual, 0, 1, 19, 127, 0x80]),
        );
    }
    if random.u8(..8) == 0 {
        let at = random.usize(..packet.len().min(64));
        packet[at] = random.u8(..) >> random.u8(..8);
        if random.bool() {
            packet::mend_checksum(&mut packet);
        }
    }
    packet
}

fn any_frame(random: &mut Rng, now: Seconds, is_wire: bool) -> (Vec<u8>, usize) {
    let ends = match random.u8(..16) {
        0 => pick(random, &[[2, 3], [3, 2]]),
        1..=4 => [random.u8(..8), random.u8(..11)],
        _ => pick(random, &ROLES),
    };
    let mut frame = framed(&any_packet(random, ends, now));
    match random.u8(..40) {
        0 => frame[0] = pick(random, &[4, 1]),
        1 => frame[12..14]
            .copy_from_slice(pick(random, &[&[8, 6], &[0x88, 0x47], &[0, 50], &[0x86, 0xdd]])),
        2..=6 => frame[6..12].copy_from_slice(&OTHER_SENDER.0),
        7..=10 => frame = tagged(frame, pick(random, &[0, INTERNAL_VLAN, STRANGER_VLAN, 9])),
        11 => frame = (0..random.u8(..6)).fold(frame, |frame, _| tagged(frame, 0)),
        12 => drop(frame.splice(12..14, [0x88, 0x47, 0, 1, 1, 64])),
        _ if ends[0] == 1 && !is_wire => frame = tagged(frame, INTERNAL_VLAN),
        _ => {}
    }
    frame
        .resize((frame.len() + pick(random, &[0, 0, 0, 1, 29])).max(pick(random, &[0, 60, 60])), 7);
    let missing = if random.u8(..16) == 0 { random.usize(..frame.len()) } else { 0 };
    frame.truncate(frame.len() - missing);
    (frame, missing * random.usize(..2))
}

/// Gives the counts of many seeded runs, in each of which the two routers have agreed.
fn mixed_bursts(is_wire: bool, ports: &[u16]) -> Counters {
    let (mut total, limit) =
        (Counters::default(), Limit { rate: Rate(100_000), burst: Bytes(3000) });
    for seed in 0..48 {
        let random = &mut Rng::with_seed(seed);
        let mut settings = pick(random, &kernels());
        settings.suspicious = pick(random, &[Action::Forward, Action::Deprioritise, Action::Drop]);
        settings.unaccountable = pick(
            random,
            &[
                Unaccountable::Forward,
                Unaccountable::Limit(limit),
                Unaccountable::Drop,
                Unaccountable::Deprioritise,
            ],
        );
        settings.queue_delay = Duration::from_millis(pick(random, &[0, 20]));
        (settings.probation, settings.clamp_mss, settings.observe_only) =
            (random.u32(..2), random.bool(), random.u8(..5) == 0);
        let mut pair = if is_wire { Pair::wires(settings) } else { Pair::new(settings) };
        pair.has_plain_tables = seed % 5 == 0 && !is_wire;
        let mut now = Time::from(START);
        for _ in 0..120 {
            now = now.plus(Duration::from_micros(pick(
                random,
                &[1, 1000, if seed % 3 == 0 { 1 } else { 400_000 }],
            )));
            let (port, most) = (pick(random, ports), pick(random, &[9, 20, 140]));
            let offered = Vec::from_iter(
                (0..random.usize(..most)).map(|_| any_frame(random, now.second(), is_wire)),
            );
            pair.assert_agree(port, now, &offered);
        }
        total += &pair.counters;
    }
    // Or the bursts would prove little.
    let Counters { stamped, marked, flagged, recorded, off_path, fragmented, .. } = total;
    assert!(
        [stamped, marked, flagged, recorded, off_path, fragmented].iter().all(|count| *count > 200),
        "{total:?}"
    );
    total
}

#[test]
fn a_wire_gives_each_packet_of_a_mixed_burst_what_it_would_get_alone() {
    let total = mixed_bursts(true, &[MIXED_PORT, MIXED_PORT, INTERNAL_PORT]);
    let as_router = ["no-route", "ttl-expired", "martian", "other-mac", "unknown-link"];
    let dropped =
        |name| DropReason::ALL.iter().any(|it| it.name() == name && total.dropped(*it) > 0);
    assert_eq!(as_router.into_iter().find(|name| dropped(*name)), None);
    assert!(dropped("impersonation") && dropped("too-big") && dropped("unaccountable"));
    assert!(HostReason::ALL.iter().all(|reason| total.for_host(*reason) == 0));
}

#[test]
fn mixed_bursts_in_every_role_get_what_each_packet_would_alone() {
    let total = mixed_bursts(false, &[MIXED_PORT, MIXED_PORT, EXTERNAL_PORT, INTERNAL_PORT]);
    let never = DropReason::ALL
        .iter()
        .filter(|reason| total.dropped(**reason) == 0)
        .map(|reason| reason.name());
    let expected = [
        "no-buffer",
        "larger-than-burst",
        "clock-behind",
        "clock-stepped",
        "out-of-sequence",
        "icmp-rate",
    ];
    assert_eq!(Vec::from_iter(never), expected);
    assert!(total.plain(PlainReason::NoRoom) > 0 && total.for_host(HostReason::ForRouter) > 0);
}

fn sound_packet(version: Version, ends: [u8; 2], time: Seconds) -> Packet {
    let segment = packet::between(ends.map(|it| address(version, it)), TCP, &[ACK; 24]);
    let stamp = Stamp { tag: Tag(1), time, sequence: 0x01_0203, transits: 2 };
    if ends[0] == 1 {
        segment
    } else {
        with_header(&segment, &stamp, if ends[1] == 1 { 2 } else { 0 })
    }
}

/// Gives the counts so far.
fn offer(
    pair: &mut Pair,
    ends: [u8; 2],
    now: Seconds,
    packets: impl IntoIterator<Item = Packet>,
) -> &Counters {
    let port = if ends[0] == 1 { INTERNAL_PORT } else { EXTERNAL_PORT };
    pair.assert_agree(
        port,
        now.into(),
        &Vec::from_iter(packets.into_iter().map(|it| (framed(&it), 0))),
    );
    &pair.counters
}

/// The vectors must vouch for no packet that the plain checks would refuse.
#[test]
fn every_value_of_every_byte_of_the_headers_and_every_length_is_read_alike() {
    for (settings, version) in
        kernels().into_iter().flat_map(|it| BOTH.map(|version| (it, version)))
    {
        for ends in ROLES {
            let (sound, mut pair) = (sound_packet(version, ends, START), Pair::new(settings));
            for at in 0..sound.len() - 10 {
                offer(
                    &mut pair,
                    ends,
                    START,
                    (0..=u8::MAX).map(|value| rig::edited(sound.clone(), at, &[value])),
                );
            }
            let counts =
                offer(&mut pair, ends, START, (1..sound.len()).map(|len| sound[..len].to_vec()));
            assert!(
                counts.marked
                    + counts.recorded
                    + counts.stamped
                    + counts.dropped(DropReason::OverRate)
                    > 5000
            );
        }
    }
}

#[test]
fn addresses_that_must_not_be_forwarded_are_read_alike() {
    for (version, starts) in [(Version::V4, [12, 16]), (Version::V6, [8, 24])] {
        let (sound, mut pair) = (sound_packet(version, ROLES[0], START), Pair::new(kernels()[0]));
        for (at, second) in starts.into_iter().flat_map(|at| [(at, 0x80), (at, 254)]) {
            offer(
                &mut pair,
                ROLES[0],
                START,
                (0..=u8::MAX).map(|first| rig::edited(sound.clone(), at, &[first, second])),
            );
        }
        assert!(pair.counters.for_host(HostReason::LinkLocal) > 0);
    }
}

#[test]
fn every_ipv4_checksum_is_checked_and_mended_alike() {
    let (sound, mut pair) = (sound_packet(Version::V4, ROLES[0], START), Pair::new(kernels()[0]));
    let mut offered =
        Vec::from_iter((0..=u16::MAX).map(|id| rig::edited(sound.clone(), 4, &id.to_be_bytes())));
    // Zero has a second spelling, which no sender computes.
    let mut zero = offered.iter().find(|packet| packet[10..12] == [0, 0]).unwrap().clone();
    zero[10..12].fill(0xff);
    offered.push(zero);
    assert_eq!(offer(&mut pair, ROLES[0], START, offered).marked, 65_537);
}

#[test]
fn marks_are_alike_where_the_timestamp_wraps_or_the_slots_run_out() {
    let wrap = Seconds(START.0.next_multiple_of(1 << 24));
    for version in BOTH {
        let (mut pair, ends) = (Pair::new(kernels()[0]), ROLES[0]);
        for now in (0..8).map(|later| wrap.minus(4).plus(later)) {
            offer(
                &mut pair,
                ends,
                now,
                (0..7).map(|later| sound_packet(version, ends, now.minus(3).plus(later))),
            );
        }
        assert_eq!(pair.counters.marked, 56);

        let bare = packet::between(ends.map(|it| address(version, it)), 59, &[0; 8]);
        let stamp = Stamp { tag: Tag(1), time: wrap, sequence: 0, transits: 126 };
        let offered = [0, 124, 125, 126, 127].map(|next_as| {
            let mut packet = with_header(&bare, &stamp, next_as);
            // One more slot in IPv4 and eight in IPv6, which no source would write.
            packet::header(&mut packet)[1] += 1;
            packet
        });
        assert_eq!(offer(&mut pair, ends, wrap, offered).marked, 56 + 3);
    }
}
