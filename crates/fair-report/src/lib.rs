//! A protest and its verdicts as one HTML page, for the people who receive them.
//!
//! The page has no scripts and loads nothing. It keeps what was verified apart from what the
//! destination only claims, and takes the same memory for any number of records.
//!
//! ```
//! use fair_report::Page;
//! use fair_sim::{SOURCE, START, TERMS, World, record};
//! use fair_wire::{Period, Tag};
//!
//! let world = World::new("TT");
//! let policy = world.agree(Tag(1), &TERMS);
//! let protest = world.protest(&policy, Period::starting(START, 1), &[record(START, 0)]);
//!
//! let page = Page::new(&protest[..], &[], &world.checker(SOURCE), &["flood.protest".as_ref()])?;
//! assert!(page.html.contains("AS64500 and AS64501 have not answered"));
//! # Ok::<(), fair_node::Error>(())
//! ```
//!
//! This crate is for FAIR's own tools, and may change in any release.

#![forbid(unsafe_code)]

mod advice;
mod chart;
mod claims;
mod command;
mod page;
mod path;
pub mod rates;
mod traffic;
mod words;

use std::io::Read;
use std::path::Path;

use fair_archive::{Archive, Flood, Selection, Violation};
use fair_node::{Error, Node};
use fair_policy::{Checker, KeysOnly, Policy, Trust};
use fair_proof::{Conclusion, Protest, Verdict};
use fair_wire::Seconds;

use crate::claims::Claims;

/// A finished report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Page {
    /// The whole document.
    pub html: String,
    /// What the verdicts say together.
    pub conclusion: Conclusion,
    /// The same as a sentence, which heads the page.
    pub headline: String,
    /// Whether the flood may still go on, so that a later page would show more.
    pub is_open: bool,
}

/// A finished report on a violation that no transit AS can judge.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Claim {
    /// The whole document.
    pub html: String,
    /// What is claimed.
    pub violation: Violation,
    /// The same as a sentence, which heads the page.
    pub headline: String,
    /// Whether the flood may still go on.
    pub is_open: bool,
}

/// What the page is about. Every signature in it has been checked.
struct Case<'a, T> {
    protest: &'a Protest<'a>,
    verdicts: &'a [Verdict],
    conclusion: &'a Conclusion,
    checker: &'a Checker<'a, T>,
}

impl Page {
    /// Checks a whole protest and the verdicts on it, and makes the page.
    ///
    /// `files` are the protest's and then the verdicts', for the command that the page shows.
    pub fn new(
        protest: impl Read,
        verdicts: &[Verdict],
        checker: &Checker<'_, impl Trust>,
        files: &[&Path],
    ) -> Result<Self, Error> {
        Self::with_flood(protest, verdicts, checker, files, |_| Ok(None))
    }

    /// Like [`new`](Self::new). At the destination, `flood` gives what its evidence adds.
    pub fn with_flood(
        mut protest: impl Read,
        verdicts: &[Verdict],
        checker: &Checker<'_, impl Trust>,
        files: &[&Path],
        flood: impl FnOnce(&Protest<'_>) -> Result<Option<Flood>, Error>,
    ) -> Result<Self, Error> {
        let (head, records) = (fair_node::read_head(&mut protest)?, protest);
        let protest = &Protest::parse(&head)?;
        protest.verify(checker)?;
        for (index, verdict) in verdicts.iter().enumerate() {
            verdict.verify(protest, checker).map_err(|cause| Error::Verdict { index, cause })?;
        }
        let conclusion = Conclusion::draw(protest, verdicts, checker)?;

        let mut claims = Claims::new(protest);
        fair_node::check_records(protest, records, |record| claims.add(record))?;

        let case = Case { protest, verdicts, conclusion: &conclusion, checker };
        let headline = words::headline(&protest.policy.request.path, &conclusion);
        // Another AS's evidence is of its own channels, though source and tag be the same.
        let is_own = protest.policy.request.path.destination() == checker.asn;
        let flood = if is_own { flood(protest)? } else { None };
        let command = command::conclude(files);
        let html = page::protest(&case, &headline, &claims, flood.as_ref(), &command).into_string();
        Ok(Self { html, conclusion, headline, is_open: flood.is_some_and(|it| !it.is_over) })
    }
}

impl Claim {
    /// Makes the page of the latest violation of a policy with no transit AS, if there is one.
    pub fn new(
        node: &Node,
        archive: &Archive,
        selection: &Selection,
        now: Seconds,
    ) -> Result<Option<Self>, Error> {
        let Some((stored, violation)) = archive.claim(node, selection, now)? else {
            return Ok(None);
        };
        let (policy, checker) = (Policy::parse(&stored.bytes)?, node.checker(now));
        policy.verify(&Checker { asn: checker.asn, trust: &KeysOnly(checker.trust), now })?;
        let Some(flood) = archive.flood(&policy, violation.window, now)? else { return Ok(None) };
        let (source, destination) = (violation.source, node.asn());
        let headline = format!("{destination} claims that {source} broke their sending policy.");
        let html = page::claim(&policy, &violation, &headline, &flood, &checker).into_string();
        Ok(Some(Self { html, violation, headline, is_open: !flood.is_over }))
    }
}
