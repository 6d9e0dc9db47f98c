//! The shaper, the policer and the excess bound against each other.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use fair_tb::{Bytes, ExcessMeter, Limit, Now, Policer, Rate, Refusal, Shaper, Share};
use fair_tb::{STEP_SILENCE, StepGuard, Stepped, Time};
use fair_wire::Seconds;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const START: Seconds = Seconds(1_800_000_000);

fn at(millis: u64) -> Time {
    Time::from(START).plus(Duration::from_millis(millis))
}

fn limit(rate: &str, burst: &str) -> Limit {
    Limit { rate: rate.parse().unwrap(), burst: burst.parse().unwrap() }
}

/// The definition, run by run.
fn excess_by_definition(limit: Limit, seconds: &BTreeMap<u32, u64>) -> u64 {
    let runs = seconds.keys().flat_map(|first| seconds.range(first..).map(move |(l, _)| first..=l));
    runs.map(|run| {
        let permitted = limit.permitted(*run.end() - *run.start() + 1).0;
        seconds.range::<u32, _>(run).map(|(_, bytes)| bytes).sum::<u64>().saturating_sub(permitted)
    })
    .max()
    .unwrap_or(0)
}

#[test]
fn fast_rates_neither_wrap_nor_gain_from_an_hour_of_silence() {
    for rate in ["4.3Gbit", "34.4Gbit", "69Gbit", "400Gbit"] {
        let limit = limit(rate, "90kB");
        let (mut shaper, mut policer) = (Shaper::new(limit, Share::WHOLE), Policer::new(limit));
        for start in [0, 3_600_000] {
            let (now, end) = (at(start), at(start + 10));
            assert_eq!((0..99).filter(|_| policer.admit(now, 9000)).count(), 10, "{rate}");
            let shaped = std::iter::from_fn(|| shaper.reserve(now, end, 9000).ok()).count();
            assert_eq!(shaped as u64, (90_000 + limit.rate.0 / 100) / 9000, "{rate}");
        }
    }
}

#[test]
fn a_queued_packet_is_stamped_with_the_second_it_leaves_in() {
    let mut shaper = Shaper::new(limit("80kbit", "1kB"), Share::WHOLE);
    let mut reserve = || shaper.reserve(at(950), at(1100), 1000);
    assert_eq!(reserve().map(|turn| (turn.departure, turn.second)), Ok((at(950), START)));
    assert_eq!(reserve().map(|turn| (turn.departure, turn.second)), Ok((at(1050), START.plus(1))));
    assert_eq!(reserve(), Err(Refusal::OverRate));
}

#[test]
fn a_restarted_shaper_waits_for_its_second_and_starts_empty() {
    let mut shaper = Shaper::new(limit("80kbit", "1MB"), Share::WHOLE);
    shaper.restart(START.plus(1));
    assert_eq!(shaper.reserve(at(999), at(999), 100), Err(Refusal::ClockBehind));
    assert_eq!(shaper.reserve(at(1000), at(1000), 100), Err(Refusal::OverRate));
    assert!(shaper.reserve(at(1010), at(1010), 100).is_ok());
}

#[test]
fn a_sender_stops_when_its_sequence_numbers_run_out() {
    let mut shaper = Shaper::new(limit("400Gbit", "1TB"), "2/65536".parse().unwrap());
    let numbers = std::iter::from_fn(|| shaper.reserve(at(0), at(0), 40).ok());
    assert!(numbers.map(|turn| turn.sequence).eq(256..512));
    assert_eq!(shaper.reserve(at(0), at(0), 40), Err(Refusal::OutOfSequence));
    assert_eq!(shaper.reserve(at(1000), at(1000), 40).unwrap().sequence, 256);
}

#[test]
fn a_step_forward_in_pieces_is_noticed() {
    let mut guard = StepGuard::default();
    let mut observe = |steady: Duration, step| {
        let unix = at(0).plus(steady + Duration::from_secs(step));
        guard.observe(Now { unix, steady: steady.into() })
    };
    assert_eq!(observe(Duration::ZERO, 0), Stepped::No);
    assert_eq!(observe(Duration::ZERO, 40), Stepped::No);
    assert_eq!(observe(Duration::ZERO, 80), Stepped::Silence);
    assert_eq!(observe(STEP_SILENCE / 2, 80), Stepped::Silence);
    assert_eq!(observe(STEP_SILENCE, 80), Stepped::Resume);
    assert_eq!(observe(STEP_SILENCE, 80), Stepped::No);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_meter_equals_the_definition(
        rate in 0..3000u64,
        burst in 0..5000u64,
        seconds in btree_map(0..40u32, 0..5000u64, 0..25),
    ) {
        let limit = Limit { rate: Rate(rate), burst: Bytes(burst) };
        let mut meter = ExcessMeter::new(limit);
        for (second, bytes) in &seconds {
            meter.add(Seconds(*second), bytes / 2);
            meter.add(Seconds(*second), bytes - bytes / 2);
        }
        let excess = meter.worst().map_or(0, |run| run.excess());
        prop_assert_eq!(excess, excess_by_definition(limit, &seconds));
    }

    #[test]
    fn shapers_leave_no_excess_and_repeat_no_number(
        rate in 1000..50_000u64,
        burst in 1500..30_000u64,
        senders in 1..4u32,
        patience in 0..1500u64,
        packets in vec((0..4usize, -60..90i64, 20..1500u32), 0..600),
    ) {
        let limit = Limit { rate: Rate(rate), burst: Bytes(burst) };
        let shares = (0..senders).map(|index| Share::WHOLE.split(index, senders).unwrap());
        let mut shapers: Vec<_> = shares.map(|share| Shaper::new(limit, share)).collect();
        let (mut seconds, mut numbers) = (BTreeMap::new(), HashSet::new());
        let mut millis = 0u64;
        for (sender, step, size) in packets {
            millis = millis.saturating_add_signed(step);
            let shaper = &mut shapers[sender % senders as usize];
            if let Ok(turn) = shaper.reserve(at(millis), at(millis + patience), size) {
                prop_assert!((at(millis)..=at(millis + patience)).contains(&turn.departure));
                prop_assert!(numbers.insert((turn.second, turn.sequence)));
                *seconds.entry(turn.second.0).or_default() += u64::from(size);
            }
        }
        prop_assert_eq!(excess_by_definition(limit, &seconds), 0);
    }
}
