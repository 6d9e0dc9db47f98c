//! `fair node`.

use clap::{Args, Subcommand};
use fair_node::{NewNode, Node, Span};
use fair_policy::Identity;
use fair_router::{Lease, Live, Loader};
use fair_wire::{Asn, Prefix, Seconds};

use crate::context::{Context, NodeArg};
use crate::describe;
use crate::fact::Fact;
use crate::failure::Result;
use crate::output::Output;

#[derive(Subcommand)]
pub(crate) enum Command {
    Init(Init),
    Wire(super::node_wire::Wire),
    /// Read every file of a node, and say what needs attention
    #[command(after_help = "Example:\n  fair node check --node as64496")]
    Check(NodeArg),
    #[command(after_help = "Example:\n  fair node rotate-master --node as64497 --lead 1h")]
    RotateMaster(RotateMaster),
    Shares(super::node_shares::Shares),
}

/// Create a node with new keys
#[derive(Args)]
#[command(after_help = "\
Example:
  fair node init --node as64496 --asn 64496 --prefix 192.0.2.0/24,2001:db8:1::/48")]
pub(crate) struct Init {
    #[command(flatten)]
    node: NodeArg,
    /// Its AS number
    #[arg(long)]
    asn: Asn,
    /// Its own prefixes
    #[arg(long, value_delimiter = ',')]
    prefix: Vec<Prefix>,
    /// The ASes that it has links to. It endorses a policy only if the traffic comes from one
    #[arg(long, alias = "neighbor", value_delimiter = ',', value_name = "ASN")]
    neighbour: Vec<Asn>,
    /// Where others reach it: a mail address, or the URL of its agent
    #[arg(long)]
    contact: Option<String>,
    /// For how long its identity is valid
    #[arg(long, default_value = "365d", value_name = "DURATION")]
    valid_for: Span,
}

/// Replace the secret behind this AS's marks and endorsements
///
/// The old secret is kept for as long as a protest can need it, and no other AS has to be told.
#[derive(Args)]
pub(crate) struct RotateMaster {
    #[command(flatten)]
    node: NodeArg,
    /// The time needed to copy keys/ to every router of this AS
    #[arg(long, default_value = "10min", value_name = "DURATION")]
    lead: Span,
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        let now = context.now();
        match self {
            Self::Init(init) => init.run(now),
            Self::Wire(wire) => wire.run(now),
            Self::Shares(shares) => shares.run(),
            Self::Check(node) => check(&node.open()?, now),
            Self::RotateMaster(RotateMaster { node, lead }) => {
                let since = node.open()?.rotate_master(lead, now)?;
                Ok(Output::new("Made a new master secret. Every router needs it before it starts.")
                    .fact("start", since))
            }
        }
    }
}

impl Init {
    fn run(self, now: Seconds) -> Result {
        let mut new = NewNode::new(self.asn, self.prefix);
        new.neighbours = self.neighbour;
        new.contact = self.contact.unwrap_or_default();
        new.lifetime = self.valid_for;
        new.with_optional_tables = true;
        let node = Node::create(&self.node.dir, &new, now)?;
        Ok(Output::new(format!("Created a node in {}.", node.dir().display()))
            .and(describe::identity(&Identity::parse(node.identity())?))
            .line("Next: `fair node wire` writes its router.toml, and `fair peer add` trusts a peer.")
            .line("Peers need the fingerprint, and your agent's URL or the file of `fair peer export`."))
    }
}

fn check(node: &Node, now: Seconds) -> Result {
    #[cfg(feature = "agent")]
    fair_agent::check(node)?;
    fair_archive::Archive::open(node)?;
    let mut warnings = node.check(now)?;
    let mut router = None;
    if node.dir().join(fair_router::FILE).exists() {
        let snapshot = Loader::open(node.dir(), now)?.snapshot(&Live::default());
        warnings.extend(snapshot.config.warnings());
        let more = describe::set_aside(snapshot.set_aside.clone());
        warnings.extend(Vec::from_iter(more.filter(|warning| !warnings.contains(warning))));
        router = Some(snapshot.config.clone());
    }
    warnings.extend(super::node_warnings::all(node, router.as_deref(), now)?);
    warnings.extend(Lease::check(node.dir(), now));
    let suspended = Vec::from_iter(node.suspended()?);
    let output = Output::new(format!("The node in {} can be read.", node.dir().display()))
        .fact("asn", node.asn())
        .fact("prefixes", node.prefixes().to_vec())
        .fact("neighbours", node.neighbours().to_vec())
        .fact("trusted_ases", node.trusted().asns().filter(|asn| *asn != node.asn()).count())
        .fact("policies", node.policies(now)?.len())
        .fact("default_policies", node.default_policies(now)?.len())
        .fact("penalties", node.penalties(now)?.len())
        .field("suspended", suspended.json())
        .maybe("suspended", Some(suspended).filter(|all| !all.is_empty()));
    let output =
        warnings.iter().fold(output, |output, text| output.line(format!("Warning: {text}")));
    Ok(output.field("warnings", warnings))
}
