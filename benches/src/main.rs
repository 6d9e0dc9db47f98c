//! The race that `benches/run` starts. It prints the table of `docs/performance.md`.

mod bmp;
mod cases;
mod channels;
mod contender;
mod crowd;
mod fetch;
mod kernel;
mod load;
mod peers;
mod plot;
mod prefixes;
mod protest;
mod race;
mod stage;
mod telemetry;
mod traffic;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

use crate::stage::Stage;

/// Races fair-dpdk against l3fwd and dpdk-testpmd on virtual ports
#[derive(Parser)]
struct Options {
    /// The folder that holds l3fwd, and gets the nodes and captures
    #[arg(long)]
    scratch: PathBuf,
    /// A full routing table, one prefix a line, compressed or not. Most cases need one
    #[arg(long, value_name = "FILE")]
    prefixes: Option<PathBuf>,
    /// How many turns each contender gets
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u16).range(1..))]
    turns: u16,
    /// How many other ASes the cases `peers` and `fetch` have
    #[arg(long, default_value_t = 50_000, value_parser = clap::value_parser!(u32).range(..=1_000_000))]
    peers: u32,
    /// Where the case `sizes` writes its plot, if not into the scratch folder
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    /// The cases to run. With none, those from `full-table` to `verify`
    cases: Vec<Case>,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, ValueEnum)]
enum Case {
    FullTable,
    Exchange,
    Wire,
    SmallTable,
    Destination,
    Source,
    Suspects,
    TwoCores,
    Verify,
    Sizes,
    Peers,
    Fetch,
    Bmp,
    Kernel,
}

fn main() -> Result<()> {
    let Options { scratch, prefixes, turns, peers, plot, mut cases } = Options::parse();
    let table = prefixes.as_deref().map(prefixes::read).transpose()?;
    let (plot, stage) =
        (plot.unwrap_or(scratch.join("sizes.svg")), &Stage::new(scratch, turns.into())?);
    let is_row = |case: &Case| *case <= Case::Verify;
    if cases.is_empty() {
        cases.extend(Case::value_variants().iter().copied().filter(is_row));
    }
    if cases.iter().any(is_row) {
        race::print_heading();
    }
    for case in cases {
        let table = || table.as_deref().with_context(|| format!("{case:?} needs --prefixes"));
        match case {
            Case::FullTable => cases::full_table(stage, table()?),
            Case::Exchange => cases::exchange(stage, table()?),
            Case::Wire => cases::wire(stage, table()?),
            Case::SmallTable => cases::small(stage),
            Case::Destination => cases::destination(stage),
            Case::Source => cases::source(stage, table()?),
            Case::Suspects => cases::suspects(stage, table()?),
            Case::TwoCores => cases::two_cores(stage),
            Case::Verify => cases::verify(stage),
            Case::Sizes => cases::sizes(stage, table()?, &plot),
            Case::Peers => peers::run(stage, peers),
            Case::Fetch => fetch::run(stage, peers),
            Case::Bmp => bmp::run(stage, table()?, peers),
            Case::Kernel => kernel::run(stage, table()?),
        }?;
    }
    Ok(())
}
