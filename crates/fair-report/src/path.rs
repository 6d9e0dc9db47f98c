//! The AS path, with each verdict and the stretch at fault.

use fair_policy::Trust;
use fair_proof::{Outcome, Testimony};
use fair_wire::Asn;
use maud::{Markup, html};

use crate::{Case, words};

pub(crate) fn path(case: &Case<'_, impl Trust>) -> Markup {
    let path = &case.protest.policy.request.path;
    let (source, destination) = (path.source(), path.destination());
    let hops = path.hops().iter().map(|hop| hop.asn);
    let asns: Vec<Asn> = [source].into_iter().chain(hops).chain([destination]).collect();

    let is_convicted = case.conclusion.outcome == Outcome::SourceAtFault;
    // Any other stretch is only where the verdicts change, which others can bring about.
    let ends = is_convicted.then(|| case.conclusion.between.unwrap_or([source; 2]));
    let stretch = ends.map(|ends| ends.map(|end| asns.iter().position(|asn| *asn == end)));
    let in_stretch = |at| stretch.is_some_and(|[first, last]| (first..=last).contains(&Some(at)));
    let label = match case.conclusion.between {
        None => "at fault",
        Some(_) => "in the stretch at fault",
    };
    html! {
        ol.path.(case.conclusion.outcome) {
            @for (at, &asn) in asns.iter().enumerate() {
                li.stretch[in_stretch(at)] {
                    h3 { (asn) }
                    @if asn == source {
                        p { "Source. It accepted the policy." }
                    } @else if asn == destination {
                        p { "Destination. It signed the protest." }
                    } @else {
                        (testimony(case, asn))
                    }
                    @if let Some(contact) = contact(case.checker.trust, asn) { p.contact { (contact) } }
                    @if in_stretch(at) { p.blame { (label) } }
                }
            }
        }
    }
}

fn testimony(case: &Case<'_, impl Trust>, asn: Asn) -> Markup {
    let said = case.conclusion.testimonies().iter().find(|(transit, _)| *transit == asn);
    let any_failed =
        case.verdicts.iter().any(|verdict| verdict.asn == asn && verdict.any_mark_failed);
    match said.map(|(_, testimony)| *testimony) {
        None => html! { p { "It does not mark packets, so it has no say." } },
        Some(Testimony::Missing) => html! {
            p { span.tag { "no verdict" } }
            p { "Silence never counts as an admission." }
        },
        Some(Testimony::Contradictory) => html! {
            p { span.tag { "contradictory" } }
            p { "It signed different findings." }
        },
        Some(Testimony::Found(finding)) => html! {
            p { span.tag.(finding.verdict()) { (finding.verdict()) ": " (finding) } }
            p {
                (words::meaning(finding))
                @if any_failed { " Some marks failed." } @else { " No mark failed." }
            }
        },
    }
}

/// The AS wrote this itself, so it stays text and never becomes a link.
pub(crate) fn contact(trust: &impl Trust, asn: Asn) -> Option<&str> {
    let newest = trust.identities(asn).max_by_key(|identity| identity.validity.start);
    newest.map(|identity| identity.contact()).filter(|contact| !contact.is_empty())
}
