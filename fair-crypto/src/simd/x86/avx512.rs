//! The words of sixteen frames.

use core::arch::x86_64::*;
use core::mem::transmute;

use fair_wire::Word;
use fair_wire::head::Row;

use super::Lanes;
use crate::BATCH;

pub(super) const LANES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Words(__m512i);

operators! {
    Words:
    Add<Self>::add(this, that) = _mm512_add_epi32(this, that.0);
    BitAnd<Self>::bitand(this, that) = _mm512_and_si512(this, that.0);
    BitOr<Self>::bitor(this, that) = _mm512_or_si512(this, that.0);
    Shl<u32>::shl(this, bits) = _mm512_sllv_epi32(this, Self::from(bits).0);
    Shr<u32>::shr(this, bits) = _mm512_srlv_epi32(this, Self::from(bits).0);
}

impl From<u32> for Words {
    #[inline(always)]
    fn from(word: u32) -> Self {
        Self(x86!(_mm512_set1_epi32(word.cast_signed())))
    }
}

impl Word for Words {
    type Mask = __mmask16;

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> __mmask16 {
        x86!(_mm512_cmpeq_epi32_mask(self.0, other.into().0))
    }

    #[inline(always)]
    fn is_below(self, other: impl Into<Self>) -> __mmask16 {
        x86!(_mm512_cmplt_epi32_mask(self.0, other.into().0))
    }

    #[inline(always)]
    fn select(mask: __mmask16, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self(x86!(_mm512_mask_blend_epi32(mask, otherwise.into().0, then.into().0)))
    }
}

/// Picks from the 32 words of two registers by each of two orders, twice over, and turns the bytes
/// of each word round.
#[inline(always)]
fn shuffled(
    [a, b, c, d]: [__m512i; 4],
    orders: [[u8; LANES]; 2],
    is_to_columns: bool,
) -> [__m512i; 4] {
    x86!({
        let [first, second] = transmute::<[[u8; LANES]; 2], [__m128i; 2]>(orders);
        let (first, second) = (_mm512_cvtepu8_epi32(first), _mm512_cvtepu8_epi32(second));
        let (b, c) = if is_to_columns { (b, c) } else { (c, b) };
        let (a, b) =
            (_mm512_permutex2var_epi32(a, first, b), _mm512_permutex2var_epi32(a, second, b));
        let (c, d) =
            (_mm512_permutex2var_epi32(c, first, d), _mm512_permutex2var_epi32(c, second, d));
        let bytes =
            _mm512_broadcast_i32x4(_mm_set_epi64x(0x0c0d_0e0f_0809_0a0b, 0x0405_0607_0001_0203));
        let (w, x) =
            (_mm512_permutex2var_epi32(a, first, c), _mm512_permutex2var_epi32(a, second, c));
        let (y, z) =
            (_mm512_permutex2var_epi32(b, first, d), _mm512_permutex2var_epi32(b, second, d));
        let (x, y) = if is_to_columns { (y, x) } else { (x, y) };
        [
            _mm512_shuffle_epi8(w, bytes),
            _mm512_shuffle_epi8(x, bytes),
            _mm512_shuffle_epi8(y, bytes),
            _mm512_shuffle_epi8(z, bytes),
        ]
    })
}

/// The even and the odd words of two registers. Twice that makes columns of rows of four.
const APART: [[u8; LANES]; 2] = [
    [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30],
    [1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31],
];
/// The inverse of that.
const TOGETHER: [[u8; LANES]; 2] = [
    [0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23],
    [8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31],
];

impl Lanes for Words {
    #[inline(always)]
    fn load(words: &[u32; BATCH], at: usize) -> Self {
        Self(x86!(transmute::<[u32; LANES], __m512i>(words.as_chunks().0[at / LANES])))
    }

    #[inline(always)]
    fn load_bytes(bytes: &[u8; BATCH], at: usize) -> Self {
        Self(x86!(_mm512_cvtepu8_epi32(transmute::<[u8; LANES], __m128i>(
            bytes.as_chunks().0[at / LANES]
        ))))
    }

    #[inline(always)]
    fn store(self, words: &mut [u32; BATCH], at: usize) {
        words.as_chunks_mut().0[at / LANES] = x86!(transmute::<__m512i, [u32; LANES]>(self.0));
    }

    #[inline(always)]
    fn load_rows(rows: &[Row; BATCH], at: usize) -> [Self; 4] {
        let rows = x86!(transmute::<[Row; LANES], [__m512i; 4]>(rows.as_chunks().0[at / LANES]));
        let [a, b, c, d] = shuffled(rows, APART, true);
        [Self(a), Self(b), Self(c), Self(d)]
    }

    #[inline(always)]
    fn store_rows([a, b, c, d]: [Self; 4], rows: &mut [Row; BATCH], at: usize) {
        let joined = shuffled([a.0, b.0, c.0, d.0], TOGETHER, false);
        rows.as_chunks_mut().0[at / LANES] = x86!(transmute::<[__m512i; 4], [Row; LANES]>(joined));
    }

    #[inline(always)]
    fn places(mask: __mmask16, at: usize) -> u64 {
        u64::from(mask) << at
    }
}
