//! `fair peer check`.

use clap::{Args, ValueEnum};
use fair_node::{AgentPlan, Node, Stored, Utc, covers, small_burst};
use fair_policy::{Grant, Identity, Introduction, Path, Policy, Trust};
use fair_router::Config;
use fair_router::status::{ChannelProblem, Status};
use fair_wire::{Asn, Seconds};

use super::add::is_trusted;
use super::agent::{self, is_url};
use super::checklist::Checklist;
use crate::commands::node_warnings::{default_rate, linked_ases};
use crate::context::{NodeArg, command_line, shell_word};
use crate::fact::Fact;
use crate::failure::{Failure, Result};

/// Say what is there and what is missing on the way to a working channel with a peer
///
/// It calls the peer's agent and your own, and changes nothing. It sees only this side: the peer
/// should run it too.
#[derive(Args)]
#[command(after_help = "\
Examples:
  fair peer check --node as64496 64499
  fair peer check --node as64496 64497 --role via")]
pub(crate) struct Check {
    #[command(flatten)]
    node: NodeArg,
    /// The peer
    asn: Asn,
    /// What this AS is toward the peer [default: what its policies and settings show]
    #[arg(long, value_delimiter = ',')]
    role: Vec<Role>,
    /// Call no agent
    #[arg(long)]
    offline: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Role {
    /// This AS sends to the peer
    Source,
    /// This AS receives from the peer
    Destination,
    /// This AS carries the peer's traffic
    Transit,
    /// This AS's traffic goes via the peer, as a transit AS
    Via,
}

impl Role {
    fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Destination => "destination",
            Self::Transit => "transit",
            Self::Via => "via",
        }
    }
}

impl Check {
    pub(super) fn run(self, now: Seconds) -> Result {
        let (node, peer) = (self.node.open()?, self.asn);
        if peer == node.asn() {
            return Err(Failure::new(format!("{peer} is this node's own AS: name a peer")));
        }
        let stored = node.policies(now)?;
        let policies = stored.iter().filter_map(|it| Policy::parse(&it.bytes).ok());
        let has_router = node.dir().join(fair_router::FILE).exists();
        let mut survey = Survey {
            node: &node,
            peer,
            now,
            policies: policies.filter(|it| now < it.terms.expiry).collect(),
            grants: node.grants(now)?,
            plan: agent::plan(&node, peer)?,
            router: has_router.then(|| Config::load(node.dir())),
            list: Checklist::default(),
        };
        let roles = if self.role.is_empty() { survey.roles()? } else { self.role };
        survey.list.section = "all";
        survey.trust(&roles);
        survey.agents(&roles, self.offline);
        survey.router();
        for role in &roles {
            survey.list.section = role.name();
            match role {
                Role::Source => survey.as_source()?,
                Role::Destination => survey.as_destination()?,
                Role::Transit => survey.as_transit(),
                Role::Via => {}
            }
        }
        let heading = |section: &str| match section {
            "all" => format!("{} and {peer}:", node.asn()),
            "source" => format!("As a source, toward {peer}:"),
            "destination" => format!("As a destination, for {peer}:"),
            _ => format!("As a transit AS, for {peer}:"),
        };
        let names = Vec::from_iter(roles.iter().map(|role| role.name()));
        Ok(survey.list.show(heading).field("asn", peer.0).field("roles", names))
    }
}

struct Survey<'a> {
    node: &'a Node,
    peer: Asn,
    now: Seconds,
    /// All that have not expired, with any peer.
    policies: Vec<Policy<'a>>,
    grants: Vec<Stored>,
    plan: AgentPlan,
    router: Option<std::result::Result<Config, fair_files::Error>>,
    list: Checklist,
}

impl<'a> Survey<'a> {
    /// The roles that something points to. With no sign of any, those that this AS can have.
    fn roles(&self) -> Result<Vec<Role>> {
        let (node, peer, now) = (self.node, self.peer, self.now);
        let paths = || self.policies.iter().map(|it| &it.request.path);
        let can_be_end = self.has_prefixes(peer);
        let is_source = paths().any(|it| it.destination() == peer)
            || node.default_policy(peer, now)?.is_some()
            || self.plan.always.contains(&peer)
            || can_be_end && self.plan.asks_for.is_some();
        let is_destination =
            node.count_granted(peer, now)? > 0 || can_be_end && self.plan.grants_peer.is_some();
        let is_via = paths().any(|it| it.slot(peer).is_ok());
        let signs =
            [(is_source, Role::Source), (is_destination, Role::Destination), (is_via, Role::Via)];
        let shown = Vec::from_iter(signs.iter().filter(|it| it.0).map(|it| it.1));
        Ok(match shown.is_empty() {
            false => shown,
            true if node.prefixes().is_empty() => vec![Role::Transit],
            true => vec![Role::Source, Role::Destination],
        })
    }

    fn has_prefixes(&self, asn: Asn) -> bool {
        let trusted = self.node.trusted();
        !trusted.prefixes(asn).is_empty() || trusted.rpki().roas_of(asn, self.now).next().is_some()
    }

    fn identity(&self, asn: Asn) -> Option<&'a Identity> {
        let valid = self.node.trusted().identities(asn).filter(|it| it.validity.contains(self.now));
        valid.max_by_key(|identity| identity.validity.start)
    }

    fn command(&self, name: &str) -> String {
        command_line(name, self.node.dir())
    }

    fn add_command(&self) -> String {
        format!("{} URL-OR-FILE --fingerprint FINGERPRINT", self.command("peer add"))
    }

    fn trust(&mut self, roles: &[Role]) {
        let (node, peer, add) = (self.node, self.peer, self.add_command());
        match self.identity(node.asn()) {
            Some(own) => {
                let detail = format!("{peer} must have added {:.16}", own.fingerprint);
                self.list.ok("own identity", detail);
            }
            None => {
                let mend =
                    format!("check the clock, or {} --lead 0s", self.command("identity rotate"));
                self.list.missing("own identity", "none is valid now", mend);
            }
        }
        match (self.identity(peer), node.trusted().identities(peer).last()) {
            (Some(it), _) => {
                let detail = format!("{:.16}, until {}", it.fingerprint, Utc(it.validity.end));
                self.list.ok("identity", detail);
            }
            (None, Some(it)) => {
                let detail = format!("the trusted one is valid only from {}", it.validity.text());
                self.list.missing("identity", detail, &add);
            }
            (None, None) => self.list.missing("identity", format!("{peer} is not trusted"), &add),
        }
        let is_end = roles.iter().any(|role| matches!(role, Role::Source | Role::Destination));
        if is_end && node.prefixes().is_empty() {
            self.list.missing(
                "own prefixes",
                "this AS has none",
                "list them as `prefixes` in node.toml",
            );
        }
        let pinned = node.trusted().prefixes(peer);
        let roas = node.trusted().rpki().roas_of(peer, self.now).map(|roa| roa.prefix);
        if !pinned.is_empty() {
            self.list.ok("prefixes", format!("{}, pinned", pinned.text()));
        } else if self.has_prefixes(peer) {
            self.list.ok("prefixes", format!("{}, from the RPKI", Vec::from_iter(roas).text()));
        } else if is_end {
            let detail = format!("none of {peer} is known (for a transit AS, give --role via)");
            self.list.missing("prefixes", detail, format!("{add} --prefix PREFIX"));
        } else if roles.contains(&Role::Transit) {
            self.list.note(
                "prefixes",
                format!("none is known, so no policy from or to {peer} is endorsed"),
            );
        }
    }

    fn agents(&mut self, roles: &[Role], is_offline: bool) {
        let (node, peer) = (self.node, self.peer);
        let calls = self.plan.asks_for.is_some()
            && roles.iter().any(|role| matches!(role, Role::Source | Role::Via));
        let is_called = self.plan.grants_peer.is_some() && roles.contains(&Role::Destination);
        let new_contact = "--lead 0s --contact URL";
        match self.identity(node.asn()).map(Identity::contact) {
            Some(url) if is_url(url) && !is_offline => match self.call(node.asn(), url) {
                Ok(detail) => self.list.ok("own agent", detail),
                Err(detail) => {
                    let listen =
                        self.plan.listen.map(|it| format!(" (it is {it})")).unwrap_or_default();
                    let mend = format!(
                        "run `{}`, with `listen` under [agent] at that address{listen}",
                        self.command("agent")
                    );
                    self.list.missing("own agent", detail, mend);
                }
            },
            Some(contact) if is_called && !is_url(contact) => {
                let mend = format!(
                    "{} {new_contact}, and have peers add that identity",
                    self.command("identity rotate")
                );
                self.list.missing("own agent", "this AS's identity names no URL to call", mend);
            }
            _ => {}
        }
        match self.identity(peer).map(Identity::contact) {
            Some(url) if is_url(url) && is_offline => {
                self.list.note("agent", format!("{url} was not called"))
            }
            Some(url) if is_url(url) => match self.call(peer, url) {
                Ok(detail) => self.list.ok("agent", detail),
                Err(detail) => {
                    let mend = format!(
                        "ask {peer} to run `fair agent` there; if it has a new identity, {}",
                        self.add_command()
                    );
                    self.list.missing("agent", detail, mend);
                }
            },
            Some(_) if calls => {
                let mend = format!(
                    "exchange files, or have {peer} run `fair identity rotate {new_contact}`, and add it again"
                );
                let detail = format!("the identity of {peer} names no URL for your agent to call");
                if self.valid(node.asn(), peer).is_some() {
                    self.list.note("agent", detail);
                } else {
                    self.list.missing("agent", detail, mend);
                }
            }
            Some(_) => self.list.note("agent", format!("{peer} names none, so files go by hand")),
            None => {}
        }
    }

    /// Whether the agent at `url` answers as `asn`, with an identity that this node trusts.
    fn call(&self, asn: Asn, url: &str) -> std::result::Result<String, String> {
        let answer = agent::introduction(self.node, url).map_err(|error| error.to_string())?;
        let Some(bytes) = answer else {
            return Ok(format!("an agent of the first release answers at {url}"));
        };
        let introduction =
            Introduction::parse(&bytes).map_err(|error| format!("{url}: {error}"))?;
        let (in_use, _) = &introduction.identities()[0];
        if in_use.asn != asn {
            return Err(format!("the agent at {url} is that of {}", in_use.asn));
        } else if !is_trusted(self.node, in_use) {
            return Err(format!("the agent at {url} signs with an identity that is not trusted"));
        }
        let is_known = |prefix: &_| self.node.trusted().owns(asn, *prefix, self.now);
        Ok(match Vec::from_iter(introduction.prefixes().filter(|it| !is_known(it))) {
            unknown if unknown.is_empty() => format!("it answers at {url}"),
            unknown => {
                format!("it answers at {url}, and also claims {}, unconfirmed", unknown.text())
            }
        })
    }

    fn router(&mut self) {
        let start = format!("fair-dpdk --node {}", shell_word(self.node.dir()));
        match (&self.router, Status::ask(self.node.dir())) {
            (None, _) => {
                let neighbour =
                    if self.node.neighbours().len() == 1 { "" } else { " --neighbour ASN" };
                let mend =
                    format!("{}{neighbour} --address ADDRESS/LENGTH", self.command("node wire"));
                self.list.missing("router", "there is no router.toml", mend);
            }
            (Some(Err(error)), _) => self.list.missing("router", error, "correct that file"),
            (Some(Ok(_)), Err(_)) => {
                self.list.missing("router", "none is running on this node", start)
            }
            (Some(Ok(_)), Ok(Status { plain_wire: Some(cause), .. })) => {
                self.list.missing(
                    "router",
                    format!("it runs as a plain wire: {cause}"),
                    "correct that file",
                );
            }
            (Some(Ok(_)), Ok(status)) => {
                let mode = if status.observe_only { ", but only observes" } else { "" };
                self.list.ok("router", format!("it is running{mode}"));
                status.warnings.iter().for_each(|warning| self.list.note("router", warning));
                for it in status.channel_problems.iter().filter(|it| it.peer == self.peer.0) {
                    let detail = format!("tag {} is `{}`", it.tag, it.problem);
                    if it.problem == ChannelProblem::AT_LIMIT {
                        self.list.note("channel", detail);
                    } else if it.problem == "stepped-aside" {
                        let mend = "stamped probes are lost and plain ones answered: look for a \
                                    filter on IP protocol 253, or a wrong clock, on the way";
                        self.list.missing("channel", detail, mend);
                    } else {
                        self.list.missing(
                            "channel",
                            detail,
                            format!("see {}", self.command("status")),
                        );
                    }
                }
            }
        }
    }

    /// The newest policy that is in force from `source` to `destination`.
    fn valid(&self, source: Asn, destination: Asn) -> Option<Policy<'a>> {
        let valid = self.between(source, destination).filter(|it| it.validity().contains(self.now));
        valid.max_by_key(|policy| policy.request.start).cloned()
    }

    fn between(&self, source: Asn, destination: Asn) -> impl Iterator<Item = &Policy<'a>> {
        let ends = |path: &Path| (path.source(), path.destination());
        self.policies.iter().filter(move |it| ends(&it.request.path) == (source, destination))
    }

    fn as_source(&mut self) -> Result<()> {
        let (node, peer, now) = (self.node, self.peer, self.now);
        if node.suspended()?.contains(&peer) {
            let mend = format!("{} {}", self.command("policy resume"), peer.0);
            self.list.missing("stamping", format!("{peer} is suspended"), mend);
        }
        if let Some(policy) = self.valid(node.asn(), peer) {
            self.path(&policy.request.path);
            self.policy(&policy);
            let named =
                self.between(node.asn(), peer).flat_map(|it| it.request.destinations.iter());
            let named = Vec::from_iter(fair_wire::Prefix::outermost(&mut Vec::from_iter(named)));
            let mut left = node.trusted().prefixes(peer);
            left.retain(|prefix| !covers(&named, *prefix));
            if !left.is_empty() {
                self.list.note("coverage", format!("no policy has all of {}", left.text()));
            }
            return Ok(());
        }
        let import = format!("{} DUMP", self.command("routes import"));
        let routed = node.route_to(peer, &[], now);
        match (&routed, self.plan.asks_for) {
            (Ok(Some(routed)), _) => self.path(&routed.path),
            (Ok(None), Some(_)) => {
                self.list.missing("path", "the agent needs AS paths, and the node has none", import)
            }
            (Err(cause), Some(_)) => self.list.missing("path", cause, import),
            (_, None) => {
                self.list.note("path", "none is known from BGP, so a request must name it")
            }
        }
        let detail = match default_rate(node, peer, now)? {
            Some(rate) => {
                format!("there is none, so traffic is held to {rate} by the default policy")
            }
            None => "there is none, so traffic leaves plain".into(),
        };
        let mend = match self.plan.asks_for {
            Some(_) if self.plan.always.contains(&peer) => {
                format!(
                    "the agent keeps asking, and its log says why it fails; {peer} must grant to this AS"
                )
            }
            Some(_) => format!("send traffic, or add {} to `always` under [agent.source]", peer.0),
            None => {
                let via = if matches!(routed, Ok(Some(_))) { "" } else { " --via ASN,..." };
                format!(
                    "{} --to {}{via} --rate RATE -o request",
                    self.command("policy request"),
                    peer.0
                )
            }
        };
        self.no_policy(node.asn(), peer, detail, mend);
        Ok(())
    }

    fn as_destination(&mut self) -> Result<()> {
        let (node, peer) = (self.node, self.peer);
        match self.plan.grants_peer {
            Some(limit) => match small_burst(limit.burst) {
                Some(doubt) => {
                    self.list.missing("grant rule", doubt, "raise its `cbs` in node.toml")
                }
                None => self.list.ok(
                    "grant rule",
                    format!("up to {}, with a burst of {}", limit.rate, limit.burst),
                ),
            },
            None => self.list.note(
                "grant rule",
                format!("no [[agent.destination.grant]] is for {peer}, so you grant by hand"),
            ),
        }
        if let Some(policy) = self.valid(peer, node.asn()) {
            self.path(&policy.request.path);
            self.policy(&policy);
            if node.unproven(self.now)?.iter().any(|entry| entry.id == policy.id()) {
                let mend = format!(
                    "if the path is wrong, agree on the true one; if the transit AS was at fault, {} {}",
                    self.command("suspects lift"),
                    peer.0
                );
                self.list.missing(
                    "proof",
                    "the policy is unproven, and served as unaccountable",
                    mend,
                );
            }
            return Ok(());
        }
        let mut grants = self.grants.iter().filter_map(|it| Grant::parse(&it.bytes).ok());
        let (detail, mend) = if grants
            .any(|it| it.request.path.source() == peer && self.now < it.terms.expiry)
        {
            let install = self.command("policy install");
            (
                "it is granted, but the acceptance has not come back",
                format!("have {peer} run `fair policy accept`, then {install} POLICY"),
            )
        } else if self.plan.grants_peer.is_some() {
            (
                "there is none",
                format!("have {peer} run `fair peer check {}`: its agent must ask", node.asn().0),
            )
        } else {
            let grant = self.command("policy grant");
            (
                "there is none",
                format!(
                    "have {peer} run `fair policy request`, then {grant} REQUEST --cir RATE --cbs SIZE -o grant"
                ),
            )
        };
        self.no_policy(peer, node.asn(), detail.into(), mend);
        Ok(())
    }

    fn as_transit(&mut self) {
        let peer = self.peer;
        match (self.node.neighbours().contains(&peer), self.has_link(peer)) {
            (true, _) => {
                self.list.ok("neighbour", format!("traffic from {peer} is endorsed"));
                self.link(peer);
            }
            (false, Some(true)) => {
                let detail =
                    format!("router.toml has a link to {peer}, but node.toml does not list it");
                self.list.missing(
                    "neighbour",
                    detail,
                    format!("add {} to `neighbours` in node.toml", peer.0),
                );
            }
            (false, _) if self.node.neighbours().is_empty() => {
                let mend = "list the ASes that you have links to as `neighbours` in node.toml";
                self.list.missing("neighbour", "this AS has none, so it endorses nothing", mend);
            }
            (false, _) => {
                let others = self.node.neighbours().to_vec().text();
                self.list.note(
                    "neighbour",
                    format!("{peer} is none, so its traffic must come through {others}"),
                );
            }
        }
    }

    fn no_policy(&mut self, source: Asn, destination: Asn, detail: String, mend: String) {
        match self.between(source, destination).map(|it| it.request.start).min() {
            Some(start) => self.list.missing(
                "policy",
                format!("it starts only at {}", Utc(start)),
                "wait, or check the clock",
            ),
            None => self.list.missing("policy", detail, mend),
        }
    }

    fn policy(&mut self, policy: &Policy<'_>) {
        let (limit, again) = (policy.terms.limit, "agree on a new policy");
        match policy.verify(&self.node.checker(self.now)) {
            Ok(()) => {
                let (tag, end) = (policy.request.tag.0, Utc(policy.terms.expiry));
                self.list.ok(
                    "policy",
                    format!(
                        "tag {tag}, {} with a burst of {}, until {end}",
                        limit.rate, limit.burst
                    ),
                );
            }
            Err(cause) => self.list.missing(
                "policy",
                format!("it no longer holds: {cause}"),
                format!("restore that trust, or {again}"),
            ),
        }
        if let Some(doubt) = small_burst(limit.burst) {
            self.list.missing("burst", doubt, format!("{again}, with a larger --cbs"));
        }
    }

    fn path(&mut self, path: &Path) {
        match path.transits().next() {
            Some(_) => self.list.ok("path", path),
            None => {
                self.list.note("path", format!("{path}, on which no transit AS can judge a flood"))
            }
        }
        for transit in path.transits() {
            if self.identity(transit).is_none() {
                let detail = format!("no valid identity of {transit} is trusted");
                self.list.missing("transit AS", detail, self.add_command());
            }
        }
        let own = self.node.asn();
        self.link(if path.source() == own { path.first_hop() } else { path.before(own) });
    }

    fn has_link(&self, asn: Asn) -> Option<bool> {
        Some(linked_ases(self.router.as_ref()?.as_ref().ok()?).contains(&asn))
    }

    fn link(&mut self, asn: Asn) {
        match self.has_link(asn) {
            Some(true) => self.list.ok("link", format!("router.toml has one to {asn}")),
            Some(false) => {
                let mend = format!(
                    "give a [[link]] `neighbour = {}`, unless another router has that link",
                    asn.0
                );
                self.list.missing("link", format!("router.toml has none to {asn}"), mend);
            }
            None => {}
        }
    }
}
