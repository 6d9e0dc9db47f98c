//! Conclusions and findings in plain words.

use fair_node::Utc;
use fair_policy::Path;
use fair_proof::{Conclusion, Finding, Outcome, Testimony};
use fair_wire::{Asn, Period, Seconds};
use maud::{Markup, html};

/// The conclusion in a sentence.
pub(crate) fn headline(path: &Path, conclusion: &Conclusion) -> String {
    let (source, destination) = (path.source(), path.destination());
    match (conclusion.outcome, conclusion.between) {
        (Outcome::SourceAtFault, None) => {
            format!("{source} broke the sending policy that it agreed with {destination}.")
        }
        (Outcome::SourceAtFault, Some([_, last])) => format!(
            "The sending policy of {source} was broken by {source} itself, or on the way to {last}."
        ),
        (Outcome::Replayed, Some([first, last])) => {
            format!("{last} finds the policy of {source} broken, but {first} finds it kept.")
        }
        (Outcome::Tampered, Some([first, last])) => {
            format!("{last} finds the policy of {source} broken, but the marks of {first} fail.")
        }
        (Outcome::Unfounded, _) => {
            format!("The protest of {destination} against {source} is unfounded.")
        }
        _ => format!("The verdicts do not settle the protest against {source}."),
    }
}

/// Who said what, and what follows from it.
pub(crate) fn explanation(path: &Path, conclusion: &Conclusion) -> String {
    let who = |one: &str, several: &str, said: fn(Testimony) -> bool| {
        let all = conclusion.testimonies().iter();
        let asns: Vec<Asn> =
            all.filter(|(_, testimony)| said(*testimony)).map(|(asn, _)| *asn).collect();
        let (last, others) = asns.split_last()?;
        let others: Vec<String> = others.iter().map(Asn::to_string).collect();
        Some(match others.len() {
            0 => format!("{last} {one}. "),
            _ => format!("{} and {last} {several}. ", others.join(", ")),
        })
    };
    let stances = [
        who(
            "admits the protest",
            "admit the protest",
            |said| matches!(said, Testimony::Found(finding) if finding.admits()),
        ),
        who(
            "rejects the protest",
            "reject the protest",
            |said| matches!(said, Testimony::Found(finding) if !finding.admits()),
        ),
        who("contradicts itself", "contradict themselves", |said| said == Testimony::Contradictory),
        who("has not answered", "have not answered", |said| said == Testimony::Missing),
    ];
    let source = path.source();
    let upshot = match (conclusion.outcome, conclusion.between) {
        (Outcome::SourceAtFault, None) => {
            format!("That is every transit AS, which convicts {source}.")
        }
        (Outcome::SourceAtFault, Some(_)) => {
            format!(
                "That is every transit AS, but what happens before the first mark cannot be told \
                 from what {source} does."
            )
        }
        (Outcome::Tampered, Some([first, _])) => format!(
            "Nobody is convicted. Packets were injected, marks were damaged or a verdict is false. \
             By whom is not known: any AS after {first} can damage its marks, and so can {}.",
            path.destination()
        ),
        (Outcome::Replayed, _) => "Nobody is convicted. Packets were copied on the way, or one of \
                                   the verdicts is false; which, and by whom, is not known."
            .into(),
        _ => "Nobody is convicted.".into(),
    };
    let first = (conclusion.first_transit_admits && conclusion.outcome != Outcome::SourceAtFault)
        .then(|| " The first transit AS admits, and acts on its own admission.".into());
    stances.into_iter().flatten().chain([upshot]).chain(first).collect()
}

/// What a transit AS says by signing `finding`.
pub(crate) fn meaning(finding: Finding) -> &'static str {
    match finding {
        Finding::OverRate => "It forwarded more than the policy allows.",
        Finding::Replay => "It forwarded too many copies of the same packets.",
        Finding::ForbiddenShape => "It forwarded packets that the policy forbids.",
        Finding::MarksFail => "Over a quarter of the marks are not its own.",
        Finding::WithinPolicy => "What it forwarded keeps the policy.",
        _ => "",
    }
}

/// `2027-01-15 08:00:00 UTC`.
pub(crate) fn utc(second: Seconds) -> String {
    Utc(second).to_string().replace('T', " ").replace('Z', " UTC")
}

pub(crate) fn period(period: Period) -> Markup {
    html! { time { (utc(period.start)) } " to " time { (utc(period.end)) } }
}

/// `1 second`, or `12,000 records`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    format!("{digits} {noun}{}", if count == 1 { "" } else { "s" })
}
