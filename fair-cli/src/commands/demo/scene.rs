//! One scene, as text and as JSON.

use fair_demo::{Flags, Scene, Trial};
use fair_proof::Testimony;
use fair_tb::{Bytes, Limit};
use serde_json::{Map, Value, json};

use super::prose::Prose;
use crate::commands::forward::Reasons;
use crate::commands::protest::conclude::verdict_rows;
use crate::fact::Fact;
use crate::output::Output;

/// How many characters of a bar stand for a second of the policy's rate.
const BAR_UNIT: u64 = 12;

pub(super) fn text(number: usize, scene: &Scene, limit: Limit) -> Output {
    let mut output =
        Output::new("").line(format!("{number}. {}", scene.title)).paragraph(3, &scene.setting);
    let Some(trial) = &scene.trial else { return output.and(flags(scene)) };

    output = output.entry("Arrived", "by the second of its timestamp; | is the policy's rate");
    for (second, bytes) in (1..).zip(scene.arrived.values()) {
        let kilobytes = (bytes.0 + 500) / 1000;
        output = output.line(format!("{second:12}   {} {kilobytes:4} kB", bar(*bytes, limit)));
    }
    let dropping = scene.stops.iter().filter(|stop| !stop.stopped.is_empty());
    let dropped = dropping.map(|it| format!("{} at {}", Reasons::from(&it.stopped).text(), it.asn));
    let dropped = Vec::from_iter(dropped);
    if !dropped.is_empty() {
        output = output.entry("Dropped", dropped.join("; "));
    }
    output.and(hearing(trial))
}

fn bar(bytes: Bytes, limit: Limit) -> String {
    let length = ((bytes.0 * BAR_UNIT + limit.rate.0 / 2) / limit.rate.0) as usize;
    let mut bar = format!("{:1$}", "#".repeat(length), BAR_UNIT as usize * 7 / 2);
    bar.insert(BAR_UNIT as usize, '|');
    bar
}

fn hearing(trial: &Trial) -> Output {
    let Trial { records, claimed, permitted, .. } = *trial;
    let (seconds, how) = (trial.window.seconds(), if trial.is_forced { "forced: " } else { "" });
    let claim =
        format!("{how}{records} records, {claimed:.2} in {seconds} s; {permitted:.2} allowed");
    let mut output = Output::default().entry("Protest", claim);
    for (asn, testimony) in trial.conclusion.testimonies() {
        let said = match (testimony, trial.reports.get(asn)) {
            (Testimony::Found(finding), Some(report)) => format!(
                "{}s: {finding} ({} of {} marks are its own)",
                finding.verdict(),
                report.guesses - report.failed_guesses,
                report.guesses
            ),
            _ => "gives no verdict".into(),
        };
        output = output.entry(asn, said);
    }
    output.entry("Conclusion", format!("{}. {}", trial.conclusion.outcome, trial.headline))
}

fn flags(scene: &Scene) -> Output {
    let mut output = Output::default();
    for flags in scene.flags.chunk_by(|one, other| one.after == other.after) {
        let after = flags[0].after;
        let mut label = after.to_string();
        for Flags { sender, packets, flagged, .. } in flags {
            let said =
                format!("sends on {packets} packets of {sender}: {flagged} flagged suspicious");
            output = output.entry(std::mem::take(&mut label), said);
        }
        for stop in scene.stops.iter().filter(|it| it.asn == after && it.deprioritised > 0) {
            output =
                output.entry("", format!("and lets {} yield to other traffic", stop.deprioritised));
        }
    }
    output
}

pub(super) fn json(scene: &Scene) -> Value {
    let arrived = scene.arrived.iter().map(|(at, bytes)| json!({"second": at.0, "bytes": bytes.0}));
    let stops = scene.stops.iter().map(|stop| {
        json!({
            "asn": stop.asn.0, "received": stop.received, "sent": stop.sent,
            "deprioritised": stop.deprioritised, "stopped": stop.stopped,
        })
    });
    let flags = scene.flags.iter().map(|it| {
        json!({
            "sender": it.sender.0, "after": it.after.0, "packets": it.packets, "flagged": it.flagged,
        })
    });
    let trial = scene.trial.as_ref().map(|trial| {
        let mut object = outcome(trial);
        let protest = json!({
            "forced": trial.is_forced, "window": trial.window.json(), "records": trial.records,
            "sent": trial.claimed.0, "permitted": trial.permitted.0,
        });
        object.insert("protest".into(), protest);
        object
    });
    json!({
        "folder": scene.folder, "title": scene.title, "stamped": scene.stamped.0,
        "arrived": Value::from_iter(arrived), "ases": Value::from_iter(stops),
        "flags": Value::from_iter(flags), "trial": trial,
    })
}

/// The fields that `fair protest conclude` has too.
pub(super) fn outcome(trial: &Trial) -> Map<String, Value> {
    Output::default()
        .fact("conclusion", trial.conclusion.outcome.to_string())
        .maybe("between", trial.conclusion.between.map(Vec::from))
        .table("verdicts", verdict_rows(&trial.conclusion))
        .into_json()
}
