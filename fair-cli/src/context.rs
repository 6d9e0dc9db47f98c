//! The arguments that commands share.

use std::path::{Path, PathBuf};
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

/// The start of a command on the node in `dir`, to paste into a shell.
pub(crate) fn command_line(name: &str, dir: &Path) -> String {
    format!("fair {name} --node {}", shell_word(dir))
}

/// A folder as a shell takes it, to put a file's name after.
pub(crate) fn shell_word(dir: &Path) -> String {
    let text = dir.components().as_path().display().to_string();
    let text = if text.starts_with('-') { format!("./{text}") } else { text };
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-+:,@".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
