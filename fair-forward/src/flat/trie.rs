//! IPv4's longest-prefix match: a wide first level, then a level for each further byte.
//!
//! With a first level of 24 bits this is DIR-24-8 (Gupta, Lin and McKeown, 1998).

use alloc::vec;
use alloc::vec::Vec;

use super::tree::{NODE, Tree};

/// Up to this many prefixes, a first level of 16 bits stays in cache and takes less memory.
const SMALL: usize = 100_000;
const NODE_SLOTS: usize = 256;

/// A slot that leads to a node has its place, a multiple of 256, plus the number of bits of a key
/// that come after that node's.
#[derive(Clone, Debug, Default)]
pub(super) struct Trie {
    /// The root's, and then the other nodes'.
    slots: Vec<u32>,
    /// How many bits of a key come after the root's.
    rest: u32,
}

impl Trie {
    /// Of equal prefixes the last counts. Bits past a prefix's length are ignored.
    pub(super) fn new(mut prefixes: Vec<(u32, u8, u32)>) -> Self {
        if prefixes.is_empty() {
            return Self::default();
        }
        let rest = if prefixes.len() <= SMALL { 48 } else { 40 };
        let mut trie = Self { slots: vec![0; 1 << (64 - rest)], rest };
        for (address, length, _) in &mut prefixes {
            *length = (*length).min(32);
            *address &= !u32::MAX.unbounded_shr((*length).into());
        }
        // Shorter ones first: a prefix then only ever writes over values. Each only once, since a
        // short one fills much of the root.
        prefixes.reverse();
        prefixes.sort_by_key(|(address, length, _)| (*length, *address));
        prefixes.dedup_by_key(|(address, length, _)| (*length, *address));
        for (address, length, value) in prefixes {
            trie.insert(u64::from(address) << 32, 64 - u32::from(length), value);
        }
        trie.slots.shrink_to_fit();
        trie
    }

    fn insert(&mut self, key: u64, host_bits: u32, value: u32) {
        let (mut place, mut rest) = (self.in_root(key), self.rest);
        while host_bits < rest {
            rest -= 8;
            let (slot, end) = (self.slots[place], self.slots.len());
            if slot & NODE == 0 {
                self.slots.resize(end + NODE_SLOTS, slot);
                self.slots[place] = NODE | end as u32 | rest;
            }
            place = self.in_node(self.slots[place], key);
        }
        let span = 1 << (host_bits - rest);
        self.slots[place & !(span - 1)..][..span].fill(value);
    }
}

impl Tree for Trie {
    #[inline(always)]
    fn slots(&self) -> &[u32] {
        &self.slots
    }

    #[inline(always)]
    fn in_root(&self, key: u64) -> usize {
        key.wrapping_shr(self.rest) as usize
    }

    #[inline(always)]
    fn in_node(&self, slot: u32, key: u64) -> usize {
        (slot & !NODE & !0xff) as usize + usize::from(key.wrapping_shr(slot) as u8)
    }

    #[inline(always)]
    fn header(&self, _: u32) -> Option<&u32> {
        None
    }
}
