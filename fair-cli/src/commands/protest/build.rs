//! `fair protest build`.

use std::path::PathBuf;

use clap::Args;
use fair_archive::{Nothing, Outcome, Selection};
use fair_node::Utc;
use fair_proof::{Finding, Protest};
use fair_wire::{Asn, Period, Seconds, Tag};

use crate::commands::evidence::with_archive;
use crate::context::{Context, NodeArg};
use crate::failure::{Failure, Result};
use crate::output::{Output, Status};
use crate::{describe, files};

/// At the destination: prove from the stored evidence that a source broke its policy
///
/// It picks the shortest window that still convicts if a tenth of the marks are damaged. Send the
/// file to each transit AS. With nothing to protest, it writes no file and exits with status 3.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair protest build --node as64499 --source 64496 -o protest")]
pub(crate) struct Build {
    #[command(flatten)]
    node: NodeArg,
    /// The source AS
    #[arg(long, value_name = "ASN")]
    source: Asn,
    /// Only its channel with this tag
    #[arg(long)]
    tag: Option<u8>,
    /// Only packets stamped in this second or later
    #[arg(long, value_name = "TIME")]
    from: Option<Utc>,
    /// Only packets stamped before this second
    #[arg(long, value_name = "TIME")]
    until: Option<Utc>,
    /// Protest with all records, even if they show no violation
    #[arg(long)]
    force: bool,
    /// The file to write
    #[arg(short, long, value_name = "PROTEST")]
    output: PathBuf,
}

impl Build {
    pub(crate) fn run(self, context: &Context) -> Result {
        let (node, source) = (self.node.open()?, self.source);
        let mut selection = Selection::new(source);
        (selection.tag, selection.window) = (self.tag.map(Tag), window(self.from, self.until)?);
        selection.force = self.force;
        files::check_output(&self.output, true)?;
        let outcome = with_archive(&node, |archive| {
            archive.build_protest(&node, &selection, context.now(), &self.output)
        })?;
        let built = match outcome {
            Outcome::Built(built) => built,
            Outcome::Nothing(reason) => return Ok(nothing(source, reason)),
        };

        let protest = Protest::parse(&built.head)?;
        let (sent, permitted, seconds) = (built.sent, built.permitted, built.window.seconds());
        let headline = match built.finding {
            Finding::ForbiddenShape => format!(
                "{sent:.2} from {source} in {seconds} s hold too many packets of a forbidden shape."
            ),
            Finding::Replay => format!(
                "{sent:.2} from {source} in {seconds} s hold too many copies of the same packets."
            ),
            _ => format!(
                "{sent:.2} came from {source} in {seconds} s; its policy permits {permitted:.2}."
            ),
        };
        let transits: Vec<_> = protest.policy.request.path.transits().collect();
        Ok(Output::new(headline)
            .and(describe::protest(&protest))
            .fact("sent", sent)
            .fact("permitted", permitted)
            .fact("expected_finding", built.finding.to_string())
            .fact("size", built.size)
            .fact("transits", transits)
            .line(format!(
                "Wrote {}. Each transit AS answers it with `fair protest verify`.",
                self.output.display()
            )))
    }
}

/// The seconds that `--from` and `--until` name, if either is given.
pub(super) fn window(from: Option<Utc>, until: Option<Utc>) -> Result<Option<Period>> {
    let start = from.map_or(Seconds(0), |time| time.0);
    let end = until.map_or(Seconds(u32::MAX), |time| time.0);
    if start >= end {
        return Err(Failure::new("--until must be later than --from"));
    }
    Ok(from.or(until).map(|_| Period { start, end }))
}

fn nothing(source: Asn, reason: Nothing) -> Output {
    let (name, next) = match reason {
        Nothing::NoPolicy => (
            "no-policy",
            "See `fair policy list`. For a direct peer, use `fair protest report --source`.",
        ),
        Nothing::NoRecords => ("no-records", "See `fair evidence`."),
        _ => ("within-policy", "See `fair evidence`, or protest all the same with --force."),
    };
    Output::new(format!("Nothing to protest against {source}: {reason}."))
        .line(next)
        .field("source", source.0)
        .field("nothing_to_protest", name)
        .with_status(Status::NothingToProtest)
}
