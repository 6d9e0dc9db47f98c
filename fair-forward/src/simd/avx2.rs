//! The words of eight frames in an AVX2 register.
//!
//! Only [`run`] hands out the type, and only on a CPU that has AVX2. That is what makes each use of
//! an instruction here safe.

use core::arch::x86_64::*;
use core::mem::transmute;
use core::ops::{Add, BitAnd, BitOr, Not, Shl, Shr};

use fair_wire::Word;
use fair_wire::head::Row;

use super::{Lanes, Task};
use crate::{BURST, Places};

const LANES: usize = 8;

cpufeatures::new!(cpu, "avx2");

/// False if the CPU cannot.
#[inline(always)]
pub(super) fn run(places: Places, task: &mut impl Task) -> bool {
    #[target_feature(enable = "avx2")]
    fn with_avx2(places: Places, task: &mut impl Task) {
        for at in places.groups_of_eight().iter() {
            task.run::<Avx2>(at & !(LANES - 1));
        }
    }
    // SAFETY: the CPU has AVX2.
    cpu::get().then(|| unsafe { with_avx2(places, task) }).is_some()
}

/// As a mask, a lane is all ones where it holds.
#[derive(Clone, Copy)]
struct Avx2(__m256i);

macro_rules! avx2 {
    ($instructions:expr) => {
        // SAFETY: see the top of the file. No pointer is used, and any bytes make a valid register.
        unsafe { $instructions }
    };
}

macro_rules! operators {
    ($($trait:ident<$other:ty>::$method:ident($this:ident, $that:ident) = $result:expr;)*) => {$(
        impl $trait<$other> for Avx2 {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $that: $other) -> Self {
                let $this = self.0;
                Self(avx2!($result))
            }
        }
    )*};
}

operators! {
    Add<Self>::add(this, that) = _mm256_add_epi32(this, that.0);
    BitAnd<Self>::bitand(this, that) = _mm256_and_si256(this, that.0);
    BitOr<Self>::bitor(this, that) = _mm256_or_si256(this, that.0);
    Shl<u32>::shl(this, bits) = _mm256_sllv_epi32(this, Self::from(bits).0);
    Shr<u32>::shr(this, bits) = _mm256_srlv_epi32(this, Self::from(bits).0);
}

impl Not for Avx2 {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(avx2!(_mm256_xor_si256(self.0, Self::from(u32::MAX).0)))
    }
}

impl From<u32> for Avx2 {
    #[inline(always)]
    fn from(word: u32) -> Self {
        Self(avx2!(_mm256_set1_epi32(word.cast_signed())))
    }
}

impl Word for Avx2 {
    type Mask = Self;

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> Self {
        Self(avx2!(_mm256_cmpeq_epi32(self.0, other.into().0)))
    }

    #[inline(always)]
    fn is_below(self, other: impl Into<Self>) -> Self {
        Self(avx2!(_mm256_cmpgt_epi32(other.into().0, self.0)))
    }

    #[inline(always)]
    fn select(mask: Self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self(avx2!(_mm256_blendv_epi8(otherwise.into().0, then.into().0, mask.0)))
    }
}

/// Swaps the rows and columns of the four words by four in each half, and the order of their bytes.
#[inline(always)]
fn transposed([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    avx2!({
        let order = _mm256_broadcastsi128_si256(_mm_set_epi64x(
            0x0c0d_0e0f_0809_0a0b,
            0x0405_0607_0001_0203,
        ));
        let (low, high) = (_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
        let (other_low, other_high) = (_mm256_unpacklo_epi32(c, d), _mm256_unpackhi_epi32(c, d));
        [
            _mm256_shuffle_epi8(_mm256_unpacklo_epi64(low, other_low), order),
            _mm256_shuffle_epi8(_mm256_unpackhi_epi64(low, other_low), order),
            _mm256_shuffle_epi8(_mm256_unpacklo_epi64(high, other_high), order),
            _mm256_shuffle_epi8(_mm256_unpackhi_epi64(high, other_high), order),
        ]
    })
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn load(words: &[u32; BURST], at: usize) -> Self {
        Self(avx2!(transmute::<[u32; LANES], __m256i>(words.as_chunks().0[at / LANES])))
    }

    #[inline(always)]
    fn load_bytes(bytes: &[u8; BURST], at: usize) -> Self {
        Self(avx2!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_ne_bytes(
            bytes.as_chunks().0[at / LANES]
        )))))
    }

    #[inline(always)]
    fn store(self, words: &mut [u32; BURST], at: usize) {
        words.as_chunks_mut().0[at / LANES] = avx2!(transmute::<__m256i, [u32; LANES]>(self.0));
    }

    #[inline(always)]
    fn load_rows(rows: &[Row; BURST], at: usize) -> [Self; 4] {
        let [a, b, c, d, e, f, g, h] =
            avx2!(transmute::<[Row; LANES], [__m128i; LANES]>(rows.as_chunks().0[at / LANES]));
        let pairs = avx2!([
            _mm256_set_m128i(e, a),
            _mm256_set_m128i(f, b),
            _mm256_set_m128i(g, c),
            _mm256_set_m128i(h, d)
        ]);
        let [a, b, c, d] = transposed(pairs);
        [Self(a), Self(b), Self(c), Self(d)]
    }

    #[inline(always)]
    fn store_rows([a, b, c, d]: [Self; 4], rows: &mut [Row; BURST], at: usize) {
        let [a, e, b, f, c, g, d, h] =
            avx2!(transmute::<[__m256i; 4], [__m128i; LANES]>(transposed([a.0, b.0, c.0, d.0])));
        rows.as_chunks_mut().0[at / LANES] =
            avx2!(transmute::<[__m128i; LANES], [Row; LANES]>([a, b, c, d, e, f, g, h]));
    }

    #[inline(always)]
    fn places(mask: Self, at: usize) -> Places {
        Places::from_eight(avx2!(_mm256_movemask_ps(_mm256_castsi256_ps(mask.0))) as u8, at)
    }
}
