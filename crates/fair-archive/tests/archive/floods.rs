//! The whole flood for a report, and violations that no transit AS can judge.

use fair_archive::{Nothing, Outcome, Selection, Violation, Watch};
use fair_node::NewRequest;
use fair_policy::{Path, Policy, Terms};
use fair_tb::{Bytes, Limit};
use fair_wire::{Net, Shapes, Tag};

use crate::world::{SOURCE, TAG, packet};
use crate::{LIMIT, Lab, START, window};

const DIRECT: Tag = Tag(2);

fn direct(limit: Limit) -> Lab {
    let lab = Lab::new();
    let (source, destination) = (&lab.nodes[0], lab.destination());
    let mut new = NewRequest::new(Path::new(SOURCE, &[], destination.asn()).unwrap(), LIMIT.rate);
    new.tag = Some(DIRECT);
    let terms = Terms::new(START.plus(86_400), limit, Shapes::NONE);
    let grant = destination.grant(&source.request(&new, START).unwrap(), &terms, START).unwrap();
    destination.install(&source.accept(&grant, START).unwrap(), START).unwrap();
    lab
}

/// Packets of 1000 bytes, of which the policy allows 100 a second.
fn send_direct(lab: &Lab, second: u32, sequences: impl Iterator<Item = u32>, ok: fn(u32) -> bool) {
    lab.record(sequences.map(|sequence| {
        let mut seen = packet(START.plus(second), sequence, 1000);
        (seen.tag, seen.icv_ok) = (DIRECT, ok(sequence));
        seen
    }));
}

fn claim(lab: &Lab, now: u32) -> Option<Violation> {
    let found = lab.archive().claim(lab.destination(), &Selection::new(SOURCE), START.plus(now));
    found.unwrap().map(|(_, violation)| violation)
}

#[test]
fn a_flood_reaches_over_short_pauses_and_past_the_first_look_but_not_to_the_next() {
    let lab = Lab::new();
    let send = |second, packets| {
        lab.record((0..packets).map(|at| packet(START.plus(second), at, 10_000)));
    };
    (100..1000).step_by(50).chain([1100]).for_each(|second| send(second, 30));
    send(990, 5);
    // A burst within the policy.
    send(1000, 11);
    let stored = lab.destination().policies(START).unwrap().remove(0);
    let policy = Policy::parse(&stored.bytes).unwrap();
    let flood = |seconds, now| lab.archive().flood(&policy, window(seconds), START.plus(now));

    let first = flood(100..101, 1110).unwrap().unwrap();
    assert_eq!((first.period, first.is_over, first.seconds.len()), (window(100..951), true, 20));
    assert_eq!(first.networks.ranked(), [(Net::of([192, 0, 2, 0].into()), 18 * 300_000)]);
    let second = flood(1100..1101, 1110).unwrap().unwrap();
    assert_eq!((second.period, second.is_over), (window(1100..1101), false));
    assert!(flood(20..21, 1110).unwrap().is_none());
}

#[test]
fn a_direct_peers_violation_is_shown_and_claimed_but_never_protested() {
    let (lab, now) = (direct(LIMIT), START.plus(400));
    [5, 300].into_iter().for_each(|second| send_direct(&lab, second, 0..400, |_| true));
    let report = lab.archive().survey(lab.destination(), now).unwrap().remove(0);
    assert_eq!((report.cir, report.violation.unwrap().is_direct), (Some(LIMIT.rate), true));
    assert_eq!(claim(&lab, 400).unwrap().window, window(300..301));

    let mut selection = Selection::new(SOURCE);
    (selection.tag, selection.force) = (Some(DIRECT), true);
    assert_eq!(lab.outcome(&selection, 400), Outcome::Nothing(Nothing::NoPolicy));

    let found = Watch::new(600).poll(&lab.archive(), lab.destination(), now).unwrap();
    assert!(found.iter().all(|it| !it.is_direct));
    let mut watch = Watch::new(600).with_direct();
    watch.pass_over(SOURCE, DIRECT, START.plus(6));
    watch.pass_over(SOURCE, TAG, now);
    let found = watch.poll(&lab.archive(), lab.destination(), now).unwrap();
    assert_eq!(Vec::from_iter(found.iter().map(|it| it.window)), [window(300..301)]);
}

#[test]
fn a_slow_flood_that_the_survey_shows_can_be_claimed() {
    let limit = Limit { burst: Bytes(1_000_000), ..LIMIT };
    let lab = direct(limit);
    // Over the burst in the sixth second, and provably so only in the eighth.
    (0..8).for_each(|second| send_direct(&lab, second, 0..270, |_| true));
    let report = lab.archive().survey(lab.destination(), START.plus(99)).unwrap().remove(0);
    assert_eq!(claim(&lab, 99).unwrap(), report.violation.unwrap());
}

#[test]
fn neither_a_spoofer_nor_copies_make_a_claim_against_a_direct_peer() {
    let lab = direct(LIMIT);
    send_direct(&lab, 5, 0..1000, |sequence| sequence < 100);
    send_direct(&lab, 100, (0..1000).map(|at| at % 100), |_| true);
    // The source sends all that it may, and a spoofer guesses one ICV in 256.
    send_direct(&lab, 200, 0..30_000, |sequence| sequence < 110 || sequence % 256 == 0);
    // The ICV does not cover all of a packet, so copies can be records of their own.
    lab.record((0..9000).map(|at| {
        let mut seen = packet(START.plus(280 + at / 3000), at % 100, 1000);
        (seen.tag, seen.icv_ok) = (DIRECT, true);
        seen.record.slots[0] = (at / 100) as u8;
        seen.record.length -= (at / 100 % 30) as u16;
        seen
    }));
    assert_eq!(claim(&lab, 300), None);
    send_direct(&lab, 400, 0..1000, |sequence| sequence < 500);
    assert_eq!(claim(&lab, 500).unwrap().sent.0, 500_000);
    let (stored, violation) = lab
        .archive()
        .claim(lab.destination(), &Selection::new(SOURCE), START.plus(500))
        .unwrap()
        .unwrap();
    let flood = lab.archive().flood(
        &Policy::parse(&stored.bytes).unwrap(),
        violation.window,
        START.plus(500),
    );
    assert_eq!(flood.unwrap().unwrap().networks.total, 500_000);
}
