//! Publishes a new snapshot whenever the node or the kernel changes.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fair_files::printable;
use fair_router::status::Reloads;
use fair_router::{FailSafeLoader, Lease, Live, Snapshot};
use fair_wire::ethernet::Mac;

use crate::clock::Clock;
use crate::diagnose;
use crate::kernel::Follower;
use crate::shared::Shared;

/// How soon a signal, a changed file or an unknown neighbour is acted on.
const TICK: Duration = Duration::from_millis(20);
/// How often a change of routes alone is logged. BMP brings several a second.
const LOG_ROUTES_EVERY: Duration = Duration::from_secs(60);
/// How often expired channels and penalties are cleared out. They stop counting on time anyway.
const TIDY_EVERY: Duration = Duration::from_secs(30);
const SECOND: Duration = Duration::from_secs(1);
/// How many unknown neighbours a core may name in one tick.
const UNRESOLVED: usize = 32;

/// The thread that reads the node and the kernel.
pub struct Control {
    loader: FailSafeLoader,
    live: Live,
    /// Only a router with a tap follows the kernel.
    kernel: Option<Follower>,
    is_kernel_failing: bool,
    clock: Clock,
    unresolved: Vec<rtrb::Consumer<(u16, IpAddr)>>,
}

/// Fires once in each period.
struct Every(Duration, Instant);

impl Every {
    fn new(period: Duration) -> Self {
        Self(period, Instant::now())
    }

    fn is_due(&mut self) -> bool {
        let is_due = Instant::now() >= self.1;
        if is_due {
            self.1 = Instant::now() + self.0;
        }
        is_due
    }
}

impl Control {
    /// Call this once the taps are open.
    pub fn new(loader: FailSafeLoader, macs: Vec<Mac>, clock: Clock) -> Result<Self> {
        let (config, mut live) = (loader.config(), Live::default());
        live.macs = macs;
        let mut follow = || {
            let mut follower = Follower::new(config)?;
            follower.follow(config, &mut live).map(|_| follower)
        };
        let has_tap = config.ports.iter().any(|port| port.tap.is_some());
        let kernel = has_tap.then(&mut follow).transpose().context("cannot read netlink")?;
        Ok(Self { loader, live, kernel, is_kernel_failing: false, clock, unresolved: Vec::new() })
    }

    /// The node and the kernel as they were last read.
    pub fn snapshot(&mut self) -> Arc<Snapshot> {
        self.loader.snapshot(&self.live)
    }

    /// Where one more core can name the neighbours that it lacks.
    pub fn listen_for_unresolved(&mut self) -> rtrb::Producer<(u16, IpAddr)> {
        let (producer, consumer) = rtrb::RingBuffer::new(UNRESOLVED);
        self.unresolved.push(consumer);
        producer
    }

    /// Runs until the router stops. Setting `hang_up` makes it read the node again.
    pub fn run(mut self, shared: &Shared, hang_up: &AtomicBool, reloads: &Mutex<Reloads>) {
        let (mut log_routes, mut seek) = (Every::new(LOG_ROUTES_EVERY), Every::new(SECOND));
        let (mut tidy, mut retired) = (Every::new(TIDY_EVERY), Vec::new());
        while !shared.is_stopping() {
            let is_asked = hang_up.swap(false, Ordering::Relaxed);
            let has_changed = self.loader.changed();
            if has_changed {
                self.let_settle();
            }
            let has_expired =
                tidy.is_due() && self.loader.has_expired(self.clock.now().unix.second());
            let before = shared.snapshot();
            let reread = (is_asked || has_changed || has_expired).then(|| self.reread());
            // A change that is refused can still have brought new routes.
            let is_new = self.follow_kernel() | reread.is_some();
            if is_new {
                retired.push(shared.publish(self.snapshot()));
            }
            if let Some(result) = reread {
                let after = shared.snapshot();
                let is_routine = !is_asked && before.differs_only_in_routes(&after);
                match &result {
                    Ok(()) if is_routine && !log_routes.is_due() => {}
                    Ok(()) => log_reload(&after),
                    Err(cause) => log_refusal(cause, reloads),
                }
                count(result, reloads);
            }
            drop(before);
            retired.retain(|snapshot| Arc::strong_count(snapshot) > 1);

            let named = self
                .unresolved
                .iter_mut()
                .flat_map(|core| std::iter::from_fn(|| core.pop().ok()).take(UNRESOLVED));
            let mut wanted: BTreeSet<_> = named.collect();
            let Some(kernel) = &mut self.kernel else {
                thread::sleep(TICK);
                continue;
            };
            // A new gateway, or a link that is back, should not wait for the next second.
            if seek.is_due() || is_new {
                wanted.extend(shared.snapshot().unresolved());
            }
            wanted.into_iter().for_each(|(link, address)| kernel.resolve(link, address));
            kernel.wait(TICK);
        }
    }

    /// Gives an editor that writes in place a moment to finish: half a file can be a valid one.
    fn let_settle(&mut self) {
        const MOST_TICKS: usize = 10;
        for _ in 0..MOST_TICKS {
            thread::sleep(TICK);
            if !self.loader.changed() {
                return;
            }
        }
    }

    fn reread(&mut self) -> Result<(), String> {
        self.loader.reread(self.clock.now().unix.second()).map_err(printable)
    }

    fn follow_kernel(&mut self) -> bool {
        let Some(kernel) = &mut self.kernel else { return false };
        let result = kernel.follow(self.loader.config(), &mut self.live);
        if let Err(error) = &result
            && !self.is_kernel_failing
        {
            tracing::error!(%error, "cannot read the kernel's tables; keeping the last ones");
        }
        self.is_kernel_failing = result.is_err();
        result.unwrap_or(true)
    }
}

fn log_reload(snapshot: &Snapshot) {
    let Snapshot { routes, suspects, .. } = snapshot;
    tracing::info!(routes, suspects, "reloaded");
    log_findings(snapshot);
}

/// Logs what is wrong with the node and the configuration.
pub fn log_findings(snapshot: &Snapshot) {
    snapshot.alert().inspect(|alert| tracing::error!("{alert}"));
    diagnose::config(snapshot).iter().for_each(|it| tracing::warn!("{}", it.text));
    diagnose::damage(snapshot).iter().for_each(|it| tracing::warn!("{}", it.text));
}

/// Once for each cause, however often the routes change meanwhile.
fn log_refusal(cause: &str, reloads: &Mutex<Reloads>) {
    if reloads.lock().unwrap_or_else(PoisonError::into_inner).refusal.as_deref() != Some(cause) {
        tracing::error!("change refused, so the old state stays: {cause}");
    }
}

fn count(result: Result<(), String>, reloads: &Mutex<Reloads>) {
    let mut reloads = reloads.lock().unwrap_or_else(PoisonError::into_inner);
    *if result.is_ok() { &mut reloads.done } else { &mut reloads.refused } += 1;
    reloads.refusal = result.err();
}

/// Writes down what has been stamped, until the router stops. It has a thread of its own, so that
/// neither a slow disk nor a long reload holds up the other.
pub fn keep_lease(lease: &mut Lease, shared: &Shared) {
    let (mut renew, mut is_failing) = (Every::new(SECOND), false);
    while !shared.is_stopping() {
        if renew.is_due() {
            let result = lease.renew(shared.last_stamped());
            if let (Err(error), false) = (&result, is_failing) {
                tracing::error!("the last stamped second is not being kept: {error}");
            }
            is_failing = result.is_err();
        }
        thread::sleep(SECOND / 10);
    }
}
