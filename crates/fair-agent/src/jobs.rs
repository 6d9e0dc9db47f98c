//! Calls to other ASes: each on a thread of its own, and tried again with back-off.
//!
//! A duty says which jobs it wants, judging by what is on disk. So there is no queue to lose in a
//! crash, and an AS that does not answer holds up only the jobs that call it. Jobs wait in order of
//! time, so one that is not due costs nothing.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Display;
use std::hash::Hash;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use fair_wire::Asn;

use crate::problems::{self, Raised};
use crate::state::{Failure, State};

const FIRST_RETRY: Duration = Duration::from_millis(200);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
const MOST_FOR_ONE_PEER: usize = 2;
const MOST_AT_ONCE: usize = 64;
/// For how long one [`Jobs::run`] goes on filling the places that become free.
const LONGEST_RUN: Duration = Duration::from_millis(200);

/// What a job asks for when it ends.
pub(crate) enum Next {
    Done,
    AgainIn(Duration),
    /// Part of it failed. It backs off, but for no longer than this, when another part is due.
    /// The job raises its own problem.
    RetryWithin(Duration, Failure),
}

impl Next {
    pub(crate) fn in_seconds(seconds: u32) -> Self {
        Self::AgainIn(Duration::from_secs(seconds.into()))
    }
}

/// The peer, and what names the job among those for that peer. That is shown when it fails.
type Key<K> = (Asn, K);
type Work = Arc<dyn Fn(&State) -> Result<Next, Failure> + Send + Sync>;

/// When a waiting job is to start. Earlier ones compare less.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    First,
    At(Instant),
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Waiting(Due),
    /// With when to start again, if it has been hurried meanwhile.
    Running(Option<Due>),
    Done,
}

struct Job {
    work: Work,
    phase: Phase,
    is_wanted: bool,
    failures: u32,
    last_failure: String,
    problem: Option<Raised>,
}

pub(crate) struct Jobs<K> {
    jobs: HashMap<Key<K>, Job>,
    waiting: BTreeSet<(Due, Key<K>)>,
    /// It can hold jobs that have been forgotten.
    running: Vec<Key<K>>,
    report: mpsc::Sender<(Key<K>, Result<Next, Failure>)>,
    results: mpsc::Receiver<(Key<K>, Result<Next, Failure>)>,
}

impl<K> Default for Jobs<K> {
    fn default() -> Self {
        let ((report, results), (jobs, waiting, running)) = (mpsc::channel(), Default::default());
        Self { jobs, waiting, running, report, results }
    }
}

impl<K: Copy + Ord + Hash + Display + Send + 'static> Jobs<K> {
    /// Adds a job unless it is known, and says whether it is done.
    pub(crate) fn want(
        &mut self,
        key: Key<K>,
        work: impl Fn(&State) -> Result<Next, Failure> + Send + Sync + 'static,
    ) -> bool {
        let job = self.jobs.entry(key).or_insert_with(|| {
            let due = Due::At(Instant::now());
            self.waiting.insert((due, key));
            let (work, phase) = (Arc::new(work), Phase::Waiting(due));
            let (failures, last_failure, problem) = Default::default();
            Job { work, phase, is_wanted: true, failures, last_failure, problem }
        });
        job.is_wanted = true;
        job.phase == Phase::Done
    }

    /// Forgets the jobs that have not been wanted since the last call. It looks at every job.
    pub(crate) fn forget_unwanted(&mut self) {
        for (key, job) in self.jobs.extract_if(|_, job| !std::mem::take(&mut job.is_wanted)) {
            if let Phase::Waiting(due) = job.phase {
                self.waiting.remove(&(due, key));
            }
        }
    }

    /// Starts a job ahead of all others, because what it depends on has changed.
    pub(crate) fn hurry(&mut self, key: Key<K>) {
        self.bring_forward(key, Due::First);
    }

    /// Ends a job's wait, but lets those that are due already go first.
    pub(crate) fn retry(&mut self, key: Key<K>) {
        self.bring_forward(key, Due::At(Instant::now()));
    }

    fn bring_forward(&mut self, key: Key<K>, due: Due) {
        match self.jobs.get_mut(&key).map(|job| &mut job.phase) {
            Some(Phase::Waiting(old)) if due < *old => {
                self.waiting.remove(&(std::mem::replace(old, due), key));
                self.waiting.insert((due, key));
            }
            Some(Phase::Running(again)) => *again = Some(again.map_or(due, |old| old.min(due))),
            _ => {}
        }
    }

    /// Takes in the results of the jobs that have ended.
    pub(crate) fn collect(&mut self, state: &State) {
        while let Ok((key, result)) = self.results.try_recv() {
            self.finish(state, key, result);
        }
    }

    /// Starts the jobs that are due.
    pub(crate) fn run(&mut self, state: &Arc<State>) {
        let end = Instant::now() + LONGEST_RUN;
        loop {
            self.collect(state);
            while let Some((due, key)) = self.next_due() {
                self.start(state, due, key);
            }
            let left = end.checked_duration_since(Instant::now());
            let left = left.filter(|_| self.running.len() == MOST_AT_ONCE);
            match left.and_then(|left| self.results.recv_timeout(left).ok()) {
                Some((key, result)) => self.finish(state, key, result),
                None => return,
            }
        }
    }

    fn next_due(&self) -> Option<(Due, Key<K>)> {
        let now = Due::At(Instant::now());
        let has_room = |key: &Key<K>| {
            let to_peer = self.running.iter().filter(|(peer, _)| *peer == key.0).count();
            to_peer < MOST_FOR_ONE_PEER && !self.running.contains(key)
        };
        let may_start = |(due, _): &(Due, _)| *due <= now && self.running.len() < MOST_AT_ONCE;
        self.waiting.iter().copied().take_while(may_start).find(|(_, key)| has_room(key))
    }

    fn start(&mut self, state: &Arc<State>, due: Due, key: Key<K>) {
        self.waiting.remove(&(due, key));
        let Some(job) = self.jobs.get_mut(&key) else { return };
        job.phase = Phase::Running(None);
        self.running.push(key);
        let (work, shared, report) = (job.work.clone(), state.clone(), self.report.clone());
        let started = thread::Builder::new().spawn(move || {
            let result = catch_unwind(AssertUnwindSafe(|| work(&shared)));
            // Nobody listens once the agent has stopped.
            drop(report.send((key, result.unwrap_or_else(|_| Err("it panicked".into())))));
        });
        if let Err(error) = started {
            self.finish(state, key, Err(error.into()));
        }
    }

    fn finish(&mut self, state: &State, key: Key<K>, result: Result<Next, Failure>) {
        self.running.retain(|other| *other != key);
        let Some(job) = self.jobs.get_mut(&key) else { return };
        let Phase::Running(hurried) = job.phase else { return };
        let is_failure = result.is_err();
        job.problem.take_if(|_| !is_failure);
        let wait = match result.unwrap_or_else(|failure| Next::RetryWithin(LONGEST_RETRY, failure))
        {
            Next::Done => {
                job.phase = Phase::Done;
                return;
            }
            Next::AgainIn(wait) => {
                (job.failures, job.last_failure) = Default::default();
                wait
            }
            Next::RetryWithin(longest, failure) => {
                let ((peer, name), failure) = (key, failure.to_string());
                if job.last_failure != failure {
                    let line = format!("{name} {peer} failed, and will be tried again: {failure}");
                    state.log(&line);
                    job.problem = is_failure.then(|| state.raise(problems::Kind::Call, line));
                }
                (job.failures, job.last_failure) = (job.failures.saturating_add(1), failure);
                back_off(job.failures).min(longest)
            }
        };
        let due = hurried.unwrap_or(Due::At(Instant::now() + wait));
        job.phase = Phase::Waiting(due);
        self.waiting.insert((due, key));
    }
}

fn back_off(failures: u32) -> Duration {
    LONGEST_RETRY.min(FIRST_RETRY * (1 << (failures - 1).min(16)))
}

#[cfg(test)]
#[test]
fn waits_double_up_to_a_minute() {
    let waits = [1, 2, 3, 9, 10, u32::MAX].map(|failures| back_off(failures).as_millis());
    assert_eq!(waits, [200, 400, 800, 51_200, 60_000, 60_000]);
}
