//! Tells `fair status` and Prometheus how the agent is. Peers reach neither: the status is on a
//! socket in the node's folder, and the metrics have an address of their own.

mod metrics;
mod server;
mod socket;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(crate) use self::server::Monitor;
use crate::outbox::Tray;
use crate::problems;
use crate::reports::Report;
use crate::state::{State, locked};

const MOST_PROBLEMS: usize = 50;

/// An agent at one moment. Counts start at zero when it does. Fields are only ever added, and a
/// figure that could not be read from the node is `None`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    /// Its AS.
    pub asn: u32,
    /// Its process.
    pub pid: u32,
    /// For how many seconds it has run.
    pub uptime: u64,
    /// Where it listens for peers.
    pub listen: String,
    /// Where it serves metrics.
    pub metrics: Option<String>,
    /// `source`, `transit` and `destination`, as far as its settings make it each.
    pub roles: Vec<String>,
    /// The accepted policies that its AS is the source of.
    pub outgoing_policies: Option<u64>,
    /// Those that it is the destination of.
    pub incoming_policies: Option<u64>,
    /// The protests that wait for approval.
    pub pending_protests: Option<u64>,
    /// Those that not every AS has answered or heard the verdicts on.
    pub open_protests: Option<u64>,
    /// The penalties in force.
    pub penalties: Option<u64>,
    /// The page of the newest report.
    pub last_report: Option<String>,
    /// What came of peers' requests.
    pub requests: Requests,
    /// How many events of each kind there have been.
    pub events: BTreeMap<String, u64>,
    /// The latest of them, oldest first.
    pub recent_events: Vec<Recent>,
    /// Whether a hook is set.
    pub has_hook: bool,
    /// What came of its calls.
    pub hook: Hook,
    /// The first of the things that are wrong now.
    pub problems: Vec<Problem>,
    /// How many there are of each kind, listed or not.
    pub problem_counts: BTreeMap<String, u64>,
}

/// Counts of peers' requests.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Requests {
    /// Done as asked.
    pub answered: u64,
    /// Refused, with a reason.
    pub refused: u64,
    /// Not done, through a fault of this agent's.
    pub failed: u64,
}

/// Counts of events for the hook.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Hook {
    /// It exited with 0.
    pub succeeded: u64,
    /// It could not start, or exited with another status.
    pub failed: u64,
    /// It was killed.
    pub timed_out: u64,
    /// Too many were waiting.
    pub dropped: u64,
    /// Those that wait now.
    pub waiting: u64,
}

/// An event.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Recent {
    /// When, in Unix seconds.
    pub time: u32,
    /// Its kind.
    pub event: String,
    /// What happened.
    pub message: String,
}

/// Something that is wrong.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Problem {
    /// `settings`, `duty`, `hook`, `default-policy`, `setup` or `call`.
    pub kind: String,
    /// Since when, in Unix seconds.
    pub since: u32,
    /// What it is.
    pub message: String,
}

impl Status {
    /// Fills in all but the addresses, which `self` has.
    fn gathered(mut self, state: &State) -> Self {
        let (current, now) = (state.last_read(), state.now());
        let (node, settings) = (&current.node, &current.settings);
        (self.asn, self.pid) = (node.asn().0, std::process::id());
        self.uptime = state.started.elapsed().as_secs();
        let roles = [
            settings.source.as_ref().map(|_| "source"),
            Some("transit"),
            settings.destination.as_ref().map(|_| "destination"),
        ];
        self.roles = roles.into_iter().flatten().map(String::from).collect();

        self.outgoing_policies = count(node.accepted_ids(now));
        self.incoming_policies = count(node.incoming_entries(now));
        self.pending_protests = count(Tray::Pending.list(node));
        self.open_protests = count(Tray::Outbox.list(node));
        self.penalties = count(node.penalties(now));
        let reports = Report::list(node.dir()).unwrap_or_default();
        let page = reports.iter().rev().map(|it| it.page(node.dir())).find(|page| page.exists());
        self.last_report = page.map(|page| page.to_string_lossy().into());

        let standing = locked(&state.problems).standing();
        let of_kind = |kind| standing.iter().filter(|it| it.kind == kind).count() as u64;
        self.problem_counts = problems::Kind::NAMES.map(|kind| (kind.into(), of_kind(kind))).into();
        self.problems = standing.iter().take(MOST_PROBLEMS).map(|it| (**it).clone()).collect();
        self.requests = *locked(&state.requests);
        let events = locked(&state.events);
        (self.has_hook, self.hook) = (!settings.hook.is_empty(), events.hook);
        (self.events, self.recent_events) = (events.counts(), events.recent.clone().into());
        self
    }
}

fn count<T, E>(all: Result<Vec<T>, E>) -> Option<u64> {
    all.ok().map(|all| all.len() as u64)
}
