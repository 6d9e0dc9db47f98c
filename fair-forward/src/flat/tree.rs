//! A radix tree over the places where a value changes, for the first 64 bits of an address.
//!
//! A node takes the more bits at once the more such cuts it has, and a few cuts fit a leaf of one
//! cache line. Each level is one load. For a full IPv4 table the root takes 24 bits, which makes it
//! DIR-24-8 (Gupta, Lin and McKeown, 1998).

use alloc::vec::Vec;
use core::array::from_fn;
use core::ops::RangeInclusive;

use fair_crypto::simd::prefetch;

/// In a slot that leads to a node. Below it are the node's place in blocks, the number of its bits
/// less one in four bits, and the number of bits that follow those in six.
pub(super) const NODE: u32 = 1 << 31;
/// In any other slot that leads to a leaf, with the leaf's number. The rest hold values.
pub(super) const LEAF: u32 = 1 << 30;
/// In place of a value, where the tree does not decide.
pub(super) const UNDECIDED: u32 = LEAF - 1;

const BLOCK: usize = 256;
const NODE_BITS: RangeInclusive<u32> = 8..=16;
/// A gigabyte. Past that no node is added.
pub(super) const MOST_SLOTS: usize = BLOCK << 20;
/// More would make the tree larger, and hardly any shallower.
const SLOTS_FOR_EACH_CUT: usize = 8;
/// A small table gets more, up to about this many on each level, which is a megabyte.
const FREE_SLOTS: usize = 1 << 18;
const LEAF_CUTS: usize = 5;

/// A key, and the value from there on.
pub(super) type Cut = (u64, u32);

#[derive(Clone, Debug, Default)]
pub(super) struct Tree {
    /// The root's, and then the other nodes'.
    slots: Vec<u32>,
    /// How many bits of a key follow the root's.
    shift: u32,
    leaves: Vec<Leaf>,
    budget: Budget,
    /// Whether some keys are [`UNDECIDED`] for want of slots.
    pub(super) is_full: bool,
}

/// The value before the first cut, and from each on. The last cut is repeated to fill it.
#[derive(Clone, Debug)]
#[repr(align(64))]
struct Leaf {
    keys: [u64; LEAF_CUTS],
    values: [u32; LEAF_CUTS + 1],
}

/// How many slots a tree may have for each cut, and in all.
#[derive(Clone, Copy, Debug, Default)]
struct Budget {
    for_each_cut: usize,
    most_slots: usize,
}

/// The slots of one node that hold the keys of a prefix.
#[derive(Clone, Copy)]
pub(super) struct Span {
    /// The length of that prefix.
    pub(super) length: u8,
    first: usize,
    shift: u32,
}

fn bits_for(slots: usize, range: RangeInclusive<u32>) -> u32 {
    slots.next_power_of_two().ilog2().clamp(*range.start(), *range.end())
}

fn last_value(before: u32, cuts: &[Cut]) -> u32 {
    cuts.last().map_or(before, |(_, value)| *value)
}

impl Tree {
    /// `cuts` ascend. The value before them is 0.
    pub(super) fn new(cuts: &[Cut], root_bits: RangeInclusive<u32>, most_slots: usize) -> Self {
        let mut tree = Self::default();
        if !cuts.is_empty() {
            let bits = bits_for(cuts.len() * SLOTS_FOR_EACH_CUT, root_bits);
            let for_each_cut = SLOTS_FOR_EACH_CUT.max(FREE_SLOTS / cuts.len());
            (tree.shift, tree.budget) = (64 - bits, Budget { for_each_cut, most_slots });
            tree.add_slots(bits, tree.shift, 0, cuts);
            tree.slots.shrink_to_fit();
        }
        tree
    }

    /// What must be written again when the prefix of this `key` and `length` changes.
    pub(super) fn span(&self, key: u64, length: u8) -> Option<Span> {
        let (mut place, mut shift) = (self.in_root(key), self.shift);
        loop {
            let (slot, slot_length) = (*self.slots.get(place as usize)?, 64 - shift as u8);
            // A small node is made anew, so that it stays as shallow as its cuts allow.
            let is_large_node = slot & NODE != 0 && (slot >> 6 & 0x0f) >= BLOCK.ilog2();
            if length <= slot_length || !is_large_node {
                return Some(Span {
                    length: length.min(slot_length),
                    first: place as usize,
                    shift,
                });
            }
            (place, shift) = (Self::in_node(slot, key), slot & 0x3f);
        }
    }

    /// Gives a span these `cuts`, and `value` before them. Its old nodes and leaves stay, unused.
    pub(super) fn rewrite(&mut self, span: Span, value: u32, cuts: &[Cut]) {
        let bits = 64 - span.shift - u32::from(span.length);
        self.slots[span.first..][..1 << bits].fill(last_value(value, cuts));
        self.write_cuts(span.first, bits, span.shift, value, cuts);
    }

    /// Adds a node's slots and all below them. `value` holds before the first cut.
    fn add_slots(&mut self, bits: u32, shift: u32, value: u32, cuts: &[Cut]) {
        let first = self.slots.len();
        self.slots.resize(first + BLOCK.max(1 << bits), last_value(value, cuts));
        self.write_cuts(first, bits, shift, value, cuts);
    }

    /// Writes the slots from `first` up to that of the last cut.
    fn write_cuts(&mut self, first: usize, bits: u32, shift: u32, mut value: u32, cuts: &[Cut]) {
        let mut filled = first;
        for cuts in cuts.chunk_by(|one, next| one.0 >> shift == next.0 >> shift) {
            let slot = first + (cuts[0].0 >> shift) as usize % (1 << bits);
            self.slots[filled..slot].fill(value);
            let (before, inside) = match cuts {
                [(key, on_edge), inside @ ..] if key.trailing_zeros() >= shift => {
                    (*on_edge, inside)
                }
                _ => (value, cuts),
            };
            self.slots[slot] = self.add_below(shift, before, inside);
            (value, filled) = (cuts[cuts.len() - 1].1, slot + 1);
        }
    }

    /// What goes into a slot for the keys that differ in their last `rest` bits, and have `cuts`.
    fn add_below(&mut self, rest: u32, value: u32, cuts: &[Cut]) -> u32 {
        if cuts.is_empty() {
            return value;
        }
        let budget = self.budget;
        let needed = rest - cuts.iter().fold(0, |all, (key, _)| all | key).trailing_zeros();
        // Where there is room, one block is quicker to read than a leaf.
        if cuts.len() <= LEAF_CUTS && (needed > BLOCK.ilog2() || budget.for_each_cut < BLOCK) {
            let cut = |at: usize| cuts[at.min(cuts.len() - 1)];
            let values = from_fn(|at| at.checked_sub(1).map_or(value, |at| cut(at).1));
            self.leaves.push(Leaf { keys: from_fn(|at| cut(at).0), values });
            return LEAF | (self.leaves.len() as u32 - 1);
        }
        let (bits, place) =
            (bits_for(cuts.len() * budget.for_each_cut, NODE_BITS).min(needed), self.slots.len());
        if place >= budget.most_slots {
            self.is_full = true;
            return UNDECIDED;
        }
        self.add_slots(bits, rest - bits, value, cuts);
        NODE | ((place / BLOCK) as u32) << 10 | (bits - 1) << 6 | (rest - bits)
    }

    /// The place of the key's slot in the root.
    #[inline(always)]
    pub(super) fn in_root(&self, key: u64) -> u32 {
        key.wrapping_shr(self.shift) as u32
    }

    /// The place of the key's slot in the node that `slot` leads to.
    #[inline(always)]
    pub(super) fn in_node(slot: u32, key: u64) -> u32 {
        let mask = (2 << (slot >> 6 & 0x0f)) - 1;
        ((slot & !NODE) >> 10) * BLOCK as u32 + (key.wrapping_shr(slot) as u32 & mask)
    }

    /// The key's value in the leaf that `slot` leads to.
    #[inline(always)]
    pub(super) fn in_leaf(&self, slot: u32, key: u64) -> u32 {
        let passed = |leaf: &Leaf| leaf.keys.iter().filter(|cut| **cut <= key).count();
        self.leaves.get((slot & !LEAF) as usize).map_or(0, |leaf| leaf.values[passed(leaf)])
    }

    #[inline(always)]
    pub(super) fn slot(&self, place: u32) -> u32 {
        self.slots.get(place as usize).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn prefetch_slot(&self, place: u32) {
        prefetch(self.slots.get(place as usize));
    }

    #[inline(always)]
    pub(super) fn prefetch_leaf(&self, slot: u32) {
        prefetch(self.leaves.get((slot & !LEAF) as usize));
    }

    #[inline(always)]
    pub(super) fn find(&self, key: u64) -> u32 {
        let mut slot = self.slot(self.in_root(key));
        while slot & NODE != 0 {
            slot = self.slot(Self::in_node(slot, key));
        }
        if slot & LEAF == 0 { slot } else { self.in_leaf(slot, key) }
    }
}
