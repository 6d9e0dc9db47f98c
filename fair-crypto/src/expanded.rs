//! A mark key made ready for many bursts.

use core::ops::Range;

use crate::kernel::{Block, RoundKeys, WIDEST_GROUP};
use crate::{Kernel, MacKey};

/// For `fair-forward`, which lays out the blocks of marks on vectors. It is for mark keys only.
pub struct ExpandedKey {
    kernel: Kernel,
    keys: RoundKeys,
}

impl ExpandedKey {
    /// `key`, as `kernel` needs it.
    pub fn new(kernel: Kernel, key: &MacKey) -> Self {
        Self { kernel, keys: kernel.expand(&key.0) }
    }

    /// Replaces each of `firsts` in `places`, and perhaps others, with the MAC of it and its
    /// partner in `seconds`.
    #[inline(always)]
    pub fn mac(&self, firsts: &mut [Block], seconds: &[Block], places: Range<usize>) {
        let end = places.end.min(firsts.len()).next_multiple_of(WIDEST_GROUP);
        let end = end.min(firsts.len()).min(seconds.len());
        let start = places.start.min(end) / WIDEST_GROUP * WIDEST_GROUP;
        self.kernel.mac_pairs(&self.keys, &mut firsts[start..end], &seconds[start..end]);
    }
}
