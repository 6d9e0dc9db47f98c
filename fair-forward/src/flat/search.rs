//! Binary search for a whole burst. Sorted keys take a fraction of a trie's memory, which is what
//! counts for IPv6: its prefixes are long and sparse.

use core::hint::select_unpredictable;

use crate::BURST;

/// With up to this many keys, searching ahead would cost more than it saves.
pub(super) const FEW: usize = 8;
/// Searches that advance together, so that each one's wait for memory hides behind the others.
const ABREAST: usize = 16;

/// How many of the `sorted` keys are at most `key`.
#[inline(always)]
pub(super) fn rank(sorted: &[u64], key: u64) -> u32 {
    match sorted {
        [] => 0,
        _ => ranks_abreast(sorted, &[key])[0],
    }
}

/// The [`rank`] of the first `len` of `keys`.
#[inline(never)]
pub(super) fn ranks(sorted: &[u64], keys: &[u64; BURST], len: usize) -> [u32; BURST] {
    let mut found = [0; BURST];
    let groups = found.as_chunks_mut().0.iter_mut().zip(keys.as_chunks::<ABREAST>().0);
    for (found, keys) in groups.take(len.div_ceil(ABREAST)).filter(|_| !sorted.is_empty()) {
        *found = ranks_abreast(sorted, keys);
    }
    found
}

/// No branch depends on a key.
#[inline(always)]
fn ranks_abreast<const N: usize>(sorted: &[u64], keys: &[u64; N]) -> [u32; N] {
    let (mut lows, mut size) = ([0; N], sorted.len());
    while size > 1 {
        let half = size / 2;
        for (low, key) in lows.iter_mut().zip(keys) {
            *low = select_unpredictable(sorted[*low + half] <= *key, *low + half, *low);
        }
        size -= half;
    }
    core::array::from_fn(|at| lows[at] as u32 + u32::from(sorted[lows[at]] <= keys[at]))
}
