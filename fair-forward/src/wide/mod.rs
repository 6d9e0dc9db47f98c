//! The CPU's own instructions: prefetching, and arithmetic on one 32-bit word from each of eight
//! frames at a time.

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[allow(unsafe_code)]
mod avx2;
mod portable;
#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
mod prefetch;

use core::ops::{Add, BitAnd, BitOr, Shl, Shr, Sub};

use fair_crypto::Kernel;

#[cfg(feature = "alloc")]
pub(crate) use self::prefetch::prefetch;

/// How many frames are worked on side by side.
pub(crate) const WIDTH: usize = 8;

/// Work that is written once for every kind of [`Vector`].
pub(crate) trait Task {
    /// It must be inlined, or it is compiled without the vector instructions.
    fn run<V: Vector>(self);
}

/// Runs `task` on the best vectors that the CPU has. The portable kernel gets the safe ones.
#[inline]
pub(crate) fn run(kernel: Kernel, task: impl Task) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    if let Some(cpu) = avx2::detect().filter(|_| kernel != Kernel::PORTABLE) {
        return cpu.run(task);
    }
    let _ = kernel;
    portable::run(task);
}

/// What [`Words`] needs of a CPU. Each method does what its namesake there does.
pub(crate) trait Vector: Copy {
    fn from_array(words: [u32; WIDTH]) -> Self;
    fn widened(bytes: [u8; WIDTH]) -> Self;
    fn to_array(self) -> [u32; WIDTH];
    fn columns(rows: [&[u8; 16]; WIDTH]) -> [Self; 4];
    fn rows(columns: [Self; 4]) -> [[u8; 16]; WIDTH];
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn bitand(self, other: Self) -> Self;
    fn bitor(self, other: Self) -> Self;
    fn shl(self, bits: u32) -> Self;
    fn shr(self, bits: u32) -> Self;
    fn swap_bytes(self) -> Self;
    fn equals(self, other: Self) -> Self;
    fn exceeds(self, other: Self) -> Self;
    fn bytes_equal(self, other: Self) -> Self;
    fn bytes_over(self, other: Self) -> Self;
    fn unless(self, mask: Self) -> Self;
    fn bits(self) -> u8;
}

/// The word that has these bytes.
#[inline(always)]
pub(crate) const fn word(bytes: [u8; 4]) -> u32 {
    u32::from_le_bytes(bytes)
}

/// A word for each frame. Sums wrap. A comparison gives a mask: all ones where it holds, else zero.
#[derive(Clone, Copy)]
pub(crate) struct Words<V>(V);

impl<V: Vector> From<u32> for Words<V> {
    #[inline(always)]
    fn from(word: u32) -> Self {
        [word; WIDTH].into()
    }
}

impl<V: Vector> From<[u32; WIDTH]> for Words<V> {
    #[inline(always)]
    fn from(words: [u32; WIDTH]) -> Self {
        Self(V::from_array(words))
    }
}

impl<V: Vector> Words<V> {
    #[inline(always)]
    pub(crate) fn widened(bytes: [u8; WIDTH]) -> Self {
        Self(V::widened(bytes))
    }

    #[inline(always)]
    pub(crate) fn to_array(self) -> [u32; WIDTH] {
        self.0.to_array()
    }

    /// The four words in 16 bytes of each frame. The first byte of a word is its lowest.
    #[inline(always)]
    pub(crate) fn columns(rows: [&[u8; 16]; WIDTH]) -> [Self; 4] {
        let [a, b, c, d] = V::columns(rows);
        [Self(a), Self(b), Self(c), Self(d)]
    }

    /// The inverse of [`columns`](Self::columns).
    #[inline(always)]
    pub(crate) fn rows([a, b, c, d]: [Self; 4]) -> [[u8; 16]; WIDTH] {
        V::rows([a.0, b.0, c.0, d.0])
    }

    #[inline(always)]
    pub(crate) fn swap_bytes(self) -> Self {
        Self(self.0.swap_bytes())
    }

    /// Byte `number` of each word, from the lowest.
    #[inline(always)]
    pub(crate) fn byte(self, number: u32) -> Self {
        (self >> (8 * number)) & 0xff
    }

    #[inline(always)]
    pub(crate) fn equals(self, other: impl Into<Self>) -> Self {
        Self(self.0.equals(other.into().0))
    }

    /// Compares as signed numbers.
    #[inline(always)]
    pub(crate) fn exceeds(self, other: impl Into<Self>) -> Self {
        Self(self.0.exceeds(other.into().0))
    }

    /// A mask for each byte on its own.
    #[inline(always)]
    pub(crate) fn bytes_equal(self, other: impl Into<Self>) -> Self {
        Self(self.0.bytes_equal(other.into().0))
    }

    /// By how much each byte is over its partner, or zero.
    #[inline(always)]
    pub(crate) fn bytes_over(self, other: impl Into<Self>) -> Self {
        Self(self.0.bytes_over(other.into().0))
    }

    /// Zero in each byte that is from `least` to `most`.
    #[inline(always)]
    pub(crate) fn bytes_outside(self, least: u8, most: u8) -> Self {
        Self::from(word([least; 4])).bytes_over(self) | self.bytes_over(word([most; 4]))
    }

    /// Zero where `mask` holds.
    #[inline(always)]
    pub(crate) fn unless(self, mask: Self) -> Self {
        Self(self.0.unless(mask.0))
    }

    /// `then` where this mask holds, and `otherwise` elsewhere.
    #[inline(always)]
    pub(crate) fn select(self, then: Self, otherwise: Self) -> Self {
        (then & self) | otherwise.unless(self)
    }

    /// The top bit of each word, the first frame's lowest.
    #[inline(always)]
    pub(crate) fn bits(self) -> u8 {
        self.0.bits()
    }
}

macro_rules! operators {
    ($($trait:ident::$method:ident),* ; $($shift:ident::$shift_method:ident),*) => {
        $(impl<V: Vector, Other: Into<Self>> $trait<Other> for Words<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                Self(self.0.$method(other.into().0))
            }
        })*
        $(impl<V: Vector> $shift<u32> for Words<V> {
            type Output = Self;

            #[inline(always)]
            fn $shift_method(self, bits: u32) -> Self {
                Self(self.0.$shift_method(bits))
            }
        })*
    };
}

operators!(Add::add, Sub::sub, BitAnd::bitand, BitOr::bitor; Shl::shl, Shr::shr);
