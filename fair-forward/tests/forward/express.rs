//! The express lanes against the general path. A priority tag changes nothing about a frame but
//! that it takes the general path.

use fair_crypto::Master;
use fair_forward::flat::{Fib, FlatTables, Suspect};
use fair_forward::{
    Action, Buckets, Buffer, Burst, Counters, DropReason, Fate, HEADROOM, Link, NextHop, Route,
    Router, Settings, Side,
};
use fair_sim::packet;
use fair_sim::station::{IN, framed};
use fair_tb::{Bytes, Limit, Rate, Time};
use fair_wire::ethernet::{Framing, Mac, Vlan};
use fair_wire::{Asn, Net, Seconds, Stamp, Tag};
use fastrand::Rng;

use crate::rig::{self, BOTH};

const PRIORITY_TAG: [u8; 4] = [0x81, 0, 0xe0, 0];
const NEIGHBOUR: Asn = Asn(64496);
const MAC: Mac = Mac([2, 0, 0, 0, 0, 1]);
/// Five seconds before the mark key changes.
const START: Seconds = Seconds(1_799_999_995);

fn tables() -> FlatTables {
    let mut tables = FlatTables::default();
    tables.masters.push(Master::new(Seconds(0), [1; 32]));
    tables.links.add(0, Vlan::UNTAGGED, None, Link::new(Side::External(NEIGHBOUR), MAC));
    let framing = Framing::new(Mac([2; 6]), MAC, Vlan::UNTAGGED);
    tables.routes.targets.push(Route::Via(NextHop::new(1, framing, 180, Side::External(Asn(2)))));
    tables.routes.fib = Fib::new(BOTH.map(|version| (packet::hosts(version)[1], 8, 0)));
    let near =
        |last| BOTH.map(|version| Net::of(host(version, 0, last)).to_string().parse().unwrap());
    tables.set_channels(&near(1), Default::default(), Default::default());
    let until = START.plus(8);
    tables.set_suspects(near(2).map(|prefix| Suspect { prefix, neighbour: NEIGHBOUR, until }));
    tables
}

/// One end's address, moved to another network by the last byte of that.
fn host(version: fair_wire::Version, end: usize, last: u8) -> std::net::IpAddr {
    match packet::hosts(version)[end] {
        std::net::IpAddr::V4(v4) => [v4.octets()[0], 0, last, 1].into(),
        std::net::IpAddr::V6(_) => [0x2001, 0xdb8, u16::from(last), 0, 0, 0, 0, 1].into(),
    }
}

fn any_frame(random: &mut Rng, now: Seconds) -> Vec<u8> {
    let version = BOTH[random.usize(..2)];
    let ends = [0, 1].map(|end| host(version, end, random.u8(..12)));
    let payload = Vec::from_iter((0..random.usize(..150)).map(|_| random.u8(..)));
    let mut packet = packet::between(ends, [6, 17, 44, 60][random.usize(..4)], &payload);
    if random.u8(..4) > 0 {
        let (time, transits) = (now.minus(4).plus(random.u32(..9)), random.u8(..3));
        let stamp = Stamp { tag: Tag(random.u8(..)), time, sequence: random.u32(..), transits };
        packet = packet::stamped(&packet, &stamp).unwrap();
        packet::header(&mut packet)[9] = [0, 0, 0, 0, 1, 2, 127, 0x80][random.usize(..8)];
    }
    if random.u8(..5) == 0 {
        let at = random.usize(1..20);
        packet[at] = random.u8(..) >> random.u8(..8);
        if random.bool() {
            packet::mend_checksum(&mut packet);
        }
    }
    let mut frame = framed(&packet);
    frame[..6].copy_from_slice(&if random.u8(..30) == 0 { [4; 6] } else { MAC.0 });
    frame[11] = u8::from(random.u8(..10) == 0);
    frame.resize(
        frame.len() + [0, 0, 0, 0, 0, 0, 1, 9][random.usize(..8)] - random.usize(..9) / 8,
        7,
    );
    frame
}

#[test]
fn transit_gives_the_same_frames_fates_and_counts_as_the_general_path() {
    for (seed, action) in (0..).zip([Action::Forward, Action::Deprioritise, Action::Drop]) {
        let (mut random, mut settings) = (Rng::with_seed(seed), Settings::default());
        (settings.suspicious, settings.probation) = (action, 1);
        let mut twins = [&[][..], &PRIORITY_TAG]
            .map(|tag| (tag, Router::new(settings, [1; 16]), tables(), Counters::default()));

        for round in 0..3000 {
            let now = START.plus(round / 250);
            let offered =
                Vec::from_iter((0..random.usize(..20)).map(|_| any_frame(&mut random, now)));
            let [express, general] = twins.each_mut().map(|(tag, router, tables, counters)| {
                let stored =
                    offered.iter().map(|it| [&[0; HEADROOM], &it[..12], tag, &it[12..]].concat());
                let frames = &mut Vec::from_iter(stored.map(|it| Buffer::new(it, HEADROOM)));
                let (now, fates) =
                    (Time::from(now).into(), &mut vec![Fate::default(); frames.len()]);
                let burst = Burst { port: 0, now, frames, fates, counters };
                router.forward(burst, &*tables, Buckets::default(), &mut ());
                let sent = |(frame, fate): (&Buffer<Vec<u8>>, &Fate)| {
                    (*fate, matches!(fate, Fate::Send(_)).then(|| frame.frame().to_vec()))
                };
                Vec::from_iter(frames.iter().zip(&*fates).map(sent))
            });
            assert_eq!(express, general, "seed {seed}, round {round}");
        }
        let [(.., express), (.., general)] = twins;
        assert_eq!(express, general);
        let rarer = [
            DropReason::Stale,
            DropReason::Impersonation,
            DropReason::TooBig,
            DropReason::TtlExpired,
        ];
        assert!(express.marked > 1000 && express.flagged > 100, "{express:?}");
        assert!(rarer.iter().all(|reason| express.dropped(*reason) > 0), "{express:?}");
    }
}

#[test]
fn so_do_the_lanes_of_the_source_and_the_destination() {
    let (mut random, mut settings) = (Rng::with_seed(1), Settings::default());
    settings.queue_delay = std::time::Duration::from_millis(20);
    let network = rig::network(Limit { rate: Rate(400_000), burst: Bytes(20_000) });
    let mut twins = [network.twin(settings, 1), network.twin(settings, 1)];

    for round in 0..2000 {
        let time = Time(Time::from(fair_sim::START).0 + round * 10_000_000);
        let mut packets = Vec::from_iter((0..random.usize(..20)).map(|_| {
            let payload = Vec::from_iter((0..random.usize(..1500)).map(|_| random.u8(..)));
            let protocol = [1, 6, 17, 58, 253][random.usize(..5)];
            packet::between(packet::hosts(BOTH[random.usize(..2)]), protocol, &payload)
        }));
        let [express, general] = twins.each_mut().map(rig::stations);
        for (express, general) in express.zip(general) {
            if let Some(first) = packets.first_mut() {
                let at = random.usize(..first.len().min(60));
                first[at] ^= 1 << random.u8(..8);
                packets.extend(vec![packets[packets.len() - 1].clone(); random.usize(..2)]);
            }
            let frames = Vec::from_iter(packets.iter().map(|packet| framed(packet)));
            let [express, general] =
                [(express, &[][..]), (general, &PRIORITY_TAG)].map(|(station, tag)| {
                    let tagged = frames.iter().map(|it| ([&it[..12], tag, &it[12..]].concat(), 0));
                    let (fates, sent) = station.burst(IN, time, tagged);
                    let sent = Vec::from_iter(sent.into_iter().map(|it| (it.exit, it.packet)));
                    (fates, sent, std::mem::take(&mut station.evidence), station.counters.clone())
                });
            assert_eq!(express, general, "round {round}");
            packets =
                express.1.into_iter().filter(|(exit, _)| exit.port != IN).map(|it| it.1).collect();
        }
    }
    let (source, destination) = (&twins[0].source.counters, &twins[0].destination.counters);
    assert!(source.stamped > 1000 && source.dropped(DropReason::OverRate) > 0, "{source:?}");
    let refused = [DropReason::BadIcv, DropReason::Policed].map(|it| destination.dropped(it));
    assert!(destination.forwarded > 1000 && !refused.contains(&0), "{destination:?}");
}
