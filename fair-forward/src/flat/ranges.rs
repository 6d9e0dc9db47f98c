//! IPv6's longest-prefix match: the address space cut into ranges, each with one answer.

use alloc::vec::Vec;

use super::search::{FEW, rank};

/// In place of a value, where the first 64 bits of an address do not decide.
const SPLIT: u32 = u32::MAX;

/// Maps addresses to values; 0 where no prefix matches.
#[derive(Clone, Debug, Default)]
pub(super) struct Ranges {
    /// The first 64 bits of each range's start, in order.
    pub(super) starts: Vec<u64>,
    values: Vec<u32>,
    /// The whole starts within each /64 that is [`SPLIT`].
    fine: Vec<(u128, u32)>,
}

impl Ranges {
    /// Of equal prefixes the last counts. Bits past a prefix's length are ignored.
    pub(super) fn new(mut prefixes: Vec<(u128, u8, u32)>) -> Self {
        let host_mask = |length: u8| u128::MAX.unbounded_shr(length.into());
        prefixes.iter_mut().for_each(|(address, length, _)| *address &= !host_mask(*length));
        prefixes.sort_by_key(|(address, length, _)| (*address, *length));

        // Of cuts at one address the last counts. `open` has the last address and the value of
        // each prefix that covers the sweep's place, narrowest last.
        let (mut cuts, mut open) = (Vec::from([(0, 0)]), Vec::<(u128, u32)>::new());
        let mut prefixes = prefixes.into_iter();
        loop {
            let next = prefixes.next();
            let until = next.map_or(u128::MAX, |(address, ..)| address);
            while let Some((last, _)) = open.pop_if(|(last, _)| *last < until) {
                cuts.push((last + 1, open.last().map_or(0, |(_, value)| *value)));
            }
            let Some((address, length, value)) = next else { break };
            cuts.push((address, value));
            open.push((address | host_mask(length), value));
        }

        let (mut ranges, mut before) = (Self::default(), 0);
        for group in cuts.chunk_by(|one, next| one.0 >> 64 == next.0 >> 64) {
            let (start, last) = ((group[0].0 >> 64) as u64, group[group.len() - 1]);
            if last.0 as u64 == 0 {
                ranges.cut(start, last.1);
            } else {
                ranges.cut(start, SPLIT);
                ranges.fine.extend([(u128::from(start) << 64, before)].iter().chain(group));
                start.checked_add(1).into_iter().for_each(|after| ranges.cut(after, last.1));
            }
            before = last.1;
        }
        ranges
    }

    /// Of equal starts a search finds the last.
    fn cut(&mut self, start: u64, value: u32) {
        self.starts.push(start);
        self.values.push(value);
    }

    /// Whether it is worth searching ahead.
    #[inline(always)]
    pub(super) fn is_large(&self) -> bool {
        self.starts.len() > FEW
    }

    /// What is stored for an address whose first 64 bits have this rank among the starts.
    #[inline(always)]
    pub(super) fn slot(&self, rank: u32) -> u32 {
        self.values.get((rank as usize).wrapping_sub(1)).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn first_slot(&self, address: u128) -> u32 {
        self.slot(rank(&self.starts, (address >> 64) as u64))
    }

    /// The value for `address`, from its slot.
    #[inline(always)]
    pub(super) fn finish(&self, slot: u32, address: u128) -> u32 {
        if slot == SPLIT { self.finely(address) } else { slot }
    }

    #[cold]
    fn finely(&self, address: u128) -> u32 {
        let not_after = &self.fine[..self.fine.partition_point(|(start, _)| *start <= address)];
        not_after.last().map_or(0, |(_, value)| *value)
    }
}
