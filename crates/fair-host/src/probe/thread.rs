//! The thread between the cores and the [`Prober`].

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use fair_router::Snapshot;
use fair_tb::Time;
use fair_wire::probe::Token;

use super::channels::{self, Channel, Channels};
use super::core_end::{CoreEnd, Event, Order};
use super::prober::{Change, PathId, Prober, State};
use super::problems::{Key, Log, Problem, Problems};
use super::usage::Usage;
use crate::shared::Shared;

/// The shortest and the longest sleep.
const SLEEP: (Duration, Duration) = (Duration::from_millis(2), Duration::from_millis(20));
const TIDY_EVERY: Duration = Duration::from_secs(1);
const MAX_EVENTS: usize = 16 << 10;
const MAX_ORDERS: usize = 1024;

/// The way to one core.
struct ToCore {
    orders: rtrb::Producer<Order>,
    /// Orders to step aside or to resume that found no room. None may be lost.
    waiting: VecDeque<Order>,
}

/// The probing thread's state.
pub struct Probing {
    prober: Prober,
    /// The snapshot that `channels` is of.
    snapshot: Option<Arc<Snapshot>>,
    channels: Channels,
    /// By bucket, for the channels in use.
    usage: BTreeMap<u32, Usage>,
    /// The paths that the log has said to have nothing to probe.
    warned: BTreeSet<PathId>,
    /// The cores that take traffic from hosts.
    senders: Vec<ToCore>,
    events: (SyncSender<Event>, Receiver<Event>),
    log: Log,
    next_tidy: Time,
}

impl Default for Probing {
    fn default() -> Self {
        Self {
            prober: Prober::new(),
            snapshot: None,
            channels: Channels::new(),
            usage: BTreeMap::new(),
            warned: BTreeSet::new(),
            senders: Vec::new(),
            events: sync_channel(MAX_EVENTS),
            log: Log::new(),
            next_tidy: Time(0),
        }
    }
}

impl Probing {
    /// The end for one more core. A sender is one that takes traffic from internal links.
    pub fn add_core(&mut self, is_sender: bool) -> CoreEnd {
        let (orders, from_thread) = rtrb::RingBuffer::new(MAX_ORDERS);
        let number = self.senders.len();
        if is_sender {
            self.senders.push(ToCore { orders, waiting: VecDeque::new() });
        }
        CoreEnd::new(number, from_thread, self.events.0.clone())
    }

    /// Runs until the router stops.
    pub fn run(mut self, shared: &Shared, problems: &Mutex<Problems>) {
        let started = Instant::now();
        while !shared.is_stopping() {
            let now = started.elapsed().into();
            let mut problems = problems.lock().unwrap_or_else(PoisonError::into_inner);
            self.step(shared.snapshot(), &mut problems, now);
            drop(problems);
            let until = |due: Time| Duration::from(due).saturating_sub(started.elapsed());
            thread::sleep(self.prober.next_due().map_or(SLEEP.1, until).clamp(SLEEP.0, SLEEP.1));
        }
    }

    pub(super) fn step(&mut self, snapshot: Arc<Snapshot>, problems: &mut Problems, now: Time) {
        let last = self.snapshot.replace(snapshot.clone());
        if last.is_none_or(|last| !probes_alike(&last, &snapshot)) {
            self.follow(channels::of(&snapshot), problems, now);
        }
        for _ in 0..MAX_EVENTS {
            let Ok(event) = self.events.1.try_recv() else { break };
            self.take(event, problems, now);
        }
        while let Some(pair) = self.prober.next_pair(now, random_tokens) {
            let core = self.usage.get(&pair.path.bucket).map_or(0, |usage| usage.core);
            if let Some(core) = self.senders.get_mut(core) {
                let _ = core.orders.push(Order::Send(pair));
            }
        }
        self.apply_changes(problems, now);
        if now >= self.next_tidy {
            self.next_tidy = now.plus(TIDY_EVERY);
            self.tidy(problems, now);
        }
    }

    /// Changes over to new channels. Those that stay keep their state.
    fn follow(&mut self, channels: Channels, problems: &mut Problems, now: Time) {
        let old = std::mem::replace(&mut self.channels, channels);
        let way = |channel: &Channel, id: &PathId| {
            (channel.info.peer, channel.info.first_hop, id.version)
        };
        let aside = self.prober.stepped_aside();
        let broken =
            BTreeSet::from_iter(aside.filter_map(|id| Some(way(old.get(&id.bucket)?, &id))));

        for (bucket, channel) in &old {
            let new = self.channels.get(bucket).filter(|new| new.info == channel.info);
            if new.is_none() {
                self.usage.remove(bucket);
                problems.forget(*bucket);
            }
            if new.is_none_or(|new| new.paths.is_empty()) {
                for (id, _) in &channel.paths {
                    self.prober.forget(*id);
                    self.warned.remove(id);
                }
            }
        }
        for (&bucket, channel) in &self.channels {
            let is_new = old.get(&bucket).is_none_or(|old| old.info != channel.info);
            for (id, targets) in &channel.paths {
                self.prober.aim(*id, targets, channel.info.limit.rate);
                // A renewed policy need not lose packets to learn what the one before it knew.
                if is_new && broken.contains(&way(channel, id)) {
                    self.prober.start_aside(*id);
                }
            }
            let key = (Problem::Suspended, bucket, None);
            if !channel.is_suspended {
                problems.clear(key);
            } else if problems.raise(key, &channel.info) {
                self.log.warn(key, &channel.info, now);
            }
        }
    }

    fn take(&mut self, event: Event, problems: &mut Problems, now: Time) {
        match event {
            Event::Used { core, bucket, has_refused } => {
                self.used(core, bucket, has_refused, problems, now)
            }
            Event::Left(pair) => {
                self.prober.left(&pair, now);
                problems.probes.pairs += 1;
            }
            Event::Answer(token) => match self.prober.answer(&token, now) {
                Some(true) => problems.probes.stamped_answers += 1,
                Some(false) => problems.probes.plain_answers += 1,
                None => {}
            },
        }
    }

    fn used(
        &mut self,
        core: usize,
        bucket: u32,
        has_refused: bool,
        problems: &mut Problems,
        now: Time,
    ) {
        let Some(Channel { info, paths, .. }) = self.channels.get(&bucket) else { return };
        let usage = self.usage.entry(bucket).or_default();
        usage.core = core;
        usage.note(has_refused, now);
        let key = (Problem::AtLimit, bucket, None);
        if usage.is_at_limit(now) && problems.raise(key, info) {
            self.log.warn(key, info, now);
        }
        for (id, _) in paths {
            let key = (Problem::NothingToProbe, bucket, Some(id.version));
            if self.prober.carries(*id, now) {
                problems.clear(key);
            } else if problems.raise(key, info) && self.warned.insert(*id) {
                self.log.warn(key, info, now);
            }
        }
    }

    /// Tells the cores and the operator what the prober has concluded.
    fn apply_changes(&mut self, problems: &mut Problems, now: Time) {
        for Change { path, from, to } in self.prober.take_changes() {
            if from.is_aside() != to.is_aside() {
                let order = Order::StepAside(path, to.is_aside());
                self.senders.iter_mut().for_each(|core| core.waiting.push_back(order));
                problems.probes.steps_aside += u64::from(to.is_aside());
            }
            let channel = self.channels.get(&path.bucket).map(|channel| &channel.info);
            let Some(info) = channel.filter(|info| info.serial() == path.serial) else { continue };
            if let Some(key) = problem_of(path, from) {
                problems.clear(key);
            }
            if let Some(key) = problem_of(path, to) {
                problems.raise(key, info);
                self.log.warn(key, info, now);
            } else if (from, to) == (State::SteppedAside, State::Stamping) {
                self.log.resumed(path.version, info, now);
            }
        }
        for ToCore { orders, waiting } in &mut self.senders {
            while waiting.front().is_some_and(|order| orders.push(*order).is_ok()) {
                waiting.pop_front();
            }
        }
    }

    /// Clears the problems that end by themselves.
    fn tidy(&mut self, problems: &mut Problems, now: Time) {
        self.usage.retain(|_, usage| usage.is_in_use(now));
        problems.retain(|(problem, bucket, _)| match problem {
            Problem::AtLimit => self.usage.get(&bucket).is_some_and(|it| it.is_at_limit(now)),
            Problem::NothingToProbe => self.usage.contains_key(&bucket),
            _ => true,
        });
    }
}

fn problem_of(path: PathId, state: State) -> Option<Key> {
    let problem = match state {
        State::SteppedAside => Problem::SteppedAside,
        State::Unanswered => Problem::Unanswered,
        State::Idle | State::Stamping | State::IdleAside => return None,
    };
    Some((problem, path.bucket, Some(path.version)))
}

/// Routes change all the time, and change nothing here.
fn probes_alike(old: &Arc<Snapshot>, new: &Arc<Snapshot>) -> bool {
    Arc::ptr_eq(old, new) || (old.differs_only_in_routes(new) && old.addresses == new.addresses)
}

fn random_tokens() -> Option<[Token; 2]> {
    let mut tokens = [Token::default(); 2];
    getrandom::fill(tokens.as_flattened_mut()).ok().map(|()| tokens)
}
