//! The marks of one burst.

use core::hint::cold_path;

use fair_crypto::{
    ExpandedKey, Fields, KEY_PERIOD, Kernel, MarkBatch, Master, Nonces, Origin, layout,
};
use fair_wire::{CLOCK_TOLERANCE, Period, Seconds};

use crate::{BURST, Places};
use fair_crypto::simd::{self, Lanes, Task};

/// A packet's own time picks its key, and fresh times straddle at most one change of key.
pub(crate) struct Marker {
    /// For the packets that the scan has read. They all have now's key.
    pub(super) scanned: MarkBatch,
    /// For the others, under now's key and under the other, and the packets in each.
    others: [(MarkBatch, Places); 2],
    pub(super) nonces: [u8; BURST],
    pub(super) marks: [u32; BURST],
    /// The fresh seconds that have now's key.
    pub(super) usual: Period,
    /// Both keys once they are needed, and what they are for.
    keys: [Option<ExpandedKey>; 2],
    now: Seconds,
    kernel: Kernel,
    generator: Nonces,
}

impl Marker {
    pub(crate) fn new(seed: [u8; 16]) -> Self {
        Self {
            scanned: MarkBatch::new(),
            others: [const { (MarkBatch::new(), Places::NONE) }; 2],
            nonces: [0; BURST],
            marks: [0; BURST],
            usual: Period::default(),
            keys: [None, None],
            now: Seconds(0),
            kernel: Kernel::PORTABLE,
            generator: Nonces::new(seed),
        }
    }

    pub(crate) fn random(&mut self, kernel: Kernel) -> u32 {
        let nonces = self.generator.draw(kernel);
        nonces[..8].iter().fold(0, |number, nonce| number << 4 | u32::from(*nonce))
    }

    #[inline(always)]
    pub(super) fn begin(&mut self, now: Seconds, kernel: Kernel) {
        // Deriving the keys every second costs nothing, and picks up new masters unasked.
        if (self.now, self.kernel) != (now, kernel) || self.usual.seconds() == 0 {
            cold_path();
            let fresh =
                Period { start: now.minus(CLOCK_TOLERANCE), end: now.plus(CLOCK_TOLERANCE + 1) };
            let of_key = Period::starting(now.minus(now.0 % KEY_PERIOD), KEY_PERIOD);
            self.usual = fresh.overlap(of_key).unwrap_or_default();
            (self.now, self.kernel, self.keys) = (now, kernel, [None, None]);
        }
        self.nonces = self.generator.draw(kernel);
    }

    /// Computes the marks that the scan has laid out. Gives `places`, or none if there is no key.
    #[inline]
    pub(super) fn finish_scanned(&mut self, masters: &[Master], places: Places) -> Places {
        if places.is_empty() || masters.is_empty() {
            return Places::NONE;
        }
        let Some(key) = derived(&mut self.keys[0], masters, self.now, self.kernel) else {
            return Places::NONE;
        };
        self.scanned.compute(key, places.end());
        simd::run(self.kernel, places.0, self);
        places
    }

    /// Queues the mark of any other packet that is fresh.
    #[inline(always)]
    pub(super) fn add(&mut self, index: usize, origin: &Origin, fields: &Fields) {
        let (batch, places) = &mut self.others[usize::from(!self.usual.contains(fields.time))];
        batch.put(index, origin, fields, self.nonces[index]);
        places.add(index);
    }

    /// Computes those, and gives their packets.
    pub(super) fn finish_others(&mut self, masters: &[Master]) -> Places {
        let (Period { start, end }, mut marked) = (self.usual, Places::NONE);
        let times =
            [self.now, if start > self.now.minus(CLOCK_TOLERANCE) { start.minus(1) } else { end }];
        for (((batch, places), key), time) in self.others.iter_mut().zip(&mut self.keys).zip(times)
        {
            let places = core::mem::take(places);
            if !places.is_empty()
                && let Some(key) = derived(key, masters, time, self.kernel)
            {
                batch.compute(key, places.end());
                places.iter().for_each(|index| self.marks[index] = batch.slot(index).into());
                marked |= places;
            }
        }
        marked
    }
}

/// Reads the scanned packets' marks off their MACs.
impl Task for Marker {
    #[inline(always)]
    fn run<W: Lanes>(&mut self, at: usize) {
        let [mac, ..] = W::load_rows(self.scanned.blocks().0, at);
        layout::slot(W::load_bytes(&self.nonces, at), mac).store(&mut self.marks, at);
    }
}

#[inline]
fn derived<'k>(
    key: &'k mut Option<ExpandedKey>,
    masters: &[Master],
    time: Seconds,
    kernel: Kernel,
) -> Option<&'k ExpandedKey> {
    if key.is_none() {
        *key = Master::in_force(masters, time)
            .map(|master| ExpandedKey::new(kernel, &master.mark_key(time)));
    }
    key.as_ref()
}
