//! Recording for a router, whose forwarding cores must never wait for a disk.
//!
//! Each core fills a queue of its own. Each writer is two threads: one encodes what some of the
//! queues hold, and the other waits for the disk to make each second's files durable.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use fair_files::{At, Error};
use fair_proof::Observation;
use rtrb::Consumer;

use crate::writer::Sealed;
use crate::{Producer, Writer};

/// The most records taken from one queue before the next has its turn.
const TURN: usize = 4096;
/// The sleep when the queues are nearly empty. It doubles while they stay empty.
const SHORTEST_SLEEP: Duration = Duration::from_micros(500);
const LONGEST_SLEEP: Duration = Duration::from_millis(4);
/// So many seconds of files may wait for the disk, which a busy one can take to make them durable.
const UNSYNCED: usize = 4;
/// Files close this long after each second of the clock, so that its packets can be protested soon.
const CLOSE_AFTER: Duration = Duration::from_millis(100);

/// What became of the records given to a [`Recorder`]. Those on their way are in no count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Records in finished files.
    pub recorded: u64,
    /// The size of those files.
    pub bytes: u64,
    /// Records lost because a queue was full: the disk or the writing thread was too slow.
    pub lost_to_queue: u64,
    /// Those of them that were given up on purpose, since their channel had been proven to flood.
    pub shed: u64,
    /// Records lost because the disk was full or failed.
    pub lost_to_disk: u64,
}

impl Counts {
    /// All records that were lost.
    pub fn lost(&self) -> u64 {
        self.lost_to_queue + self.lost_to_disk
    }
}

#[derive(Debug, Default)]
pub(crate) struct Shared {
    recorded: AtomicU64,
    bytes: AtomicU64,
    pub(crate) lost_to_queue: AtomicU64,
    pub(crate) shed: AtomicU64,
    lost_to_disk: AtomicU64,
    is_failing: AtomicBool,
    should_stop: AtomicBool,
}

impl Shared {
    fn lose(&self, records: u64, error: &Error) {
        self.lost_to_disk.fetch_add(records, Ordering::Relaxed);
        if !self.is_failing.swap(true, Ordering::Relaxed) {
            tracing::error!("evidence is being lost: {error}");
        }
    }
}

/// Writes what its [`Producer`]s publish, and finishes a file every second. Dropping it does what
/// [`finish`](Self::finish) does.
#[derive(Debug)]
pub struct Recorder {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl Recorder {
    /// A queue length that rides out 40 ms at 12 million records a second, in 37 MB with its reserve.
    pub const QUEUE: usize = 1 << 19;

    /// Starts to record into the store at `folder`, with a queue of `queue` records for each of
    /// `cores`. Each gets a writer of its own, as far as the caller's CPU affinity has CPUs for them.
    ///
    /// It fails if `folder` cannot be written, unless only because the disk is full.
    pub fn start(
        folder: &Path,
        cores: usize,
        queue: usize,
    ) -> Result<(Self, Vec<Producer>), Error> {
        let mut recorder = Self { shared: Arc::default(), threads: Vec::new() };
        let (producers, mut queues): (_, Vec<_>) =
            (0..cores).map(|_| Producer::connect(queue, &recorder.shared)).unzip();
        let named = |name: &str| thread::Builder::new().name(name.into());
        for left in
            (1..=cores.min(thread::available_parallelism().map_or(1, usize::from)).max(1)).rev()
        {
            let (writer, (sealed, to_publish)) = (Writer::create(folder)?, sync_channel(UNSYNCED));
            let (queues, shared) =
                (queues.split_off(queues.len() - queues.len() / left), recorder.shared.clone());
            let encoder = Encoder {
                queues: queues.into_iter().flatten().collect(),
                writer,
                held: 0,
                sealed,
                shared: shared.clone(),
            };
            recorder.threads.push(named("evidence").spawn(move || encoder.run()).at(folder)?);
            let publisher = named("evidence-sync").spawn(move || publish(to_publish, &shared));
            recorder.threads.push(publisher.at(folder)?);
        }
        Ok((recorder, producers))
    }

    /// The counts so far.
    pub fn counts(&self) -> Counts {
        let Shared { recorded, bytes, lost_to_queue, shed, lost_to_disk, .. } = &*self.shared;
        let [recorded, bytes, lost_to_queue, shed, lost_to_disk] =
            [recorded, bytes, lost_to_queue, shed, lost_to_disk]
                .map(|sum| sum.load(Ordering::Relaxed));
        Counts { recorded, bytes, lost_to_queue, shed, lost_to_disk }
    }

    /// Writes all that has been published, and stops.
    pub fn finish(mut self) -> Counts {
        self.stop();
        self.counts()
    }

    fn stop(&mut self) {
        self.shared.should_stop.store(true, Ordering::Release);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.stop();
    }
}

struct Encoder {
    queues: Vec<Consumer<Observation>>,
    writer: Writer,
    /// How many records the writer has that are not sealed.
    held: u64,
    sealed: SyncSender<Sealed>,
    shared: Arc<Shared>,
}

impl Encoder {
    fn run(mut self) {
        let (mut close_at, mut sleep) = (next_close(), SHORTEST_SLEEP);
        while !self.shared.should_stop.load(Ordering::Acquire) {
            let taken: usize = (0..self.queues.len()).map(|queue| self.take(queue, TURN)).sum();
            if Instant::now() >= close_at {
                close_at = next_close();
                self.seal();
            } else if taken < TURN {
                sleep = if taken == 0 { LONGEST_SLEEP.min(sleep * 2) } else { SHORTEST_SLEEP };
                thread::sleep(sleep);
            }
        }
        for queue in 0..self.queues.len() {
            self.take(queue, usize::MAX);
        }
        self.seal();
    }

    fn take(&mut self, queue: usize, most: usize) -> usize {
        let queue = &mut self.queues[queue];
        let len = queue.slots().min(most);
        let Ok(chunk) = queue.read_chunk(len) else { return 0 };
        let (first, wrapped) = chunk.as_slices();
        for records in [first, wrapped] {
            // The writer remembers a failure, and sealing counts all that it cost.
            if let Err(error) = self.writer.push_all(records) {
                self.shared.lose(0, &error);
            }
        }
        chunk.commit_all();
        self.held += len as u64;
        len
    }

    fn seal(&mut self) {
        match self.writer.seal() {
            // This waits while the disk is too far behind, and the queues take the strain.
            Ok(Some(sealed)) => drop(self.sealed.send(sealed)),
            Ok(None) => {}
            Err(error) => self.shared.lose(self.held, &error),
        }
        self.held = 0;
    }
}

fn next_close() -> Instant {
    let clock = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(CLOSE_AFTER);
    Instant::now() + Duration::from_secs(1) - Duration::from_nanos(clock.subsec_nanos().into())
}

fn publish(to_publish: Receiver<Sealed>, shared: &Shared) {
    for sealed in to_publish {
        let records = sealed.records;
        match sealed.publish() {
            Ok(written) => {
                shared.bytes.fetch_add(written.bytes, Ordering::Relaxed);
                shared.recorded.fetch_add(records, Ordering::Relaxed);
                if shared.is_failing.swap(false, Ordering::Relaxed) {
                    tracing::info!("evidence is being recorded again");
                }
            }
            Err(error) => shared.lose(records, &error),
        }
    }
}
