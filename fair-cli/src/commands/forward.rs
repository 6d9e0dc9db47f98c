//! `fair forward`.

use std::path::{Path, PathBuf};

use clap::Args;
use fair_capture::{Reader, Writer};
use fair_files::{At, AtomicFile};
use fair_lab::{Runner, Summary};
use fair_tb::Time;
use serde_json::Value;

use crate::context::{Context, NodeArg};
use crate::fact::Fact;
use crate::failure::{Failure, Result};
use crate::output::{self, Output};
use crate::progress;

/// Feed a capture to one port of a node's router, and write what leaves the others
///
/// The router's clock is the capture's. A destination stores evidence, and a source remembers which
/// seconds it has stamped: like a restarted router, it stamps none of them again.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair forward --node lab/as64496 --port in traffic.pcap stamped.pcap
  fair forward --node lab/as64497 --port in stamped.pcap marked.pcap")]
pub(crate) struct Forward {
    #[command(flatten)]
    node: NodeArg,
    /// The port that the packets arrive on
    #[arg(long, value_name = "NAME")]
    port: String,
    /// Play a source that stamps, but neither shapes nor filters
    #[arg(long)]
    ignore_policy: bool,
    /// Also write what leaves by the same port, such as ICMP errors
    #[arg(long, value_name = "FILE")]
    returned: Option<PathBuf>,
    /// A pcap or pcapng file, compressed or not, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The pcap file to write
    #[arg(value_name = "OUT")]
    output: PathBuf,
}

impl Forward {
    pub(crate) fn run(self, context: &Context) -> Result {
        let mut reader = Reader::new(progress::reading("Forwarding", &self.input)?, &self.input)?;
        let mut files = [Some(&self.output), self.returned.as_ref()]
            .into_iter()
            .flatten()
            .map(|path| Ok((create(path)?, path)))
            .collect::<Result<Vec<_>>>()?;

        let mut next = reader.next().transpose()?;
        let start = next.as_ref().map_or(context.now(), |first| Time::from(first.time).second());
        let mut runner = Runner::open(&self.node.dir, &self.port, start)?;
        runner.adjust(|settings| settings.ignore_policy |= self.ignore_policy);
        while let Some(packet) = next {
            runner.push(&packet);
            next = reader.next().transpose()?;
            if next.is_none() {
                runner.flush();
            }
            for departure in runner.departures() {
                if let Some((file, path)) = files.get_mut(usize::from(departure.is_returned)) {
                    let packet = departure.packet;
                    file.write(packet.time, &packet.frame, packet.wire_len).at(path)?;
                }
            }
        }
        let files = files.into_iter().map(|(file, path)| file.finish().at(path));
        let files = files.collect::<std::result::Result<Vec<_>, _>>()?;
        let summary = runner.finish()?;
        files.into_iter().try_for_each(AtomicFile::commit)?;

        reader.warnings().iter().for_each(output::warn);
        if summary.dropped().iter().any(|(reason, _)| *reason == "clock-behind") {
            output::warn("some packets are older than seconds that this source has stamped before");
        }
        let headline = format!("Wrote {} packets to {}.", summary.sent_on, self.output.display());
        Ok(Output::new(headline).and(counts(&summary)).field("warnings", reader.warnings()))
    }
}

fn create(path: &Path) -> Result<Writer<AtomicFile>> {
    if path == Path::new("-") {
        return Err(Failure::new("a capture is not written to standard output: name a file"));
    }
    Ok(Writer::new(AtomicFile::create(path)?).at(path)?)
}

pub(crate) fn counts(summary: &Summary) -> Output {
    let counters = &summary.counters;
    let sometimes = [
        ("fragmented", counters.fragmented),
        ("made", counters.made),
        ("returned", summary.returned),
        ("stamped", counters.stamped),
        ("marked", counters.marked),
        ("flagged", counters.flagged),
        ("recorded", counters.recorded),
    ];
    let output = Output::default()
        .fact("received", counters.received)
        .fact("forwarded", counters.forwarded)
        .fact("dropped", Reasons(summary.dropped()))
        .fact("host", Reasons(summary.for_host()))
        .field("written", summary.sent_on)
        .field("would_drop", Reasons(summary.would_drop()).json())
        .maybe("would_drop", Some(Reasons(summary.would_drop())).filter(|it| !it.0.is_empty()));
    sometimes.into_iter().fold(output, |output, (key, count)| match count {
        0 => output.field(key, 0),
        _ => output.fact(key, count),
    })
}

/// Counts by name.
pub(crate) struct Reasons(pub(crate) Vec<(&'static str, u64)>);

impl Fact for Reasons {
    fn text(&self) -> String {
        let named = Vec::from_iter(self.0.iter().map(|(name, count)| format!("{count} {name}")));
        if named.is_empty() { "none".into() } else { named.join(", ") }
    }

    fn json(&self) -> Value {
        self.0.iter().copied().collect()
    }
}

impl From<&fair_demo::Reasons> for Reasons {
    fn from(counts: &fair_demo::Reasons) -> Self {
        Self(counts.iter().map(|(name, count)| (*name, *count)).collect())
    }
}
