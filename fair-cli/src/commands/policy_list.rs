//! `fair policy list` and `fair policy export`: what a node has kept.

use std::path::PathBuf;

use clap::Args;
use fair_node::Node;
use fair_policy::{DefaultPolicy, Grant, Policy};
use fair_wire::{Seconds, Tag};

use crate::context::NodeArg;
use crate::describe;
use crate::fact::{Fact, Short};
use crate::failure::Result;
use crate::files::{MessageFile, one_starting};
use crate::output::Output;

/// Write a kept policy, grant or default policy to a file again
#[derive(Args)]
pub(crate) struct Export {
    #[command(flatten)]
    node: NodeArg,
    /// The start of its id, as `fair policy list` shows it
    id: String,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Export {
    pub(super) fn run(self, now: Seconds) -> Result {
        let node = self.node.open()?;
        let kept = [node.policies(now)?, node.grants(now)?, node.default_policies(now)?].concat();
        let stored = one_starting(kept, |stored| stored.id, &self.id, "fair policy list")?;
        MessageFile::create(&self.output)?.write(&stored.bytes)?;
        Ok(Output::new(format!("Wrote {}.", self.output.display())).fact("policy", stored.id))
    }
}

pub(super) fn list(node: &Node, now: Seconds) -> Result {
    let mut rows = Vec::new();
    for stored in node.policies(now)? {
        let policy = Policy::parse(&stored.bytes)?;
        rows.push(row(&policy, describe::state(policy.validity(), now)));
    }
    for stored in node.grants(now)? {
        rows.push(row(&Grant::parse(&stored.bytes)?, "granted"));
    }
    for stored in node.default_policies(now)? {
        let policy = DefaultPolicy::parse(&stored.bytes)?;
        rows.push(
            Output::default()
                .fact("policy", Short(stored.id))
                .fact("state", "default")
                .fact("path", format!("any > {}", policy.destination))
                .fact("tag", Tag::DEFAULT)
                .fact("expiry", policy.terms.expiry)
                .and(describe::terms(&policy.terms))
                .field("path", ())
                .field("source", ())
                .field("destination", policy.destination.json()),
        );
    }
    Ok(Output::default().table("policies", rows))
}

fn row(grant: &Grant<'_>, state: &str) -> Output {
    Output::default()
        .fact("policy", Short(grant.policy_id()))
        .fact("state", state)
        .fact("path", grant.request.path.clone())
        .fact("tag", grant.request.tag)
        .fact("expiry", grant.terms.expiry)
        .and(describe::terms(&grant.terms))
        .field("source", grant.request.path.source().json())
        .field("destination", grant.request.path.destination().json())
}
