extern crate std;

use std::vec::Vec;

use aes::Aes128;
use cbc_mac::{CbcMac, KeyInit, Mac};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Block, Kernel};

fn reference(key: &Block, message: &[Block]) -> Block {
    let mac = CbcMac::<Aes128>::new(key.into()).chain_update(message.as_flattened());
    mac.finalize().into_bytes().into()
}

fn block(hex: &str) -> Block {
    hex::FromHex::from_hex(hex).unwrap()
}

/// NIST SP 800-38A, F.1.1 (ECB) and F.2.1 (CBC). Adding the IV to the first block by hand makes
/// the second ciphertext block a CBC-MAC with a zero IV.
#[test]
fn every_kernel_gives_the_nist_vectors() {
    let key = block("2b7e151628aed2a6abf7158809cf4f3c");
    let first = block("6bc1bee22e409f96e93d7e117393172a");
    let second = block("ae2d8a571e03ac9c9eb76fac45af8e51");
    for kernel in Kernel::available() {
        let mut blocks = [first];
        kernel.mac_each(&[key], &mut blocks);
        assert_eq!(blocks, [block("3ad77bb40d7a3660a89ecaf32466ef97")], "{kernel:?}");

        let mut blocks = [core::array::from_fn(|at| first[at] ^ at as u8)];
        kernel.mac_pairs(&kernel.expand(&key), &mut blocks, &[second]);
        assert_eq!(blocks, [block("5086cb9b507219ee95db113a917678b2")], "{kernel:?}");
    }
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[test]
fn kernels_are_offered_exactly_when_the_cpu_has_them() {
    let offered = |name| Kernel::available().any(|kernel| kernel.name() == name);
    assert_eq!(offered("vaes"), std::is_x86_feature_detected!("vaes"));
    assert_eq!(offered("aes-ni"), std::is_x86_feature_detected!("aes"));
    assert!(offered("portable"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn every_kernel_equals_cbc_mac(key: Block, pairs in vec(any::<(Block, Block)>(), 0..70)) {
        let (firsts, seconds): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
        for kernel in Kernel::available() {
            let mut macs = firsts.clone();
            kernel.mac_pairs(&kernel.expand(&key), &mut macs, &seconds);
            for (mac, (first, second)) in macs.iter().zip(&pairs) {
                prop_assert_eq!(mac, &reference(&key, &[*first, *second]), "{:?}", kernel);
            }
            let mut macs = firsts.clone();
            kernel.mac_each(&seconds, &mut macs);
            for (mac, (block, key)) in macs.iter().zip(&pairs) {
                prop_assert_eq!(mac, &reference(key, &[*block]), "{:?}", kernel);
            }
        }
    }
}
