//! IPv4's longest-prefix match: a wide first level, then a level for each further byte.
//!
//! With a first level of 24 bits this is DIR-24-8 (Gupta, Lin and McKeown, 1998).

use alloc::vec;
use alloc::vec::Vec;

/// In a slot that holds the number of a node and not a value.
const NODE: u32 = 1 << 31;
/// Up to this many prefixes, a first level of 16 bits stays in cache and is quick to build.
const SMALL: usize = 4096;

/// Maps addresses to values below 2^31; 0 where no prefix matches.
#[derive(Clone, Debug, Default)]
pub(super) struct Trie {
    root: Vec<u32>,
    /// How many bits of an address come after the root's.
    rest: u32,
    nodes: Vec<[u32; 256]>,
}

impl Trie {
    /// Of equal prefixes the last counts. Bits past a prefix's length are ignored.
    pub(super) fn new(mut prefixes: Vec<(u32, u8, u32)>) -> Self {
        let rest = if prefixes.len() <= SMALL { 16 } else { 8 };
        let mut trie = Self { root: vec![0; 1 << (32 - rest)], rest, nodes: Vec::new() };
        // Shorter ones first: a prefix then only ever writes over values.
        prefixes.sort_by_key(|(_, length, _)| *length);
        for (address, length, value) in prefixes {
            trie.insert(address, 32 - u32::from(length.min(32)), value & !NODE);
        }
        trie.nodes.shrink_to_fit();
        trie
    }

    fn insert(&mut self, address: u32, host_bits: u32, value: u32) {
        let (mut node, mut index, mut rest) = (None, (address >> self.rest) as usize, self.rest);
        while host_bits < rest {
            let slot = self.level(node)[index];
            let child = if slot & NODE == 0 {
                self.nodes.push([slot; 256]);
                (self.nodes.len() - 1) as u32
            } else {
                slot & !NODE
            };
            self.level(node)[index] = child | NODE;
            rest -= 8;
            (node, index) = (Some(child), usize::from((address >> rest) as u8));
        }
        let span = 1 << (host_bits - rest);
        self.level(node)[index & !(span - 1)..][..span].fill(value);
    }

    fn level(&mut self, node: Option<u32>) -> &mut [u32] {
        match node {
            Some(node) => &mut self.nodes[node as usize],
            None => &mut self.root,
        }
    }

    /// Whether its first level is worth reading ahead.
    #[inline(always)]
    pub(super) fn is_large(&self) -> bool {
        self.rest == 8
    }

    #[inline(always)]
    pub(super) fn first_slot(&self, address: u32) -> u32 {
        self.root.get((address >> self.rest) as usize).copied().unwrap_or(0)
    }

    /// The value for `address`, from its [`first_slot`](Self::first_slot).
    #[inline(always)]
    pub(super) fn finish(&self, mut slot: u32, address: u32) -> u32 {
        let mut rest = self.rest;
        while slot & NODE != 0 {
            rest = rest.wrapping_sub(8);
            let (node, byte) =
                (self.nodes.get((slot & !NODE) as usize), address.wrapping_shr(rest) as u8);
            slot = node.map_or(0, |node| node[usize::from(byte)]);
        }
        slot
    }
}
