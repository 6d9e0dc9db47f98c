//! `fair-dpdk`: a FAIR border router that moves bursts between DPDK ports and `fair-forward`.
//!
//! | module | job |
//! | --- | --- |
//! | `dpdk` | the safe binding to the C shim |
//! | `setup` | from the configuration and the hardware to running ports |
//! | `worker` | the loop of each forwarding core |
//! | `supervise` | the thread that follows links, resets and removal |
//! | `run`, `check` | the two things that the command does |
//!
//! All that needs no DPDK is in `fair-host`.

mod check;
mod dpdk;
mod log;
mod options;
mod run;
mod setup;
mod supervise;
mod worker;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use fair_files::printable;

use crate::options::{LogFormat, Options};

fn main() -> ExitCode {
    let options = Options::parse();
    log::start(options.log_format, options.log_level);
    let result = if options.check { check::check(&options) } else { run::run(&options) };
    let Err(error) = result else { return ExitCode::SUCCESS };
    let error = printable(log::explain(&error));
    match options.log_format {
        LogFormat::Text => drop(writeln!(std::io::stderr(), "fair-dpdk: {error}")),
        LogFormat::Json => tracing::error!("{error}"),
    }
    ExitCode::FAILURE
}
