//! `fair status`.

use std::collections::BTreeMap;
use std::path::Path;

use clap::Args;
use fair_router::status::{self, Channel, ChannelProblem, Port};
use fair_tb::{Bytes, Rate};
use fair_wire::{Asn, Tag};
use serde_json::json;

use crate::context::NodeArg;
use crate::failure::Result;
use crate::output::Output;

/// Show how this node's running router and agent are, and what needs attention
///
/// It exits with status 1 if neither runs, or if the node has a router.toml and its router does
/// not run.
#[derive(Args)]
pub(crate) struct Status {
    #[command(flatten)]
    node: NodeArg,
    /// Only the agent, with status 1 if that does not run
    #[cfg(feature = "agent")]
    #[arg(long)]
    agent: bool,
}

impl Status {
    #[cfg(not(feature = "agent"))]
    pub(crate) fn run(self) -> Result {
        Ok(router(&self.node.dir)?)
    }

    #[cfg(feature = "agent")]
    pub(crate) fn run(self) -> Result {
        use super::status_agent::describe;
        use crate::failure::Failure;

        let dir = &self.node.dir;
        let agent = fair_agent::Status::ask(dir);
        if self.agent {
            let absent = "no agent is running on this node: start `fair agent`";
            return Ok(describe(&agent?.ok_or_else(|| fair_files::Error::new(dir, absent))?));
        }
        let agent = agent.unwrap_or_else(|error| {
            crate::output::warn(error);
            None
        });
        match (router(dir), agent.as_ref().map(describe)) {
            (Ok(router), Some(agent)) => Ok(router.line("").and(agent)),
            (Ok(router), None) => {
                Ok(router.line("").line("No agent is running.").field("agent", ()))
            }
            (Err(error), None) => Err(error.into()),
            (Err(error), Some(agent)) => {
                let is_absent = error.kind() == fair_files::ErrorKind::NotFound;
                Ok(match is_absent && !dir.join(fair_router::FILE).exists() {
                    true => agent.line("").line("This node has no router."),
                    // Scripts tell by the exit status whether the router is up.
                    false => Failure::from(error).report().and(agent),
                })
            }
        }
    }
}

fn router(dir: &Path) -> std::result::Result<Output, fair_files::Error> {
    let status = status::Status::ask(dir)?;
    // JSON is the whole of what the router said. The text is a choice.
    let fields = json!(status).as_object().cloned().unwrap_or_default();
    Ok(fields.into_iter().fold(text(&status), |output, (key, value)| output.field(&key, value)))
}

fn text(status: &status::Status) -> Output {
    let status::Status { packets, evidence, reloads, probes, pid, uptime, .. } = status;
    let (asn, doing) =
        (Asn(status.asn), if status.observe_only { "observing" } else { "forwarding" });
    let status::Probes { pairs, stamped_answers, plain_answers, .. } = probes;
    let lost = evidence.lost_to_queue + evidence.lost_to_disk;
    let shed = if evidence.shed == 0 {
        String::new()
    } else {
        format!(" ({} of proven floods)", evidence.shed)
    };
    let facts = [
        ("cores", status.cores.to_string()),
        ("routes", status.routes.to_string()),
        ("neighbours", format!("{} unresolved", status.unresolved_neighbours)),
        ("channels", format!("{} out, {} in", status.outgoing_channels, status.incoming_channels)),
        ("suspects", status.suspects.to_string()),
        ("reloads", format!("{} done, {} refused", reloads.done, reloads.refused)),
        ("received", packets.received.to_string()),
        ("sent", packets.sent.to_string()),
        ("to kernel", by_reason(&packets.to_kernel)),
        ("dropped", by_reason(&packets.dropped)),
        ("would drop", by_reason(&packets.would_drop)),
        ("stamped", packets.stamped.to_string()),
        ("plain", by_reason(&packets.plain)),
        (
            "probes",
            format!("{pairs} pairs, {stamped_answers} stamped and {plain_answers} plain answered"),
        ),
        ("marked", format!("{}, and {} flagged", packets.marked, packets.flagged)),
        ("evidence", format!("{} records written, {lost} lost{shed}", evidence.written)),
    ];
    let mut output =
        Output::new(format!("{asn} has been {doing} for {uptime} s as process {pid}."));
    if let Some(refusal) = &reloads.refusal {
        output = output.line(format!("It refused the last change: {refusal}"));
    }
    let lines = facts.into_iter().map(|(label, text)| format!("  {label:10}  {text}"));
    output = (warnings(status).chain(lines).fold(output, Output::line).line(""))
        .table("ports", status.ports.iter().map(port))
        .line("")
        .table("channels", status.channels.iter().map(channel));
    if !status.channel_problems.is_empty() {
        output =
            output.line("").table("channel_problems", status.channel_problems.iter().map(problem));
    }
    output
}

fn warnings(status: &status::Status) -> impl Iterator<Item = String> {
    let problems = status.channel_problem_counts.values().any(|count| *count > 0);
    let problems = problems.then(|| {
        format!("Channels need attention: {}.", by_reason(&status.channel_problem_counts))
    });
    let damaged = status.damaged_files.iter().map(|file| format!("Set aside: {file}"));
    let lost = status.bmp_sessions.iter().filter(|(_, is_up)| !**is_up).map(|(sender, _)| {
        format!("The agent has no BMP session with {sender}, so the routes may be out of date.")
    });
    let settings = status.warnings.iter().map(|warning| format!("Warning: {warning}"));
    let lapsed = status.neighbours_not_flagging.iter().map(|asn| {
        format!(
            "AS{asn} hands over a suspect's packets unflagged. It may not have seen the protest."
        )
    });
    let plain = status
        .plain_wire
        .iter()
        .map(|fault| format!("It is a plain wire, since it cannot load its node: {fault}"));
    plain.chain(problems).chain(damaged).chain(lost).chain(lapsed).chain(settings)
}

pub(super) fn by_reason(counts: &BTreeMap<String, u64>) -> String {
    let counted = counts.iter().filter(|(_, count)| **count > 0);
    let parts: Vec<_> = counted.map(|(reason, count)| format!("{count} {reason}")).collect();
    if parts.is_empty() { "0".into() } else { parts.join(", ") }
}

fn port(port: &Port) -> Output {
    Output::default()
        .fact("port", port.name.as_str())
        .fact("link", if port.up { "up" } else { "down" })
        .fact("received", port.received)
        .fact("sent", port.sent)
        .fact("queued", port.queued)
        .fact("missed", port.missed)
        .fact("errors", port.receive_errors + port.send_errors)
}

fn channel(channel: &Channel) -> Output {
    Output::default()
        .fact("channel", channel.direction.as_str())
        .fact("peer", Asn(channel.peer))
        .fact("tag", Tag(channel.tag))
        .fact("cir", Rate(channel.cir / 8))
        .fact("packets", channel.packets)
        .fact("bytes", Bytes(channel.bytes))
        .fact("refused", channel.refused)
}

fn problem(problem: &ChannelProblem) -> Output {
    let version = problem.ip_version.map_or("both".into(), |version| format!("IPv{version}"));
    Output::default()
        .fact("problem", problem.problem.as_str())
        .fact("peer", Asn(problem.peer))
        .fact("tag", Tag(problem.tag))
        .fact("version", version.as_str())
}
