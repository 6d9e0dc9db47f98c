//! The lists that pass from stage to stage.

use core::ops::{BitAnd, BitOr, BitOrAssign, Not};

use crate::BURST;

const _: () = assert!(BURST == u64::BITS as usize);

/// Some of the frames of a burst, as a bit for the place of each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Places(u64);

impl Places {
    pub(crate) const NONE: Self = Self(0);

    #[inline(always)]
    pub(crate) fn first(count: usize) -> Self {
        Self(!u64::MAX.unbounded_shl(count as u32))
    }

    #[inline(always)]
    pub(crate) fn count(self) -> u64 {
        self.0.count_ones().into()
    }

    /// The place after the last.
    #[inline(always)]
    pub(crate) fn end(self) -> usize {
        BURST - self.0.leading_zeros() as usize
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, place: usize) {
        self.0 |= 1 << (place % BURST);
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, place: usize) {
        self.0 &= !(1 << (place % BURST));
    }

    /// Those of the eight from `first` on that have their bit set.
    #[inline(always)]
    #[allow(dead_code, reason = "only vectors need it")]
    pub(crate) fn from_eight(bits: u8, first: usize) -> Self {
        Self(u64::from(bits) << (first % BURST))
    }

    /// The first place of each group of eight that it has any of.
    #[inline(always)]
    #[allow(dead_code, reason = "only vectors need it")]
    pub(crate) fn groups_of_eight(self) -> Self {
        Self([4, 2, 1].iter().fold(self.0, |any, shift| any | any >> shift) & 0x0101_0101_0101_0101)
    }

    /// Just `place`, or none. It does not branch.
    #[inline(always)]
    pub(crate) fn only_if(place: usize, holds: bool) -> Self {
        Self(u64::from(holds) << (place % BURST))
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    pub(crate) fn contains(self, place: usize) -> bool {
        self.0 >> (place % BURST) & 1 == 1
    }

    /// It does not branch on what `keeps` says.
    #[inline(always)]
    pub(crate) fn filter(self, mut keeps: impl FnMut(usize) -> bool) -> Self {
        self.iter().fold(Self::NONE, |kept, place| kept | Self::only_if(place, keeps(place)))
    }

    /// In the order of arrival.
    #[inline(always)]
    pub(crate) fn iter(self) -> impl Iterator<Item = usize> {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let place = core::num::NonZero::new(rest)?.trailing_zeros();
            rest &= rest - 1;
            Some(place as usize)
        })
    }
}

impl BitAnd for Places {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for Places {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Places {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl Not for Places {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}
