//! IPv6's tree: a radix tree over the places where a value changes.
//!
//! Its prefixes are long and clustered, so a node for each byte would be deep and mostly empty.
//! Here each node spreads its slots over the span of its own cuts, and has more slots the more cuts
//! there are.

use alloc::vec::Vec;

use super::tree::{NODE, Tree};

/// The slots that a node's [`Spread`] takes up before its own.
const HEADER: usize = 3;

/// A key, and the value from there on.
pub(super) type Cut = (u64, u32);

/// A slot that leads to a node has its place.
#[derive(Clone, Debug, Default)]
pub(super) struct Radix {
    root: Spread,
    /// The root's, and then the other nodes.
    slots: Vec<u32>,
}

/// Which keys a node's slots are for. The first and the last also take all keys beyond them.
#[derive(Clone, Copy, Debug, Default)]
struct Spread {
    start: u64,
    /// Each slot is for two to the power of this many keys.
    shift: u32,
    last: u32,
}

impl Spread {
    /// As few slots as leave no cut inside one, but no more than about `most`. No cut is at zero.
    fn over(cuts: &[Cut], most: usize) -> Self {
        let (Some(&(first, _)), Some(&(last, _))) = (cuts.first(), cuts.last()) else {
            return Self::default();
        };
        let exact = cuts.iter().fold(0, |all, (key, _)| all | key).trailing_zeros();
        let fitting = ((last - first) / most as u64).checked_ilog2().map_or(0, |bits| bits + 1);
        let shift = exact.max(fitting);
        let start = (first - 1) >> shift << shift;
        Self { start, shift, last: ((last - start) >> shift) as u32 }
    }

    #[inline(always)]
    fn slot(self, key: u64) -> usize {
        key.saturating_sub(self.start).wrapping_shr(self.shift).min(self.last.into()) as usize
    }

    fn pack(self) -> [u32; HEADER] {
        [self.start as u32, (self.start >> 32) as u32, self.last << 6 | self.shift]
    }

    #[inline(always)]
    fn unpack(&[low, high, rest]: &[u32; HEADER]) -> Self {
        Self { start: u64::from(high) << 32 | u64::from(low), shift: rest & 63, last: rest >> 6 }
    }
}

impl Radix {
    /// `cuts` are in order, and the first is at zero. Of cuts at one key the last counts.
    pub(super) fn new(cuts: &[Cut]) -> Self {
        let (at_zero, cuts) = cuts.split_at(cuts.partition_point(|(key, _)| *key == 0));
        let root = Spread::over(cuts, (4 * cuts.len()).clamp(1 << 12, 1 << 24));
        let mut radix = Self { root, slots: Vec::new() };
        radix.add_slots(root, at_zero.last().map_or(0, |(_, value)| *value), cuts);
        radix.slots.shrink_to_fit();
        radix
    }

    /// Adds a node's slots and all nodes below. `value` holds before the first cut.
    fn add_slots(&mut self, spread: Spread, mut value: u32, cuts: &[Cut]) {
        let (first, mut filled) = (self.slots.len(), self.slots.len());
        self.slots.resize(first + spread.last as usize + 1, value);
        for cuts in cuts.chunk_by(|one, next| spread.slot(one.0) == spread.slot(next.0)) {
            let slot = first + spread.slot(cuts[0].0);
            self.slots[filled..slot].fill(value);
            let on_edge = cuts.partition_point(|(key, _)| key.trailing_zeros() >= spread.shift);
            value = cuts[..on_edge].last().map_or(value, |(_, value)| *value);
            self.slots[slot] = self.add_node(value, &cuts[on_edge..]);
            (value, filled) = (cuts[cuts.len() - 1].1, slot + 1);
        }
    }

    /// What goes into the slot that has these cuts inside it.
    fn add_node(&mut self, value: u32, cuts: &[Cut]) -> u32 {
        if cuts.is_empty() {
            return value;
        }
        let spread = Spread::over(cuts, (4 * cuts.len()).clamp(16, 1 << 24));
        let place = self.slots.len() as u32;
        self.slots.extend(spread.pack());
        self.add_slots(spread, value, cuts);
        place | NODE
    }
}

impl Tree for Radix {
    #[inline(always)]
    fn slots(&self) -> &[u32] {
        &self.slots
    }

    #[inline(always)]
    fn in_root(&self, key: u64) -> usize {
        self.root.slot(key)
    }

    #[inline(always)]
    fn in_node(&self, slot: u32, key: u64) -> usize {
        let first = (slot & !NODE) as usize + HEADER;
        let header = self.slots.get(..first).and_then(<[_]>::last_chunk);
        first + header.map_or(0, |header| Spread::unpack(header).slot(key))
    }

    #[inline(always)]
    fn header(&self, slot: u32) -> Option<&u32> {
        // A value gives the first slot, so that there is no branch.
        self.slots.get(slot.saturating_sub(NODE) as usize)
    }
}
