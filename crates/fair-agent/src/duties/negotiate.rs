//! As a source: keeping a policy for each path to one destination.
//!
//! Each run goes through the paths, those in use first, and sets up a policy for any that lacks a
//! good one. A path that fails, or a prefix that cannot be had, costs only itself.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fair_node::{Error, NewRequest, Node, Routed};
use fair_policy::MAX_PREFIXES;
use fair_routes::RouteTable;
use fair_wire::{Asn, Prefix, Seconds};

use super::exchange::{Disputed, set_up};
use super::held::{Held, LEAD, Need};
use crate::events::{Event, Kind};
use crate::jobs::Next;
use crate::problems::{self, Raised};
use crate::settings;
use crate::state::{Failure, State, locked};

/// The most seconds between two runs.
const RECHECK: u32 = 600;
/// With so many policies held, a standby path gets none. It is half of the usual `max_policies`,
/// which leaves the rest for renewals and for the paths in use.
const MOST_BEFORE_STANDBY: usize = 8;
/// Each disputed prefix costs a round of calls.
const MOST_DISPUTED: usize = 16;
const PREFIXES_IN_A_LINE: usize = 32;
const NO_PATH: &str = "the routing table has no path that a policy can hold: give the node routes \
    to that AS's prefixes, with `fair routes import` or [agent.bmp]";

pub(super) struct Negotiator {
    destination: Asn,
    /// The routes that the destination originates.
    routes: Mutex<Arc<RouteTable>>,
    /// What the last run had to say. A line is logged only when it is new.
    notices: Mutex<BTreeSet<String>>,
    /// Why the last run left a path without a policy.
    failure: Mutex<Option<(String, Raised)>>,
}

impl Negotiator {
    pub(super) fn new(destination: Asn) -> Self {
        let (routes, notices, failure) = Default::default();
        Self { destination, routes, notices, failure }
    }

    /// Says whether they differ from those before.
    pub(super) fn set_routes(&self, routes: RouteTable) -> bool {
        let mut kept = locked(&self.routes);
        let differ = **kept != routes;
        *kept = Arc::new(routes);
        differ
    }

    pub(super) fn run(&self, state: &State) -> Result<Next, Failure> {
        let (current, routes) = (state.current()?, locked(&self.routes).clone());
        let (node, destination) = (&current.node, self.destination);
        let Some(settings) = &current.settings.source else {
            return Ok(Next::in_seconds(RECHECK));
        };
        let paths = node.paths(&routes, destination, true, state.now());
        let mut run = Run::new(state, node, settings, &paths.in_use);
        paths.left_out.iter().for_each(|(prefix, why)| run.leave_out(*prefix, why));
        paths.in_use.iter().for_each(|routed| run.serve(routed, Use::Now));
        paths.standby.iter().for_each(|routed| run.serve(routed, Use::Standby));
        if paths.in_use.is_empty() {
            run.failures.push(NO_PATH.into());
        }
        self.tell(state, [&run.failures[..], &run.declined].concat().join("; "));

        let (notices, mut logged) = (run.notices(destination), locked(&self.notices));
        notices.difference(&logged).for_each(|line| state.log(line));
        *logged = notices;
        let wait = Duration::from_secs(run.wait.into());
        Ok(match run.failures.is_empty() {
            true => Next::AgainIn(wait),
            false => Next::RetryWithin(wait, run.failures.join("; ").into()),
        })
    }

    /// `why` is empty if all went well. The same failure is one event, however often it recurs.
    fn tell(&self, state: &State, why: String) {
        let (mut told, destination) = (locked(&self.failure), self.destination);
        told.take_if(|(before, _)| *before != why);
        if told.is_none() && !why.is_empty() {
            let message = format!("setting up a policy with {destination} failed: {why}");
            *told = Some((why, state.raise(problems::Kind::Setup, &message)));
            state.emit(Event::new(Kind::SetupFailed, message).with("destination", destination.0));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Now,
    Standby,
}

/// One pass over a destination's paths.
struct Run<'a> {
    state: &'a State,
    node: &'a Node,
    settings: &'a settings::Source,
    in_use: &'a [Routed],
    /// Seconds until a policy is to be renewed.
    wait: u32,
    failures: Vec<String>,
    declined: Vec<String>,
    remarks: Vec<String>,
    /// By the reason.
    left_out: BTreeMap<String, BTreeSet<Prefix>>,
}

impl<'a> Run<'a> {
    fn new(
        state: &'a State,
        node: &'a Node,
        settings: &'a settings::Source,
        in_use: &'a [Routed],
    ) -> Self {
        let (failures, declined, remarks, left_out) = Default::default();
        Self { state, node, settings, in_use, wait: RECHECK, failures, declined, remarks, left_out }
    }

    fn leave_out(&mut self, prefix: Prefix, why: impl ToString) {
        self.left_out.entry(why.to_string()).or_default().insert(prefix);
    }

    fn serve(&mut self, routed: &Routed, usage: Use) {
        let path = &routed.path;
        match self.secure_policy(routed, usage) {
            // Never 0, so that a destination that grants seconds is not asked without pause.
            Ok(renewal) => self.wait = self.wait.min(renewal.minus(self.state.now().0).0.max(LEAD)),
            // Asking again soon would only get the same terms.
            Err(why) if matches!(why.downcast_ref(), Some(Error::PoorTerms(_))) => {
                self.declined.push(format!("declined a policy for {path}: {why}"));
            }
            Err(why) => self.failures.push(format!("on {path}, {why}")),
        }
    }

    /// Sets up a policy unless a good one is held. Gives the time at which to look again.
    fn secure_policy(&mut self, routed: &Routed, usage: Use) -> Result<Seconds, Failure> {
        let (node, path, min_rate) = (self.node, &routed.path, self.settings.min_rate());
        let held = Held::read(node, path.destination(), self.state.now())?;
        let mut new = NewRequest::new(path.clone(), self.settings.rate.0);
        (new.destinations, new.supersedes_last) = (routed.destinations.clone(), true);
        for (prefix, why) in node.fill_prefixes(&mut new, self.state.now()) {
            self.leave_out(prefix, why);
        }
        let mut disputed = Vec::new();
        loop {
            let now = self.state.now();
            let need =
                Need { path, sources: &new.sources, destinations: &new.destinations, min_rate };
            if now < held.renewal(&need) {
                return Ok(held.renewal(&need));
            }
            if usage == Use::Standby && held.count() >= MOST_BEFORE_STANDBY {
                let why = format!("{MOST_BEFORE_STANDBY} or more are held with that AS");
                self.remarks.push(format!("no standby policy for {path}: {why}"));
                return Ok(now.plus(RECHECK));
            }
            let mut asked = new.clone();
            asked.start = Some(held.next_start(now));
            if held.lacks_only_prefixes(&need, now) {
                self.widen(&mut asked.destinations, &disputed);
            }
            let dispute = match set_up(self.state, node, &asked, min_rate) {
                Ok(()) => return Ok(now),
                Err(failure) => *failure.downcast::<Disputed>()?,
            };
            disputed.push(dispute.prefix);
            new.sources.retain(|prefix| *prefix != dispute.prefix);
            new.destinations.retain(|prefix| *prefix != dispute.prefix);
            self.leave_out(dispute.prefix, format!("{} does not know whose it is", dispute.by));
            let is_empty = new.sources.is_empty() || new.destinations.is_empty();
            if is_empty || disputed.len() > MOST_DISPUTED {
                return Err(dispute.into());
            }
        }
    }

    /// Adds the prefixes of all other paths. Prefixes that move to a path one by one would
    /// otherwise cost a policy each.
    fn widen(&self, destinations: &mut Vec<Prefix>, disputed: &[Prefix]) {
        let others = self.in_use.iter().flat_map(|routed| &routed.destinations);
        let mut all = destinations.clone();
        all.extend(others.filter(|prefix| !disputed.contains(prefix)));
        let all = Vec::from_iter(Prefix::outermost(&mut all));
        if all.len() <= MAX_PREFIXES {
            *destinations = all;
        }
    }

    fn notices(&self, destination: Asn) -> BTreeSet<String> {
        let mut lines = BTreeSet::from_iter(self.remarks.iter().chain(&self.declined).cloned());
        for (why, prefixes) in &self.left_out {
            let names = Vec::from_iter(prefixes.iter().map(Prefix::to_string));
            lines.extend(names.chunks(PREFIXES_IN_A_LINE).map(|names| {
                format!("left out of the policies with {destination}: {} ({why})", names.join(", "))
            }));
        }
        lines
    }
}
