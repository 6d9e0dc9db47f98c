//! The forwarding cores' ends of the queues to and from the kernel: one for each class of frame.

use std::sync::Arc;
use std::thread::Thread;
use std::time::{Duration, Instant};

use fair_router::Config;

use super::class::{CLASSES, Classifier};
use super::ring::{Reader, Writer, ring};
use crate::shared::Shared;

/// Puts each frame into the queue of its class.
pub(super) struct Sorter {
    rings: Vec<Writer>,
    classifier: Arc<Classifier>,
    newer: rtrb::Consumer<Arc<Classifier>>,
}

/// Makes sorters, and hands them a new classifier when the links change.
pub(super) struct Sorters {
    config: Arc<Config>,
    classifier: Arc<Classifier>,
    /// The way to each, and whether it has been sent that classifier.
    all: Vec<(rtrb::Producer<Arc<Classifier>>, bool)>,
    next_look: Instant,
}

impl Sorters {
    pub(super) fn new(config: Arc<Config>) -> Self {
        let classifier = Classifier::new(&config).into();
        Self { config, classifier, all: Vec::new(), next_look: Instant::now() }
    }

    /// With the other ends of its queues.
    pub(super) fn add(&mut self) -> (Sorter, Vec<Reader>) {
        let (rings, readers) = CLASSES.iter().map(|_| ring()).unzip();
        let (updates, newer) = rtrb::RingBuffer::new(1);
        self.all.push((updates, true));
        (Sorter { rings, classifier: self.classifier.clone(), newer }, readers)
    }

    /// Call this often.
    pub(super) fn follow(&mut self, shared: &Shared) {
        if Instant::now() < self.next_look {
            return;
        }
        self.next_look = Instant::now() + Duration::from_millis(100);
        let config = shared.snapshot().config.clone();
        if (&config.links, &config.neighbours) != (&self.config.links, &self.config.neighbours) {
            (self.classifier, self.config) = (Classifier::new(&config).into(), config);
            self.all.iter_mut().for_each(|(_, is_sent)| *is_sent = false);
        }
        for (updates, is_sent) in &mut self.all {
            *is_sent = *is_sent || updates.push(self.classifier.clone()).is_ok();
        }
    }
}

impl Sorter {
    /// False if its queue is full.
    pub(super) fn push(&mut self, port: u16, frame: &[u8]) -> bool {
        if let Ok(newer) = self.newer.pop() {
            self.classifier = newer;
        }
        self.rings[self.classifier.class(port, frame)].push(port, frame)
    }
}

/// One core's way to the kernel.
pub struct ToKernel {
    pub(super) sorter: Sorter,
    pub(super) has_tap: Arc<[bool]>,
    pub(super) writer: Thread,
    pub(super) has_pushed: bool,
}

impl ToKernel {
    /// Whether the port has a tap.
    pub fn has_tap(&self, port: u16) -> bool {
        self.has_tap.get(usize::from(port)) == Some(&true)
    }

    /// False if the kernel is too far behind with frames of this kind.
    pub fn push(&mut self, port: u16, frame: &[u8]) -> bool {
        self.has_pushed = true;
        self.sorter.push(port, frame)
    }

    /// Call after a burst. It is a system call only if that had a frame for a sleeping thread.
    pub fn wake(&mut self) {
        if std::mem::take(&mut self.has_pushed) {
            self.writer.unpark();
        }
    }
}

/// What the kernel sends.
pub struct FromKernel(pub(super) Vec<Reader>);

impl FromKernel {
    /// The next frame and its port. Control traffic for the neighbours comes first.
    #[inline]
    pub fn pop(&mut self) -> Option<(u16, &[u8])> {
        self.0.iter_mut().find(|ring| !ring.is_empty())?.pop()
    }

    /// Whether the next frame is control traffic, which should not wait behind a port's queue.
    #[inline]
    pub fn has_control(&self) -> bool {
        self.0.iter().zip(CLASSES).any(|(ring, class)| class.is_some() && !ring.is_empty())
    }
}
