//! Transit marking by the burst, against one call of `cbc-mac` for each packet.

use std::hint::black_box;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use aes::Aes128;
use cbc_mac::{CbcMac, KeyInit, Mac as _};
use criterion::{Criterion, Throughput};
use fair_crypto::Master;
use fair_forward::{
    BURST, Buckets, Buffer, Burst, Counters, Fate, Link, NextHop, Route, Router, Settings, Side,
    Tables,
};
use fair_tb::Time;
use fair_wire::Asn;
use fair_wire::ethernet::{Ethernet, Framing, Mac, Vlan};

use crate::{NOW, STAMP, flows, traffic};

/// Enough that reading the clock does not count.
const PACKETS: usize = 4 * BURST;

/// One link and one route, since the peer looks nothing up either.
struct Transit(Link, Route, [Master; 1]);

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

pub(crate) fn marking(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("marking");
    group.throughput(Throughput::Elements(PACKETS as u64));

    let keyed = CbcMac::<Aes128>::new(&[7; 16].into());
    let peers: [(_, &dyn Fn() -> CbcMac<Aes128>); 2] = [
        ("fresh", &|| CbcMac::new(&black_box([7; 16]).into())),
        ("key expanded before", &|| keyed.clone()),
    ];
    for (name, new) in peers {
        group.bench_function(format!("cbc-mac for each packet/{name}"), |bencher| {
            bencher.iter(|| {
                for packet in 0..PACKETS {
                    black_box(new().chain_update(black_box([packet as u8; 32])).finalize());
                }
            })
        });
    }

    let mac = Mac([2, 0, 0, 0, 1, 2]);
    let hop = NextHop::new(1, Framing::new(mac, mac, Vlan::UNTAGGED), 1500, Side::External(Asn(3)));
    let tables = Transit(
        Link::new(Side::External(Asn(1)), mac),
        Route::Via(hop),
        [Master::new(NOW, [7; 32])],
    );
    let (mut router, mut fates) =
        (Router::new(Settings::default(), [7; 16]), [Fate::default(); PACKETS]);
    for (name, [from, to]) in flows() {
        let frame = traffic::frame(from, to, traffic::SMALLEST, Some(STAMP));
        let mut memory = vec![0; PACKETS * frame.len()];
        group.bench_function(format!("the whole router/{name}"), |bencher| {
            bencher.iter_custom(|rounds| {
                let (mut spent, mut counters) = (Duration::ZERO, Counters::default());
                for _ in 0..rounds {
                    memory.chunks_mut(frame.len()).for_each(|bytes| bytes.copy_from_slice(&frame));
                    let frames = &mut Vec::from_iter(
                        memory.chunks_mut(frame.len()).map(|it| Buffer::new(it, 0)),
                    );
                    let (now, started) = (Time::from(NOW).into(), Instant::now());
                    let burst =
                        Burst { port: 0, now, frames, fates: &mut fates, counters: &mut counters };
                    router.forward(burst, black_box(&tables), Buckets::default(), &mut ());
                    spent += started.elapsed();
                }
                assert_eq!(counters.marked, rounds * PACKETS as u64);
                spent
            })
        });
    }
}
