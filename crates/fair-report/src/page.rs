//! The page, from top to bottom. `html!` escapes every value that it is given.

use fair_archive::{Flood, Violation};
use fair_policy::{Checker, Policy, PrefixList, Trust};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::claims::Claims;
use crate::words::{explanation, period, utc};
use crate::{Case, advice, path, traffic};

const SHOWN_PREFIXES: usize = 8;

/// A page that runs nothing and loads nothing.
pub(crate) fn document(title: &str, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy"
                    content="default-src 'none'; style-src 'unsafe-inline'";
                title { "FAIR: " (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { (body) }
        }
    }
}

pub(crate) fn protest(
    case: &Case<'_, impl Trust>,
    headline: &str,
    claims: &Claims,
    flood: Option<&Flood>,
    command: &str,
) -> Markup {
    let (protest, outcome) = (case.protest, case.conclusion.outcome);
    let route = &protest.policy.request.path;
    let body = html! {
        header.(outcome) {
            p.kicker { "FAIR protest report · " strong { (outcome) } }
            h1 { (headline) }
            p { (explanation(route, case.conclusion)) }
        }
        section {
            h2 { "Path and verdicts " span.tag.verified { "signatures verified" } }
            (path::path(case))
        }
        section.claimed { (traffic::of_protest(case, claims, flood)) }
        section { (advice::on_protest(case)) }
        section {
            h2 { "Policy and protest " span.tag.verified { "signatures verified" } }
            p {
                (agreement(&protest.policy)) " The protest's records are those that "
                (route.destination()) " signed, and every verdict names this protest."
            }
            dl {
                (terms(&protest.policy))
                dt { "Protested window" } dd { (period(protest.window)) }
                dt { "Protest id" } dd { code { (protest.id()) } }
            }
        }
        section { (check(case, command)) }
    };
    document(headline, body)
}

/// The page of a violation that no transit AS can judge.
pub(crate) fn claim(
    policy: &Policy<'_>,
    violation: &Violation,
    headline: &str,
    flood: &Flood,
    checker: &Checker<'_, impl Trust>,
) -> Markup {
    let route = &policy.request.path;
    let (source, destination) = (route.source(), route.destination());
    let body = html! {
        header.unjudged {
            p.kicker { "FAIR report · " strong { "the destination's claim" } }
            h1 { (headline) }
            p {
                "No transit AS marks the packets between the two, so nobody else can check this. "
                "There is no verdict, and nobody is convicted. " (source)
                " can compare the figures with its own."
            }
        }
        section.claimed { (traffic::of_claim(policy, violation, flood)) }
        section { (advice::on_claim(route)) }
        section {
            h2 { "Policy " span.tag.verified { "signatures verified" } }
            p { (agreement(policy)) }
            dl {
                dt { "Path" } dd { (route) }
                (terms(policy))
                @for asn in [source, destination] {
                    @if let Some(contact) = path::contact(checker.trust, asn) {
                        dt { "Contact of " (asn) } dd { (contact) }
                    }
                }
            }
            p.note { (destination) " made this page at " (utc(checker.now)) ". It is not signed." }
        }
    };
    document(headline, body)
}

fn agreement(policy: &Policy<'_>) -> String {
    let (source, destination) = (policy.request.path.source(), policy.request.path.destination());
    format!("{destination} granted this policy and {source} accepted it.")
}

fn terms(policy: &Policy<'_>) -> Markup {
    let (request, limit) = (&policy.request, policy.terms.limit);
    html! {
        dt { "Rate (CIR)" } dd { (limit.rate) }
        dt { "Burst (CBS)" } dd { (limit.burst) }
        dt { "Forbidden shapes" } dd { (policy.terms.forbidden) }
        dt { "From" } dd { (prefixes(request.sources)) }
        dt { "To" } dd { (prefixes(request.destinations)) }
        dt { "Channel tag" } dd { (request.tag.0) }
        dt { "Policy valid" } dd { (period(policy.validity())) }
        dt { "Policy id" } dd { code { (policy.id()) } }
    }
}

fn check(case: &Case<'_, impl Trust>, command: &str) -> Markup {
    html! {
        h2 { "Check it yourself" }
        p {
            (case.checker.asn) " made this page at " (utc(case.checker.now)) ", with the keys and "
            "prefixes that it trusts. The page itself is not signed. With the files that came "
            "with it, and a node that trusts the same ASes, this repeats every check:"
        }
        pre { code { (command) } }
        p { "It must conclude " strong { (case.conclusion.outcome) } "." }
    }
}

fn prefixes(list: PrefixList<'_>) -> String {
    let shown: Vec<String> =
        list.iter().take(SHOWN_PREFIXES).map(|prefix| prefix.to_string()).collect();
    match list.iter().count() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
