//! `fair protest verify`.

use std::path::PathBuf;

use clap::Args;
use fair_node::Utc;
use fair_proof::{Finding, Protest, Report};
use fair_tb::{Bytes, Run};
use serde_json::{Value, json};

use crate::context::{Context, NodeArg};
use crate::fact::Fact;
use crate::failure::{Blame, Result};
use crate::files::MessageFile;
use crate::output::Output;
use crate::{describe, progress};

/// At a transit AS: check its own marks in a protest, and sign a verdict
///
/// Send back the verdict file only. The counts that are printed would help a destination to guess
/// marks. If this AS admits the protest, its routers start to flag the source's traffic.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair protest verify --node as64497 protest -o as64497.verdict")]
pub(crate) struct Verify {
    #[command(flatten)]
    node: NodeArg,
    /// The destination's protest, or - for standard input
    protest: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "VERDICT")]
    output: PathBuf,
}

impl Verify {
    pub(crate) fn run(self, context: &Context) -> Result {
        let (node, file) = (self.node.open()?, MessageFile::create(&self.output)?);
        let input = progress::reading("Checking marks", &self.protest)?;
        let verified = node.verify(input, context.now()).blame(&self.protest)?;
        file.write(&verified.verdict)?;

        let (asn, finding) = (node.asn(), verified.finding);
        let mut output =
            Output::new(format!("{asn} {}s the protest: {}.", finding.verdict(), reason(finding)))
                .fact("verdict", finding.verdict())
                .fact("finding", finding.to_string())
                .and(describe::protest(&Protest::parse(&verified.head)?))
                .and(counts(&verified.report))
                .field("repeat", verified.is_repeat);
        if verified.is_repeat {
            output = output.line("This protest was answered before, and gets the same verdict.");
        }
        if let Some(penalty) = verified.penalty {
            let (source, neighbour, until) = (penalty.source, penalty.neighbour, penalty.until);
            output = output.field("suspicious_until", until.0).line(format!(
                "The prefixes of {source}, as they arrive from {neighbour}, are suspicious until {}.",
                Utc(until)
            ));
        }
        Ok(output
            .line(format!("Wrote {}. Keep the counts above to yourself.", self.output.display())))
    }
}

fn reason(finding: Finding) -> &'static str {
    match finding {
        Finding::OverRate => "it forwarded more than the policy allows",
        Finding::Replay => "it forwarded too many copies of the same packets",
        Finding::ForbiddenShape => "it forwarded packets of a forbidden shape",
        Finding::MarksFail => "more than a quarter of the marks are not its own",
        _ => "what it forwarded keeps the policy",
    }
}

fn counts(report: &Report) -> Output {
    let excess = |run: Option<Run>| Bytes(run.map_or(0, |run| run.excess()));
    let with_copies = report.worst_with_copies.filter(|run| Some(*run) != report.worst);
    Output::default()
        .fact("marks_checked", report.guesses)
        .fact("marks_failed", report.failed_guesses)
        .fact("valid_bytes", report.valid)
        .fact("failed_bytes", report.failed)
        .maybe("worst_seconds", report.worst)
        .fact("excess", excess(report.worst))
        .maybe("worst_with_copies", with_copies)
        .fact("excess_with_copies", excess(report.worst_with_copies))
        .fact("late_copies", report.late_copies)
        .fact("forbidden_bytes", report.forbidden)
        .fact("allowance", report.allowance())
}

impl Fact for Run {
    fn text(&self) -> String {
        let (seconds, start) = (self.period.seconds(), Utc(self.period.start));
        format!("{:.2} in {seconds} s from {start}; {:.2} permitted", self.sent, self.permitted)
    }

    fn json(&self) -> Value {
        let (start, end) = (self.period.start.0, self.period.end.0);
        json!({ "start": start, "end": end, "sent": self.sent.0, "permitted": self.permitted.0 })
    }
}
