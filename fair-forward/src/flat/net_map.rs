//! Values under prefixes, where a lookup wants all that match.

use alloc::vec::Vec;

use fair_wire::{Net, Prefix};

use super::trie::{Key, Trie};

/// The trie holds only as many bytes of each prefix as tell it from the others, which keeps it
/// small and shallow. What it finds is a candidate, from which a chain leads to covering prefixes.
#[derive(Clone, Debug)]
pub(super) struct NetMap<T> {
    pub(super) trie: Trie,
    /// Numbered from 1.
    entries: Vec<Entry<T>>,
}

#[derive(Clone, Debug)]
struct Entry<T> {
    prefix: Prefix,
    /// The next entry that covers this one, or 0.
    wider: u32,
    value: T,
}

impl<T> Default for NetMap<T> {
    fn default() -> Self {
        Self { trie: Trie::default(), entries: Vec::new() }
    }
}

impl<T> NetMap<T> {
    /// Of values under one prefix, the last is found first.
    pub(super) fn new(mut items: Vec<(Prefix, T)>) -> Self {
        items.sort_by_key(|(prefix, _)| *prefix);
        let mut entries: Vec<Entry<T>> = Vec::with_capacity(items.len());
        for (prefix, value) in items {
            let mut wider = entries.len();
            while wider != 0 && !entries[wider - 1].prefix.covers(prefix) {
                wider = entries[wider - 1].wider as usize;
            }
            entries.push(Entry { prefix, wider: wider as u32, value });
        }

        let groups = entries.chunk_by(|one, other| one.prefix == other.prefix);
        let heads: Vec<(Prefix, usize)> = groups
            .scan(0, |seen, group| {
                *seen += group.len();
                Some((group[0].prefix, *seen))
            })
            .collect();
        let root_bits = 8 * Trie::root_bytes_for(heads.len()) as u8;
        let keys = heads.iter().enumerate().map(|(at, (prefix, number))| {
            let beside = [at.wrapping_sub(1), at + 1].into_iter().filter_map(|at| heads.get(at));
            let shared = beside.map(|(other, _)| shared_bits(*prefix, *other)).max().unwrap_or(0);
            let telling = (shared + 1).next_multiple_of(8).max(root_bits);
            (prefix.first().address(), telling.min(prefix.length()), *number as u32)
        });
        Self { trie: Trie::new(keys.collect()), entries }
    }

    pub(super) fn memory(&self) -> usize {
        self.trie.memory() + size_of_val(&*self.entries)
    }

    #[inline(always)]
    fn entry(&self, number: u32) -> Option<&Entry<T>> {
        self.entries.get((number as usize).wrapping_sub(1))
    }

    /// The value of a candidate, whether it matches or not.
    #[inline(always)]
    pub(super) fn peek(&self, candidate: u32) -> Option<&T> {
        self.entry(candidate).map(|entry| &entry.value)
    }

    /// The first that `pick` takes of the values that hold `net`, narrowest prefix first.
    /// `ahead` is what a large trie has found for it.
    #[inline(always)]
    pub(super) fn find_map<'a, U>(
        &'a self,
        ahead: u32,
        net: Net,
        pick: impl FnMut(&'a T) -> Option<U>,
    ) -> Option<U> {
        self.follow(self.trie.found(ahead, Key::of_net(net)), net, pick)
    }

    #[inline(always)]
    fn follow<'a, U>(
        &'a self,
        mut candidate: u32,
        net: Net,
        mut pick: impl FnMut(&'a T) -> Option<U>,
    ) -> Option<U> {
        while let Some(entry) = self.entry(candidate) {
            if entry.prefix.contains(net)
                && let Some(picked) = pick(&entry.value)
            {
                return Some(picked);
            }
            candidate = entry.wider;
        }
        None
    }

    #[inline(always)]
    pub(super) fn contains(&self, net: Net) -> bool {
        self.follow(self.trie.find(Key::of_net(net)), net, Some).is_some()
    }
}

fn shared_bits(one: Prefix, other: Prefix) -> u8 {
    if one.first().version() != other.first().version() {
        return 0;
    }
    let differing = (one.first().bits() ^ other.first().bits()) << 16;
    (differing.leading_zeros() as u8).min(one.length()).min(other.length())
}
