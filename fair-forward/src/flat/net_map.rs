//! Values under prefixes, where a lookup wants all that match.

use alloc::vec::Vec;

use fair_wire::{Net, Prefix, Version};

use super::search::{FEW, rank};

/// A search finds the last prefix that starts at or before a network. That is a candidate, from
/// which a chain leads through all prefixes that cover it.
#[derive(Clone, Debug)]
pub(super) struct NetMap<T> {
    /// The [`key`] of each entry's first network.
    pub(super) starts: Vec<u64>,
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
        Self { starts: Vec::new(), entries: Vec::new() }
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
        Self { starts: entries.iter().map(|entry| key_of(entry.prefix.first())).collect(), entries }
    }

    /// Whether it is worth searching ahead.
    #[inline(always)]
    pub(super) fn is_large(&self) -> bool {
        self.starts.len() > FEW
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
    /// `ahead` is its rank among the starts, if the map is large.
    #[inline(always)]
    pub(super) fn find_map<'a, U>(
        &'a self,
        ahead: u32,
        net: Net,
        pick: impl FnMut(&'a T) -> Option<U>,
    ) -> Option<U> {
        self.follow(
            if self.is_large() { ahead } else { rank(&self.starts, key_of(net)) },
            net,
            pick,
        )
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
        self.follow(rank(&self.starts, key_of(net)), net, Some).is_some()
    }
}

/// Orders the network of an address that starts with these 64 bits as [`Net`] is ordered. Host bits
/// that are left change no rank, since every prefix starts a network.
#[inline(always)]
pub(super) fn key(version: Version, start: u64) -> u64 {
    (version as u64) << 48 | start >> 16
}

#[inline(always)]
fn key_of(net: Net) -> u64 {
    key(net.version(), net.bits() << 16)
}
