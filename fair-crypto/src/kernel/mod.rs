//! AES-128 CBC-MAC over many messages at once, on the best instructions that the CPU has.

mod portable;
#[cfg(test)]
mod tests;
// Operating systems and firmware are built for x86-64 without vector registers.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[allow(unsafe_code)]
mod x86;

use zeroize::Zeroize;

pub(crate) type Block = [u8; 16];

/// The eleven round keys of AES-128, each four times, to fill the widest register. As numbers they are
/// quicker to wipe than as bytes.
#[repr(align(64))]
pub(crate) struct RoundKeys([[u128; 4]; 11]);

impl Drop for RoundKeys {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

/// An implementation of AES that this CPU can run. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel(Backend);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Backend {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    Vaes512(x86::vaes_512::Detected),
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    Vaes(x86::vaes::Detected),
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    AesNi(x86::aes_ni::Detected),
    Portable,
}

impl Kernel {
    /// The one that every CPU can run. It has no `unsafe` code of this project's.
    pub const PORTABLE: Self = Self(Backend::Portable);

    /// The kernels that this CPU can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let backends = [
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            x86::vaes_512::detect().map(Backend::Vaes512),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            x86::vaes::detect().map(Backend::Vaes),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            x86::aes_ni::detect().map(Backend::AesNi),
            Some(Backend::Portable),
        ];
        backends.into_iter().flatten().map(Self)
    }

    /// The first of [`available`](Self::available).
    pub fn fastest() -> Self {
        Self::available().next().unwrap_or(Self::PORTABLE)
    }

    /// `vaes-512`, `vaes`, `aes-ni` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes512(_) => "vaes-512",
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes(_) => "vaes",
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::AesNi(_) => "aes-ni",
            Backend::Portable => "portable",
        }
    }

    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    #[inline]
    pub(crate) fn has_avx512(self) -> bool {
        matches!(self.0, Backend::Vaes512(_))
    }

    /// `len` rounded up to what the kernel does at once. Slices of that length need no copying.
    #[inline]
    pub(crate) fn whole_groups(self, len: usize) -> usize {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes512(_) => len.next_multiple_of(x86::vaes_512::GROUP),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes(_) => len.next_multiple_of(x86::vaes::GROUP),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::AesNi(_) => len.next_multiple_of(x86::aes_ni::GROUP),
            Backend::Portable => len,
        }
    }

    /// For this kernel only: the portable one keeps just the first, which is the key itself.
    pub(crate) fn expand(self, key: &Block) -> RoundKeys {
        let mut keys = RoundKeys([[0; _]; _]);
        keys.0[0] = [u128::from_ne_bytes(*key); _];
        match self.0 {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes512(cpu) => cpu.expand(&mut keys),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes(cpu) => cpu.expand(&mut keys),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::AesNi(cpu) => cpu.expand(&mut keys),
            Backend::Portable => {}
        }
        keys
    }

    /// Replaces each of `firsts` with the MAC of it and its partner in `seconds`.
    #[inline]
    pub(crate) fn mac_pairs(self, keys: &RoundKeys, firsts: &mut [Block], seconds: &[Block]) {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes512(cpu) => cpu.mac_pairs(keys, firsts, seconds),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes(cpu) => cpu.mac_pairs(keys, firsts, seconds),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::AesNi(cpu) => cpu.mac_pairs(keys, firsts, seconds),
            Backend::Portable => portable::mac_pairs(&keys.0[0][0].to_ne_bytes(), firsts, seconds),
        }
    }

    /// Replaces each of `blocks` with its MAC under its partner in `keys`.
    pub(crate) fn mac_each(self, keys: &[Block], blocks: &mut [Block]) {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes512(cpu) => cpu.mac_each(keys, blocks),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Vaes(cpu) => cpu.mac_each(keys, blocks),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::AesNi(cpu) => cpu.mac_each(keys, blocks),
            Backend::Portable => portable::mac_each(keys, blocks),
        }
    }
}
