//! Cores of one source that share a channel's tokens.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fair_forward::{ChannelState, DropReason, PlainReason, Settings};
use fair_sim::START;
use fair_sim::packet::{self, ACK};
use fair_sim::station::{IN, Station};
use fair_tb::{Bytes, Limit, Pool, Rate, Share, Time};
use fair_wire::Tag;
use fair_wire::Version::V4;

use crate::rig::{assert_adds_up, network, network_with};

const LIMIT: Limit = Limit { rate: Rate(1_000_000), burst: Bytes(10_000) };

fn two_cores(source: &Station) -> [Station; 2] {
    let pool = Arc::<Pool>::default();
    [0, 1].map(|number| {
        let mut core = source.twin(Settings::default(), Share::WHOLE, number.into());
        let shares = [Share::WHOLE, Share::WHOLE.split(number, 2).unwrap()];
        core.outgoing_mut()[0] = ChannelState::outgoing_pooled(LIMIT, shares, 2, pool.clone());
        core
    })
}

#[test]
fn a_core_that_has_had_only_empty_bursts_notices_a_step_of_the_clock() {
    let ([mut busy, mut idle], sent) =
        (two_cores(&network(LIMIT).source), [packet::tcp(V4, 100, ACK)]);
    idle.burst(IN, START.into(), []);
    busy.forward(IN, START.into(), &sent);
    idle.skew = 1_000_000_000 << 16;
    idle.forward(IN, START.into(), &sent);
    assert_eq!((busy.counters.stamped, idle.counters.plain(PlainReason::ClockStepped)), (1, 1));
}

#[test]
fn cores_that_race_for_a_default_policy_lose_no_fragment() {
    let source = network_with(LIMIT, |channel| channel.tag = Tag::DEFAULT).source;
    let (mut cores, clock) = (two_cores(&source), &AtomicU64::new(Time::from(START).0));
    let sent = &[packet::tcp(V4, 4000, ACK)];
    std::thread::scope(|scope| {
        for core in &mut cores {
            scope.spawn(move || {
                for _ in 0..20_000 {
                    core.forward(IN, Time(clock.fetch_add(2_000_000, Relaxed)), sent);
                }
            });
        }
    });
    assert!(cores.iter().map(|core| core.counters.stamped).sum::<u64>() > 0);
    for core in &cores {
        assert_eq!(core.counters.dropped(DropReason::OverRate), 0);
        assert_adds_up(&core.counters);
    }
}
