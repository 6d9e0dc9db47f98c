//! The CPU's other instructions that the data path uses: vectors and prefetching. Neither changes any
//! result. A set of frames is a bit for the place of each in its burst.

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod x86;

use fair_wire::Word;
use fair_wire::head::Row;

use crate::{BATCH, Kernel};

/// A [`Word`] of some neighbouring frames, from the place `at` in a burst on. `at` is a multiple of
/// their number. `u32` is the safe twin of the vectors.
pub trait Lanes: Word {
    /// The word of each frame.
    fn load(words: &[u32; BATCH], at: usize) -> Self;
    /// The byte of each.
    fn load_bytes(bytes: &[u8; BATCH], at: usize) -> Self;
    /// The inverse of [`load`](Self::load).
    fn store(self, words: &mut [u32; BATCH], at: usize);
    /// The four big-endian words in the row of each frame.
    fn load_rows(rows: &[Row; BATCH], at: usize) -> [Self; 4];
    /// The inverse of that.
    fn store_rows(words: [Self; 4], rows: &mut [Row; BATCH], at: usize);
    /// The set of the frames for which `mask` holds.
    fn places(mask: Self::Mask, at: usize) -> u64;
}

/// Work that is written once for every kind of [`Lanes`].
pub trait Task {
    /// Does it for the frames from `at` on. It must be inlined, and call no closure, or it is
    /// compiled without the vector instructions.
    fn run<W: Lanes>(&mut self, at: usize);
}

/// Runs `task` over `places`, and perhaps over their neighbours, on the best vectors that the CPU
/// has. The portable kernel gets the safe twin.
#[inline(always)]
pub fn run(kernel: Kernel, places: u64, task: &mut impl Task) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    if x86::run(kernel, places, task) {
        return;
    }
    #[inline(never)]
    fn singly(places: u64, task: &mut impl Task) {
        each(places).for_each(|at| task.run::<u32>(at));
    }
    let _ = kernel;
    singly(places, task);
}

/// The places in a set, lowest first.
#[inline(always)]
pub fn each(mut places: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let place = core::num::NonZero::new(places)?.trailing_zeros();
        places &= places - 1;
        Some(place as usize)
    })
}

impl Lanes for u32 {
    #[inline(always)]
    fn load(words: &[u32; BATCH], at: usize) -> Self {
        words[at]
    }

    #[inline(always)]
    fn load_bytes(bytes: &[u8; BATCH], at: usize) -> Self {
        bytes[at].into()
    }

    #[inline(always)]
    fn store(self, words: &mut [u32; BATCH], at: usize) {
        words[at] = self;
    }

    #[inline(always)]
    fn load_rows(rows: &[Row; BATCH], at: usize) -> [Self; 4] {
        core::array::from_fn(|word| Self::from_be_bytes(rows[at].as_chunks().0[word]))
    }

    #[inline(always)]
    fn store_rows(words: [Self; 4], rows: &mut [Row; BATCH], at: usize) {
        rows[at].copy_from_slice(words.map(Self::to_be_bytes).as_flattened());
    }

    #[inline(always)]
    fn places(mask: bool, at: usize) -> u64 {
        u64::from(mask) << at
    }
}

/// Starts to bring `value`, if there is one, into the cache. Unlike a load, this holds nothing up.
#[inline(always)]
pub fn prefetch<T>(value: Option<&T>) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    if let Some(value) = value {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 CPU has SSE, and a prefetch neither reads nor faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(core::ptr::from_ref(value).cast()) }
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    let _ = value;
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Uses every operation.
    #[derive(Clone, Debug, PartialEq)]
    struct Everything {
        rows: [Row; BATCH],
        words: [u32; BATCH],
        bytes: [u8; BATCH],
        places: u64,
    }

    impl Task for Everything {
        #[inline(always)]
        fn run<W: Lanes>(&mut self, at: usize) {
            let ([a, b, c, d], byte) =
                (W::load_rows(&self.rows, at), W::load_bytes(&self.bytes, at));
            let mask = (a >> 1).is_below(b >> 1) & !c.bits(3).equals(0) | byte.equals(7);
            (W::select(mask, d, byte << 5) | W::load(&self.words, at)).store(&mut self.words, at);
            W::store_rows([d, (a >> 1) + (c >> 1), b, a], &mut self.rows, at);
            self.places |= W::places(mask, at);
        }
    }

    #[test]
    fn all_vectors_agree_with_the_safe_twin() {
        let mut number = 1u32;
        let mut next = || {
            number = number.wrapping_mul(0x0019_660d).wrapping_add(0x3c6e_f35f);
            (number >> 24) as u8
        };
        for _ in 0..50 {
            let rows = [(); BATCH].map(|()| [(); 16].map(|()| next()));
            let (words, bytes) =
                ([(); BATCH].map(|()| next().into()), [(); BATCH].map(|()| next()));
            let done = |kernel| {
                let mut task = Everything { rows, words, bytes, places: 0 };
                run(kernel, u64::MAX, &mut task);
                task
            };
            Kernel::available()
                .for_each(|kernel| assert_eq!(done(kernel), done(Kernel::PORTABLE), "{kernel:?}"));
        }
    }
}
