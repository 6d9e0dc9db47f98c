//! The `fair` command: arguments in, results out. The work is done by the other crates.
//!
//! [`command`] describes the command line, for manual pages and shell completions:
//!
//! ```
//! assert!(fair_cli::command().find_subcommand("protest").is_some());
//! ```
//!
//! This crate is for FAIR's own tools, and may change in any release.

#![forbid(unsafe_code)]

mod commands;
mod context;
mod describe;
mod fact;
mod failure;
mod features;
mod files;
mod kind;
mod output;
mod progress;

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::commands::Command;
use crate::context::Context;
use crate::failure::Failure;

/// Forwarding accountability for the Internet
///
/// A source AS and a destination AS agree on a sending rate. Transit ASes mark each packet. When
/// the source floods, the destination shows them their own marks, and they sign a verdict.
#[derive(Parser)]
#[command(
    name = "fair",
    version,
    after_help = "\
Exit status: 0 done, whatever the verdict; 1 failed or refused; 2 wrong usage; 3 nothing to protest."
)]
struct Cli {
    #[command(flatten)]
    context: Context,
    #[command(subcommand)]
    command: Command,
}

/// The whole command line.
pub fn command() -> clap::Command {
    Cli::command()
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let Cli { context, command } =
        Cli::try_parse().unwrap_or_else(|error| exit_for_usage(features::explain(error)));
    let output = command.run(&context).unwrap_or_else(Failure::report);
    match io::stdout().write_all(output.render(context.json).as_bytes()) {
        // A reader such as `head` has all that it wants.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            output::warn(format!("standard output: {error}"));
            ExitCode::FAILURE
        }
        _ => output.status().into(),
    }
}

/// Ends as clap does. With `--json`, an error is also an object on standard output.
fn exit_for_usage(error: clap::Error) -> ! {
    let mut options = std::env::args_os().skip(1).take_while(|word| word != "--");
    if error.use_stderr() && options.any(|word| word == "--json") {
        let text = error.to_string();
        // After the first paragraph come tips and the usage. With no error there is only help.
        let cause = text.strip_prefix("error: ").and_then(|rest| rest.split("\n\n").next());
        let cause = cause.unwrap_or("a command or an argument is missing: see --help");
        let cause = Vec::from_iter(cause.split_whitespace()).join(" ");
        let object = output::Output::default().field("error", cause);
        let _ = io::stdout().write_all(object.render(true).as_bytes());
    }
    error.exit()
}
