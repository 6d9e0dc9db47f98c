//! As a source: policies and a profile for each destination that hosts send to.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use fair_node::Node;
use fair_router::status::Status;
use fair_wire::Asn;

use super::demand::Demand;
use super::fetch::fetch_profile;
use super::limits::LimitReporter;
use super::negotiate::Negotiator;
use super::stuck::StuckMonitor;
use super::table::Table;
use super::{Derived, Duty};
use crate::http::has_agent;
use crate::jobs::Jobs;
use crate::settings;
use crate::state::{Current, Failure, State};
use crate::throttle::Throttle;

/// The least time between two looks at the router's status and the routing table.
const LOOK_EVERY: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Call {
    Negotiate,
    FetchProfile,
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Negotiate => "setting up a policy with",
            Self::FetchProfile => "fetching the profile of",
        })
    }
}

#[derive(Default)]
pub(super) struct Source {
    jobs: Jobs<Call>,
    throttle: Throttle,
    demand: Demand,
    limits: LimitReporter,
    stuck: StuckMonitor,
    table: Table,
    negotiators: BTreeMap<Asn, Arc<Negotiator>>,
    /// Made anew when trust or the settings change.
    hurried: Derived<()>,
}

impl Duty for Source {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure> {
        let Some(settings) = &current.settings.source else { return Ok(()) };
        let mut result = Ok(());
        if let Some(started) = self.throttle.start() {
            result = self.look(state, current, settings);
            self.throttle.pause(started, LOOK_EVERY);
        }
        self.jobs.run(state);
        result
    }
}

impl Source {
    /// Brings the jobs in line with the traffic, the settings and the routing table.
    fn look(
        &mut self,
        state: &State,
        current: &Arc<Current>,
        settings: &settings::Source,
    ) -> Result<(), Failure> {
        let node = &current.node;
        // With no router there is no traffic, and that is no fault of the agent's.
        if let Ok(status) = Status::ask(node.dir()) {
            self.demand.update(&status);
            self.limits.update(state, &status, settings.rate.0);
        }
        let is_reread = self.hurried.is_outdated(current);
        let is_rerouted = self.table.refresh(node.dir())?;
        if self.demand.take_change() || is_reread || is_rerouted {
            let busy = self.demand.destinations().filter(|it| has_agent(node, *it, state.now()));
            let wanted = settings.always.iter().map(|asn| asn.0).chain(busy).collect();
            self.choose_jobs(state, node, &wanted, is_rerouted);
        }
        self.hurried.get(current, || {
            self.negotiators.keys().for_each(|peer| self.jobs.retry((*peer, Call::Negotiate)));
            Ok(())
        })?;
        let wanted = settings.always.iter().map(|asn| asn.0).chain(self.demand.destinations());
        self.stuck.update(state, node, wanted, settings.rate.0)
    }

    fn choose_jobs(
        &mut self,
        state: &State,
        node: &Node,
        wanted: &BTreeSet<Asn>,
        is_rerouted: bool,
    ) {
        self.negotiators.retain(|peer, _| wanted.contains(peer));
        let outdated = wanted.iter().filter(|it| is_rerouted || !self.negotiators.contains_key(it));
        for (peer, routes) in self.table.split(outdated.copied()) {
            let new = || Arc::new(Negotiator::new(peer));
            if self.negotiators.entry(peer).or_insert_with(new).set_routes(routes) {
                self.jobs.hurry((peer, Call::Negotiate));
            }
        }
        for (&peer, negotiator) in &self.negotiators {
            let negotiator = negotiator.clone();
            self.jobs.want((peer, Call::Negotiate), move |state| negotiator.run(state));
            if has_agent(node, peer, state.now()) {
                self.jobs.want((peer, Call::FetchProfile), move |state| fetch_profile(state, peer));
            }
        }
        self.jobs.forget_unwanted();
    }
}
