//! `fair forward`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use fair_capture::{Reader, Writer};
use fair_files::{At, AtomicFile};
use fair_lab::{Runner, Summary};
use fair_node::Utc;
use fair_tb::Time;
use fair_wire::Seconds;
use serde_json::Value;

use crate::context::{Context, NodeArg};
use crate::fact::Fact;
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::{files, kind, progress};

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
        kind::refuse_unless_capture(&self.input)?;
        let mut reader = Reader::new(progress::reading("Forwarding", &self.input)?, &self.input)?;
        check_distinct([&self.input, &self.output].into_iter().chain(&self.returned))?;
        let mut files = [Some(&self.output), self.returned.as_ref()]
            .into_iter()
            .flatten()
            .map(|path| Ok((create(path)?, path)))
            .collect::<Result<Vec<_>>>()?;

        let mut next = reader.next().transpose()?;
        let start = next.as_ref().map_or(context.now(), |first| Time::from(first.time).second());
        let mut runner = Runner::open(&self.node.dir, &self.port, start)?;
        // A capture may well be older than the last stamp, so that is judged by the real clock.
        let of_node = runner.warnings(context.now().max(start));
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
        let (is_internal, summary) = (runner.is_fed_from_inside(), runner.finish()?);
        files.into_iter().try_for_each(AtomicFile::commit)?;

        let headline = format!("Wrote {} packets to {}.", summary.sent_on, self.output.display());
        let warnings = reader.warnings().into_iter().chain(hint(&summary, is_internal, start));
        Ok(Output::new(headline).and(counts(&summary)).warnings(warnings.chain(of_node)))
    }
}

/// The usual reasons why a source stamps less than its user expects.
fn hint(summary: &Summary, is_internal: bool, start: Seconds) -> Option<String> {
    if summary.plain().iter().any(|(reason, _)| *reason == "clock-behind") {
        let cause = "some packets are older than seconds that this source has stamped";
        return Some(format!("{cause}, so they left without a header"));
    }
    let has_no_channel = summary.counters.stamped == 0 && summary.plain().is_empty();
    (is_internal && summary.sent_on > 0 && has_no_channel).then(|| {
        format!(
            "no packet was stamped: no policy covers their addresses at {}, when the capture \
             starts. See `fair policy list`",
            Utc(start)
        )
    })
}

fn check_distinct<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
    let mut seen = HashSet::new();
    for path in paths.filter(|path| *path != Path::new("-")) {
        if !seen.insert(path.canonicalize().or_else(|_| std::path::absolute(path)).at(path)?) {
            let cause = "is named twice, so a capture would be lost: name another file";
            return Err(fair_files::Error::new(path, cause).into());
        }
    }
    Ok(())
}

fn create(path: &Path) -> Result<Writer<AtomicFile>> {
    if path == Path::new("-") {
        return Err(Failure::new("a capture is not written to standard output: name a file"));
    }
    files::check_output(path, false)?;
    Ok(Writer::new(AtomicFile::create(path)?).at(path)?)
}

fn counts(summary: &Summary) -> Output {
    let counters = &summary.counters;
    let sometimes = [
        ("fragmented", counters.fragmented),
        ("made", counters.made),
        ("returned", summary.returned),
        ("stamped", counters.stamped),
        ("marked", counters.marked),
        ("flagged", counters.flagged),
        ("recorded", counters.recorded),
        ("off_path", counters.off_path),
    ];
    let output = Output::default()
        .fact("received", counters.received)
        .fact("forwarded", counters.forwarded)
        .fact("dropped", Reasons(summary.dropped()))
        .fact("host", Reasons(summary.for_host()))
        .field("written", summary.sent_on)
        .field("plain", Reasons(summary.plain()).json())
        .maybe("plain", Some(Reasons(summary.plain())).filter(|it| !it.0.is_empty()))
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
