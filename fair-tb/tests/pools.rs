//! Cores that draw on one pool.

use std::time::Duration;

use fair_tb::{
    Bytes, Credit, ExcessMeter, Leftover, Limit, Policer, Pool, Rate, Shaper, Share, Time,
};
use fair_wire::Seconds;
use fastrand::Rng;

const START: Time = Time(1_800_000_000_000_000_000);
const LIMIT: Limit = Limit { rate: Rate(1_000_000), burst: Bytes(100_000) };

fn shapers(limit: Limit, cores: u32) -> Vec<(Shaper, Credit)> {
    let own = |core| Share::WHOLE.split(core, cores).unwrap();
    Vec::from_iter((0..cores).map(|core| Shaper::pooled(limit, Share::WHOLE, own(core), cores)))
}

/// The stamp of a packet that is not dropped, if it gets one.
fn send(
    (shaper, credit): &mut (Shaper, Credit),
    pool: &Pool,
    now: Time,
    wait: Duration,
    size: u32,
) -> Option<Option<(Seconds, u32)>> {
    let departure = shaper.pace(Some((pool, credit)), now, now.plus(wait), size).ok()?;
    Some(
        shaper
            .reserve_from(Some((pool, credit)), now, departure, size)
            .ok()
            .map(|it| (it.second, it.sequence)),
    )
}

fn assert_within(limit: Limit, mut stamped: Vec<((Seconds, u32), u32)>) {
    let (mut meter, count) = (ExcessMeter::new(limit), stamped.len());
    stamped.sort_unstable();
    stamped.dedup_by_key(|(stamp, _)| *stamp);
    stamped.iter().for_each(|((second, _), size)| meter.add(*second, (*size).into()));
    assert_eq!((stamped.len(), meter.worst().unwrap().excess()), (count, 0));
}

#[test]
fn one_core_of_eight_gets_the_whole_rate() {
    let (pool, mut cores) = (Pool::default(), shapers(LIMIT, 8));
    // The others keep what they hold.
    cores
        .iter_mut()
        .for_each(|core| assert!(send(core, &pool, START, Duration::ZERO, 100).is_some()));
    let at = |packet: u64| Time(START.0 + packet * 500_000);
    let sent = (0..20_000)
        .filter_map(|packet| send(&mut cores[3], &pool, at(packet), Duration::ZERO, 1000)?);
    assert!((10_090..=10_100).contains(&sent.count()));
}

#[test]
fn cores_with_stale_clocks_and_silences_keep_the_limit_in_sum() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let limit = Limit {
            rate: Rate(random.u64(1000..3_000_000)),
            burst: Bytes(random.u64(1500..300_000)),
        };
        let (pool, mut cores) = (Pool::default(), shapers(limit, random.u32(2..9)));
        let (mut now, mut stamped, wait) =
            (START, Vec::new(), Duration::from_millis(random.u64(..2) * 300));
        for _ in 0..200 {
            // Just before a second ends, so that what a core holds is spent in the next.
            now = if random.u8(..10) == 0 {
                Time(Time::from(now.second().plus(2)).0 - 1)
            } else {
                Time(now.0 + random.u64(..20_000_000))
            };
            let (core, stale) = (
                random.usize(..cores.len()),
                Time(now.0 - random.u64(..2) * random.u64(..50_000_000)),
            );
            for _ in 0..[1, 200][random.usize(..2)] {
                let size = random.u32(40..=1500);
                stamped.extend(
                    send(&mut cores[core], &pool, stale, wait, size)
                        .flatten()
                        .map(|stamp| (stamp, size)),
                );
            }
        }
        assert_within(limit, stamped);
    }
}

#[test]
fn threads_keep_the_limit_in_sum_and_use_it() {
    let pool = &Pool::default();
    let stamped = std::thread::scope(|scope| {
        let flood = |mut core| {
            let sent = (0..200_000).filter_map(|packet| {
                send(
                    &mut core,
                    pool,
                    Time(START.0 + packet * 25_000),
                    Duration::from_millis(100),
                    100,
                )?
            });
            Vec::from_iter(sent.map(|stamp| (stamp, 100)))
        };
        let threads = Vec::from_iter(
            shapers(LIMIT, 4).into_iter().map(|core| scope.spawn(move || flood(core))),
        );
        Vec::from_iter(threads.into_iter().flat_map(|thread| thread.join().unwrap()))
    });
    assert!(stamped.len() > 45_000, "{}", stamped.len());
    assert_within(LIMIT, stamped);
}

#[test]
fn a_core_that_was_held_up_drops_nothing_within_the_rate() {
    let (pool, mut cores) = (Pool::default(), shapers(LIMIT, 2));
    assert!(
        send(&mut cores[0], &pool, START.plus(Duration::from_secs(1)), Duration::ZERO, 1000)
            .is_some()
    );
    assert!(send(&mut cores[1], &pool, START, Duration::ZERO, 1000).is_some());
}

#[test]
fn a_restart_takes_what_a_core_holds() {
    let (pool, mut cores) = (Pool::default(), shapers(LIMIT, 2));
    let (core, next) = (&mut cores[0], START.second().plus(1));
    assert!(send(core, &pool, START, Duration::ZERO, 100).flatten().is_some());
    core.0.restart(next);
    core.1.restart();
    assert_eq!(send(core, &pool, next.into(), Duration::ZERO, 100), Some(None));
}

#[test]
fn policers_pass_the_rate_once_and_a_whole_burst_on_any_core() {
    let (pool, mut cores) = (Pool::default(), [(); 4].map(|()| Policer::pooled(LIMIT, 4)));
    let mut admit = |core: usize, now, size| {
        let (policer, credit) = &mut cores[core % 4];
        policer.admit_from(Some((&pool, credit)), now, size)
    };
    assert!((1..4).all(|core| admit(core, START, 1)));
    assert!((0..99).all(|_| admit(0, START, 1000)));
    let passed = (0..100_000)
        .filter(|packet| admit(*packet, Time(START.0 + *packet as u64 * 100_000), 1000));
    assert!((9_995..=10_005).contains(&passed.count()));
}

#[test]
fn packets_off_the_path_get_only_what_all_cores_leave() {
    let (pool, [mut first, mut second]) =
        (Pool::default(), [(); 2].map(|()| Policer::pooled(LIMIT, 2)));
    let mut off_path = 0;
    for packet in 0..100_000 {
        let now = Time(START.0 + packet * 100_000);
        assert!(first.0.admit_from(Some((&pool, &mut first.1)), now, 70));
        off_path += u32::from(Leftover::default().admit(
            &second.0,
            Some((&pool, &mut second.1)),
            0,
            now,
            100,
        ));
    }
    assert!((30_000..=31_200).contains(&off_path), "{off_path}");
}

#[test]
fn a_policer_neither_gains_nor_loses_on_a_rate_in_fractions_of_a_nanosecond() {
    // 400 Gbit/s, where a packet lasts 1.28 ns. The burst is too small for lots.
    let limit = Limit { rate: Rate(50_000_000_000), burst: Bytes(16_000) };
    for (is_off_path, offered) in [(false, 1), (true, 1), (false, 2), (true, 2)] {
        let (pool, (mut policer, mut credit)) = (Pool::default(), Policer::pooled(limit, 2));
        let passed = (0..20_000 * offered).filter(|packet| {
            let (now, account) =
                (Time(START.0 + packet * 128 / 100 / offered), Some((&pool, &mut credit)));
            match is_off_path {
                true => Leftover::default().admit(&policer, account, 0, now, 64),
                false => policer.admit_from(account, now, 64),
            }
        });
        let passed = passed.count();
        assert!((20_000..=20_450).contains(&passed), "{passed}");
    }
}

#[test]
fn a_core_that_was_held_up_drops_nothing_off_the_path() {
    let (pool, (policer, mut credit)) = (Pool::default(), Policer::pooled(LIMIT, 2));
    for now in [START.plus(Duration::from_secs(1)), START] {
        assert!(Leftover::default().admit(&policer, Some((&pool, &mut credit)), 0, now, 1000));
    }
}

#[test]
fn each_core_keeps_the_order_of_its_packets() {
    let (mut random, wait) = (Rng::with_seed(1), Duration::from_millis(100));
    let (pool, mut cores) = (Pool::default(), shapers(LIMIT, 2));
    let (mut clocks, mut last, mut delayed) = ([START; 2], [START; 2], 0);
    for _ in 0..100_000 {
        let core = random.usize(..2);
        if random.u8(..8) == 0 {
            clocks[core] = Time(clocks[0].max(clocks[1]).0 + random.u64(..12_000_000));
        }
        let ((shaper, credit), now) = (&mut cores[core], clocks[core]);
        let size = random.u32(40..=1500);
        if let Ok(departure) = shaper.pace(Some((&pool, credit)), now, now.plus(wait), size) {
            assert!((last[core].max(now)..=now.plus(wait)).contains(&departure));
            (last[core], delayed) = (departure, delayed + u32::from(departure > now));
        }
    }
    assert!(delayed > 1000, "{delayed}");
}
