//! `fair peer`.

mod add;
pub(super) mod agent;
mod check;
mod checklist;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use fair_policy::Introduction;
use fair_wire::Seconds;

use crate::context::{Context, NodeArg};
use crate::describe;
use crate::failure::Result;
use crate::files::MessageFile;
use crate::output::Output;

#[derive(Subcommand)]
pub(crate) enum Command {
    Add(add::Add),
    Check(check::Check),
    Export(Export),
}

/// Write this AS's introduction, for peers that cannot fetch it from your agent
///
/// It holds this AS's identity and prefixes, and no secret. A peer that runs the first release
/// needs the file of `fair identity export` instead.
#[derive(Args)]
#[command(after_help = "Example:\n  fair peer export --node as64496 -o as64496.peer")]
pub(crate) struct Export {
    #[command(flatten)]
    node: NodeArg,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        let now = context.now();
        match self {
            Self::Add(add) => add.run(now),
            Self::Check(check) => check.run(now),
            Self::Export(export) => export.run(now),
        }
    }
}

impl Export {
    fn run(self, now: Seconds) -> Result {
        let bytes = self.node.open()?.introduction(now)?;
        MessageFile::create(&self.output)?.write(&bytes)?;
        Ok(Output::new(format!("Wrote {}.", self.output.display()))
            .and(describe::introduction(&Introduction::parse(&bytes)?))
            .line("Next: send it to your peers, and tell them the fingerprint by another way."))
    }
}
