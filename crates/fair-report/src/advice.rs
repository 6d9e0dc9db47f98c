//! What each reader of a page should do next.

use fair_policy::{PROTEST_MARGIN, Path, Trust};
use fair_proof::{Outcome, Testimony};
use fair_wire::Asn;
use maud::{Markup, html};

use crate::Case;
use crate::words::utc;

/// Sentences, in which a command stands between backticks.
type Steps = Vec<String>;

const FIND_HOSTS: &str =
    "Look up the networks and times above in your flow records, find the hosts, and stop them.";
const CHECK_ROUTERS: &str = "Find out why your border let the excess through. A FAIR router holds \
    hosts to the policy, so run `fair node check` and `fair status` for each of yours.";
const ASK_FOR_MORE: &str = "If the traffic was wanted, ask for a policy with a higher rate.";

pub(crate) fn on_protest(case: &Case<'_, impl Trust>) -> Markup {
    let path = &case.protest.policy.request.path;
    readers([
        (format!("Source, {}", path.source()), source(case)),
        ("Transit ASes".into(), transits(case)),
        (format!("Destination, {}", path.destination()), destination(case)),
    ])
}

pub(crate) fn on_claim(path: &Path) -> Markup {
    let (source, destination) = (path.source(), path.destination());
    let compare = format!("Compare the figures with your own counters toward {destination}.");
    let own = vec![
        format!("Send this page to the operators of {source}."),
        "Your router drops what is over the policy, unless it only observes, but the flood still \
         crosses your link. If it goes on, filter the networks above, or grant less next time."
            .into(),
    ];
    let theirs = vec![compare, FIND_HOSTS.into(), CHECK_ROUTERS.into(), ASK_FOR_MORE.into()];
    readers([(format!("Source, {source}"), theirs), (format!("Destination, {destination}"), own)])
}

fn source(case: &Case<'_, impl Trust>) -> Steps {
    let conclusion = case.conclusion;
    let mut steps = match (conclusion.outcome, conclusion.between) {
        (Outcome::SourceAtFault, None) => {
            vec![FIND_HOSTS.into(), CHECK_ROUTERS.into(), ASK_FOR_MORE.into()]
        }
        (Outcome::SourceAtFault, Some([_, first])) => vec![
            format!(
                "Compare the figures with your own counters. If you sent less, the rest was added \
                 on the way to {first}: take it up with the networks in between."
            ),
            FIND_HOSTS.into(),
            CHECK_ROUTERS.into(),
        ],
        (Outcome::Unfounded, _) => vec!["Nothing. No transit AS finds your policy broken.".into()],
        _ => vec!["You are not convicted. Compare the figures with your own counters.".into()],
    };
    if conclusion.testimonies().iter().any(|(_, said)| admits(*said)) {
        steps.push(
            "A transit AS that admits flags your traffic for a time. Once the cause is found, you \
             can ask it to stop sooner."
                .into(),
        );
    }
    steps
}

fn transits(case: &Case<'_, impl Trust>) -> Steps {
    let source = case.protest.policy.request.path.source();
    let step = |chosen: fn(Testimony) -> bool, text: String| {
        let all = case.conclusion.testimonies().iter().filter(|(_, said)| chosen(*said));
        let names = Vec::from_iter(all.map(|(asn, _)| Asn::to_string(asn)));
        (!names.is_empty()).then(|| format!("{}: {text}", names.join(", ")))
    };
    let deadline = utc(case.protest.window.start.plus(PROTEST_MARGIN));
    let steps = [
        step(
            admits,
            format!(
                "your routers flag the traffic of {source} until the penalty ends. \
                 `fair suspects list` shows when, and `fair suspects lift {}` ends it now.",
                source.0
            ),
        ),
        step(
            |said| said == Testimony::Missing,
            format!("answer the protest with `fair protest verify`, before {deadline}."),
        ),
        step(
            |said| matches!(said, Testimony::Found(finding) if !finding.admits()),
            "you rejected the protest, and flag nobody for it. There is nothing more to do.".into(),
        ),
        step(
            |said| said == Testimony::Contradictory,
            "your key signed two findings. Find out who else holds it, and rotate it.".into(),
        ),
    ];
    steps.into_iter().flatten().collect()
}

fn destination(case: &Case<'_, impl Trust>) -> Steps {
    let source = case.protest.policy.request.path.source();
    let again = "If the flood goes on, protest other seconds of it. An agent does that by itself.";
    let is_waiting = case.conclusion.testimonies().iter().any(|it| it.1 == Testimony::Missing);
    let first = match (case.conclusion.outcome, case.conclusion.between) {
        (Outcome::SourceAtFault, _) => {
            format!(
                "Send this page, with the protest and the verdicts, to the operators of {source}."
            )
        }
        (Outcome::Replayed | Outcome::Tampered, Some([from, to])) => format!(
            "Send this page to {from} and {to}, and ask them to look at the path between them. \
             It accuses neither."
        ),
        (Outcome::Unfounded, _) => format!(
            "Do not blame {source} on this evidence. The packets may be spoofed, or may have come \
             by another path than the policy's."
        ),
        _ if is_waiting => "Send the protest to each transit AS that has not answered.".into(),
        _ => "Send this page to the transit ASes, and ask why their verdicts differ.".into(),
    };
    vec![first, again.into()]
}

fn admits(said: Testimony) -> bool {
    matches!(said, Testimony::Found(finding) if finding.admits())
}

fn readers(all: impl IntoIterator<Item = (String, Steps)>) -> Markup {
    html! {
        h2 { "What to do next" }
        .columns.steps {
            @for (reader, steps) in all {
                div {
                    h3 { (reader) }
                    ol {
                        @for step in steps {
                            li {
                                @for (at, part) in step.split('`').enumerate() {
                                    @if at % 2 == 1 { code { (part) } } @else { (part) }
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
