//! Each finding, at its exact threshold.
//!
//! The terms allow 110 packets of 1000 bytes in one second, and the allowance is 40 more.

use fair_proof::Finding::{self, ForbiddenShape, MarksFail, OverRate, Replay, WithinPolicy};
use fair_proof::{Record, Report};
use fair_sim::{START, TERMS, World, model, record};
use fair_wire::{Net, Period, Shapes, Tag, Version};
use fastrand::Rng;

const TAG: Tag = Tag(1);
const WINDOW: Period = Period::starting(START.plus(1), 100);

struct Court {
    world: World,
    policy: Vec<u8>,
}

impl Court {
    fn new() -> Self {
        let mut world = World::new("TT");
        let policy = world.agree(TAG, &TERMS);
        world.now = WINDOW.end;
        Self { world, policy }
    }

    /// Packet `sequence` of the window's second `second`, marked under `nonce`.
    fn copy(&self, second: u32, sequence: u32, nonce: u8) -> Record {
        let mut copy = record(WINDOW.start.plus(second), sequence);
        copy.slots[0] = nonce << 4;
        self.world.marked(TAG, copy)
    }

    fn sent(&self, second: u32, count: u32) -> Vec<Record> {
        (0..count).map(|sequence| self.copy(second, sequence, 0)).collect()
    }

    fn damaged(&self, second: u32, count: u32) -> Vec<Record> {
        let mut records = self.sent(second, count);
        records.iter_mut().for_each(|record| record.slots[0] ^= 1);
        records
    }

    fn report(&self, records: &[Record]) -> Report {
        let protest = self.world.protest(&self.policy, WINDOW, records);
        self.world.preview(self.world.transits()[0], &protest).unwrap()
    }

    /// What T1 finds without the last of `records`, and with it.
    fn tipped_by_last(&self, records: &[Record]) -> [Finding; 2] {
        [&records[..records.len() - 1], records].map(|records| self.report(records).finding())
    }
}

#[test]
fn over_rate_is_judged_on_the_worst_run() {
    let court = Court::new();
    assert_eq!(court.tipped_by_last(&court.sent(0, 151)), [WithinPolicy, OverRate]);
    // Neither quiet seconds before the run nor those after it make up for it.
    let run = [court.sent(0, 1), court.sent(90, 1), court.sent(58, 125), court.sent(59, 126)];
    assert_eq!(court.tipped_by_last(&run.concat()), [WithinPolicy, OverRate]);
    let worst = court.report(&run.concat()).worst.unwrap();
    assert_eq!((worst.period, worst.excess()), (Period::starting(START.plus(59), 2), 41_000));
}

#[test]
fn eight_failed_bytes_cost_one_valid_byte() {
    let court = Court::new();
    let records = [court.damaged(1, 16), court.sent(0, 153)].concat();
    assert_eq!(court.tipped_by_last(&records), [WithinPolicy, OverRate]);
}

#[test]
fn second_copies_are_a_replay_only_above_the_rate() {
    let court = Court::new();
    let copies = (0..51).map(|sequence| court.copy(0, sequence, 1));
    let records: Vec<_> = court.sent(0, 100).into_iter().chain(copies).collect();
    assert_eq!(court.tipped_by_last(&records), [WithinPolicy, Replay]);
}

#[test]
fn third_copies_are_a_replay_at_any_rate() {
    let court = &Court::new();
    let thrice = (0..41).flat_map(|second| (0..3).map(move |nonce| court.copy(second, 0, nonce)));
    assert_eq!(court.tipped_by_last(&thrice.collect::<Vec<_>>()), [WithinPolicy, Replay]);
}

#[test]
fn only_the_policys_own_shapes_are_forbidden() {
    let court = Court::new();
    let shaped = |shapes| {
        let one = |sequence| Record { shapes, ..record(WINDOW.start, sequence) };
        (0..41).map(|sequence| court.world.marked(TAG, one(sequence))).collect::<Vec<_>>()
    };
    assert_eq!(court.tipped_by_last(&shaped(Shapes::ALL)), [WithinPolicy, ForbiddenShape]);
    assert_eq!(court.tipped_by_last(&shaped(Shapes::SYN_FIN)), [WithinPolicy; 2]);
}

#[test]
fn marks_fail_above_a_quarter_and_only_if_nothing_is_proven() {
    let court = Court::new();
    let records = [court.sent(0, 30), court.damaged(1, 11)].concat();
    assert_eq!(court.tipped_by_last(&records), [WithinPolicy, MarksFail]);
    let flood = [court.sent(0, 200), court.damaged(1, 200)].concat();
    assert_eq!(court.report(&flood).finding(), OverRate);
    assert_eq!(court.report(&[]).finding(), WithinPolicy);
}

#[test]
fn records_that_differ_in_other_slots_are_one_guess() {
    let court = Court::new();
    let original = court.copy(0, 0, 3);
    let mut copies = [original; 256];
    (0..=u8::MAX).zip(&mut copies).for_each(|(other, copy)| copy.slots[1] = other);
    let report = court.report(&copies);
    assert_eq!((report.guesses, report.valid.0), (1, 1000));
}

#[test]
fn a_true_mark_fails_outside_the_window_or_the_prefixes() {
    let (court, foreign) = (Court::new(), Net::of([203, 0, 113, 1].into()));
    let inside = record(WINDOW.start, 0);
    let outside = [
        record(WINDOW.start.minus(1), 0),
        record(WINDOW.end, 0),
        Record { source: foreign, ..inside },
        Record { destination: foreign, ..inside },
    ];
    let report = court.report(&outside.map(|record| court.world.marked(TAG, record)));
    assert_eq!((report.failed_guesses, report.valid.0), (4, 0));
}

#[test]
fn an_examination_agrees_with_the_wording_of_the_rules() {
    let (court, mut rng) = (Court::new(), Rng::with_seed(1));
    let [source, destination] = fair_sim::packet::hosts(Version::V6).map(Net::of);
    let mut seen = Vec::new();
    for _ in 0..150 {
        let (seconds, numbers) = (rng.u32(1..5), 1 << rng.u8(..12));
        let (damage, abnormal) = (rng.u8(..128), rng.u8(..));
        let mut draw = |_| {
            let mut one = record(START.plus(58 + rng.u32(..seconds)), rng.u32(..numbers));
            if rng.bool() {
                one = Record { version: Version::V6, source, destination, ..one };
            }
            one.length = [1000, 1000, 1400][rng.usize(..3)];
            one.shapes = if rng.u8(..) < abnormal { Shapes::ALL } else { Shapes::NONE };
            rng.fill(&mut one.slots[..2]);
            if rng.u8(..) < damage { one } else { court.world.marked(TAG, one) }
        };
        let records: Vec<_> = (0..300).map(&mut draw).collect();
        let report = court.report(&records);
        let expected = model::examine(&court.world, &court.policy, WINDOW, &records, 0);
        assert_eq!(model::Figures::from(report), expected);
        seen.push(report.finding());
    }
    for finding in [OverRate, Replay, ForbiddenShape, MarksFail, WithinPolicy] {
        assert!(seen.contains(&finding), "no case came to {finding}");
    }
}
