//! Messages of format version 1, kept as they were first written. Both must go on opening, and
//! neither may open with a byte changed.

use fair_proof::{Error, Finding, Outcome, Protest, Verdict};
use fair_sim::{START, World, changes};
use fair_wire::Asn;

const PROTEST: &[u8] = include_bytes!("../samples/v1.protest");
const VERDICT: &[u8] = include_bytes!("../samples/v1.verdict");
const T1: Asn = Asn(64500);

fn world() -> World {
    let mut world = World::new("T-T");
    world.now = START.plus(60);
    world
}

#[test]
fn they_open_and_say_what_they_did() {
    let report = world().preview(T1, PROTEST).unwrap();
    assert_eq!((report.guesses, report.failed_guesses), (4, 1));
    let verdict = Verdict::parse(VERDICT).unwrap();
    assert_eq!((verdict.asn, verdict.finding), (T1, Finding::WithinPolicy));
    assert!(verdict.any_mark_failed);
    assert_eq!(world().conclude(PROTEST, &[VERDICT.into()]).unwrap().outcome, Outcome::Disputed);
}

#[test]
fn any_change_to_a_protest_is_refused() {
    let world = world();
    changes(PROTEST).for_each(|changed| assert!(world.preview(T1, &changed).is_err()));
}

#[test]
fn any_change_to_a_verdict_is_refused() {
    let world = world();
    changes(VERDICT).for_each(|changed| assert!(world.conclude(PROTEST, &[changed]).is_err()));
}

#[test]
fn a_later_version_is_named() {
    let later = |sample: &[u8]| [&sample[..5], &[2], &sample[6..]].concat();
    let unknown = Error::Message(fair_policy::Error::Version(2));
    assert_eq!(Protest::head_len(&later(PROTEST)), Err(unknown));
    assert_eq!(Verdict::parse(&later(VERDICT)), Err(unknown));
}
