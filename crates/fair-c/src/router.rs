//! All that happens off the packet path.

use std::cell::UnsafeCell;
use std::mem;
use std::path::Path;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use fair_evidence::Recorder;
use fair_node::Error;
use fair_router::{Core, CoreAssignment, FailSafeLoader, Lease, Live, Snapshot};
use fair_wire::Seconds;

use crate::{FairCore, FairOptions};

const MAX_CORES: u32 = 1024;
const MAX_QUEUE: u32 = 1 << 24;

/// A node that is open for forwarding.
pub struct FairRouter {
    /// Each is lent to one of the caller's threads.
    cores: Vec<UnsafeCell<FairCore>>,
    shared: Arc<Shared>,
    control: Mutex<Control>,
    recorder: Recorder,
}

/// What the cores and the maintaining thread tell each other.
pub(crate) struct Shared {
    /// How often `latest` has been replaced.
    pub(crate) generation: AtomicU64,
    pub(crate) last_stamped: AtomicU32,
    latest: Mutex<Arc<Snapshot>>,
}

struct Control {
    loader: FailSafeLoader,
    lease: Lease,
    /// Kept until no core uses them, so that no core has to free one.
    retired: Vec<Arc<Snapshot>>,
}

impl Shared {
    pub(crate) fn latest(&self) -> Arc<Snapshot> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn replace(&self, snapshot: Arc<Snapshot>) -> Arc<Snapshot> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        self.generation.fetch_add(1, Ordering::Release);
        mem::replace(&mut latest, snapshot)
    }

    fn last_stamped(&self) -> Seconds {
        Seconds(self.last_stamped.load(Ordering::Relaxed))
    }
}

impl FairRouter {
    pub(crate) fn open(dir: &Path, options: &FairOptions, now: Seconds) -> Result<Self, Error> {
        let FairOptions { cores, evidence_queue, .. } = *options;
        if cores > MAX_CORES || evidence_queue > MAX_QUEUE {
            let limits = format!("at most {MAX_CORES} cores, and {MAX_QUEUE} records in a queue");
            return Err(Error::Invalid(limits));
        }
        let cores = cores.max(1);
        let queue = if evidence_queue == 0 { Recorder::QUEUE } else { evidence_queue as usize };

        let (mut loader, mut lease) = (FailSafeLoader::open(dir, now)?, Lease::acquire(dir)?);
        let config = loader.config();
        if let Some(port) =
            config.ports.iter().find(|it| it.mac.is_none() && config.wires.is_empty())
        {
            let file = dir.join(fair_router::FILE);
            return Err(fair_files::Error::new(
                &file,
                format!("give port {} its `mac`", port.name),
            )
            .into());
        }
        let (snapshot, first_second) = (loader.snapshot(&Live::default()), lease.first_second(now));
        let (generation, last_stamped) = Default::default();
        let shared = Arc::new(Shared { generation, last_stamped, latest: snapshot.clone().into() });
        let (recorder, producers) =
            Recorder::start(&dir.join(fair_evidence::FOLDER), cores as usize, queue)?;
        let start = |(number, evidence)| {
            let place = CoreAssignment { cores, sender: Some((number, cores)) };
            let core = Core::new(snapshot.clone(), place, first_second)?;
            Ok(FairCore::new(core, shared.clone(), evidence).into())
        };
        let cores = (0..).zip(producers).map(start).collect::<Result<_, Error>>()?;
        lease.renew(Seconds(0))?;
        let control = Control { loader, lease, retired: Vec::new() }.into();
        Ok(Self { cores, shared, control, recorder })
    }

    pub(crate) fn core(&self, index: u32) -> Option<*mut FairCore> {
        self.cores.get(index as usize).map(UnsafeCell::get)
    }

    pub(crate) fn maintain(&self, now: Seconds) -> Result<(), Error> {
        let broken = |_| Error::Invalid("an earlier internal fault: close the router".into());
        let Control { loader, lease, retired } = &mut *self.control.lock().map_err(broken)?;
        let renewed = lease.renew(self.shared.last_stamped());
        retired.retain(|snapshot| Arc::strong_count(snapshot) > 1);
        if loader.changed() {
            // A change that is refused can still have brought routes, or prefixes to guard.
            let reread = loader.reread(now);
            retired.push(self.shared.replace(loader.snapshot(&Live::default())));
            reread?;
        }
        self.shared.latest().alert().map_or(Ok(renewed?), |alert| Err(Error::Invalid(alert)))
    }

    pub(crate) fn evidence_lost(&self) -> u64 {
        self.recorder.counts().lost()
    }

    pub(crate) fn close(self) -> Result<(), Error> {
        drop(self.cores);
        self.recorder.finish();
        let control = self.control.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(control.lease.release(self.shared.last_stamped())?)
    }
}
