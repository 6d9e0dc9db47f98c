//! `fair protest`.

mod build;
pub(super) mod conclude;
mod pending;
mod report;
mod verify;

use clap::Subcommand;
use fair_agent::Pending;

use crate::context::{Context, NodeArg};
use crate::failure::Result;

#[derive(Subcommand)]
pub(crate) enum Command {
    Build(build::Build),
    Verify(verify::Verify),
    Conclude(conclude::Conclude),
    /// List the protests that the agent has built, and that wait for approval
    #[command(after_help = "Example:\n  fair protest pending --node as64499")]
    Pending(NodeArg),
    /// Have the agent send the waiting protests against a source
    #[command(after_help = "Example:\n  fair protest approve --node as64499 64496")]
    Approve(pending::Decide),
    /// Throw away the waiting protests against a source
    #[command(after_help = "Example:\n  fair protest dismiss --node as64499 64496")]
    Dismiss(pending::Decide),
    Report(report::Report),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        match self {
            Self::Build(command) => command.run(context),
            Self::Verify(command) => command.run(context),
            Self::Conclude(command) => command.run(context),
            Self::Pending(node) => pending::table(&Pending::list(&node.open()?)?),
            Self::Approve(command) => command.run("The agent will send:", Pending::approve),
            Self::Dismiss(command) => command.run("Thrown away:", Pending::dismiss),
            Self::Report(command) => command.run(context),
        }
    }
}
