//! `fair evidence`.

use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use clap::{Args, Subcommand};
use fair_archive::{Archive, ChannelReport, Error, Progress, Synced, Tidied};
use fair_node::Node;
use indicatif::ProgressBar;
use serde_json::{Value, json};

use crate::context::{Context, NodeArg, command_line};
use crate::fact::Fact;
use crate::failure::{Failure, Result};
use crate::output::{self, Output};
use crate::progress;

const SYNC_EVERY: Duration = Duration::from_millis(250);
const CHECK_DISK_EVERY: Duration = Duration::from_secs(1);
const TIDY_EVERY: Duration = Duration::from_secs(60);

/// At the destination: list the recorded channels and their violations, and look after the files
#[derive(Args)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    after_help = "\
Example:
  fair evidence --node as64499"
)]
pub(crate) struct Evidence {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    node: Option<NodeArg>,
}

#[derive(Subcommand)]
enum Command {
    /// List the recorded channels and their violations. This is the default
    #[command(after_help = "Example:\n  fair evidence list --node as64499")]
    List(NodeArg),
    /// Remove old evidence, meet the quota, and merge small files
    #[command(after_help = "Example:\n  fair evidence tidy --node as64499")]
    Tidy(NodeArg),
    /// Move finished files to the bucket that node.toml names
    #[command(after_help = "Example:\n  fair evidence sync --node as64499 --watch")]
    Sync {
        #[command(flatten)]
        node: NodeArg,
        /// Go on until stopped: wait out a bucket that is away, and tidy once a minute
        #[arg(long)]
        watch: bool,
    },
}

impl Evidence {
    pub(crate) fn run(self, context: &Context) -> Result {
        let now = context.now();
        match self.command.or(self.node.map(Command::List)) {
            None => Err(Failure::new("name the node with --node")),
            Some(Command::List(node)) => {
                let node = node.open()?;
                Ok(channels(&node, with_archive(&node, |archive| archive.survey(&node, now))?))
            }
            Some(Command::Tidy(node)) => {
                let node = node.open()?;
                Ok(tidied(with_archive(&node, |archive| archive.tidy(&node, now))?))
            }
            Some(Command::Sync { node, watch: true }) => watch(&node, context),
            Some(Command::Sync { node, watch: false }) => {
                let node = node.open()?;
                let sync =
                    |archive: &Archive| archive.has_bucket().then(|| archive.sync()).transpose();
                let Some(Synced { files, bytes, .. }) = with_archive(&node, sync)? else {
                    let path = node.settings_path();
                    let cause = "names no bucket: add an [evidence.bucket] table";
                    return Err(Failure::new(format!("{}: {cause}", path.display())));
                };
                Ok(Output::new("Moved to the bucket:").fact("files", files).fact("bytes", bytes))
            }
        }
    }
}

/// Does `work` with progress bars, and shows its warnings if it succeeds.
pub(crate) fn with_archive<T>(
    node: &Node,
    work: impl FnOnce(&Archive) -> std::result::Result<T, Error>,
) -> Result<T> {
    let shown = Arc::new(Mutex::new(None::<(&str, ProgressBar)>));
    let archive =
        Archive::open(node)?.with_progress(move |Progress { task, done, total, .. }| {
            let mut shown = shown.lock().unwrap_or_else(PoisonError::into_inner);
            shown.take_if(|(label, _)| *label != task);
            let (_, bar) = shown.get_or_insert_with(|| (task, progress::count(task, Some(total))));
            bar.set_length(total);
            bar.set_position(done);
        });
    let (result, warnings) = (work(&archive)?, archive.take_warnings());
    drop(archive);
    warnings.iter().for_each(output::warn);
    Ok(result)
}

fn channels(node: &Node, reports: Vec<ChannelReport>) -> Output {
    let offender = |is_direct| {
        let found =
            reports.iter().find(|it| it.violation.is_some_and(|it| it.is_direct == is_direct));
        found.map(|report| report.source)
    };
    let (provable, direct) = (offender(false), offender(true));
    let rows = reports.into_iter().map(|report| {
        let violation = report.violation.map(|found| {
            let (finding, sent, permitted) = (found.finding.to_string(), found.sent.0, found.permitted.0);
            json!({ "finding": finding, "window": found.window.json(), "sent": sent, "permitted": permitted, "direct": found.is_direct })
        });
        let words = report.violation.map(|found| format!("{} at {}", found.finding, found.window.start.text()));
        Output::default()
            .fact("source", report.source)
            .fact("tag", report.tag)
            .fact("packets", report.packets)
            .fact("bytes", report.bytes)
            .fact("peak", report.peak)
            .fact("cir", report.cir.map_or("none".into(), |rate| rate.text()))
            .fact("violation", words.unwrap_or("none".into()))
            .field("cir", report.cir.map_or(Value::Null, |rate| rate.json()))
            .field("violation", violation)
            .field("period", report.period.json())
            .field("bad_icv_bytes", report.bad_icv_bytes.0)
    });
    let mut output = Output::default().table("channels", rows);
    if let Some(source) = provable {
        let build = command_line("protest build", node.dir());
        output = output.line(format!("Next: {build} --source {} -o protest", source.0));
    }
    if let Some(source) = direct {
        let report = command_line("protest report", node.dir());
        output = output
            .line(format!(
                "{source} broke a policy that has no transit AS, so that is only this AS's claim."
            ))
            .line(format!("Next: {report} --source {} -o report.html", source.0));
    }
    output
}

fn tidied(tidied: Tidied) -> Output {
    Output::new("Tidied.")
        .fact("expired_files", tidied.expired)
        .fact("thinned_files", tidied.thinned)
        .fact("sacrificed_files", tidied.sacrificed)
        .fact("merged_files", tidied.merged)
        .fact("kept", tidied.kept)
}

/// Uploads and tidies on threads of their own, so that a long merge delays no upload. Either can be
/// killed at any moment.
fn watch(node: &NodeArg, context: &Context) -> Result {
    let mut tidier = node.open()?;
    let (uploads, tidying) = (Archive::open(&tidier)?, Archive::open(&tidier)?);
    thread::scope(|scope| {
        scope.spawn(|| repeat("uploading", SYNC_EVERY, || uploads.sync().map(drop)));
        let (mut tidy_at, mut failure) = (Instant::now(), None);
        repeat("tidying", CHECK_DISK_EVERY, || {
            if tidier.is_stale() {
                tidier = Node::open(&node.dir)?;
            }
            let freed = tidying.make_room(&tidier, context.now());
            if Instant::now() >= tidy_at {
                tidy_at = Instant::now() + TIDY_EVERY;
                failure = tidying.tidy(&tidier, context.now()).err().map(|it| it.to_string());
            }
            tidying.take_warnings().iter().for_each(output::warn);
            // A failure stands until the next tidying.
            freed.and(failure.clone().map(Error::Invalid).map_or(Ok(()), Err))
        })
    })
}

/// Says when `work` starts to fail and when it recovers, not each time.
fn repeat(
    task: &str,
    every: Duration,
    mut work: impl FnMut() -> std::result::Result<(), Error>,
) -> ! {
    let mut is_failing = false;
    loop {
        let (started, result) = (Instant::now(), work());
        match &result {
            Err(error) if !is_failing => {
                output::warn(format!("{task} will be tried again: {error}"))
            }
            Ok(()) if is_failing => output::warn(format!("{task} works again")),
            _ => {}
        }
        is_failing = result.is_err();
        thread::sleep(every.saturating_sub(started.elapsed()));
    }
}
