//! The excess bound: how far traffic, known only by the second, must have passed a limit.
//!
//! A token bucket run over timestamps would take a second's packets to be simultaneous, and
//! convict a source whose burst size is below a second of its rate. This instead gives the source
//! the benefit of every doubt about when, within its second, a packet left.

use fair_wire::{Period, Seconds};

use crate::{Bytes, Limit};

/// Consecutive seconds, and what was sent in them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// The seconds.
    pub period: Period,
    /// The bytes stamped in them.
    pub sent: Bytes,
    /// What the limit permits in that time.
    pub permitted: Bytes,
}

impl Run {
    /// How many bytes too many were sent.
    pub fn excess(&self) -> u64 {
        self.sent.0.saturating_sub(self.permitted.0)
    }

    fn balance(&self) -> i128 {
        i128::from(self.sent.0) - i128::from(self.permitted.0)
    }
}

/// Finds the [`Run`] with the most excess, in one pass and constant memory.
#[derive(Clone, Debug)]
pub struct ExcessMeter {
    limit: Limit,
    /// The worst of the runs that end with the latest second.
    current: Option<Run>,
    worst: Option<Run>,
}

impl ExcessMeter {
    /// A meter that has seen nothing.
    pub fn new(limit: Limit) -> Self {
        Self { limit, current: None, worst: None }
    }

    /// Adds bytes stamped with `second`. Seconds must not decrease.
    pub fn add(&mut self, second: Seconds, bytes: u64) {
        let run_from = |start: Seconds, before: u64| {
            let period = Period { start, end: second.plus(1) };
            let sent = Bytes(before.saturating_add(bytes));
            Run { period, sent, permitted: self.limit.permitted(period.seconds()) }
        };
        let fresh = run_from(second, 0);
        let extended = self.current.map(|run| run_from(run.period.start, run.sent.0));
        let run = extended.filter(|run| run.balance() > fresh.balance()).unwrap_or(fresh);
        self.current = Some(run);
        if self.worst.is_none_or(|worst| run.balance() > worst.balance()) {
            self.worst = Some(run);
        }
    }

    /// The run that passed the limit by most, or came closest to it.
    pub fn worst(&self) -> Option<Run> {
        self.worst
    }
}
