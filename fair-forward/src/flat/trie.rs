//! Longest-prefix match in flat arrays: a wide first level, then a level for each further byte.
//!
//! With a first level of 24 bits this is DIR-24-8 (Gupta, Lin and McKeown, 1998).

use alloc::vec;
use alloc::vec::Vec;
use core::net::IpAddr;

use crate::BURST;

/// In a slot that holds the number of a node and not a value.
const NODE: u32 = 1 << 31;
/// Up to this many prefixes, a first level of 16 bits stays in cache and is quick to build.
const SMALL: usize = 4096;

/// Maps addresses of both families to values below 2^31; 0 where no prefix matches.
///
/// A key is the bytes of an address. Four are IPv4; more are IPv6, and may be cut short after the
/// longest prefix.
#[derive(Clone, Debug, Default)]
pub(super) struct Trie {
    /// IPv4's half, then IPv6's. Empty if there are no prefixes.
    root: Vec<u32>,
    root_bytes: usize,
    nodes: Vec<[u32; 256]>,
}

impl Trie {
    /// Of equal prefixes the last counts. Bits past a prefix's length are ignored.
    pub(super) fn new(mut prefixes: Vec<(IpAddr, u8, u32)>) -> Self {
        if prefixes.is_empty() {
            return Self::default();
        }
        let root_bytes = Self::root_bytes_for(prefixes.len());
        let mut trie = Self { root: vec![0; 2 << (8 * root_bytes)], root_bytes, nodes: Vec::new() };
        // Shorter ones first: a prefix then only ever writes over values.
        prefixes.sort_by_key(|(_, length, _)| *length);
        for (address, length, value) in prefixes {
            match address {
                IpAddr::V4(v4) => trie.insert(&v4.octets(), length.min(32).into(), value & !NODE),
                IpAddr::V6(v6) => trie.insert(&v6.octets(), length.min(128).into(), value & !NODE),
            }
        }
        trie.nodes.shrink_to_fit();
        trie
    }

    pub(super) fn root_bytes_for(prefixes: usize) -> usize {
        if prefixes <= SMALL { 2 } else { 3 }
    }

    fn insert(&mut self, key: &[u8], length: usize, value: u32) {
        let (mut node, mut index, mut bytes) = (None, self.root_index(key), self.root_bytes);
        while length > 8 * bytes {
            let slot = self.level(node)[index];
            let child = if slot & NODE == 0 {
                self.nodes.push([slot; 256]);
                (self.nodes.len() - 1) as u32
            } else {
                slot & !NODE
            };
            self.level(node)[index] = child | NODE;
            (node, index, bytes) = (Some(child), key[bytes].into(), bytes + 1);
        }
        let span = 1 << (8 * bytes - length);
        self.level(node)[index & !(span - 1)..][..span].fill(value);
    }

    fn level(&mut self, node: Option<u32>) -> &mut [u32] {
        match node {
            Some(node) => &mut self.nodes[node as usize],
            None => &mut self.root,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.root.is_empty()
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.root) + size_of_val(&*self.nodes)
    }

    #[inline(always)]
    fn root_index(&self, key: &[u8]) -> usize {
        let first = key.first_chunk().map_or(0, |first| u32::from_be_bytes(*first));
        ((u64::from(key.len() != 4) << 32 | u64::from(first)) >> (32 - 8 * self.root_bytes))
            as usize
    }

    #[inline(always)]
    fn first_slot(&self, key: &[u8]) -> u32 {
        self.root.get(self.root_index(key)).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn next_slot(&self, slot: u32, key: &[u8], depth: usize) -> u32 {
        let byte = key.get(depth).copied().unwrap_or(0);
        self.nodes.get((slot & !NODE) as usize).map_or(0, |node| node[usize::from(byte)])
    }

    #[inline(always)]
    pub(super) fn find(&self, key: &[u8]) -> u32 {
        let (mut slot, mut depth) = (self.first_slot(key), self.root_bytes);
        while slot & NODE != 0 {
            (slot, depth) = (self.next_slot(slot, key, depth), depth + 1);
        }
        slot
    }

    /// Finds up to [`BURST`] keys a level at a time. No branch depends on what a slot holds, so
    /// the CPU has the cache misses of a whole level in flight together.
    #[inline(always)]
    pub(super) fn find_all<H>(
        &self,
        keys: &[&[u8]; BURST],
        found: &mut [H],
        slot_of: impl Fn(&mut H) -> &mut u32,
    ) {
        let mut deeper = [0u8; BURST];
        let mut count = 0;
        for (index, (key, found)) in keys.iter().zip(&mut *found).enumerate() {
            let slot = self.first_slot(key);
            (*slot_of(found), deeper[count % BURST]) = (slot, index as u8);
            count += (slot >> 31) as usize;
        }
        let mut depth = self.root_bytes;
        while count != 0 {
            for place in 0..core::mem::take(&mut count) {
                let index = usize::from(deeper[place % BURST]) % BURST;
                let slot = slot_of(&mut found[index]);
                *slot = self.next_slot(*slot, keys[index], depth);
                deeper[count % BURST] = index as u8;
                count += (*slot >> 31) as usize;
            }
            depth += 1;
        }
    }
}
