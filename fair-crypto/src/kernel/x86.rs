//! The AES-NI and VAES kernels: one algorithm, on registers of one block, of two and of four.
//!
//! For ICVs, round keys are computed as they are needed, so a channel's key takes 16 bytes of cache
//! instead of 176, and every lane can have a key of its own.

use super::{Block, RoundKeys};

const ROUND_CONSTANTS: [i32; 10] = [0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36];
/// A byte shuffle that puts RotWord of a key's last word into all four words.
const ROTATED_LAST_WORD: i32 = 0x0c0f_0e0d;
/// How many registers of blocks hide the latency of one AES round.
const REGISTERS: usize = 8;

/// Calls `run` on whole groups of `N` blocks, and again on a padded one if some are left.
#[inline(always)]
fn in_groups<const N: usize>(
    blocks: &mut [Block],
    partners: &[Block],
    run: impl Fn(&mut [[Block; N]], &[[Block; N]]),
) {
    let ((groups, rest), (partner_groups, partner_rest)) =
        (blocks.as_chunks_mut(), partners.as_chunks());
    if !groups.is_empty() {
        run(groups, partner_groups);
    }
    if !rest.is_empty() {
        padded(rest, partner_rest, run);
    }
}

#[inline(never)]
fn padded<const N: usize>(
    rest: &mut [Block],
    partners: &[Block],
    run: impl Fn(&mut [[Block; N]], &[[Block; N]]),
) {
    let (mut group, mut partner_group) = ([[[0; 16]; N]], [[[0; 16]; N]]);
    group[0][..rest.len()].copy_from_slice(rest);
    partner_group[0][..partners.len()].copy_from_slice(partners);
    run(&mut group, &partner_group);
    rest.copy_from_slice(&group[0][..rest.len()]);
}

/// Expands in a module that names `Register` and its intrinsics.
macro_rules! kernel {
    ($features:literal, $class:ident) => {
        use core::{arch::asm, array, hint::black_box, mem::transmute};

        use super::{Block, REGISTERS, ROTATED_LAST_WORD, ROUND_CONSTANTS, RoundKeys, in_groups};

        const LANES: usize = size_of::<Register>() / size_of::<Block>();
        pub(crate) const GROUP: usize = LANES * REGISTERS;
        type Group = [Block; GROUP];

        /// Proof that the CPU has the instructions.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) struct Detected(());

        pub(crate) fn detect() -> Option<Detected> {
            cpu::get().then_some(Detected(()))
        }

        impl Detected {
            pub(crate) fn expand(self, keys: &mut RoundKeys) {
                // SAFETY: only `detect` makes a `Detected`, and only if the CPU has the features.
                unsafe { expand(keys) }
            }

            #[inline]
            pub(crate) fn mac_pairs(self, keys: &RoundKeys, firsts: &mut [Block], then: &[Block]) {
                // SAFETY: as above.
                in_groups(firsts, then, |firsts, then| unsafe { mac_pairs(keys, firsts, then) });
            }

            pub(crate) fn mac_each(self, keys: &[Block], blocks: &mut [Block]) {
                // SAFETY: as above.
                in_groups(blocks, keys, |blocks, keys| unsafe { mac_each(keys, blocks) });
            }
        }

        #[target_feature(enable = $features)]
        fn expand(keys: &mut RoundKeys) {
            let mut key = round_key(keys, 0);
            for (next, constant) in keys.0[1..].iter_mut().zip(ROUND_CONSTANTS) {
                key = next_key(key, constant);
                *next = [u128::from_ne_bytes(store([key; REGISTERS])[0]); _];
            }
        }

        #[target_feature(enable = $features)]
        fn mac_pairs(keys: &RoundKeys, firsts: &mut [Group], seconds: &[Group]) {
            for (firsts, seconds) in firsts.iter_mut().zip(seconds) {
                // Without `black_box` the keys would get the registers, and the blocks the stack.
                let keys = black_box(keys);
                let input = load(firsts);
                let mut state = array::from_fn(|at| xor(input[at], round_key(keys, 0)));
                middle_rounds(&mut state, keys);
                // A last round ends with an XOR, which can bring in the next block too.
                let (keys, seconds) = (black_box(keys), load(seconds));
                let both_keys = xor(round_key(keys, 10), round_key(keys, 0));
                state = array::from_fn(|at| last_round(state[at], xor(seconds[at], both_keys)));
                middle_rounds(&mut state, keys);
                *firsts = store(array::from_fn(|at| last_round(state[at], round_key(keys, 10))));
            }
        }

        #[inline]
        #[target_feature(enable = $features)]
        fn middle_rounds(state: &mut [Register; REGISTERS], keys: &RoundKeys) {
            for number in 1..10 {
                let key = round_key(keys, number);
                *state = array::from_fn(|at| round(state[at], key));
                abreast(state);
            }
        }

        #[target_feature(enable = $features)]
        fn mac_each(keys: &[Group], blocks: &mut [Group]) {
            for (blocks, keys) in blocks.iter_mut().zip(keys) {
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
            }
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
        fn round_key(keys: &RoundKeys, round: usize) -> Register {
            let copies: [u128; LANES] = array::from_fn(|lane| keys.0[round][lane]);
            // SAFETY: both are plain bytes of the same size.
            unsafe { transmute(copies) }
        }

        #[inline(always)]
        fn load(blocks: &Group) -> [Register; REGISTERS] {
            // SAFETY: both are plain bytes of the same size.
            unsafe { transmute(*blocks) }
        }

        #[inline(always)]
        fn store(registers: [Register; REGISTERS]) -> Group {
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

// Every CPU with VAES has this width, and many lack AVX-512.
pub(super) mod vaes {
    use core::arch::x86_64::{
        __m256i as Register, _mm256_aesenc_epi128 as round, _mm256_aesenclast_epi128 as last_round,
        _mm256_bslli_epi128 as shift_bytes, _mm256_set1_epi32 as splat,
        _mm256_shuffle_epi8 as shuffle, _mm256_xor_si256 as xor,
    };

    cpufeatures::new!(cpu, "vaes", "avx2");
    kernel!("vaes,avx2", ymm_reg);
}

pub(super) mod vaes_512 {
    use core::arch::x86_64::{
        __m512i as Register, _mm512_aesenc_epi128 as round, _mm512_aesenclast_epi128 as last_round,
        _mm512_bslli_epi128 as shift_bytes, _mm512_set1_epi32 as splat,
        _mm512_shuffle_epi8 as shuffle, _mm512_xor_si512 as xor,
    };

    cpufeatures::new!(cpu, "vaes", "avx512f", "avx512bw");
    kernel!("vaes,avx512f,avx512bw", zmm_reg);
}
