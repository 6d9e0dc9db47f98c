//! `fair lab`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use fair_lab::{Lab, Plan};
use fair_node::{Span, small_burst};
use fair_policy::Policy;
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Asn, Shapes};

use crate::context::Context;
use crate::describe;
use crate::failure::Result;
use crate::output::Output;

#[derive(Subcommand)]
pub(crate) enum Command {
    Init(Init),
}

/// Write a node for each AS on a path, with an accepted policy from the first to the last
///
/// The source owns 192.0.2.0/24 and 2001:db8:1::/48, the destination 198.51.100.0/24 and
/// 2001:db8:2::/48. Each node has the ports `in`, toward the source, and `out`.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair lab init lab --path 64496,64497,64498,64499 --cir 8Mbit --cbs 100kB")]
pub(crate) struct Init {
    /// The folder to put the nodes in
    dir: PathBuf,
    /// The ASes, from the source to the destination
    #[arg(
        long,
        value_name = "ASN,...",
        value_delimiter = ',',
        default_value = "64496,64497,64498,64499"
    )]
    path: Vec<Asn>,
    /// ASes on the path that know nothing of FAIR, and get no node
    #[arg(long, value_name = "ASN,...", value_delimiter = ',')]
    plain: Vec<Asn>,
    /// The committed rate
    #[arg(long, value_name = "RATE", default_value = "8Mbit")]
    cir: Rate,
    /// The committed burst size
    #[arg(long, value_name = "SIZE", default_value = "100kB")]
    cbs: Bytes,
    /// Shapes to forbid: all, or any of christmas-tree, null-flags, syn-fin, opaque
    #[arg(long, value_name = "SHAPES", default_value = "none")]
    forbid: Shapes,
    /// For how long the policy is valid
    #[arg(long, value_name = "DURATION", default_value = "1d")]
    valid_for: Span,
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        let Self::Init(init) = self;
        let mut plan = Plan::new(init.path, Limit { rate: init.cir, burst: init.cbs });
        (plan.plain, plan.forbidden, plan.validity) = (init.plain, init.forbid, init.valid_for);
        let lab = Lab::create(&init.dir, &plan, context.now())?;
        let policy = Policy::parse(&lab.policy)?;
        Ok(Output::new(format!("Wrote {} nodes into {}.", lab.nodes.len(), init.dir.display()))
            .fact("nodes", Vec::from_iter(lab.nodes.iter().map(|node| node.dir())))
            .and(describe::grant(&policy))
            .and(describe::two_peers(&policy.request.path))
            .warnings(small_burst(init.cbs)))
    }
}
