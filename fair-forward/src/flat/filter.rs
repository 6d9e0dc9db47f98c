//! Ruling an address out with one bit. A transit AS asks whether each packet's ends are its own and
//! whether its source is a suspect, and nearly always hears no.

use fair_wire::{Prefix, Version};

use crate::{Addresses, Places};

/// A bit for each of `64 * WORDS` equal parts of IPv4, and for each hash of an IPv6 /32, that is at
/// least partly in some prefix.
#[derive(Debug)]
pub(super) struct Filter<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> Default for Filter<WORDS> {
    fn default() -> Self {
        Self([0; WORDS])
    }
}

impl<const WORDS: usize> Filter<WORDS> {
    const BITS: u32 = (WORDS * 64).ilog2();

    pub(super) fn set(&mut self, prefixes: impl IntoIterator<Item = Prefix>) {
        self.0.fill(0);
        for prefix in prefixes {
            let (version, key) = (prefix.first().version(), prefix.first().bits() << 16);
            // So many in a row already take every place.
            let spare =
                Self::looked_at(version).saturating_sub(prefix.length().into()).min(Self::BITS);
            for later in 0..1 << spare {
                let place = Self::place(version, key + (later << (64 - Self::looked_at(version))));
                self.0[place / 64] |= 1 << (place % 64);
            }
        }
    }

    /// Whether one of the prefixes may hold the address that starts with the 64 bits of `key`.
    #[inline(always)]
    pub(super) fn may_hold(&self, version: Version, key: u64) -> bool {
        let place = Self::place(version, key);
        self.0[place / 64] >> (place % 64) & 1 == 1
    }

    /// Those of the IPv4 and IPv6 frames of which it may hold one `end`.
    #[inline(always)]
    pub(super) fn passing(
        &self,
        keys: &Addresses,
        end: usize,
        [v4, v6]: [Places; 2],
    ) -> [Places; 2] {
        let of = |version, all: Places| all.filter(|at| self.may_hold(version, keys.key(at, end)));
        [of(Version::V4, v4), of(Version::V6, v6)]
    }

    #[inline(always)]
    fn looked_at(version: Version) -> u32 {
        if version == Version::V4 { Self::BITS } else { 32 }
    }

    #[inline(always)]
    fn place(version: Version, key: u64) -> usize {
        let start = (key >> (64 - Self::looked_at(version))) as usize;
        (start ^ start >> Self::BITS) % (WORDS * 64)
    }
}
