//! Criterion benchmarks of the parts: `cargo bench -p fair-bench`.

mod marking;
#[path = "../src/protest.rs"]
#[allow(dead_code, reason = "the race uses the rest")]
mod protest;
#[path = "../src/traffic.rs"]
mod traffic;

use std::hint::black_box;
use std::net::{IpAddr, Ipv4Addr};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fair_crypto::{BATCH, Fields, IcvBatch, Kernel, MacKey, MarkBatch, Origin};
use fair_forward::Route;
use fair_forward::flat::{Fib, Routes};
use fair_lab::{Lab, Plan};
use fair_proof::{Examination, Protest};
use fair_tb::{Bytes, Limit, Policer, Rate, Shaper, Share, Time};
use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{Asn, IpHeader, Net, PROTOCOL, Seconds, Shapes, Stamp, Tag, Version, header_len};

const NOW: Seconds = Seconds(1_800_000_000);
const STAMP: Stamp = Stamp { tag: Tag(1), time: NOW, sequence: 1, transits: 2 };
const LIMIT: Limit = Limit { rate: Rate(1_000_000_000), burst: Bytes(1_000_000) };

/// A source and a destination of each family.
fn flows() -> [(&'static str, [IpAddr; 2]); 2] {
    let parse = |ends: [&str; 2]| ends.map(|end| end.parse().unwrap());
    [
        ("ipv4", parse(["192.0.2.1", "198.51.100.1"])),
        ("ipv6", parse(["2001:db8:1::1", "2001:db8:2::1"])),
    ]
}

fn codec(criterion: &mut Criterion) {
    for (name, [from, to]) in flows() {
        let packet = &traffic::frame([from, to], false, traffic::SMALLEST, None)[HEADER_LEN..];
        let room = header_len(Net::of(from).version(), STAMP.transits);
        let mut buffer = [&vec![0; room], packet].concat();
        criterion.bench_function(&format!("codec/insert and strip/{name}"), |bencher| {
            bencher.iter(|| {
                let buffer = black_box(&mut buffer[..]);
                let ip = IpHeader::parse(&buffer[room..], usize::MAX)?;
                fair_wire::insert(buffer, &ip, &STAMP, PROTOCOL)?;
                fair_wire::strip(buffer, &IpHeader::parse(buffer, usize::MAX)?)
            })
        });
    }
}

fn macs(criterion: &mut Criterion) {
    let [source, destination] = flows()[0].1.map(Net::of);
    let origin = Origin { source, destination, neighbour: Asn(64496) };
    let (version, tag, shapes) = (Version::V4, Tag(1), Shapes::NONE);
    let fields = |sequence| Fields { version, length: 60, time: NOW, sequence, tag, shapes };
    let keys: [_; BATCH] = std::array::from_fn(|at| MacKey::from_bytes([at as u8; 16]));
    let (mut marks, mut icvs) = (MarkBatch::new(), IcvBatch::new());

    let mut group = criterion.benchmark_group("macs");
    group.throughput(Throughput::Elements(BATCH as u64));
    for kernel in Kernel::available() {
        group.bench_function(format!("marks/{}", kernel.name()), |bencher| {
            bencher.iter(|| {
                for sequence in 0..BATCH as u32 {
                    marks.push(black_box(&origin), &fields(sequence), 1);
                }
                marks.finish(kernel, &keys[0]).fold(0, u8::wrapping_add)
            })
        });
        group.bench_function(format!("icvs, a key each/{}", kernel.name()), |bencher| {
            bencher.iter(|| {
                for (key, sequence) in black_box(&keys).iter().zip(0..) {
                    icvs.push(key, &fields(sequence));
                }
                icvs.finish(kernel).fold(0, u8::wrapping_add)
            })
        });
    }
}

fn bucket(criterion: &mut Criterion) {
    let (mut shaper, mut policer) = (Shaper::new(LIMIT, Share::WHOLE), Policer::new(LIMIT));
    let mut now = Time::from(NOW);
    let mut tick = || {
        now.0 += 1000;
        black_box(now)
    };
    criterion.bench_function("bucket/shaper", |bencher| {
        bencher.iter(|| shaper.reserve(tick(), Time(u64::MAX), black_box(500)))
    });
    criterion.bench_function("bucket/policer", |bencher| {
        bencher.iter(|| policer.admit(tick(), black_box(500)))
    });
}

fn lookup(criterion: &mut Criterion) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut address = || IpAddr::from(Ipv4Addr::from_bits(random.u32(..)));
    for count in [1000, 1_000_000] {
        let mut routes = Routes::default();
        routes.fib = Fib::new((0..count).map(|_| (address(), 24, 0)));
        routes.targets.push(Route::Host);
        criterion.bench_function(&format!("lookup/{count} routes"), |bencher| {
            bencher.iter(|| *routes.find(address()) == Route::Host)
        });
    }
}

fn examination(criterion: &mut Criterion) {
    const RECORDS: u32 = 100_000;
    let (dir, plan) =
        (tempfile::tempdir().unwrap(), Plan::new([1, 2, 3, 4].map(Asn).into(), LIMIT));
    let (lab, file) =
        (Lab::create(dir.path(), &plan, NOW.minus(60)).unwrap(), dir.path().join("protest"));
    protest::write(&lab, &lab.policy, RECORDS, NOW, &file).unwrap();
    let bytes = std::fs::read(file).unwrap();
    let (head, body) = bytes.split_at(Protest::head_len(&bytes).unwrap());
    let (protest, transit) = (Protest::parse(head).unwrap(), &lab.nodes[1]);

    let mut group = criterion.benchmark_group("examination");
    group.throughput(Throughput::Elements(RECORDS.into())).bench_function("records", |bencher| {
        bencher.iter(|| {
            let checker = transit.checker(NOW);
            let mut examination =
                Examination::new(&protest, &checker, transit.masters(), None).unwrap();
            examination.feed(body).unwrap();
            assert_eq!(examination.finish().unwrap().failed_guesses, 0);
        })
    });
}

criterion_group!(parts, marking::marking, codec, macs, bucket, lookup, examination);
criterion_main!(parts);
