//! The CPU's own instructions: vectors and prefetching. Neither changes any result.

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx2;

use fair_crypto::Kernel;
use fair_wire::Word;
use fair_wire::head::Row;

use crate::{BURST, Places};

/// A [`Word`] of some neighbouring frames, from the place `at` in a burst on. `at` is a multiple of
/// their number. `u32` is the safe twin of the vectors.
pub(crate) trait Lanes: Word {
    fn load(words: &[u32; BURST], at: usize) -> Self;
    fn load_bytes(bytes: &[u8; BURST], at: usize) -> Self;
    fn store(self, words: &mut [u32; BURST], at: usize);
    /// The four big-endian words in the row of each frame.
    fn load_rows(rows: &[Row; BURST], at: usize) -> [Self; 4];
    fn store_rows(words: [Self; 4], rows: &mut [Row; BURST], at: usize);
    fn places(mask: Self::Mask, at: usize) -> Places;
}

/// Work that is written once for every kind of [`Lanes`].
pub(crate) trait Task {
    /// Does it for the frames from `at` on. It must be inlined, and call no closure, or it is
    /// compiled without the vector instructions.
    fn run<W: Lanes>(&mut self, at: usize);
}

/// Runs `task` over `places`, and perhaps over their neighbours, on the best vectors that the CPU
/// has. The portable kernel gets the safe twin.
#[inline(always)]
pub(crate) fn run(kernel: Kernel, places: Places, task: &mut impl Task) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    if kernel != Kernel::PORTABLE && avx2::run(places, task) {
        return;
    }
    #[inline(never)]
    fn singly(places: Places, task: &mut impl Task) {
        places.iter().for_each(|at| task.run::<u32>(at));
    }
    let _ = kernel;
    singly(places, task);
}

impl Lanes for u32 {
    #[inline(always)]
    fn load(words: &[u32; BURST], at: usize) -> Self {
        words[at]
    }

    #[inline(always)]
    fn load_bytes(bytes: &[u8; BURST], at: usize) -> Self {
        bytes[at].into()
    }

    #[inline(always)]
    fn store(self, words: &mut [u32; BURST], at: usize) {
        words[at] = self;
    }

    #[inline(always)]
    fn load_rows(rows: &[Row; BURST], at: usize) -> [Self; 4] {
        core::array::from_fn(|word| Self::from_be_bytes(rows[at].as_chunks().0[word]))
    }

    #[inline(always)]
    fn store_rows(words: [Self; 4], rows: &mut [Row; BURST], at: usize) {
        rows[at].copy_from_slice(words.map(Self::to_be_bytes).as_flattened());
    }

    #[inline(always)]
    fn places(mask: bool, at: usize) -> Places {
        Places::only_if(at, mask)
    }
}

/// Starts to bring `value`, if there is one, into the cache. Unlike a load, this holds nothing up.
#[cfg(feature = "alloc")]
#[inline(always)]
pub(crate) fn prefetch<T>(value: Option<&T>) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    if let Some(value) = value {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 CPU has SSE, and a prefetch neither reads nor faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(core::ptr::from_ref(value).cast()) }
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    let _ = value;
}
