//! Longest-prefix match in flat arrays: a wide first level, then a level for each further byte.
//!
//! With a first level of 24 bits this is DIR-24-8 (Gupta, Lin and McKeown, 1998).

use alloc::vec;
use alloc::vec::Vec;
use core::hint::black_box;
use core::net::IpAddr;

use fair_wire::{Net, Version};

use super::nodes::{NODE, Nodes};
use crate::BURST;

/// Up to this many prefixes, a first level of 16 bits stays in cache and is quick to build.
const SMALL: usize = 4096;

/// Up to this many, all of a trie stays in cache, and looking ahead would cost more than it saves.
const CACHED: usize = 256;

/// A byte for the family, then the first seven of an address: enough for nearly every route.
#[derive(Clone, Copy, Default)]
pub(super) struct Key(u64);

impl Key {
    const BYTES: usize = 7;

    /// For an address that starts with these 64 bits.
    #[inline(always)]
    pub(super) fn new(version: Version, start: u64) -> Self {
        Self(u64::from(version == Version::V6) << 56 | start >> 8)
    }

    #[inline(always)]
    pub(super) fn of_net(net: Net) -> Self {
        Self::new(net.version(), net.bits() << 16)
    }

    #[inline(always)]
    pub(super) fn of(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(v4) => Self::new(Version::V4, u64::from(v4.to_bits()) << 32),
            IpAddr::V6(v6) => Self::new(Version::V6, (v6.to_bits() >> 64) as u64),
        }
    }

    /// The family and the address's first `bytes`.
    #[inline(always)]
    fn start(self, bytes: usize) -> usize {
        (self.0 >> (8 * (Self::BYTES - bytes))) as usize
    }
}

/// Maps addresses of both families to values below 2^31; 0 where no prefix matches.
#[derive(Clone, Debug, Default)]
pub(super) struct Trie {
    /// IPv4's half, then IPv6's. Empty if there are no prefixes.
    root: Vec<u32>,
    root_bytes: usize,
    nodes: Nodes,
    is_large: bool,
}

impl Trie {
    /// Of equal prefixes the last counts. Bits past a prefix's length are ignored.
    pub(super) fn new(mut prefixes: Vec<(IpAddr, u8, u32)>) -> Self {
        if prefixes.is_empty() {
            return Self::default();
        }
        let root_bytes = Self::root_bytes_for(prefixes.len());
        let mut draft =
            Draft { root: vec![0; 2 << (8 * root_bytes)], root_bytes, nodes: Vec::new() };
        let is_large = prefixes.len() > CACHED;
        // Shorter ones first: a prefix then only ever writes over values.
        prefixes.sort_by_key(|(_, length, _)| *length);
        for (address, length, value) in prefixes {
            let (key, value) = (Key::of(address), value & !NODE);
            match address {
                IpAddr::V4(v4) => draft.insert(key, &v4.octets(), length.min(32).into(), value),
                IpAddr::V6(v6) => draft.insert(key, &v6.octets(), length.min(128).into(), value),
            }
        }
        let nodes = Nodes::pack(draft.nodes, &mut draft.root, is_large);
        Self { root: draft.root, root_bytes, nodes, is_large }
    }

    pub(super) fn root_bytes_for(prefixes: usize) -> usize {
        if prefixes <= SMALL { 2 } else { 3 }
    }

    /// Whether to use [`find_all`](Self::find_all).
    #[inline(always)]
    pub(super) fn is_large(&self) -> bool {
        self.is_large
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.root) + self.nodes.memory()
    }

    #[inline(always)]
    fn first_slot(&self, key: Key) -> u32 {
        self.root.get(key.start(self.root_bytes)).copied().unwrap_or(0)
    }

    /// The value for `key`, unless prefixes longer than a key need [`finish`](Self::finish).
    #[inline(always)]
    pub(super) fn find(&self, key: Key) -> u32 {
        if self.root.is_empty() {
            return 0;
        }
        let mut slot = self.first_slot(key);
        if slot & NODE != 0 && self.root_bytes == 2 {
            slot = self.nodes.child(slot, key.start(3) as u8);
        }
        for depth in 4..=Key::BYTES {
            if slot & NODE == 0 {
                break;
            }
            slot = self.nodes.child(slot, key.start(depth) as u8);
        }
        slot
    }

    /// What [`find_all`](Self::find_all) has left in `ahead` for a large trie, else [`find`](Self::find).
    #[inline(always)]
    pub(super) fn found(&self, ahead: u32, key: Key) -> u32 {
        if self.is_large { ahead } else { self.find(key) }
    }

    /// The value for `address`, given what was found for its key.
    pub(super) fn finish(&self, found: u32, address: IpAddr) -> u32 {
        let IpAddr::V6(v6) = address else { return found };
        let step =
            |slot, byte: &u8| if slot & NODE == 0 { slot } else { self.nodes.child(slot, *byte) };
        v6.octets()[Key::BYTES..].iter().fold(found, step)
    }

    /// Finds up to [`BURST`] keys a level at a time. No branch depends on what a slot holds, so
    /// the CPU has the cache misses of a whole level in flight together.
    #[inline(never)]
    pub(super) fn find_all(&self, keys: &[Key; BURST], len: usize) -> [u32; BURST] {
        let (mut slots, mut deeper, mut count) = ([0; BURST], [0u8; BURST], 0);
        for (slot, key) in slots.iter_mut().zip(keys).take(len) {
            *slot = self.first_slot(*key);
        }
        if slots.iter().fold(0, |all, slot| all | slot) & NODE == 0 {
            return slots;
        }
        for (index, slot) in slots.iter().enumerate() {
            deeper[count % BURST] = index as u8;
            count += usize::from(slot & NODE != 0);
        }
        for depth in self.root_bytes + 1..=Key::BYTES {
            let step = |index: &u8| {
                let index = usize::from(*index) % BURST;
                (index, keys[index].start(depth) as u8)
            };
            let waiting = deeper.iter().take(count).map(step);
            black_box(
                waiting.clone().fold(0, |all, (at, byte)| all ^ self.nodes.touch(slots[at], byte)),
            );
            waiting.for_each(|(at, byte)| slots[at] = self.nodes.read(slots[at], byte));
            for place in 0..core::mem::take(&mut count) {
                let index = deeper[place % BURST];
                deeper[count % BURST] = index;
                count += usize::from(slots[usize::from(index) % BURST] & NODE != 0);
            }
        }
        slots
    }
}

/// A trie that is being filled. A slot with [`NODE`] holds an index into `nodes`.
struct Draft {
    root: Vec<u32>,
    root_bytes: usize,
    nodes: Vec<[u32; 256]>,
}

impl Draft {
    fn insert(&mut self, key: Key, address: &[u8], length: usize, value: u32) {
        let (mut node, mut index, mut bytes) = (None, key.start(self.root_bytes), self.root_bytes);
        while length > 8 * bytes {
            let slot = self.level(node)[index];
            let child = if slot & NODE == 0 {
                self.nodes.push([slot; 256]);
                (self.nodes.len() - 1) as u32
            } else {
                slot & !NODE
            };
            self.level(node)[index] = child | NODE;
            (node, index, bytes) = (Some(child), address[bytes].into(), bytes + 1);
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
}
