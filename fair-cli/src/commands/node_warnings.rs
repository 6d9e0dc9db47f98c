//! Set-ups that are valid and do harm, which show only when several of a node's files are compared.

use std::collections::BTreeSet;

use fair_forward::{Side, Unaccountable};
use fair_node::{AgentPlan, Node, small_burst};
use fair_policy::{DefaultPolicy, Policy, Trust};
use fair_router::Config;
use fair_router::status::Status;
use fair_routes::RouteTable;
use fair_tb::{Bytes, Rate};
use fair_wire::{Asn, Seconds};

use super::peer::agent;
use crate::context::command_line;
use crate::fact::Fact;
use crate::failure::Result;

/// A source can hold the default policies of thousands of ASes.
const MOST_STUCK_NAMED: usize = 10;

pub(super) fn all(node: &Node, router: Option<&Config>, now: Seconds) -> Result<Vec<String>> {
    let (policies, defaults) = (node.policies(now)?, node.default_policies(now)?);
    let policies = policies.iter().filter_map(|it| Policy::parse(&it.bytes).ok());
    let policies = Vec::from_iter(policies.filter(|it| now < it.terms.expiry));
    let defaults = defaults.iter().filter_map(|it| DefaultPolicy::parse(&it.bytes).ok());
    let (defaults, plan) = (Vec::from_iter(defaults), agent::plan(node, node.asn())?);

    let accepted = policies.iter().map(|it| (format!("policy {:.16}", it.id()), it.terms.limit));
    let published = defaults
        .iter()
        .map(|it| (format!("the default policy of {}", it.destination), it.terms.limit));
    let offered = plan.offers.iter().map(|it| ("[agent.destination] in node.toml".into(), *it));
    let unaccountable = router.and_then(|config| match config.settings.unaccountable {
        Unaccountable::Limit(limit) => Some(("[destination] in router.toml".into(), limit)),
        _ => None,
    });
    let limits = accepted.chain(published).chain(offered).chain(unaccountable);
    let bursts = limits.filter_map(|(owner, limit)| {
        let doubt = small_burst(limit.burst).or_else(|| below_mtu(limit.burst, router?))?;
        Some(format!("{owner}: {doubt}"))
    });
    let neighbours = router.and_then(|config| unlisted_neighbours(node, config, &policies));
    let stuck = stuck_on_defaults(node, &plan, &policies, &defaults, now)?;
    Ok(bursts.chain(neighbours).chain(stuck).collect())
}

/// For jumbo frames, which a link to another AS must carry before they can reach a bucket.
fn below_mtu(burst: Bytes, config: &Config) -> Option<String> {
    let external = config.links.iter().filter(|link| link.side != Side::Internal);
    let link = external.max_by_key(|link| link.mtu).filter(|it| burst.0 < it.mtu.into())?;
    Some(format!(
        "a burst of {burst} is smaller than the MTU of link `{}`, {} bytes, and every packet \
         larger than the burst is dropped",
        link.name, link.mtu
    ))
}

/// The ASes at the other end of a router's links and wires, and its peers on exchanges.
pub(super) fn linked_ases(config: &Config) -> BTreeSet<Asn> {
    let sides = config.links.iter().map(|it| it.side);
    let sides = sides.chain(config.neighbours.iter().map(|it| it.side));
    sides.filter_map(|side| if let Side::External(asn) = side { Some(asn) } else { None }).collect()
}

/// A mark holds the neighbour's number, so with a mistyped one every mark fails.
fn unlisted_neighbours(node: &Node, config: &Config, policies: &[Policy<'_>]) -> Option<String> {
    // An AS that carries no transit need not list them, if something else bears the number out.
    let is_stub =
        !node.prefixes().is_empty() && node.neighbours().iter().all(|it| *it == node.asn());
    let is_known = |asn: Asn| {
        let mut hops = policies.iter().flat_map(|it| it.request.path.hops());
        node.trusted().identities(asn).next().is_some() || hops.any(|hop| hop.asn == asn)
    };
    let mut unlisted = Vec::from_iter(linked_ases(config));
    unlisted.retain(|asn| !(node.neighbours().contains(asn) || is_stub && is_known(*asn)));
    (!unlisted.is_empty()).then(|| {
        format!(
            "router.toml has the neighbour {}, but `neighbours` in node.toml has {}. If router.toml \
             is wrong, marks on that link fail; if node.toml is, policies over it are not endorsed",
            unlisted.text(),
            node.neighbours().to_vec().text()
        )
    })
}

/// The rate to which the default policy of `destination` holds this AS.
pub(super) fn default_rate(node: &Node, destination: Asn, now: Seconds) -> Result<Option<Rate>> {
    let stored = node.default_policy(destination, now)?;
    Ok(stored.and_then(|it| Some(DefaultPolicy::parse(&it.bytes).ok()?.terms.limit.rate)))
}

/// An agent fetches every peer's default policy, and asks for better once there is traffic. That
/// is no fault, unless it should have asked by now, or cannot.
fn stuck_on_defaults(
    node: &Node,
    plan: &AgentPlan,
    policies: &[Policy<'_>],
    defaults: &[DefaultPolicy<'_>],
    now: Seconds,
) -> Result<Vec<String>> {
    let in_force = policies.iter().filter(|it| it.validity().contains(now));
    let mut settled = node.suspended()?;
    settled.extend(in_force.map(|it| it.request.path.destination()).chain([node.asn()]));
    let mut stuck = Vec::from_iter(defaults.iter().filter(|it| !settled.contains(&it.destination)));
    if plan.asks_for.is_some() && !stuck.is_empty() {
        let busy = Status::ask(node.dir()).map(|it| it.on_default_policy).unwrap_or_default();
        let table = RouteTable::load(node.dir())?;
        let origins = BTreeSet::from_iter(table.iter().filter_map(|it| it.path.last().copied()));
        let has_agent = |asn| node.trusted().identities(asn).any(|it| agent::is_url(it.contact()));
        stuck.retain(|DefaultPolicy { destination: asn, .. }| {
            let should_have =
                plan.always.contains(asn) || busy.get(&asn.0).is_some_and(|it| *it > 0);
            should_have || !origins.contains(asn) || !has_agent(*asn)
        });
    }
    let wish = plan.asks_for.map(|rate| format!(", though the agent is to ask for {rate}"));
    let named = stuck.iter().take(MOST_STUCK_NAMED).map(|policy| {
        format!(
            "traffic to {} is held to {} by its default policy{}: `{} {}` says what is missing",
            policy.destination,
            policy.terms.limit.rate,
            wish.as_deref().unwrap_or_default(),
            command_line("peer check", node.dir()),
            policy.destination.0
        )
    });
    let rest = Vec::from_iter(stuck.iter().skip(MOST_STUCK_NAMED).map(|it| it.destination));
    let rest = (!rest.is_empty()).then(|| format!("so is traffic to {}", rest.text()));
    Ok(named.chain(rest).collect())
}
