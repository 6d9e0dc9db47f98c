//! The command line. It stands alone, so that the manual page can be made without DPDK.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use tracing::Level;

/// A FAIR border router on DPDK: source, transit and destination at once
///
/// It forwards on every core that DPDK is given. It reads the node again when that changes and on
/// SIGHUP, and stops cleanly on SIGTERM and SIGINT.
#[derive(Debug, Parser)]
#[command(
    version,
    after_help = "\
Examples:
  fair-dpdk --node as64497 --check -- -l 2-3 -a 0000:03:00.0 -a 0000:03:00.1
  fair-dpdk --node as64497 -- -l 1 --no-huge -m 1024 --no-pci \\
      --vdev net_pcap0,rx_pcap=in.pcap --vdev net_pcap1,tx_pcap=out.pcap"
)]
pub(crate) struct Options {
    /// The node's folder, with its router.toml
    #[arg(long, value_name = "DIR")]
    pub(crate) node: PathBuf,
    /// Check the node and this machine, name the fix for each problem, and forward nothing
    #[arg(long)]
    pub(crate) check: bool,
    /// Freeze the clock at this Unix time, for benchmarks that loop a capture
    #[arg(long, value_name = "SECONDS")]
    pub(crate) now: Option<u32>,
    /// How to write the log, which goes to standard error
    #[arg(long, value_enum, default_value = "text", value_name = "FORMAT")]
    pub(crate) log_format: LogFormat,
    /// The least to log: error, warn, info or debug
    #[arg(long, default_value = "info", value_name = "LEVEL")]
    pub(crate) log_level: Level,
    /// Arguments for DPDK, in place of `eal` in router.toml
    #[arg(last = true, value_name = "EAL ARGUMENTS")]
    pub(crate) eal: Vec<OsString>,
}

/// How a log line is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum LogFormat {
    /// A time, a level, a message and key=value pairs
    Text,
    /// One JSON object a line
    Json,
}
