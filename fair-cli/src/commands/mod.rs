//! The subcommands, each in a file of its own.

#[cfg(feature = "agent")]
mod agent;
mod demo;
mod evidence;
mod forward;
mod identity;
mod identity_signed;
mod inspect;
mod inspect_capture;
mod lab;
mod node;
mod node_shares;
mod node_warnings;
mod node_wire;
mod overhead;
mod peer;
mod policy;
mod policy_list;
mod policy_profile;
mod policy_suggest;
mod policy_suspend;
mod protest;
mod reputation;
#[cfg(feature = "routes")]
mod routes;
mod status;
#[cfg(feature = "agent")]
mod status_agent;
mod suspects;
mod trust;

use clap::Subcommand;

use crate::context::Context;
use crate::failure::Result;

#[derive(Subcommand)]
pub(crate) enum Command {
    Demo(demo::Demo),
    /// Create and check a node: one AS's keys, trust and policies
    #[command(subcommand)]
    Node(node::Command),
    /// Trust another AS in one step, and see what a channel with it still lacks
    #[command(subcommand)]
    Peer(peer::Command),
    /// Hand out this AS's identity, and pin those of others
    #[command(subcommand)]
    Identity(identity::Command),
    /// Take prefixes and router keys from the RPKI
    #[command(subcommand)]
    Trust(trust::Command),
    /// Take routes and AS paths from BGP
    #[cfg(feature = "routes")]
    #[command(subcommand)]
    Routes(routes::Command),
    /// Agree on sending policies
    #[command(subcommand)]
    Policy(policy::Command),
    Evidence(evidence::Evidence),
    /// Prove a violation, answer a protest, and conclude
    #[command(subcommand)]
    Protest(protest::Command),
    /// List and lift this AS's penalties
    #[command(subcommand)]
    Suspects(suspects::Command),
    #[cfg(feature = "agent")]
    #[command(after_help = "Example:\n  fair agent --node as64499")]
    Agent(agent::Agent),
    Reputation(reputation::Reputation),
    #[command(after_help = "Example:\n  fair status --node as64497")]
    Status(status::Status),
    #[command(after_help = "Example:\n  fair inspect as64497.verdict")]
    Inspect(inspect::Inspect),
    Overhead(overhead::Overhead),
    /// Make a chain of ASes to try things on
    #[command(subcommand)]
    Lab(lab::Command),
    Forward(forward::Forward),
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        match self {
            Self::Demo(command) => command.run(context),
            Self::Node(command) => command.run(context),
            Self::Peer(command) => command.run(context),
            Self::Identity(command) => command.run(context),
            Self::Trust(command) => command.run(context),
            #[cfg(feature = "routes")]
            Self::Routes(command) => command.run(context),
            Self::Policy(command) => command.run(context),
            Self::Evidence(command) => command.run(context),
            Self::Protest(command) => command.run(context),
            Self::Suspects(command) => command.run(context),
            #[cfg(feature = "agent")]
            Self::Agent(command) => command.run(context),
            Self::Reputation(command) => command.run(context),
            Self::Status(command) => command.run(),
            Self::Inspect(command) => command.run(context),
            Self::Overhead(command) => command.run(context),
            Self::Lab(command) => command.run(context),
            Self::Forward(command) => command.run(context),
        }
    }
}
