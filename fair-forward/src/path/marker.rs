//! The marks of one burst.

use fair_crypto::{Fields, KEY_PERIOD, Kernel, MacKey, MarkBatch, Master, Nonces, Origin};
use fair_wire::{CLOCK_TOLERANCE, Seconds};

use super::{Blank, fill};
use crate::{BURST, Frame};

/// Marks under one key.
struct Lane {
    batch: MarkBatch,
    blanks: [Blank; BURST],
    is_used: bool,
    key: Option<MacKey>,
}

/// A packet's own time picks its key, and fresh times straddle at most one change of key.
pub(crate) struct Marker {
    /// For times before the change, and from it on.
    lanes: [Lane; 2],
    change: Seconds,
    second: Option<Seconds>,
    generator: Nonces,
    nonces: [u8; BURST],
    are_nonces_spent: bool,
}

impl Marker {
    pub(crate) fn new(seed: [u8; 16]) -> Self {
        let blanks = [Blank::default(); BURST];
        Self {
            lanes: [(); 2].map(|()| Lane {
                batch: MarkBatch::new(),
                blanks,
                is_used: false,
                key: None,
            }),
            change: Seconds(0),
            second: None,
            generator: Nonces::new(seed),
            nonces: [0; BURST],
            are_nonces_spent: true,
        }
    }

    pub(crate) fn random(&mut self, kernel: Kernel) -> u32 {
        let [a, b, c, d, ..] = self.generator.draw(kernel);
        u32::from_le_bytes([a, b, c, d])
    }

    #[inline]
    pub(super) fn begin(&mut self, now: Seconds, kernel: Kernel) {
        // Deriving the keys every second costs nothing, and picks up new masters unasked.
        if self.second != Some(now) {
            let latest = now.plus(CLOCK_TOLERANCE);
            (self.second, self.change) = (Some(now), latest.minus(latest.0 % KEY_PERIOD));
            self.lanes.iter_mut().for_each(|lane| lane.key = None);
        }
        if self.are_nonces_spent {
            (self.nonces, self.are_nonces_spent) = (self.generator.draw(kernel), false);
        }
    }

    /// Queues the mark of a fresh packet.
    #[inline(always)]
    pub(super) fn push(&mut self, origin: &Origin, fields: &Fields, blank: Blank) {
        let nonce = self.nonces[usize::from(blank.index) % BURST];
        let lane = &mut self.lanes[usize::from(fields.time >= self.change)];
        if let Some(place) = lane.batch.push(origin, fields, nonce) {
            (lane.blanks[place], lane.is_used) = (blank, true);
        }
    }

    /// Writes the queued marks, and returns their number.
    #[inline]
    pub(super) fn finish(
        &mut self,
        frames: &mut [impl Frame],
        masters: &[Master],
        kernel: Kernel,
    ) -> u64 {
        let mut marked = 0;
        for (lane, time) in self.lanes.iter_mut().zip([self.change.minus(1), self.change]) {
            if !core::mem::take(&mut lane.is_used) {
                continue;
            }
            self.are_nonces_spent = true;
            if lane.key.is_none() {
                lane.key = Master::in_force(masters, time).map(|master| master.mark_key(time));
            }
            if let Some(key) = &lane.key {
                marked += fill(frames, &lane.blanks, lane.batch.finish(kernel, key));
            }
        }
        marked
    }
}
