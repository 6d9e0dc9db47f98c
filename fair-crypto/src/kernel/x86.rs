//! The AES-NI and VAES kernels: one algorithm, on registers of one block and of two.
//!
//! Round keys are computed as they are needed, so a channel's key takes 16 bytes of cache instead
//! of 176, and every lane can have a key of its own.

use super::Block;

const ROUND_CONSTANTS: [i32; 10] = [0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36];
/// A byte shuffle that puts RotWord of a key's last word into all four words.
const ROTATED_LAST_WORD: i32 = 0x0c0f_0e0d;
/// How many registers of blocks hide the latency of one AES round.
const REGISTERS: usize = 8;

/// Calls `run` on groups of `N` blocks, padding the last.
#[inline(always)]
fn in_groups<const N: usize>(
    blocks: &mut [Block],
    partners: &[Block],
    mut run: impl FnMut(&mut [Block; N], &[Block; N]),
) {
    let (groups, rest) = blocks.as_chunks_mut();
    let (partner_groups, partner_rest) = partners.as_chunks();
    for (group, partners) in groups.iter_mut().zip(partner_groups) {
        run(group, partners);
    }
    if !rest.is_empty() {
        let (mut group, mut partners) = ([[0; 16]; N], [[0; 16]; N]);
        group[..rest.len()].copy_from_slice(rest);
        partners[..partner_rest.len()].copy_from_slice(partner_rest);
        run(&mut group, &partners);
        rest.copy_from_slice(&group[..rest.len()]);
    }
}

/// Expands in a module that names `Register` and its intrinsics.
macro_rules! kernel {
    ($features:literal, $class:ident) => {
        use core::{arch::asm, array, hint::black_box, mem::transmute};

        use super::{Block, REGISTERS, ROTATED_LAST_WORD, ROUND_CONSTANTS, in_groups};

        const LANES: usize = size_of::<Register>() / size_of::<Block>();
        pub(crate) const GROUP: usize = LANES * REGISTERS;

        /// Proof that the CPU has the instructions.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) struct Detected(());

        pub(crate) fn detect() -> Option<Detected> {
            cpu::get().then_some(Detected(()))
        }

        impl Detected {
            pub(crate) fn mac_pairs(self, key: &Block, firsts: &mut [Block], seconds: &[Block]) {
                // SAFETY: only `detect` makes a `Detected`, and only if the CPU has the features.
                unsafe { mac_pairs(key, firsts, seconds) }
            }

            pub(crate) fn mac_each(self, keys: &[Block], blocks: &mut [Block]) {
                // SAFETY: as above.
                unsafe { mac_each(keys, blocks) }
            }
        }

        #[target_feature(enable = $features)]
        fn mac_pairs(key: &Block, firsts: &mut [Block], seconds: &[Block]) {
            let mut keys = [load(&[*key; GROUP])[0]; 11];
            for (round, constant) in ROUND_CONSTANTS.into_iter().enumerate() {
                keys[round + 1] = next_key(keys[round], constant);
            }
            in_groups(firsts, seconds, |firsts, seconds| {
                let mut state = [splat(0); REGISTERS];
                for input in [&*firsts, seconds] {
                    let input = load(input);
                    state = array::from_fn(|at| xor(state[at], xor(input[at], keys[0])));
                    for key in &keys[1..10] {
                        state = array::from_fn(|at| round(state[at], *key));
                        abreast(&mut state);
                    }
                    state = array::from_fn(|at| last_round(state[at], keys[10]));
                }
                *firsts = store(state);
            });
        }

        #[target_feature(enable = $features)]
        fn mac_each(keys: &[Block], blocks: &mut [Block]) {
            in_groups(blocks, keys, |blocks, keys| {
                let (mut state, mut keys) = (load(blocks), load(keys));
                // Half at a time, so that blocks and keys all stay in registers.
                let halves = state.as_chunks_mut::<{ REGISTERS / 2 }>().0.iter_mut();
                for (state, keys) in halves.zip(keys.as_chunks_mut::<{ REGISTERS / 2 }>().0) {
                    *state = array::from_fn(|at| xor(state[at], keys[at]));
                    for constant in black_box(&ROUND_CONSTANTS[..9]) {
                        *keys = array::from_fn(|at| next_key(keys[at], *constant));
                        *state = array::from_fn(|at| round(state[at], keys[at]));
                    }
                    *keys = array::from_fn(|at| next_key(keys[at], ROUND_CONSTANTS[9]));
                    *state = array::from_fn(|at| last_round(state[at], keys[at]));
                }
                *blocks = store(state);
            });
        }

        /// Without this the compiler would finish two registers before it starts the next.
        #[inline]
        #[target_feature(enable = $features)]
        fn abreast([a, b, c, d, e, f, g, h]: &mut [Register; REGISTERS]) {
            // SAFETY: there is no instruction.
            unsafe {
                asm!(
                    "/* {} {} {} {} {} {} {} {} */",
                    inout($class) * a,
                    inout($class) * b,
                    inout($class) * c,
                    inout($class) * d,
                    inout($class) * e,
                    inout($class) * f,
                    inout($class) * g,
                    inout($class) * h,
                    options(pure, nomem, nostack),
                );
            }
        }

        /// FIPS 197 section 5.2. With all four words equal ShiftRows changes nothing, so a last
        /// round is SubWord and the round constant.
        #[inline]
        #[target_feature(enable = $features)]
        fn next_key(key: Register, constant: i32) -> Register {
            let mixed = last_round(shuffle(key, splat(ROTATED_LAST_WORD)), splat(constant));
            let key = xor(key, shift_bytes::<4>(key));
            xor(xor(key, shift_bytes::<8>(key)), mixed)
        }

        #[inline(always)]
        fn load(blocks: &[Block; GROUP]) -> [Register; REGISTERS] {
            // SAFETY: both are plain bytes of the same size.
            unsafe { transmute(*blocks) }
        }

        #[inline(always)]
        fn store(registers: [Register; REGISTERS]) -> [Block; GROUP] {
            // SAFETY: both are plain bytes of the same size.
            unsafe { transmute(registers) }
        }
    };
}

pub(super) mod aes_ni {
    use core::arch::x86_64::{
        __m128i as Register, _mm_aesenc_si128 as round, _mm_aesenclast_si128 as last_round,
        _mm_set1_epi32 as splat, _mm_shuffle_epi8 as shuffle, _mm_slli_si128 as shift_bytes,
        _mm_xor_si128 as xor,
    };

    cpufeatures::new!(cpu, "aes", "ssse3");
    kernel!("aes,ssse3", xmm_reg);
}

// 256 bits, because every CPU with VAES has that width and many lack AVX-512.
pub(super) mod vaes {
    use core::arch::x86_64::{
        __m256i as Register, _mm256_aesenc_epi128 as round, _mm256_aesenclast_epi128 as last_round,
        _mm256_bslli_epi128 as shift_bytes, _mm256_set1_epi32 as splat,
        _mm256_shuffle_epi8 as shuffle, _mm256_xor_si256 as xor,
    };

    cpufeatures::new!(cpu, "vaes", "avx2");
    kernel!("vaes,avx2", ymm_reg);
}
