//! A radix tree over the places where a value changes.
//!
//! Each node spreads its slots over the span of its own cuts only, and has more of them the more
//! cuts there are. For all of IPv4 that gives DIR-24-8 (Gupta, Lin and McKeown, 1998), and for
//! IPv6's long, clustered prefixes about three levels.

use alloc::vec::Vec;

use crate::BURST;

/// In a slot that holds the place of a node and not a value.
const NODE: u32 = 1 << 31;
/// The slots that a node's [`Spread`] takes up before its own.
const HEADER: usize = 3;

/// A key, and the value from there on.
pub(super) type Cut = (u64, u32);

/// Maps keys to values below 2^31.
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
        let root = Spread::over(cuts, (16 * cuts.len()).clamp(1 << 12, 1 << 24));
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
            return value & !NODE;
        }
        let spread = Spread::over(cuts, (8 * cuts.len()).clamp(32, 1 << 24));
        let place = self.slots.len() as u32;
        self.slots.extend(spread.pack());
        self.add_slots(spread, value, cuts);
        place | NODE
    }

    #[inline(always)]
    fn in_root(&self, key: u64) -> u32 {
        self.slots.get(self.root.slot(key)).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn in_node(&self, node: u32, key: u64) -> u32 {
        let node = self.slots.get((node & !NODE) as usize..).and_then(<[_]>::split_first_chunk);
        let slot = node.and_then(|(header, slots)| slots.get(Spread::unpack(header).slot(key)));
        slot.copied().unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn find(&self, key: u64) -> u32 {
        let mut slot = self.in_root(key);
        while slot & NODE != 0 {
            slot = self.in_node(slot, key);
        }
        slot
    }

    /// Finds the keys at `places` a level at a time, so that their waits for memory overlap and no
    /// branch depends on a key.
    #[inline(never)]
    pub(super) fn find_all(&self, keys: &[u64; BURST], places: &[u8], found: &mut [u32; BURST]) {
        for place in places.iter().map(|place| usize::from(*place) % BURST) {
            found[place] = self.in_root(keys[place]);
        }
        let (mut deeper, mut len) = ([0; BURST], places.len().min(BURST));
        deeper[..len].copy_from_slice(&places[..len]);
        while len > 0 {
            // Apart from the loads, which would otherwise wait to learn where these stores go.
            for at in 0..core::mem::take(&mut len).min(BURST) {
                let place = deeper[at];
                deeper[len % BURST] = place;
                len += usize::from(found[usize::from(place) % BURST] & NODE != 0);
            }
            for place in deeper.iter().take(len).map(|place| usize::from(*place) % BURST) {
                found[place] = self.in_node(found[place], keys[place]);
            }
        }
    }
}
