//! Suggested terms, held to the real shaper and policer.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use etherparse::{LaxNetSlice, LaxSlicedPacket, PacketBuilder};
use fair_capture::{Packet, Reader, Writer};
use fair_lab::suggest::{
    Arrival, Captures, Losses, MAX_SOURCES, MIN_BURST, Options, Origins, Source, Suggestion,
    suggest,
};
use fair_tb::{Bytes, Limit, Policer, Pool, Rate, Shaper, Share, Time};
use fair_wire::Net;

const TIGHT: Options = Options { transits: 5, headroom: 0, top: MAX_SOURCES, tried: None };
const START: Duration = Duration::from_secs(1_800_000_000);
const HOST: [u8; 4] = [192, 0, 2, 1];

/// The headers of an IPv4 packet that takes `stamped` bytes with the FAIR header.
fn packet(from: [u8; 4], micros: u64, stamped: usize) -> Packet {
    let builder = PacketBuilder::ethernet2([2; 6], [4; 6]);
    let (mut frame, size) = (Vec::new(), stamped - 15);
    let builder = builder.ipv4(from, [198, 51, 100, 1], 64).udp(123, 123);
    builder.write(&mut frame, &[]).unwrap();
    // That spoils the checksum, as anonymising does.
    frame[16..18].copy_from_slice(&(size as u16).to_be_bytes());
    Packet { time: START + Duration::from_micros(micros), frame, wire_len: 14 + size }
}

/// 8 Mbit/s, from `start` for so many `seconds`.
fn steady(start: u64, seconds: u64) -> impl Iterator<Item = Packet> {
    (0..seconds * 1000).map(move |ms| packet(HOST, (start * 1000 + ms) * 1000, 1000))
}

fn of_packets(packets: &[Packet], options: Options) -> Suggestion {
    let arrival = |it: &Packet| Ok(Arrival { elapsed: it.time - START, packet: it.clone() });
    suggest(packets.iter().map(arrival), Origins::default(), options).unwrap()
}

fn of_files(paths: &[PathBuf], options: Options) -> (Suggestion, Vec<String>) {
    let mut captures = Captures::open(paths).unwrap();
    let found = suggest(&mut captures, Origins::default(), options).unwrap();
    (found, captures.warnings().to_vec())
}

fn save(dir: &Path, name: &str, packets: impl Iterator<Item = Packet>) -> PathBuf {
    let mut writer = Writer::new(std::io::BufWriter::new(File::create(dir.join(name)).unwrap()));
    let file = writer.as_mut().unwrap();
    packets.for_each(|it| file.write(it.time, &it.frame, it.wire_len).unwrap());
    writer.unwrap().finish().unwrap();
    dir.join(name)
}

/// Each network's times and stamped sizes, as another parser reads them.
fn by_network(packets: impl IntoIterator<Item = Packet>) -> BTreeMap<Source, Vec<(Time, u32)>> {
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for packet in packets {
        let sliced = LaxSlicedPacket::from_ethernet(&packet.frame).ok();
        let (from, to, size): (IpAddr, IpAddr, u32) = match sliced.and_then(|it| it.net) {
            Some(LaxNetSlice::Ipv4(ip)) => {
                let (ip, whole) = (ip.header(), packet.wire_len as u32 - 14);
                let size = if ip.total_len() == 0 { whole } else { ip.total_len().into() };
                (ip.source().into(), ip.destination().into(), size + 15)
            }
            Some(LaxNetSlice::Ipv6(ip)) => {
                let ip = ip.header();
                (ip.source().into(), ip.destination().into(), u32::from(ip.payload_length()) + 56)
            }
            _ => continue,
        };
        let is_local = |it: IpAddr| {
            let starts = ["169.254.", "fe80:", "255.255.255.255"];
            it.is_multicast() || starts.iter().any(|start| it.to_string().starts_with(start))
        };
        if !is_local(from) && !is_local(to) && !from.is_unspecified() {
            all.entry(Source::Network(Net::of(from))).or_default().push((packet.time.into(), size));
        }
    }
    all
}

/// How many packets cannot leave a source's router of four cores at once, or fail the policer.
fn held_back(packets: &[(Time, u32)], terms: Limit) -> usize {
    let (pool, mut policer) = (Pool::default(), Policer::new(terms));
    let mut cores = [(); 4].map(|()| Shaper::pooled(terms, Share::WHOLE, Share::WHOLE, 4));
    let mut now = Time(0);
    let mut is_held = |index: usize, (time, size): (Time, u32)| {
        now = now.max(time);
        let (shaper, credit) = &mut cores[index % 4];
        shaper.pace(Some((&pool, credit)), now, now, size).is_err() | !policer.admit(now, size)
    };
    packets.iter().enumerate().filter(|(index, packet)| is_held(*index, **packet)).count()
}

#[test]
fn on_the_public_captures_suggested_terms_cost_nothing_and_much_lower_ones_do() {
    let Some(folder) = fair_testing::data("captures") else { return };
    let (mut checked, mut hurt) = (0, Vec::new());
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let sent = by_network(Reader::open(&path).unwrap().map(Result::unwrap));
        let paths = [path];
        let (found, _) = of_files(&paths, TIGHT);
        assert_eq!(found.listed.len(), sent.len(), "{paths:?}");
        for listed in &found.listed {
            let (packets, terms) = (&sent[&listed.source], listed.usage.terms);
            assert_eq!(listed.usage.packets, packets.len() as u64, "{paths:?}");
            assert_eq!(held_back(packets, terms), 0, "{paths:?}: {listed:?}");
            checked += packets.len();
        }

        let Some(heaviest) = found.listed.first() else { continue };
        let losses = |terms| of_files(&paths, Options { tried: Some(terms), ..TIGHT }).0.listed;
        let terms = heaviest.usage.terms;
        assert_eq!(losses(terms)[0].losses, Losses::default(), "{paths:?}");
        if heaviest.usage.bytes.0 > 20_000 {
            let rate = Rate(heaviest.usage.mean.0 / 100);
            let lower = Limit { rate, burst: Bytes(terms.burst.0 / 10) };
            assert!(held_back(&sent[&heaviest.source], lower) > 0, "{paths:?}");
            assert!(losses(lower)[0].losses.dropped > 0, "{paths:?}");
            hurt.push(paths);
        }
    }
    assert!(checked > 2000 && hurt.len() >= 3, "{checked} {hurt:?}");
}

#[test]
fn bursty_traffic_keeps_its_terms_with_the_headroom_used_up_and_needs_its_burst() {
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut micros, mut packets) = (0, Vec::new());
        let longest_pause = 10u64.pow(random.u32(2..=6));
        for _ in 0..30 {
            micros += random.u64(..longest_pause);
            let spacing = random.u64(..3);
            for _ in 0..random.u32(30..100) {
                micros += spacing;
                packets.push(packet(HOST, micros, random.usize(600..=1500)));
            }
        }
        let [tight, roomy] = [0, 100]
            .map(|headroom| of_packets(&packets, Options { headroom, ..TIGHT }).total.terms);
        let sent = by_network(packets).pop_first().unwrap().1;
        let doubled = Vec::from_iter(sent.iter().map(|(time, size)| (*time, size * 2)));
        assert_eq!((held_back(&sent, tight), held_back(&doubled, roomy)), (0, 0), "seed {seed}");
        let smaller = Limit { burst: Bytes(tight.burst.0 * 8 / 10), ..tight };
        assert!(held_back(&sent, smaller) > 0, "seed {seed}");
    }
}

#[test]
fn a_steady_stream_has_known_figures() {
    let tried = Some(Limit { rate: Rate(500_000), burst: Bytes(10_000) });
    let mut packets = Vec::from_iter(steady(0, 4));
    packets.push(packet([203, 0, 113, 1], 8_000_000, 100));
    let found = of_packets(&packets, Options { headroom: 50, tried, ..TIGHT });
    let (usage, losses) = (&found.listed[0].usage, found.listed[0].losses);
    assert_eq!((usage.mean, usage.peak), (Rate(500_000), Rate(1_000_000)));
    assert_eq!(usage.terms, Limit { rate: Rate(1_500_000), burst: MIN_BURST });
    assert_eq!(usage.history[3..5], [Rate(1_000_000), Rate(0)]);
    // Of 4000, there pass 3.999 s at half the rate, the burst, and a queue of 100 ms.
    assert_eq!((losses.dropped, losses.longest_delay), (1941, Duration::from_millis(100)));
    assert_eq!(found.listed[1].losses, Losses::default());
}

#[test]
fn a_capture_shorter_than_a_second_is_scaled_up() {
    let found = of_packets(&Vec::from_iter(steady(0, 1).take(101)), TIGHT);
    assert_eq!(found.total.peak, Rate(1_010_000));
    assert!(found.cautions()[0].contains("100.0 ms of traffic, too little"));
}

#[test]
fn a_long_history_keeps_each_steps_busiest_second() {
    let size = |second| if second == 301 { 900 } else { 100 };
    let packets = Vec::from_iter((0..1000).map(|at| packet(HOST, at * 1_000_000, size(at))));
    let found = of_packets(&packets, TIGHT);
    let mut expected = vec![Rate(100); 125];
    expected[301 / 8] = Rate(900);
    assert_eq!((found.step, found.total.history), (8, expected));
}

#[test]
fn a_packet_over_the_mtu_pays_for_the_headers_of_its_pieces() {
    let bytes = |stamped| of_packets(&[packet(HOST, 0, stamped)], TIGHT).total.bytes.0;
    assert_eq!(bytes(1500), 1500);
    assert!((1500 + 15 + 35..1600).contains(&bytes(1515)), "{}", bytes(1515));
    assert!((60_000 + 40 * 35..63_000).contains(&bytes(60_000)), "{}", bytes(60_000));
}

#[test]
fn captures_of_one_time_add_up_and_gaps_do_not_count() {
    let dir = tempfile::tempdir().unwrap();
    let file = |name, start| save(dir.path(), name, steady(start, 2));
    let (a, b, later) = (file("a", 0), file("b", 0), file("later", 30));
    let figures = |paths: &[PathBuf]| {
        let (found, warnings) = of_files(paths, TIGHT);
        assert!(warnings.is_empty());
        (found.duration.as_millis(), found.total.mean.0 / 100_000, found.total.peak.0 / 100_000)
    };
    assert_eq!(figures(&[a.clone(), b]), (1999, 20, 20));
    assert_eq!(figures(&[later, a.clone()]), (3998, 10, 10));

    let twice = Captures::open(&[a, dir.path().join("./a")]).err().unwrap();
    assert!(twice.to_string().contains("named twice"));
}

#[test]
fn any_number_of_captures_may_follow_each_other_but_not_overlap() {
    let dir = tempfile::tempdir().unwrap();
    let files = |apart: u64| {
        let packets = move |at| [0, 500].map(|it| packet(HOST, at * apart + it, 100)).into_iter();
        Vec::from_iter((0..100).rev().map(|at| save(dir.path(), &at.to_string(), packets(at))))
    };
    assert_eq!(of_files(&files(1000), TIGHT).0.total.packets, 200);
    let error = Captures::open(&files(0)).unwrap().find_map(Result::err).unwrap();
    assert!(error.to_string().contains("more than 64 captures"));
}

#[test]
fn clocks_that_step_or_differ_make_neither_a_burst_nor_a_silence() {
    let dir = tempfile::tempdir().unwrap();
    let year = 365 * 86_400;
    let in_turns = steady(0, 4).zip(steady(100, 4)).flat_map(|(a, b)| [a, b]);
    let cases: [(Vec<Packet>, _, _, _); 3] = [
        (steady(3, 2).chain(steady(2, 5)).collect(), 10, 6998, 1),
        (steady(0, 2).chain(steady(year, 2)).collect(), 10, 3998, 0),
        // Only the first turn passes for a silence.
        (in_turns.collect(), 20, 103_999, 1),
    ];
    for (packets, rate, milliseconds, warned) in cases {
        let (found, warnings) = of_files(&[save(dir.path(), "c", packets.into_iter())], TIGHT);
        let total = found.total;
        assert_eq!((total.peak.0 / 100_000, total.terms.burst), (rate, MIN_BURST), "{total:?}");
        assert_eq!((found.duration.as_millis(), warnings.len()), (milliseconds, warned));
    }
}

#[test]
fn a_source_that_was_forgotten_among_spoofed_ones_still_keeps_its_terms() {
    let spoofed = |at: u64| packet([11, (at >> 8) as u8, at as u8, 1], 1000 + at, 1500);
    let mut packets = vec![packet(HOST, 0, 1400)];
    packets.extend((0..MAX_SOURCES as u64 + 10).map(spoofed));
    packets.extend((0..100).map(|_| packet(HOST, 20_000, 1000)));
    let found = of_packets(&packets, Options { top: 1, ..TIGHT });
    let listed = &found.listed[0];
    assert_eq!(listed.source.to_string(), "192.0.2.0/24");
    assert!(found.has_forgotten && found.unlisted < MAX_SOURCES);
    assert_eq!((listed.usage.packets, found.total.packets), (100, packets.len() as u64));
    assert!((1400..=1500).contains(&listed.unmetered));
    assert_eq!(held_back(&by_network(packets)[&listed.source], listed.usage.terms), 0);
}
