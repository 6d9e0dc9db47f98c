//! What a source's shaper would do to its traffic under given terms.

use std::time::Duration;

use fair_tb::{Limit, Shaper, Share, Time};

use crate::overhead::MTU;

/// How long the shaper may hold a packet: a router's default `queue_delay`.
pub const QUEUE_DELAY: Duration = Duration::from_millis(100);

/// The packets that the shaper did not let through at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Losses {
    /// How many it dropped.
    pub dropped: u64,
    /// Their size.
    pub dropped_bytes: u64,
    /// How many it held back, and then sent.
    pub delayed: u64,
    /// The longest that it held one.
    pub longest_delay: Duration,
}

impl Losses {
    pub(super) fn add(&mut self, other: Self) {
        self.dropped += other.dropped;
        self.dropped_bytes += other.dropped_bytes;
        self.delayed += other.delayed;
        self.longest_delay = self.longest_delay.max(other.longest_delay);
    }
}

pub(super) struct Trial(Shaper);

impl Trial {
    pub(super) fn new(terms: Limit) -> Self {
        Self(Shaper::new(terms, Share::WHOLE))
    }

    /// What becomes of one packet. One above the MTU goes in pieces, and is lost if any of them is.
    pub(super) fn offer(&mut self, now: Time, size: u32) -> Losses {
        let mut departure = now;
        for sent in (0..size).step_by(MTU) {
            let piece = (size - sent).min(MTU as u32);
            match self.0.pace(None, now, now.plus(QUEUE_DELAY), piece) {
                Ok(time) => departure = time,
                Err(_) => {
                    return Losses { dropped: 1, dropped_bytes: size.into(), ..Losses::default() };
                }
            }
        }
        let longest_delay = Duration::from_nanos(departure.0 - now.0);
        Losses { delayed: (departure > now).into(), longest_delay, ..Losses::default() }
    }
}
