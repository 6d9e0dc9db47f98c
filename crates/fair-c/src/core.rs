//! The packet path.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use fair_evidence::Producer;
use fair_forward::{BURST, Burst, Counters, Fate, Frame, GeneratedFrame, PlainReason, Sink};
use fair_proof::Observation;
use fair_router::{Core, Snapshot};
use fair_tb::{Now, Time};
use fair_wire::Asn;

use crate::FairTime;
use crate::lookup::Lookup;
use crate::packet::Descriptor;
use crate::router::Shared;

/// One forwarding thread's state.
pub struct FairCore {
    core: Core,
    /// The core's own, held apart so that it can be read while the core changes.
    snapshot: Arc<Snapshot>,
    generation: u64,
    shared: Arc<Shared>,
    evidence: Producer,
    counters: Counters,
    /// After a panic its buckets cannot be trusted to keep the source honest.
    is_broken: bool,
}

impl FairCore {
    pub(crate) fn new(core: Core, shared: Arc<Shared>, evidence: Producer) -> Self {
        let (snapshot, counters) = (core.snapshot().clone(), Counters::default());
        Self { core, snapshot, generation: 0, shared, evidence, counters, is_broken: false }
    }

    /// Returns how many spares it has filled.
    pub(crate) fn forward(
        &mut self,
        port: u16,
        now: FairTime,
        packets: &mut [Descriptor],
        spares: &mut [Descriptor],
    ) -> Option<usize> {
        let now = Now { unix: Time(now.unix_ns), steady: Time(now.steady_ns) };
        self.unless_broken(|this| {
            let Self { core, snapshot, evidence, counters, shared, .. } = this;
            let stamped_before = core.last_stamped();
            let mut sink = Outlet { evidence, spares, made: 0 };
            for frames in packets.chunks_mut(BURST) {
                let chosen = std::array::from_fn(|at| frames.get(at)?.route());
                let mut fates = [Fate::default(); BURST];
                let burst = Burst::new(port, now, frames, &mut fates, counters);
                core.forward_by(
                    burst,
                    &Lookup { node: &snapshot.tables, chosen: &chosen },
                    &mut sink,
                );
                frames.iter_mut().zip(fates).for_each(|(packet, fate)| packet.settle(fate));
            }
            sink.evidence.publish();
            if core.last_stamped() != stamped_before {
                shared.last_stamped.fetch_max(core.last_stamped().0, Ordering::Relaxed);
            }
            sink.made
        })
    }

    pub(crate) fn refresh(&mut self) {
        let generation = self.shared.generation.load(Ordering::Acquire);
        if generation != self.generation {
            self.unless_broken(|this| {
                (this.generation, this.snapshot) = (generation, this.shared.latest());
                this.core.adopt(this.snapshot.clone());
            });
        }
    }

    pub(crate) fn suspend(&mut self, destination: Asn, is_suspended: bool) {
        self.unless_broken(|this| this.core.suspend(destination, is_suspended));
    }

    pub(crate) fn sent_plain(&self, name: Option<&[u8]>) -> u64 {
        let is_meant = |it: &&PlainReason| name.is_none_or(|name| it.name().as_bytes() == name);
        PlainReason::ALL.iter().filter(is_meant).map(|it| self.counters.plain(*it)).sum()
    }

    fn unless_broken<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.is_broken {
            return None;
        }
        let result = catch_unwind(AssertUnwindSafe(|| work(self))).ok();
        self.is_broken = result.is_none();
        result
    }
}

struct Outlet<'a> {
    evidence: &'a mut Producer,
    spares: &'a mut [Descriptor],
    made: usize,
}

impl Sink for Outlet<'_> {
    #[inline]
    fn record(&mut self, observation: &Observation) {
        self.evidence.push(observation);
    }

    fn record_excess(&mut self, observation: &Observation, permitted: fair_tb::Bytes) {
        self.evidence.push_excess(observation, permitted.0);
    }

    fn make(&mut self, made: &GeneratedFrame) -> Option<&mut [u8]> {
        let spare = self.spares.get_mut(self.made)?;
        if spare.bytes().len() < made.len {
            return None;
        }
        self.made += 1;
        spare.truncate(made.len);
        spare.settle(Fate::Send(made.exit));
        Some(spare.bytes())
    }
}
