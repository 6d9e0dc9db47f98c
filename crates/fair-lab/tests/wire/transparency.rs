//! What enters the source's wire leaves the destination's, byte for byte.

use std::fs;

use fair_sim::packet::{self, UDP};
use fair_wire::ethernet::{Carried, Ethernet};
use fair_wire::{IpHeader, Version};

use crate::rig::*;

/// Control traffic goes first, so the order is not compared.
#[track_caller]
fn assert_unchanged(runs: &[Run; 4], sent: &[Frame]) {
    let [mut arrived, mut sent] = [runs[3].out.clone(), sent.to_vec()];
    arrived.sort();
    sent.sort();
    assert_eq!(runs.each_ref().map(|run| run.summary.dropped()), [const { Vec::new() }; 4]);
    assert_eq!(arrived.iter().zip(&sent).find(|(arrived, sent)| arrived != sent), None);
    assert_eq!(arrived.len(), sent.len());
}

#[test]
fn packets_of_every_kind_are_stamped_marked_once_and_restored() {
    let mut packets = Vec::new();
    for version in BOTH {
        let (sound, hosts) = (segment(version), packet::hosts(version));
        packets.extend([0, 1, 255].map(|ttl| with_ttl(sound.clone(), ttl)));
        packets.extend([packet::between(hosts, 59, &[]), packet::between(hosts, UDP, &[9; 9000])]);
        packets.push(ready_made(&sound));
    }
    let [v4, v6] = BOTH.map(segment);
    // Options, DF, both kinds of fragment, and Hop-by-Hop.
    let edits: [(_, &[u8]); 4] = [(0, &[0x47]), (6, &[0x40]), (6, &[0x20]), (6, &[0, 9])];
    packets.extend(edits.map(|(at, bytes)| edited(v4.clone(), at, bytes)));
    packets.push(edited(edited(v6, 6, &[0]), 40, &[UDP, 0]));

    let mut sent = Vec::new();
    for tags in [&[], ONE_TAG, TWO_TAGS, &[0x88, 0xa8, 0, 0]] {
        for packet in &packets {
            let mut frame = framed(tags, packet);
            sent.push(frame.clone());
            frame.resize(frame.len().max(56) + 4, 0x5a);
            sent.push(frame);
        }
    }
    let runs = Chain::new().cross(&sent);
    assert_unchanged(&runs, &sent);
    assert_eq!(runs[3].out, sent);
    let counts = runs.each_ref().map(|run| &run.summary.counters);
    let counts = counts.map(|it| [it.stamped, it.marked, it.recorded, it.off_path]);
    let all = sent.len() as u64;
    assert_eq!(counts, [[all, 0, 0, 0], [0, all, 0, 0], [0; 4], [0, 0, all, 0]]);
    assert_eq!(runs[2].out, runs[1].out);
}

#[test]
fn what_no_router_would_forward_crosses_too() {
    let [v4, v6] = BOTH.map(segment);
    let mut bad_checksum = v4.clone();
    bad_checksum[10] ^= 1;
    let mut sent = vec![vec![], vec![7; 13], [&MACS[..], &[0x81, 0, 0]].concat()];
    for tags in [&[], ONE_TAG, TWO_TAGS, &ONE_TAG.repeat(3), &ONE_TAG.repeat(5)] {
        for kind in [[8, 6], [0x88, 9], [0x88, 0xcc], [0x88, 0xb5], [0, 46], [8, 0], [0x86, 0xdd]] {
            sent.push([&MACS, tags, &kind, &[3; 46]].concat());
        }
        sent.push([&MACS, tags, &[0x88, 0x47, 0, 1, 1, 64], &v4].concat());
        let packets = [
            &v4,
            &v6[..70],
            &bad_checksum,
            &between(["0.0.0.0", "255.255.255.255"], UDP, &[0; 8]),
            &between(["192.0.2.1", "224.0.0.5"], 89, &[0; 8]),
            &between(["127.0.0.1", "198.51.100.1"], UDP, &[0; 8]),
            &between(["fe80::1", "fe80::2"], UDP, &[0; 8]),
        ];
        sent.extend(packets.map(|packet| framed(tags, packet)));
    }
    assert_unchanged(&Chain::new().cross(&sent), &sent);
}

/// The frame as the lab's hosts would have sent it, if it has a sound IP packet.
fn readdressed(frame: &Frame) -> Option<Frame> {
    let Ethernet { carried: Carried::Ip(version), header_len, .. } = Ethernet::parse(frame).ok()?
    else {
        return None;
    };
    let (header, packet) = frame.split_at(header_len);
    IpHeader::parse_as(version, packet, packet.len()).ok()?;
    let addresses = if version == Version::V4 { 12..20 } else { 8..40 };
    let packet = edited(packet.into(), addresses.start, &segment(version)[addresses]);
    Some([header, &packet].concat())
}

#[test]
fn each_frame_of_each_public_capture_crosses_unchanged() {
    let Some(folder) = fair_testing::data("captures") else { return };
    let mut sent = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let packets = fair_capture::Reader::open(&entry.unwrap().path()).unwrap();
        sent.extend(packets.map(|packet| packet.unwrap().frame));
    }
    let (captured, moved) = (sent.len(), Vec::from_iter(sent.iter().filter_map(readdressed)));
    sent.extend_from_slice(&moved);
    let runs = Chain::new().cross(&sent);
    assert_unchanged(&runs, &sent);
    let (stamped, recorded) = (runs[0].summary.counters.stamped, runs[3].summary.counters.recorded);
    println!("{captured} frames, {} more on the channel, {stamped} stamped", moved.len());
    assert!(stamped == recorded && stamped > moved.len() as u64 * 9 / 10 && stamped > 3000);
}
