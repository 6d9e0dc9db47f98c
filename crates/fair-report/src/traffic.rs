//! The part of a page that only the destination vouches for.

use fair_archive::{Flood, Networks, Violation};
use fair_policy::{Policy, Trust};
use fair_proof::{Finding, Outcome};
use fair_tb::{Bytes, Rate};
use fair_wire::{Asn, Period};
use maud::{Markup, html};

use crate::Case;
use crate::chart::{Series, chart};
use crate::claims::Claims;
use crate::words::{counted, period, utc};

const SHOWN_NETWORKS: usize = 20;

pub(crate) fn of_protest(
    case: &Case<'_, impl Trust>,
    claims: &Claims,
    flood: Option<&Flood>,
) -> Markup {
    let (policy, window) = (&case.protest.policy, case.protest.window);
    let destination = policy.request.path.destination();
    let worst = claims.meter.worst().filter(|run| run.excess() > 0);
    let is_proven = case.conclusion.outcome == Outcome::SourceAtFault;
    let name = if is_proven { "proven window" } else { "protested window" };
    // The evidence's totals do not tell these kinds apart.
    let has_kinds = claims.whole.total() > claims.whole.ordinary;
    html! {
        (heading(destination))
        @if let Some(flood) = flood { (whole(policy, flood, window, name)) }
        @if flood.is_none() || has_kinds { (chart(&claims.series, policy.terms.limit, None)) }
        @if flood.is_none() { (networks(&claims.networks)) }
        p {
            "For the " (name) ", " (period(window)) ", " (destination) " shows "
            (counted(case.protest.body.records - claims.strays, "packet"))
            (format!(", {:.2} in all. ", Bytes(claims.whole.total())))
            @if let Some(run) = worst {
                (format!(
                    "Over the worst run, of {}, they come to {:.2}, where the policy allows {:.2}. ",
                    counted(run.period.seconds().into(), "second"), run.sent, run.permitted,
                ))
            } @else {
                "They keep to the agreed rate. "
            }
            @if claims.whole.copies > 0 {
                (format!("Further copies of a packet make up {:.2}. ", Bytes(claims.whole.copies)))
            }
            @if claims.whole.forbidden > 0 {
                (format!("Forbidden shapes make up {:.2}. ", Bytes(claims.whole.forbidden)))
            }
            @if claims.strays > 0 {
                "Left out, as outside the window: " (counted(claims.strays, "packet")) "."
            }
        }
        p.note {
            "These figures prove nothing by themselves: " (destination) " chose the records, and "
            "could have made them up. Only a transit AS can check its own marks in them, and its "
            "verdict says what it found. "
            @if flood.is_some() {
                "No transit AS has checked the seconds outside the " (name) "."
            } @else {
                "This page shows only the protest's seconds. One that " (destination) " makes "
                "while it has the evidence shows the whole flood."
            }
        }
    }
}

pub(crate) fn of_claim(policy: &Policy<'_>, violation: &Violation, flood: &Flood) -> Markup {
    let Violation { window, sent, permitted, source, .. } = *violation;
    let destination = policy.request.path.destination();
    html! {
        (heading(destination))
        (whole(policy, flood, window, "clearest violation"))
        p {
            "From " (period(window)) ", " (destination)
            (format!(" counts {sent:.2} with a right integrity check value (ICV)"))
            @match violation.finding {
                Finding::OverRate => (format!(", where the policy allows {permitted:.2}.")),
                Finding::ForbiddenShape => ", and too many packets of a forbidden shape.",
                _ => ", and too many packets with the same sequence number.",
            }
        }
        p.note {
            "Only " (source) " and " (destination) " can make a right ICV. That tells "
            (destination) " who sent the packets, and proves nothing to anyone else."
        }
    }
}

fn heading(destination: Asn) -> Markup {
    html! { h2 { "Traffic " span.tag.claim { "claimed by " (destination) } } }
}

/// The flood from start to end, with `window` marked under `name`.
fn whole(policy: &Policy<'_>, flood: &Flood, window: Period, name: &str) -> Markup {
    let mut series = Series::new(flood.shown);
    let (mut packets, mut bytes, mut unsigned, mut peak) = (0u64, 0u64, 0u64, 0);
    for (second, volume) in &flood.seconds {
        let (column, wrong) = (series.at(*second), volume.bad_icv_bytes.min(volume.bytes));
        column.ordinary = column.ordinary.saturating_add(volume.bytes - wrong);
        column.unsigned = column.unsigned.saturating_add(wrong);
        if flood.period.contains(*second) {
            packets = packets.saturating_add(volume.packets);
            bytes = bytes.saturating_add(volume.bytes);
            unsigned = unsigned.saturating_add(wrong);
            peak = volume.bytes.max(peak);
        }
    }
    let (limit, seconds) = (policy.terms.limit, flood.period.seconds());
    html! {
        (chart(&series, limit, Some((window, name))))
        .columns {
            dl {
                dt { "First seen" } dd { time { (utc(flood.period.start)) } }
                dt { "Until" } dd {
                    time { (utc(flood.period.end)) }
                    @if !flood.is_over { ", and it may go on" }
                }
                dt { "Length" } dd { (counted(seconds.into(), "second")) }
                dt { "Peak" } dd { (format!("{:.2}", Rate(peak))) }
                dt { "Received" } dd {
                    (format!("{:.2} in ", Bytes(bytes))) (counted(packets, "packet"))
                }
                dt { "Allowed" } dd { (format!("{:.2}", limit.permitted(seconds))) }
                @if unsigned > 0 {
                    dt { "Wrong ICV" } dd {
                        (format!("{:.2}, which may be a spoofer's", Bytes(unsigned)))
                    }
                }
            }
            div {
                (networks(&flood.networks))
                @if flood.sampling > 1 {
                    p.note { "Counted in one second of every " (flood.sampling) "." }
                }
            }
        }
    }
}

fn networks(networks: &Networks) -> Markup {
    let ranked = networks.ranked();
    let (shown, rest) = ranked.split_at(ranked.len().min(SHOWN_NETWORKS));
    let row = |name: String, bytes: u64| {
        let share = 100.0 * bytes as f64 / networks.total.max(1) as f64;
        html! { tr { td { (name) } td { (format!("{:.2}", Bytes(bytes))) } td { (format!("{share:.1}%")) } } }
    };
    let others = match networks.is_partial {
        true => "all others".into(),
        false => counted(rest.len() as u64, "more network"),
    };
    html! {
        table.networks {
            thead { tr { th { "Sending network" } th { "Volume" } th { "Share" } } }
            tbody {
                @for (net, bytes) in shown { (row(net.to_string(), *bytes)) }
                @if !rest.is_empty() {
                    (row(others, networks.total - shown.iter().map(|it| it.1).sum::<u64>()))
                }
            }
        }
        @if networks.is_partial {
            p.note { "There were too many networks to count each, so a volume can be too low." }
        }
    }
}
