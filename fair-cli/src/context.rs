//! The arguments that commands share.

use std::path::PathBuf;
use std::time::SystemTime;

use clap::Args;
use fair_node::{Node, Utc};
use fair_wire::Seconds;

use crate::failure::Result;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Options of every command")]
pub(crate) struct Context {
    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Pin the clock, to Unix seconds or a time such as 2027-01-15T08:00:00Z
    #[arg(long = "now", global = true, value_name = "SECONDS")]
    pub(crate) pinned_time: Option<Utc>,
}

impl Context {
    pub(crate) fn now(&self) -> Seconds {
        self.pinned_time.unwrap_or_else(|| SystemTime::now().into()).0
    }
}

#[derive(Args)]
pub(crate) struct NodeArg {
    /// The node's folder
    #[arg(long = "node", env = "FAIR_NODE", value_name = "DIR")]
    pub(crate) dir: PathBuf,
}

impl NodeArg {
    pub(crate) fn open(&self) -> Result<Node> {
        Ok(Node::open(&self.dir)?)
    }
}
