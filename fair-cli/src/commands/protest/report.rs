//! `fair protest report`.

use std::path::PathBuf;

use clap::Args;
use fair_archive::{Archive, Selection};
use fair_node::{Error, Node, Utc};
use fair_proof::{Protest, Verdict};
use fair_report::{Claim, Page};
use fair_wire::{Asn, Seconds, Tag};

use super::build::window;
use super::conclude::{CaseFiles, summary};
use crate::commands::evidence::with_archive;
use crate::context::{Context, NodeArg};
use crate::failure::{Failure, Result};
use crate::files::{MessageFile, read_message};
use crate::output::{self, Output, Status};

/// Write a flood as one HTML page, to mail to the other ASes
///
/// Given a protest and its verdicts, it makes the same checks as `conclude`. Any AS can do that,
/// and the destination's page also shows the whole flood. Between two peers with no transit AS there
/// is no protest: give --source, and the page is the destination's claim. With no violation to
/// claim, it writes no file and exits with status 3. It changes nothing in the node.
#[derive(Args)]
#[command(after_help = "\
Examples:
  fair protest report --node as64499 protest as64497.verdict as64498.verdict -o report.html
  fair protest report --node as64499 --source 64496 -o report.html")]
pub(crate) struct Report {
    #[command(flatten)]
    node: NodeArg,
    /// The destination's protest
    #[arg(required_unless_present = "source")]
    protest: Option<PathBuf>,
    /// The verdicts that have come, in any order
    #[arg(value_name = "VERDICT")]
    verdicts: Vec<PathBuf>,
    /// In place of a protest: claim the latest violation by this direct peer
    #[arg(long, value_name = "ASN", conflicts_with = "protest")]
    source: Option<Asn>,
    /// With --source: only its channel with this tag
    #[arg(long, conflicts_with = "protest")]
    tag: Option<u8>,
    /// With --source: only a violation in this second or later
    #[arg(long, value_name = "TIME", conflicts_with = "protest")]
    from: Option<Utc>,
    /// With --source: only a violation before this second
    #[arg(long, value_name = "TIME", conflicts_with = "protest")]
    until: Option<Utc>,
    /// Where to write the page
    #[arg(short, long, value_name = "PAGE")]
    output: PathBuf,
}

impl Report {
    pub(crate) fn run(self, context: &Context) -> Result {
        // As after `-o *.verdict`.
        if self.output.is_file() && Verdict::parse(&read_message(&self.output)?).is_ok() {
            let cause = "holds a verdict, which would be lost: name another file";
            return Err(fair_files::Error::new(&self.output, cause).into());
        }
        let (node, file) = (self.node.open()?, MessageFile::create(&self.output)?);
        let (html, output) = match (self.source, self.protest) {
            (Some(source), _) => {
                let mut selection = Selection::new(source);
                (selection.tag, selection.window) =
                    (self.tag.map(Tag), window(self.from, self.until)?);
                let make =
                    |archive: &Archive| Claim::new(&node, archive, &selection, context.now());
                let Some(claim) = with_archive(&node, make)? else { return Ok(nothing(source)) };
                let output = claimed(&claim);
                (claim.html, output)
            }
            (None, Some(protest)) => {
                let files = CaseFiles { protest, verdicts: self.verdicts };
                let page = judged(&node, &files, context.now())?;
                (page.html, Output::new(&page.headline).and(summary(&page.conclusion)))
            }
            (None, None) => return Err(Failure::new("name a protest, or a peer with --source")),
        };
        file.write(html.as_bytes())?;
        Ok(output.fact("report", self.output.as_path()))
    }
}

fn judged(node: &Node, files: &CaseFiles, now: Seconds) -> Result<Page> {
    let names = [&files.protest].into_iter().chain(&files.verdicts).map(PathBuf::as_path);
    let (names, checker) = (Vec::from_iter(names), node.checker(now));
    let read = |protest: &Protest<'_>| {
        let archive = Archive::open(node)?;
        let flood = archive.flood(&protest.policy, protest.window, now);
        archive.take_warnings().iter().for_each(output::warn);
        flood
    };
    // The protest holds its own records, so the page can do without the evidence.
    let without = |error: Error| {
        output::warn(format!("the page shows only the protest's seconds: {error}"));
        Ok(None)
    };
    files.read(|protest, verdicts| {
        Page::with_flood(protest, verdicts, &checker, &names, |it| read(it).or_else(without))
    })
}

fn claimed(Claim { headline, violation, .. }: &Claim) -> Output {
    Output::new(headline)
        .line("No transit AS can judge this, so the page is labelled as a claim.")
        .field("claim", true)
        .fact("source", violation.source)
        .fact("tag", violation.tag)
        .fact("finding", violation.finding.to_string())
        .fact("window", violation.window)
        .fact("sent", violation.sent)
        .fact("permitted", violation.permitted)
}

fn nothing(source: Asn) -> Output {
    Output::new(format!(
        "Nothing to claim against {source}: the evidence shows no violation of a direct policy."
    ))
    .line("See `fair evidence`. If the policy has a transit AS, use `fair protest build`.")
    .field("source", source.0)
    .field("claim", false)
    .with_status(Status::NothingToProtest)
}
