//! Longest-prefix match in both families, each of which is cut into ranges with one answer.

use alloc::vec::Vec;
use core::net::IpAddr;
use core::ops::RangeInclusive;

use fair_wire::{Net, Version};

use super::tree::{Cut, MOST_SLOTS, Tree, UNDECIDED};

/// With up to this many prefixes, a tree stays in the cache.
const FEW: usize = 32;

/// Maps addresses to values below [`UNDECIDED`]; 0 where no prefix matches.
#[derive(Clone, Debug, Default)]
pub(super) struct Longest {
    /// IPv4, then IPv6.
    pub(super) families: [Family; 2],
    /// Whether it is worth searching a level at a time.
    pub(super) is_large: bool,
}

/// Addresses start at the top bit.
#[derive(Clone, Debug, Default)]
pub(super) struct Family {
    pub(super) tree: Tree,
    /// The whole starts of the ranges wherever the tree does not decide.
    fine: Vec<(u128, u32)>,
}

/// The number of an address's family, and its bits.
fn split(address: IpAddr) -> (usize, u128) {
    match address {
        IpAddr::V4(v4) => (0, u128::from(v4.to_bits()) << 96),
        IpAddr::V6(v6) => (1, v6.to_bits()),
    }
}

impl Longest {
    /// Takes each prefix's address, length and value. Of equal prefixes the last counts. Bits past
    /// a prefix's length are ignored.
    pub(super) fn new(prefixes: impl IntoIterator<Item = (IpAddr, u8, u32)>) -> Self {
        let mut sorted = [Vec::new(), Vec::new()];
        for (address, length, value) in prefixes {
            let (family, bits) = split(address);
            sorted[family].push((
                bits,
                length.min([32, 128][family]),
                if value < UNDECIDED { value } else { 0 },
            ));
        }
        let (is_large, [v4, v6]) = (sorted.iter().any(|it| it.len() > FEW), sorted);
        // So little of IPv6 is in use that a wider root would spare no level.
        Self {
            families: [Family::new(v4, 16..=24, MOST_SLOTS), Family::new(v6, 16..=20, MOST_SLOTS)],
            is_large,
        }
    }

    pub(super) fn find(&self, address: IpAddr) -> u32 {
        let (family, bits) = split(address);
        self.families[family].find(bits)
    }

    /// For a table with no prefix that is longer than a network.
    #[inline(always)]
    pub(super) fn find_net(&self, net: Net) -> u32 {
        self.families[usize::from(net.version() == Version::V6)].find(u128::from(net.bits()) << 80)
    }
}

impl Family {
    fn new(
        prefixes: Vec<(u128, u8, u32)>,
        root_bits: RangeInclusive<u32>,
        most_slots: usize,
    ) -> Self {
        let (cuts, mut fine) = (cuts(prefixes), Vec::new());
        let tree = Tree::new(&coarse(&cuts, &mut fine), root_bits, most_slots);
        Self { fine: if tree.is_full { cuts } else { fine }, tree }
    }

    #[inline(always)]
    fn find(&self, address: u128) -> u32 {
        match self.tree.find((address >> 64) as u64) {
            UNDECIDED => self.find_finely(address),
            value => value,
        }
    }

    #[cold]
    fn find_finely(&self, address: u128) -> u32 {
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

/// The cuts by their first 64 bits, but for those that change nothing. Those that need more bits go
/// to `fine`.
fn coarse(cuts: &[(u128, u32)], fine: &mut Vec<(u128, u32)>) -> Vec<Cut> {
    let (mut coarse, mut before) = (Vec::<Cut>::new(), 0);
    let mut add = |key, value| {
        coarse.pop_if(|(last, _)| *last == key);
        if coarse.last().map_or(0, |(_, value)| *value) != value {
            coarse.push((key, value));
        }
    };
    for group in cuts.chunk_by(|one, next| one.0 >> 64 == next.0 >> 64) {
        let (start, last) = ((group[0].0 >> 64) as u64, group[group.len() - 1]);
        if last.0 as u64 == 0 {
            add(start, last.1);
        } else {
            add(start, UNDECIDED);
            fine.extend([(u128::from(start) << 64, before)].iter().chain(group));
            start.checked_add(1).inspect(|after| add(*after, last.1));
        }
        before = last.1;
    }
    coarse
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_that_runs_out_of_slots_gives_the_same_answers() {
        let prefixes = Vec::from_iter(
            (0..4000).map(|number: u32| (u128::from(number * 7919) << 80, 48, number + 1)),
        );
        let [whole, full] =
            [MOST_SLOTS, 70_000].map(|most| Family::new(prefixes.clone(), 16..=16, most));
        assert!(full.tree.is_full && !whole.tree.is_full);
        for (address, _, value) in prefixes {
            assert_eq!([whole.find(address + 1), full.find(address + 1)], [value; 2]);
            assert_eq!(full.find(address + (1 << 80)), 0);
        }
    }
}
