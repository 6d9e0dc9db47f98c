//! The agent's part of `fair status`.

use fair_agent::{Hook, Requests, Status};
use fair_node::Utc;
use fair_wire::{Asn, Seconds};
use serde_json::json;

use super::status::by_reason;
use crate::output::Output;

pub(super) fn describe(status: &Status) -> Output {
    let Status { pid, uptime, .. } = status;
    let Requests { answered, refused, failed } = status.requests;
    let known = |count: Option<u64>| count.map_or("unknown".into(), |count| count.to_string());
    let (outgoing, incoming) = (known(status.outgoing_policies), known(status.incoming_policies));
    let (open, pending) = (known(status.open_protests), known(status.pending_protests));
    let metrics = status.metrics.as_ref().map(|address| format!("http://{address}/metrics"));
    let facts = [
        ("roles", status.roles.join(", ")),
        ("listening", status.listen.clone()),
        ("metrics", metrics.unwrap_or("off".into())),
        ("requests", format!("{answered} answered, {refused} refused, {failed} failed")),
        ("policies", format!("{outgoing} out, {incoming} in")),
        ("protests", format!("{open} open, {pending} waiting for approval")),
        ("penalties", known(status.penalties)),
        ("events", by_reason(&status.events)),
        ("hook", if status.has_hook { calls(status.hook) } else { "none".into() }),
        ("report", status.last_report.clone().unwrap_or("none".into())),
    ];
    let time = |second| Utc(Seconds(second));
    let asn = Asn(status.asn);
    let mut lines = vec![format!("The agent of {asn} has run for {uptime} s as process {pid}.")];
    let problems = status.problems.iter();
    lines.extend(problems.map(|it| format!("Problem since {}: {}", time(it.since), it.message)));
    let all: u64 = status.problem_counts.values().sum();
    if all > status.problems.len() as u64 {
        lines.push(format!("Problems in all: {}.", by_reason(&status.problem_counts)));
    }
    lines.extend(facts.map(|(label, text)| format!("  {label:10}  {text}")));
    if !status.recent_events.is_empty() {
        lines.extend([String::new(), "Latest events:".into()]);
        let events = status.recent_events.iter();
        lines.extend(events.map(|it| format!("  {}  {}", time(it.time), it.message)));
    }
    lines.into_iter().fold(Output::default(), Output::line).field("agent", json!(status))
}

fn calls(Hook { succeeded, failed, timed_out, dropped, waiting }: Hook) -> String {
    format!(
        "{succeeded} calls succeeded, {failed} failed, {timed_out} timed out; \
         {waiting} events wait, {dropped} were dropped"
    )
}
