//! `fair policy`: the four steps, and default policies.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use fair_node::{NewRequest, Span, Utc, small_burst};
use fair_policy::encoding::Kind;
use fair_policy::{DefaultPolicy, Grant, Policy, Profile, Request, Terms};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Asn, Prefix, Seconds, Shapes, Tag};

use super::{policy_list, policy_profile, policy_suggest, policy_suspend};
use crate::context::{Context, NodeArg};
use crate::describe;
use crate::failure::{Blame, Failure, Result};
use crate::files::{MessageFile, read_message};
use crate::output::Output;

#[derive(Subcommand)]
pub(crate) enum Command {
    Suggest(policy_suggest::SuggestArgs),
    Request(RequestArgs),
    /// Step 2, at each transit AS in path order: endorse a request
    #[command(mut_arg("input", |arg| arg.value_name("REQUEST")))]
    #[command(after_help = "Example:\n  fair policy endorse --node as64497 request -o endorsed")]
    Endorse(Step),
    Grant(GrantArgs),
    Accept(AcceptArgs),
    #[command(after_help = "Example:\n  fair policy install --node as64499 policy")]
    Install(Install),
    #[command(
        after_help = "Example:\n  fair policy default --node as64499 --cir 1Mbit --cbs 100kB -o default"
    )]
    Default(Publish),
    Profile(policy_profile::ProfileArgs),
    /// List this AS's policies, unanswered grants and default policies
    #[command(after_help = "Example:\n  fair policy list --node as64496")]
    List(NodeArg),
    #[command(
        after_help = "Example:\n  fair policy export --node as64496 3f9c20d1a7be4c55 -o policy"
    )]
    Export(policy_list::Export),
    /// Stop stamping toward an AS, under all its policies, until `policy resume`
    ///
    /// Its packets leave without a header. Running routers follow by themselves, and it lasts over a
    /// restart.
    #[command(after_help = "Example:\n  fair policy suspend --node as64496 64499")]
    Suspend(policy_suspend::Destination),
    /// Stamp toward a suspended AS again
    #[command(after_help = "Example:\n  fair policy resume --node as64496 64499")]
    Resume(policy_suspend::Destination),
}

/// Step 1, at the source: ask for a policy
///
/// To renegotiate, or to add a second path, ask again: each request takes a tag of its own.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair policy request --node as64496 --to 64499 --via 64497,64498 --rate 8Mbit -o request")]
pub(crate) struct RequestArgs {
    #[command(flatten)]
    node: NodeArg,
    /// The destination AS
    #[arg(long, value_name = "ASN")]
    to: Asn,
    /// Every AS in between, in order [default: from the routing table, if it has AS paths]
    #[arg(long, value_delimiter = ',', value_name = "ASN")]
    via: Vec<Asn>,
    /// There is no AS in between, whatever the routing table says
    #[arg(long, conflicts_with = "via")]
    direct: bool,
    /// ASes in between that cooperate, though this node has seen no identity or community of theirs
    #[arg(long, value_delimiter = ',', value_name = "ASN")]
    cooperating: Vec<Asn>,
    /// The rate that the source would like, such as 10Gbit
    #[arg(long)]
    rate: Rate,
    /// The policy's first second, at most a day ahead [default: now]
    #[arg(long, value_name = "TIME")]
    start: Option<Utc>,
    /// The channel's tag [default: the free one used least recently]
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..))]
    tag: Option<u8>,
    /// The source's prefixes [default: all]
    #[arg(long, value_delimiter = ',', value_name = "PREFIX")]
    source_prefix: Vec<Prefix>,
    /// The destination's prefixes [default: all that are known and take the path]
    #[arg(long, value_delimiter = ',', value_name = "PREFIX")]
    destination_prefix: Vec<Prefix>,
    /// The file to write
    #[arg(short, long, value_name = "REQUEST")]
    output: PathBuf,
}

#[derive(Args)]
pub(crate) struct Step {
    #[command(flatten)]
    node: NodeArg,
    /// The file from the step before
    input: PathBuf,
    /// The file to write, which may be the same
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

#[derive(Args)]
struct Conditions {
    /// The burst that may be sent on top of the rate, such as 100kB
    #[arg(long, value_name = "SIZE")]
    cbs: Bytes,
    /// For how long the policy holds, at most 31d
    #[arg(long, default_value = "7d", value_name = "DURATION")]
    valid_for: Span,
    /// Shapes that must not be sent: none, all, or any of christmas-tree, null-flags, syn-fin, opaque
    #[arg(long, default_value = "none", value_name = "SHAPES")]
    forbid: Shapes,
}

/// Step 3, at the destination: set the terms of an endorsed request
#[derive(Args)]
#[command(mut_arg("input", |arg| arg.value_name("REQUEST")), after_help = "\
Example:
  fair policy grant --node as64499 request --cir 8Mbit --cbs 100kB --valid-for 7d -o grant")]
pub(crate) struct GrantArgs {
    #[command(flatten)]
    step: Step,
    /// The rate that the source may send at, such as 10Gbit
    #[arg(long, value_name = "RATE")]
    cir: Rate,
    #[command(flatten)]
    conditions: Conditions,
}

/// Step 4, at the source: accept a grant and start to keep it
#[derive(Args)]
#[command(mut_arg("input", |arg| arg.value_name("GRANT")), after_help = "\
Example:
  fair policy accept --node as64496 grant -o policy")]
pub(crate) struct AcceptArgs {
    #[command(flatten)]
    step: Step,
    /// Decline the grant if its CIR is lower than this, or its CBS smaller than a 1500-byte packet
    #[arg(long, value_name = "RATE")]
    min_rate: Option<Rate>,
}

/// Keep an accepted policy at its destination, or a default policy or a profile at a source
#[derive(Args)]
pub(crate) struct Install {
    #[command(flatten)]
    node: NodeArg,
    /// The file that `policy accept`, `policy default` or `policy profile` wrote
    policy: PathBuf,
}

/// Publish the terms for sources that have no policy with this AS
///
/// It replaces the one before. It limits each source AS, and convicts nobody.
#[derive(Args)]
pub(crate) struct Publish {
    #[command(flatten)]
    node: NodeArg,
    /// The rate that each source AS may send at, such as 1Mbit
    #[arg(long, value_name = "RATE")]
    cir: Rate,
    #[command(flatten)]
    conditions: Conditions,
    /// The prefixes that it is for [default: all]
    #[arg(long, value_delimiter = ',')]
    prefix: Vec<Prefix>,
    /// The file to write, for sources to install
    #[arg(short, long, value_name = "POLICY")]
    output: PathBuf,
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        let now = context.now();
        match self {
            Self::Suggest(suggest) => suggest.run(),
            Self::Request(ask) => ask.run(now),
            Self::Endorse(step) => step.endorse(now),
            Self::Grant(give) => give.run(now),
            Self::Accept(accept) => accept.run(now),
            Self::Install(install) => install.run(now),
            Self::Default(publish) => publish.run(now),
            Self::Profile(profile) => profile.run(now),
            Self::List(node) => policy_list::list(&node.open()?, now),
            Self::Export(export) => export.run(now),
            Self::Suspend(destination) => destination.suspend(now),
            Self::Resume(destination) => destination.resume(),
        }
    }
}

impl RequestArgs {
    fn run(self, now: Seconds) -> Result {
        if self.rate == Rate(0) {
            return Err(Failure::new("--rate cannot be 0"));
        }
        let (node, file) = (self.node.open()?, MessageFile::create(&self.output)?);
        let (mut via, mut destinations, mut left_out) = (self.via, self.destination_prefix, vec![]);
        let mut is_guess = via.is_empty() && !self.direct;
        if is_guess && let Some(routed) = node.route_to(self.to, &destinations, now)? {
            is_guess = false;
            via = routed.path.hops().iter().map(|hop| hop.asn).collect();
            (destinations, left_out) = (routed.destinations, routed.left_out);
        }
        let mut new = NewRequest::new(node.path(&via, self.to, &self.cooperating)?, self.rate);
        (new.start, new.tag) = (self.start.map(|start| start.0), self.tag.map(Tag));
        (new.sources, new.destinations) = (self.source_prefix, destinations);
        left_out.extend(node.fill_prefixes(&mut new, now));
        let bytes = node.request(&new, now)?;
        file.write(&bytes)?;
        let guess = is_guess.then(|| {
            format!(
                "no path to {} is known, so this request says that it is a direct neighbour, and \
                 no transit AS can ever judge a flood. Give --via or --direct, or take paths from \
                 BGP with `fair routes import`",
                self.to
            )
        });
        let wrote = Output::new(format!("Wrote the request to {}.", self.output.display()));
        let wrote = wrote.warnings(guess);
        let left_out: Vec<_> = left_out.iter().map(|(it, why)| format!("{it} ({why})")).collect();
        pass_on(wrote.maybe("left_out", Some(left_out).filter(|all| !all.is_empty())), &bytes)
    }
}

impl Step {
    fn endorse(self, now: Seconds) -> Result {
        let (node, file) = (self.node.open()?, MessageFile::create(&self.output)?);
        let bytes = node.endorse(&read_message(&self.input)?, now).blame(&self.input)?;
        file.write(&bytes)?;
        pass_on(Output::new(format!("Endorsed, and wrote {}.", self.output.display())), &bytes)
    }
}

impl AcceptArgs {
    fn run(self, now: Seconds) -> Result {
        let Step { node, input, output } = self.step;
        let (node, file) = (node.open()?, MessageFile::create(&output)?);
        let grant = read_message(&input)?;
        let accepted = match self.min_rate {
            Some(min_rate) => node.accept_at_least(&grant, min_rate, now),
            None => node.accept(&grant, now),
        };
        let bytes = accepted.blame(&input)?;
        file.write(&bytes)?;
        let policy = Policy::parse(&bytes)?;
        let destination = policy.request.path.destination();
        Ok(Output::new(format!("Accepted, and wrote {}.", output.display()))
            .and(describe::grant(&policy))
            .and(describe::two_peers(&policy.request.path))
            .warnings(small_burst(policy.terms.limit.burst))
            .line(format!("Next: {destination} runs `fair policy install` on it.")))
    }
}

fn pass_on(output: Output, request: &[u8]) -> Result {
    let request = Request::parse(request)?;
    let (next, step) = match request.awaits() {
        Some(transit) => (transit, "endorse"),
        None => (request.path.destination(), "grant"),
    };
    let output = output.and(describe::request(&request)).and(describe::two_peers(&request.path));
    Ok(output.line(format!("Next: {next} runs `fair policy {step}` on it.")))
}

impl Conditions {
    fn terms(&self, rate: Rate, start: Seconds) -> Terms {
        let limit = Limit { rate, burst: self.cbs };
        Terms::new(start.plus(self.valid_for.0), limit, self.forbid)
    }
}

impl GrantArgs {
    fn run(self, now: Seconds) -> Result {
        let Step { node, input, output } = self.step;
        let (node, file) = (node.open()?, MessageFile::create(&output)?);
        let request = read_message(&input)?;
        let terms = self.conditions.terms(self.cir, Request::parse(&request).blame(&input)?.start);
        let bytes = node.grant(&request, &terms, now).blame(&input)?;
        file.write(&bytes)?;
        let grant = Grant::parse(&bytes)?;
        let (path, source) = (&grant.request.path, grant.request.path.source());
        let doubt = node.is_unproven(path, now)?.then(|| {
            format!("a flood under a policy over {path} could not be proven: is that its path?")
        });
        Ok(Output::new(format!("Granted, and wrote {}.", output.display()))
            .warnings(doubt.into_iter().chain(small_burst(terms.limit.burst)))
            .and(describe::grant(&grant))
            .and(describe::two_peers(path))
            .line(format!("Next: {source} runs `fair policy accept` on it.")))
    }
}

impl Install {
    fn run(self, now: Seconds) -> Result {
        let (node, bytes) = (self.node.open()?, read_message(&self.policy)?);
        node.install(&bytes, now).blame(&self.policy)?;
        let (facts, terms) = match Kind::of(&bytes)? {
            Kind::DefaultPolicy => {
                let policy = DefaultPolicy::parse(&bytes)?;
                (describe::default_policy(&policy), Some(policy.terms))
            }
            Kind::Profile => (describe::profile(&Profile::parse(&bytes)?), None),
            _ => {
                let policy = Policy::parse(&bytes)?;
                (describe::grant(&policy), Some(policy.terms))
            }
        };
        let doubt = terms.and_then(|terms| small_burst(terms.limit.burst));
        Ok(Output::new("Installed.").and(facts).warnings(doubt))
    }
}

impl Publish {
    fn run(self, now: Seconds) -> Result {
        let (node, file) = (self.node.open()?, MessageFile::create(&self.output)?);
        let bytes =
            node.publish_default(&self.prefix, &self.conditions.terms(self.cir, now), now)?;
        file.write(&bytes)?;
        Ok(Output::new(format!("Wrote the default policy to {}.", self.output.display()))
            .and(describe::default_policy(&DefaultPolicy::parse(&bytes)?))
            .warnings(small_burst(self.conditions.cbs))
            .line("Next: each source runs `fair policy install` on it."))
    }
}
