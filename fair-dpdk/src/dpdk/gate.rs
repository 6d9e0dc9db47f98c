//! Keeping the forwarding cores out of a port's queues while it is reset or closed.
//!
//! A core says that it is inside, and then looks whether the gate is shut. Whoever shuts it does
//! the same the other way round. That needs a memory barrier on both sides, and `membarrier(2)`
//! lets the side that runs once in a long while pay for both.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering, compiler_fence};
use std::time::Duration;
use std::{io, thread};

use rustix::thread::{MembarrierCommand, membarrier};

/// On a cache line of its own, because a core writes it for every burst.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Flags {
    is_shut: AtomicBool,
    is_inside: AtomicBool,
}

/// The way to all queues of one port.
#[derive(Debug, Default)]
pub(super) struct Gate(Vec<Arc<Flags>>);

/// One queue's way through its port's [`Gate`].
#[derive(Debug)]
pub(super) struct Pass(Arc<Flags>);

impl Gate {
    /// An open gate, and so many passes.
    pub(super) fn new(queues: usize) -> (Self, Vec<Pass>) {
        let flags: Vec<Arc<Flags>> = (0..queues).map(|_| Arc::default()).collect();
        let passes = flags.iter().cloned().map(Pass).collect();
        (Self(flags), passes)
    }

    /// Once this succeeds, no core is inside, and none enters until [`open`](Self::open).
    pub(super) fn shut(&mut self) -> io::Result<()> {
        self.0.iter().for_each(|flags| flags.is_shut.store(true, Ordering::SeqCst));
        membarrier(MembarrierCommand::RegisterPrivateExpedited)?;
        membarrier(MembarrierCommand::PrivateExpedited)?;
        while self.0.iter().any(|flags| flags.is_inside.load(Ordering::Acquire)) {
            thread::sleep(Duration::from_micros(100));
        }
        Ok(())
    }

    pub(super) fn open(&mut self) {
        self.0.iter().for_each(|flags| flags.is_shut.store(false, Ordering::Release));
    }
}

impl Pass {
    /// Runs `burst` unless the gate is shut.
    #[inline(always)]
    pub(super) fn enter<T>(&mut self, burst: impl FnOnce() -> T) -> Option<T> {
        let flags = &*self.0;
        flags.is_inside.store(true, Ordering::Relaxed);
        compiler_fence(Ordering::SeqCst);
        let result = (!flags.is_shut.load(Ordering::Acquire)).then(burst);
        flags.is_inside.store(false, Ordering::Release);
        result
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn shutting_waits_for_the_burst_under_way_and_keeps_the_next_out() {
        let (mut gate, mut passes) = Gate::new(2);
        let (entered, is_entered) = mpsc::channel();
        let has_left = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                passes[1].enter(|| {
                    entered.send(()).unwrap();
                    thread::sleep(Duration::from_millis(300));
                    has_left.store(true, Ordering::Relaxed);
                })
            });
            is_entered.recv().unwrap();
            gate.shut().unwrap();
            assert!(has_left.load(Ordering::Relaxed));
        });
        assert!(passes.iter_mut().all(|pass| pass.enter(|| ()).is_none()));
        gate.open();
        assert!(passes.iter_mut().all(|pass| pass.enter(|| ()).is_some()));
    }
}
