//! This AS's own prefixes. A transit AS asks about both ends of every packet, and nearly always
//! hears no.

use fair_wire::{Net, Prefix, Version};

use super::longest::Longest;

const SIEVE_BITS: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Own {
    /// A bit for each IPv4 /16, and for each hash of an IPv6 /32, that is at least partly in.
    sieve: [u64; SIEVE_BITS / 64],
    exact: Longest,
}

impl Default for Own {
    fn default() -> Self {
        Self { sieve: [0; _], exact: Longest::default() }
    }
}

/// How many bits of a network of this version the sieve looks at.
#[inline(always)]
fn sifted_bits(version: Version) -> u8 {
    if version == Version::V4 { 16 } else { 32 }
}

/// The place in the sieve of the network that is `later` /16s or /32s after `net`.
#[inline(always)]
fn place(net: Net, later: u32) -> usize {
    let start = ((net.bits() >> (48 - sifted_bits(net.version()))) as u32).wrapping_add(later);
    match net.version() {
        Version::V4 => start as usize % SIEVE_BITS,
        Version::V6 => usize::from(start as u16 ^ (start >> 16) as u16),
    }
}

impl Own {
    pub(super) fn new(prefixes: &[Prefix]) -> Self {
        let exact = Longest::new(prefixes.iter().map(|it| (it.first().address(), it.length(), 1)));
        let mut own = Self { exact, ..Self::default() };
        for prefix in prefixes {
            // Any 16 bits' worth already takes every place.
            let spare = sifted_bits(prefix.first().version()).saturating_sub(prefix.length());
            for place in (0..1 << spare.min(16)).map(|later| place(prefix.first(), later)) {
                own.sieve[place / 64] |= 1 << (place % 64);
            }
        }
        own
    }

    #[inline(always)]
    pub(super) fn contains(&self, net: Net) -> bool {
        let place = place(net, 0);
        self.sieve[place / 64] >> (place % 64) & 1 == 1 && self.exact.find_net(net) != 0
    }
}
