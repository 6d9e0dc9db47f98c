//! The words of eight frames.

use core::arch::x86_64::*;
use core::mem::transmute;
use core::ops::Not;

use fair_wire::Word;
use fair_wire::head::Row;

use super::Lanes;
use crate::BATCH;

pub(super) const LANES: usize = 8;

/// As a mask, a lane is all ones where it holds.
#[derive(Clone, Copy)]
pub(super) struct Words(__m256i);

operators! {
    Words:
    Add<Self>::add(this, that) = _mm256_add_epi32(this, that.0);
    BitAnd<Self>::bitand(this, that) = _mm256_and_si256(this, that.0);
    BitOr<Self>::bitor(this, that) = _mm256_or_si256(this, that.0);
    Shl<u32>::shl(this, bits) = _mm256_sllv_epi32(this, Self::from(bits).0);
    Shr<u32>::shr(this, bits) = _mm256_srlv_epi32(this, Self::from(bits).0);
}

impl Not for Words {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(x86!(_mm256_xor_si256(self.0, Self::from(u32::MAX).0)))
    }
}

impl From<u32> for Words {
    #[inline(always)]
    fn from(word: u32) -> Self {
        Self(x86!(_mm256_set1_epi32(word.cast_signed())))
    }
}

impl Word for Words {
    type Mask = Self;

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> Self {
        Self(x86!(_mm256_cmpeq_epi32(self.0, other.into().0)))
    }

    #[inline(always)]
    fn is_below(self, other: impl Into<Self>) -> Self {
        Self(x86!(_mm256_cmpgt_epi32(other.into().0, self.0)))
    }

    #[inline(always)]
    fn select(mask: Self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self(x86!(_mm256_blendv_epi8(otherwise.into().0, then.into().0, mask.0)))
    }
}

/// Swaps the rows and columns of the four words by four in each half, and the order of their bytes.
#[inline(always)]
fn transposed([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    x86!({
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

impl Lanes for Words {
    #[inline(always)]
    fn load(words: &[u32; BATCH], at: usize) -> Self {
        Self(x86!(transmute::<[u32; LANES], __m256i>(words.as_chunks().0[at / LANES])))
    }

    #[inline(always)]
    fn load_bytes(bytes: &[u8; BATCH], at: usize) -> Self {
        Self(x86!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_ne_bytes(
            bytes.as_chunks().0[at / LANES]
        )))))
    }

    #[inline(always)]
    fn store(self, words: &mut [u32; BATCH], at: usize) {
        words.as_chunks_mut().0[at / LANES] = x86!(transmute::<__m256i, [u32; LANES]>(self.0));
    }

    #[inline(always)]
    fn load_rows(rows: &[Row; BATCH], at: usize) -> [Self; 4] {
        let [a, b, c, d, e, f, g, h] =
            x86!(transmute::<[Row; LANES], [__m128i; LANES]>(rows.as_chunks().0[at / LANES]));
        let pairs = x86!([
            _mm256_set_m128i(e, a),
            _mm256_set_m128i(f, b),
            _mm256_set_m128i(g, c),
            _mm256_set_m128i(h, d)
        ]);
        let [a, b, c, d] = transposed(pairs);
        [Self(a), Self(b), Self(c), Self(d)]
    }

    #[inline(always)]
    fn store_rows([a, b, c, d]: [Self; 4], rows: &mut [Row; BATCH], at: usize) {
        let [a, e, b, f, c, g, d, h] =
            x86!(transmute::<[__m256i; 4], [__m128i; LANES]>(transposed([a.0, b.0, c.0, d.0])));
        rows.as_chunks_mut().0[at / LANES] =
            x86!(transmute::<[__m128i; LANES], [Row; LANES]>([a, b, c, d, e, f, g, h]));
    }

    #[inline(always)]
    fn places(mask: Self, at: usize) -> u64 {
        u64::from(x86!(_mm256_movemask_ps(_mm256_castsi256_ps(mask.0))) as u8) << at
    }
}
