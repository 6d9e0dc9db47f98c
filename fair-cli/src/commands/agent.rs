//! `fair agent`.

use std::io::{self, Write};
use std::thread;
use std::time::Duration;

use clap::Args;
use fair_node::Utc;

use crate::context::{Context, NodeArg};
use crate::failure::{Failure, Result};

/// Run this AS's agent, which sets up policies, protests and answers with nobody at the keyboard
///
/// Its settings are the [agent] table of node.toml, and it logs to standard error. It runs until it
/// is killed, which is safe at any moment.
#[derive(Args)]
pub(crate) struct Agent {
    #[command(flatten)]
    node: NodeArg,
}

impl Agent {
    pub(crate) fn run(self, &context: &Context) -> Result {
        let log = move |line: &str| {
            // In one write, so that the lines of several threads do not mix.
            let _ = io::stderr().write_all(format!("{} {line}\n", Utc(context.now())).as_bytes());
        };
        let agent = fair_agent::Agent::start(&self.node.dir, move || context.now(), log)?;
        while agent.is_running() {
            thread::sleep(Duration::from_secs(1));
        }
        Err(Failure::new("one of the agent's threads has ended: start it again"))
    }
}
