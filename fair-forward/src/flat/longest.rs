//! Longest-prefix match in both families. IPv6 is cut into ranges, each with one answer.

use alloc::vec::Vec;
use core::net::IpAddr;

use fair_wire::{Net, Version};

use super::radix::{Cut, Radix};
use super::tree::Tree;
use super::trie::Trie;

/// In place of a value, where the first 64 bits of an address do not decide.
const SPLIT: u32 = (1 << 31) - 1;
/// With up to this many prefixes, searching ahead would cost more than it saves.
const FEW: usize = 32;

/// Maps addresses to values below 2^31 - 1; 0 where no prefix matches.
#[derive(Clone, Debug, Default)]
pub(super) struct Longest {
    /// By the first 64 bits of an address.
    pub(super) v4: Trie,
    pub(super) v6: Radix,
    /// The whole starts of the ranges within each /64 that is [`SPLIT`].
    fine: Vec<(u128, u32)>,
    /// Whether it is worth searching ahead.
    pub(super) is_large: bool,
}

impl Longest {
    /// Takes each prefix's address, length and value. Of equal prefixes the last counts. Bits past
    /// a prefix's length are ignored.
    pub(super) fn new(prefixes: impl IntoIterator<Item = (IpAddr, u8, u32)>) -> Self {
        let (mut v4, mut v6, mut fine) = (Vec::new(), Vec::new(), Vec::new());
        for (address, length, value) in prefixes {
            let value = if value < SPLIT { value } else { 0 };
            match address {
                IpAddr::V4(it) => v4.push((it.to_bits(), length, value)),
                IpAddr::V6(it) => v6.push((it.to_bits(), length, value)),
            }
        }
        let is_large = v4.len().max(v6.len()) > FEW;
        let v6 = Radix::new(&coarse(&cuts(v6), &mut fine));
        Self { v4: Trie::new(v4), v6, fine, is_large }
    }

    /// `ahead` is what its first 64 bits gave, if they were looked up for a large table.
    #[inline(always)]
    pub(super) fn find(&self, ahead: Option<u32>, address: IpAddr) -> u32 {
        let ahead = ahead.filter(|_| self.is_large);
        match (address, ahead) {
            (IpAddr::V4(_), Some(value)) => value,
            (IpAddr::V4(v4), None) => self.v4.find(u64::from(v4.to_bits()) << 32),
            (IpAddr::V6(v6), Some(value)) => self.refine(value, v6.to_bits()),
            (IpAddr::V6(v6), None) => {
                self.refine(self.v6.find((v6.to_bits() >> 64) as u64), v6.to_bits())
            }
        }
    }

    /// For a table with no prefix that is longer than a network.
    #[inline(always)]
    pub(super) fn find_net(&self, net: Net) -> u32 {
        match net.version() {
            Version::V4 => self.v4.find(net.bits() << 16),
            Version::V6 => self.v6.find(net.bits() << 16),
        }
    }

    #[inline(always)]
    fn refine(&self, value: u32, address: u128) -> u32 {
        if value == SPLIT { self.finely(address) } else { value }
    }

    #[cold]
    fn finely(&self, address: u128) -> u32 {
        let not_after = &self.fine[..self.fine.partition_point(|(start, _)| *start <= address)];
        not_after.last().map_or(0, |(_, value)| *value)
    }
}

/// Where the answer changes, from address zero on. Of cuts at one address the last counts.
fn cuts(mut prefixes: Vec<(u128, u8, u32)>) -> Vec<(u128, u32)> {
    let host_mask = |length: u8| u128::MAX.unbounded_shr(length.into());
    prefixes.iter_mut().for_each(|(address, length, _)| *address &= !host_mask(*length));
    prefixes.sort_by_key(|(address, length, _)| (*address, *length));

    // The last address and the value of each prefix that covers the sweep's place, narrowest last.
    let mut open = Vec::<(u128, u32)>::new();
    let (mut cuts, mut prefixes) = (Vec::from([(0, 0)]), prefixes.into_iter());
    loop {
        let next = prefixes.next();
        let until = next.map_or(u128::MAX, |(address, ..)| address);
        while let Some((last, _)) = open.pop_if(|(last, _)| *last < until) {
            cuts.push((last + 1, open.last().map_or(0, |(_, value)| *value)));
        }
        let Some((address, length, value)) = next else { return cuts };
        cuts.push((address, value));
        open.push((address | host_mask(length), value));
    }
}

/// The cuts by their first 64 bits. Those that need more go to `fine`.
fn coarse(cuts: &[(u128, u32)], fine: &mut Vec<(u128, u32)>) -> Vec<Cut> {
    let (mut coarse, mut before) = (Vec::new(), 0);
    for group in cuts.chunk_by(|one, next| one.0 >> 64 == next.0 >> 64) {
        let (start, last) = ((group[0].0 >> 64) as u64, group[group.len() - 1]);
        if last.0 as u64 == 0 {
            coarse.push((start, last.1));
        } else {
            coarse.push((start, SPLIT));
            fine.extend([(u128::from(start) << 64, before)].iter().chain(group));
            coarse.extend(start.checked_add(1).map(|after| (after, last.1)));
        }
        before = last.1;
    }
    coarse
}
