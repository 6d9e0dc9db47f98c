//! From the destination's records to a conclusion, by the steps of `fair protest`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fair_archive::{Archive, Outcome, Selection};
use fair_lab::Lab;
use fair_proof::Verdict;
use fair_report::Page;
use fair_wire::{Asn, Period};

use crate::{Error, PATH, Trial};

/// What kind of trial to hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Hearing {
    /// The one that the story is about.
    Main,
    /// One that leads up to it.
    Earlier,
    /// An earlier one that this transit AS does not answer.
    Without(Asn),
}

/// Protests against `period` as it ends, by force if need be, and leaves the files in `dir`.
pub(crate) fn hold(
    lab: &Lab,
    period: Period,
    hearing: Hearing,
    dir: &Path,
) -> Result<Trial, Error> {
    let (transits, destination, now) = (&lab.nodes[1..3], &lab.nodes[3], period.end);
    let (archive, protest) = (Archive::open(destination)?, dir.join("protest"));
    let mut selection = Selection::new(PATH[0]);
    selection.window = Some(period);
    let built = loop {
        match archive.build_protest(destination, &selection, now, &protest)? {
            Outcome::Built(built) => break built,
            Outcome::Nothing(why) if selection.force => {
                return Err(Error::Invalid(why.to_string()));
            }
            Outcome::Nothing(_) => selection.force = true,
        }
    };

    let (mut verdicts, mut reports) = (Vec::new(), BTreeMap::new());
    let mut names = vec![PathBuf::from("protest")];
    for transit in transits.iter().filter(|transit| hearing != Hearing::Without(transit.asn())) {
        let verified = transit.verify(fair_files::open(&protest)?, now)?;
        let name = format!("as{}.verdict", transit.asn().0);
        fair_files::write(&dir.join(&name), &verified.verdict)?;
        verdicts.push(Verdict::parse(&verified.verdict)?);
        reports.insert(transit.asn(), verified.report);
        names.push(name.into());
    }
    let conclusion = destination.conclude(fair_files::open(&protest)?, &verdicts, now)?.conclusion;

    let names = Vec::from_iter(names.iter().map(PathBuf::as_path));
    let (input, checker) = (fair_files::open(&protest)?, destination.checker(now));
    let page = Page::with_flood(input, &verdicts, &checker, &names, |protest| {
        archive.flood(&protest.policy, protest.window, now)
    })?;
    fair_files::write(&dir.join("report.html"), page.html.as_bytes())?;
    Ok(Trial {
        is_forced: selection.force,
        window: built.window,
        records: built.records,
        claimed: built.sent,
        permitted: built.permitted,
        reports,
        conclusion,
        headline: page.headline,
    })
}
