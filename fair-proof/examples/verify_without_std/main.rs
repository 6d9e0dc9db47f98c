//! Answers a protest with the verifier beside this file, which needs neither `std` nor a heap.
//! This file only plays the other ASes.
//!
//! Run it with `cargo run -p fair-proof --example verify_without_std`.

mod verifier;

use std::io::Read;

use fair_proof::{Error, Finding, Outcome, Verdict};
use fair_sim::{START, TERMS, World, record};
use fair_wire::{Period, Tag};

use crate::verifier::Verifier;

fn main() -> Result<(), Error> {
    let mut world = World::new("T");
    let (policy, window) = (world.agree(Tag(1), &TERMS), Period::starting(START, 1));
    let flood: Vec<_> = (0..300).map(|n| world.marked(Tag(1), record(START, n))).collect();
    let protest = world.protest(&policy, window, &flood);
    world.now = window.end;

    let asn = world.transits()[0];
    let (keys, masters) = (&world.parties[&asn].keys, &world.parties[&asn].masters);
    let mut verifier =
        Verifier { checker: world.checker(asn), keys, masters, examined_until: None };
    let mut ask = || {
        let mut rest = &protest[..];
        let store = |until: fair_wire::Seconds| println!("examined until {}", until.0);
        verifier.answer(|buffer| rest.read(buffer).unwrap_or(0), store)
    };

    let verdict = ask()?;
    let finding = Verdict::parse(&verdict)?.finding;
    println!("{asn}: {}, {finding}", finding.verdict());
    assert_eq!(finding, Finding::OverRate);
    assert_eq!(world.conclude(&protest, &[verdict.into()])?.outcome, Outcome::SourceAtFault);
    assert_eq!(ask(), Err(Error::AlreadyExamined(window.end)));
    Ok(())
}
