//! Transit marking by the burst, against one call of `cbc-mac` for each packet.

use std::hint::black_box;
use std::mem::take;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use aes::Aes128;
use cbc_mac::{CbcMac, KeyInit, Mac as _};
use criterion::{Criterion, Throughput};
use fair_crypto::{Kernel, Master};
use fair_forward::{
    BURST, Buckets, Burst, Counters, Fate, Frame, Link, NextHop, Route, Router, Settings, Side,
    Tables,
};
use fair_tb::Time;
use fair_wire::Asn;
use fair_wire::ethernet::{Ethernet, Framing, Mac, Vlan};

use crate::{NOW, STAMP, flows, traffic};

/// Enough that reading the clock does not count.
const PACKETS: usize = 4 * BURST;
const SAMPLES: usize = 100;
const PEER_ROUNDS: u32 = 100;

/// One link and one route, since the peer looks nothing up either. The link is on the heap, as in
/// `FlatTables`.
struct Transit(Box<Link>, Route, [Master; 1]);

impl Tables for Transit {
    type Hint = ();

    fn link(&self, _: u16, _: &Ethernet) -> Option<&Link> {
        Some(&self.0)
    }

    fn route(&self, _: &(), _: IpAddr) -> &Route {
        &self.1
    }

    fn masters(&self) -> &[Master] {
        &self.2
    }
}

/// A packet buffer that starts a cache line, as a NIC's do.
#[derive(Clone)]
#[repr(align(64))]
struct Room([u8; 128]);

/// An address and a length, like the descriptors of `fair-dpdk` and the C library.
struct Descriptor<'a>(&'a mut [u8]);

impl Frame for Descriptor<'_> {
    fn bytes(&mut self) -> &mut [u8] {
        self.0
    }

    fn grow_front(&mut self, _: usize) -> bool {
        false
    }

    fn shrink_front(&mut self, len: usize) {
        self.0 = &mut take(&mut self.0)[len..];
    }

    fn truncate(&mut self, len: usize) {
        self.0 = &mut take(&mut self.0)[..len];
    }
}

/// The two blocks of a mark for each packet.
fn mac_each_packet(new: impl Fn() -> CbcMac<Aes128>) {
    for packet in 0..PACKETS {
        black_box(new().chain_update(black_box([packet as u8; 32])).finalize());
    }
}

fn fresh_mac() -> CbcMac<Aes128> {
    CbcMac::new(&black_box([7; 16]).into())
}

/// Forwards frames drawn from `kinds`, and gives the time that the router took.
fn forward(router: &mut Router, tables: &Transit, kinds: &[Vec<u8>], rounds: u64) -> Duration {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut rooms, mut fates) = (vec![Room([0; _]); PACKETS], [Fate::default(); PACKETS]);
    let (mut spent, mut counters) = (Duration::ZERO, Counters::default());
    for _ in 0..rounds {
        let frames = &mut Vec::from_iter(rooms.iter_mut().map(|room| {
            let frame = &kinds[random.usize(..kinds.len())];
            room.0[..frame.len()].copy_from_slice(frame);
            Descriptor(&mut room.0[..frame.len()])
        }));
        let (now, started) = (Time::from(NOW).into(), Instant::now());
        let burst = Burst::new(0, now, frames, &mut fates, &mut counters);
        router.forward(burst, black_box(tables), Buckets::default(), &mut ());
        spent += started.elapsed();
    }
    assert_eq!(counters.marked, rounds * PACKETS as u64);
    spent
}

pub(crate) fn marking(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("marking");
    group.throughput(Throughput::Elements(PACKETS as u64)).sample_size(SAMPLES);
    group.bench_function("cbc-mac for each packet/fresh", |bencher| {
        bencher.iter(|| mac_each_packet(fresh_mac))
    });
    group.bench_function("cbc-mac for each packet/key expanded before", |bencher| {
        let keyed = fresh_mac();
        bencher.iter(|| mac_each_packet(|| keyed.clone()))
    });

    let mac = Mac([2, 0, 0, 0, 1, 2]);
    let hop = NextHop::new(1, Framing::new(mac, mac, Vlan::UNTAGGED), 1500, Side::External(Asn(3)));
    let tables = Transit(
        Box::new(Link::new(Side::External(Asn(1)), mac)),
        Route::Via(hop),
        [Master::new(NOW, [7; 32])],
    );
    for (name, kernel, kinds) in cases() {
        let mut settings = Settings::default();
        settings.kernel = kernel;
        let mut router = Router::new(settings, [7; 16]);
        // A machine's speed drifts, so the peer is timed again beside every sample.
        let mut ratios = Vec::new();
        group.bench_function(format!("the whole router/{name}"), |bencher| {
            bencher.iter_custom(|rounds| {
                let spent = forward(&mut router, &tables, &kinds, rounds);
                let started = Instant::now();
                (0..PEER_ROUNDS).for_each(|_| mac_each_packet(fresh_mac));
                let peer = started.elapsed() / PEER_ROUNDS;
                ratios.push(peer.div_duration_f64(spent) * rounds as f64);
                spent
            })
        });
        // The others are from warming up.
        print_spread(ratios.rchunks_mut(SAMPLES).next().unwrap_or_default());
    }
}

/// Each one's name, kernel and kinds of frame.
fn cases() -> Vec<(String, Kernel, Vec<Vec<u8>>)> {
    let (mut cases, mut all_kinds) = (Vec::new(), Vec::new());
    for (name, [from, to]) in flows() {
        let udp = traffic::frame([from, to], false, traffic::SMALLEST, Some(STAMP));
        let tcp = traffic::frame([from, to], true, traffic::SMALLEST, Some(STAMP));
        let tagged = traffic::tagged(&udp, 7);
        all_kinds.extend([udp.clone(), tcp.clone()]);
        cases.extend([
            (format!("{name}/udp"), Kernel::fastest(), vec![udp.clone()]),
            (format!("{name}/tcp"), Kernel::fastest(), vec![tcp]),
            (format!("{name}/vlan"), Kernel::fastest(), vec![tagged]),
            (format!("{name}/portable"), Kernel::PORTABLE, vec![udp]),
        ]);
    }
    cases.push(("mixed".into(), Kernel::fastest(), all_kinds));
    cases
}

fn print_spread(ratios: &mut [f64]) {
    ratios.sort_by(f64::total_cmp);
    if let [Some(low), Some(median), Some(high)] =
        [1, 5, 9].map(|tenths| ratios.get(ratios.len() * tenths / 10))
    {
        println!(
            "  {median:.1} times a fresh cbc-mac ({low:.1} to {high:.1} in 8 of 10 samples)\n"
        );
    }
}
