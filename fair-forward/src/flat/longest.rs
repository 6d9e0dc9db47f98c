//! Longest-prefix match in both families, each of which is cut into ranges with one answer.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use core::ops::{Range, RangeInclusive};

use fair_wire::{Net, Version};

use super::tree::{Cut, MOST_SLOTS, Span, Tree, UNDECIDED};

/// With up to this many prefixes, a tree stays in the cache.
const FEW: usize = 32;
/// So little of IPv6 is in use that a wider root would spare no level.
const ROOT_BITS: [RangeInclusive<u32>; 2] = [16..=24, 16..=20];
/// Changes leave unused nodes behind, and may outgrow the root. So a tree is built anew once they
/// have written one in this many of its prefixes again.
const REBUILD_AFTER: usize = 8;

/// An address from the top bit on, a length and a value.
type Entry = (u128, u8, u32);

/// Maps addresses to values below [`UNDECIDED`]; 0 where no prefix matches.
#[derive(Clone, Debug, Default)]
pub(super) struct Longest {
    /// IPv4, then IPv6.
    pub(super) families: [Arc<Family>; 2],
    /// Whether it is worth searching a level at a time.
    pub(super) is_large: bool,
}

/// Addresses start at the top bit.
#[derive(Clone, Debug, Default)]
pub(super) struct Family {
    pub(super) tree: Tree,
    /// The whole starts of the ranges wherever the tree does not decide.
    fine: Vec<(u128, u32)>,
    /// How many prefixes it was built from.
    prefixes: usize,
    /// How many have been written again since.
    rewritten: usize,
}

/// The number of an address's family, and its bits.
fn split(address: IpAddr) -> (usize, u128) {
    match address {
        IpAddr::V4(v4) => (0, u128::from(v4.to_bits()) << 96),
        IpAddr::V6(v6) => (1, v6.to_bits()),
    }
}

fn join(family: usize, bits: u128) -> IpAddr {
    match family {
        0 => Ipv4Addr::from_bits((bits >> 96) as u32).into(),
        _ => Ipv6Addr::from_bits(bits).into(),
    }
}

/// With the number of its family.
fn entry((address, length, value): (IpAddr, u8, u32)) -> (usize, Entry) {
    let (family, bits) = split(address);
    (family, (bits, length.min([32, 128][family]), if value < UNDECIDED { value } else { 0 }))
}

fn host_mask(length: u8) -> u128 {
    u128::MAX.unbounded_shr(length.into())
}

impl Longest {
    /// Takes each prefix's address, length and value. Of equal prefixes the last counts. Bits past
    /// a prefix's length are ignored.
    pub(super) fn new(prefixes: impl IntoIterator<Item = (IpAddr, u8, u32)>) -> Self {
        let mut sorted = [Vec::new(), Vec::new()];
        prefixes.into_iter().map(entry).for_each(|(family, entry)| sorted[family].push(entry));
        Self::of([0, 1].map(|family| {
            let prefixes = core::mem::take(&mut sorted[family]);
            Arc::new(Family::new(prefixes, ROOT_BITS[family].clone(), MOST_SLOTS))
        }))
    }

    fn of(families: [Arc<Family>; 2]) -> Self {
        Self { is_large: families.iter().any(|it| it.prefixes > FEW), families }
    }

    /// See [`Fib::with_changes`](super::Fib::with_changes).
    pub(super) fn with_changes<I: Iterator<Item = (IpAddr, u8, u32)>>(
        &self,
        changed: impl IntoIterator<Item = (IpAddr, u8)>,
        overlapping: impl Fn(IpAddr, u8) -> I,
    ) -> Self {
        let mut sorted = [Vec::new(), Vec::new()];
        for (address, length) in changed {
            let (family, (bits, length, _)) = entry((address, length, 0));
            sorted[family].push((bits & !host_mask(length), length));
        }
        Self::of([0, 1].map(|family| {
            let (old, changed) = (&self.families[family], &mut sorted[family]);
            if changed.is_empty() {
                return old.clone();
            }
            let overlapping = |bits, length| {
                let entries = overlapping(join(family, bits), length).map(entry);
                entries.filter_map(move |(of, entry)| (of == family).then_some(entry))
            };
            Arc::new(old.with_changes(changed, overlapping).unwrap_or_else(|| {
                Family::new(overlapping(0, 0).collect(), ROOT_BITS[family].clone(), MOST_SLOTS)
            }))
        }))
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
    fn new(entries: Vec<Entry>, root_bits: RangeInclusive<u32>, most_slots: usize) -> Self {
        let (prefixes, cuts, mut fine) = (entries.len(), cuts(entries), Vec::new());
        let tree = Tree::new(&coarse(&cuts, &mut fine), root_bits, most_slots);
        Self { fine: if tree.is_full { cuts } else { fine }, tree, prefixes, rewritten: 0 }
    }

    /// A copy in which the ranges around the `changed` prefixes are written again, unless it is
    /// better to build a new one.
    fn with_changes<I: Iterator<Item = Entry>>(
        &self,
        changed: &mut [(u128, u8)],
        overlapping: impl Fn(u128, u8) -> I,
    ) -> Option<Self> {
        let most = self.prefixes / REBUILD_AFTER;
        if self.tree.is_full || self.rewritten + changed.len() > most {
            return None;
        }
        changed.sort_unstable();
        let (mut new, mut written_to) = (None, None);
        for &(address, length) in &*changed {
            if written_to >= Some(address | host_mask(length)) {
                continue;
            }
            let now: &Self = new.as_ref().unwrap_or(self);
            let span = now.tree.span((address >> 64) as u64, length)?;
            let range = address & !host_mask(span.length)..=address | host_mask(span.length);
            let left = most - now.rewritten;
            let entries = Vec::from_iter(overlapping(*range.start(), span.length).take(left));
            if entries.len() == left {
                return None;
            }
            written_to = Some(*range.end());
            new.get_or_insert_with(|| self.clone()).rewrite(span, range, entries);
        }
        new.filter(|new| !new.tree.is_full)
    }

    /// `entries` are all that overlap `range`, which is the addresses of the `span`.
    fn rewrite(&mut self, span: Span, range: RangeInclusive<u128>, entries: Vec<Entry>) {
        self.rewritten += entries.len() + 1;
        let mut fine = Vec::new();
        let coarse = coarse(&cuts(entries), &mut fine);
        let inside = places_in(&coarse, &range, |(key, _)| u128::from(*key) << 64);
        let before = coarse[..inside.start].last().map_or(0, |(_, value)| *value);
        self.tree.rewrite(span, before, &coarse[inside]);
        let [old, new] = [&self.fine, &fine].map(|cuts| places_in(cuts, &range, |cut| cut.0));
        self.fine.splice(old, fine.drain(new));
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

/// Which of the ascending `cuts` lie in `range`.
fn places_in<T>(cuts: &[T], range: &RangeInclusive<u128>, address: fn(&T) -> u128) -> Range<usize> {
    cuts.partition_point(|cut| address(cut) < *range.start())
        ..cuts.partition_point(|cut| address(cut) <= *range.end())
}

/// Where the answer changes, from address zero on. Of cuts at one address the last counts.
fn cuts(mut prefixes: Vec<Entry>) -> Vec<(u128, u32)> {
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
