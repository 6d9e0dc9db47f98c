//! The safe twin of the AVX2 vectors. A compiler may find vector instructions for it too.

use core::array::from_fn;

use super::{Task, Vector, WIDTH};

#[inline(never)]
pub(super) fn run(task: impl Task) {
    task.run::<Portable>();
}

#[derive(Clone, Copy)]
struct Portable([u32; WIDTH]);

impl Portable {
    #[inline(always)]
    fn zip(mut self, other: Self, combine: impl Fn(u32, u32) -> u32) -> Self {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = combine(*own, other);
        }
        self
    }

    #[inline(always)]
    fn zip_bytes(self, other: Self, combine: impl Fn(u8, u8) -> u8) -> Self {
        self.zip(other, |own, other| {
            let (own, other) = (own.to_ne_bytes(), other.to_ne_bytes());
            u32::from_ne_bytes(from_fn(|at| combine(own[at], other[at])))
        })
    }
}

impl Vector for Portable {
    #[inline(always)]
    fn from_array(words: [u32; WIDTH]) -> Self {
        Self(words)
    }

    #[inline(always)]
    fn widened(bytes: [u8; WIDTH]) -> Self {
        Self(bytes.map(u32::from))
    }

    #[inline(always)]
    fn to_array(self) -> [u32; WIDTH] {
        self.0
    }

    #[inline(always)]
    fn columns(rows: [&[u8; 16]; WIDTH]) -> [Self; 4] {
        from_fn(|column| Self(from_fn(|row| u32::from_le_bytes(rows[row].as_chunks().0[column]))))
    }

    #[inline(always)]
    fn rows(columns: [Self; 4]) -> [[u8; 16]; WIDTH] {
        let mut rows = [[0; 16]; WIDTH];
        for (row, bytes) in rows.iter_mut().enumerate() {
            for (word, column) in bytes.as_chunks_mut().0.iter_mut().zip(&columns) {
                *word = column.0[row].to_le_bytes();
            }
        }
        rows
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, u32::wrapping_add)
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, u32::wrapping_sub)
    }

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        self.zip(other, |own, other| own & other)
    }

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        self.zip(other, |own, other| own | other)
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        self.zip(self, |word, _| word << bits)
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self.zip(self, |word, _| word >> bits)
    }

    #[inline(always)]
    fn swap_bytes(self) -> Self {
        self.zip(self, |word, _| word.swap_bytes())
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        self.zip(other, |own, other| u32::MAX * u32::from(own == other))
    }

    #[inline(always)]
    fn exceeds(self, other: Self) -> Self {
        self.zip(other, |own, other| u32::MAX * u32::from(own.cast_signed() > other.cast_signed()))
    }

    #[inline(always)]
    fn bytes_equal(self, other: Self) -> Self {
        self.zip_bytes(other, |own, other| u8::MAX * u8::from(own == other))
    }

    #[inline(always)]
    fn bytes_over(self, other: Self) -> Self {
        self.zip_bytes(other, u8::saturating_sub)
    }

    #[inline(always)]
    fn unless(self, mask: Self) -> Self {
        self.zip(mask, |word, mask| word & !mask)
    }

    #[inline(always)]
    fn bits(self) -> u8 {
        self.0.iter().rfold(0, |bits, word| bits << 1 | (word >> 31) as u8)
    }
}
