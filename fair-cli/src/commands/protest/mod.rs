//! `fair protest`.

mod build;
pub(super) mod conclude;
mod report;
mod verify;

use clap::Subcommand;

use crate::context::Context;
use crate::failure::Result;

#[derive(Subcommand)]
pub(crate) enum Command {
    Build(build::Build),
    Verify(verify::Verify),
    Conclude(conclude::Conclude),
    Report(report::Report),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        match self {
            Self::Build(command) => command.run(context),
            Self::Verify(command) => command.run(context),
            Self::Conclude(command) => command.run(context),
            Self::Report(command) => command.run(context),
        }
    }
}
