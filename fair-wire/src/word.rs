//! Arithmetic that is written once, for one packet and for a vector of them.

use core::ops::{Add, BitAnd, BitOr, Not, Shl, Shr};

/// 32 bits from each of some packets. `u32` is the word of one.
pub trait Word:
    Copy
    + From<u32>
    + Add<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    /// A yes or no for each packet.
    type Mask: Copy
        + BitAnd<Output = Self::Mask>
        + BitOr<Output = Self::Mask>
        + Not<Output = Self::Mask>;

    /// Whether the two are the same.
    fn equals(self, other: impl Into<Self>) -> Self::Mask;

    /// For numbers below 2^31.
    fn is_below(self, other: impl Into<Self>) -> Self::Mask;

    /// `then` where `mask` holds, and `otherwise` elsewhere.
    fn select(mask: Self::Mask, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self;

    /// These bits of it.
    #[inline(always)]
    fn bits(self, mask: u32) -> Self {
        self & mask.into()
    }
}

impl Word for u32 {
    type Mask = bool;

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> bool {
        self == other.into()
    }

    #[inline(always)]
    fn is_below(self, other: impl Into<Self>) -> bool {
        self < other.into()
    }

    #[inline(always)]
    fn select(mask: bool, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        core::hint::select_unpredictable(mask, then.into(), otherwise.into())
    }
}
