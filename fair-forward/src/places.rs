//! The lists that pass from stage to stage.

use core::ops::{BitAnd, BitOr, BitOrAssign, Not};

use crate::BURST;

const _: () = assert!(BURST == u64::BITS as usize);

/// Some of the frames of a burst, as a bit for the place of each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Places(pub(crate) u64);

impl Places {
    pub(crate) const NONE: Self = Self(0);

    #[inline]
    pub(crate) fn first(count: usize) -> Self {
        Self(!u64::MAX.unbounded_shl(count as u32))
    }

    /// Just `place`, or none. It does not branch.
    #[inline]
    pub(crate) fn only_if(place: usize, holds: bool) -> Self {
        Self(u64::from(holds) << (place % BURST))
    }

    #[inline]
    pub(crate) fn add(&mut self, place: usize) {
        self.0 |= 1 << (place % BURST);
    }

    #[inline]
    pub(crate) fn remove(&mut self, place: usize) {
        self.0 &= !(1 << (place % BURST));
    }

    #[inline]
    pub(crate) fn contains(self, place: usize) -> bool {
        self.0 >> (place % BURST) & 1 == 1
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub(crate) fn count(self) -> u64 {
        self.0.count_ones().into()
    }

    /// The place after the last.
    #[inline]
    pub(crate) fn end(self) -> usize {
        BURST - self.0.leading_zeros() as usize
    }

    /// In the order of arrival.
    #[inline]
    pub(crate) fn iter(self) -> impl Iterator<Item = usize> {
        fair_crypto::simd::each(self.0)
    }

    /// It does not branch on what `keeps` says.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub(crate) fn filter(self, mut keeps: impl FnMut(usize) -> bool) -> Self {
        self.iter().fold(Self::NONE, |kept, place| kept | Self::only_if(place, keeps(place)))
    }
}

macro_rules! operators {
    ($($trait:ident::$method:ident($($other:ident)?)),*) => {$(
        impl $trait for Places {
            type Output = Self;

            #[inline]
            fn $method(self $(, $other: Self)?) -> Self {
                Self(self.0.$method($($other.0)?))
            }
        }
    )*};
}

operators!(BitAnd::bitand(other), BitOr::bitor(other), Not::not());

impl BitOrAssign for Places {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
