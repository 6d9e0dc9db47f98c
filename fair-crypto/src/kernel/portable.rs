//! The safe twin of the x86 kernels. The `aes` crate uses ARMv8's instructions where it finds them.

use aes::Aes128Enc;
use aes::cipher::{Array, BlockCipherEncrypt, KeyInit};

use super::Block;

pub(super) fn mac_pairs(key: &Block, firsts: &mut [Block], seconds: &[Block]) {
    let cipher = Aes128Enc::new(key.into());
    cipher.encrypt_blocks(Array::cast_slice_from_core_mut(firsts));
    for (first, second) in firsts.as_flattened_mut().iter_mut().zip(seconds.as_flattened()) {
        *first ^= second;
    }
    cipher.encrypt_blocks(Array::cast_slice_from_core_mut(firsts));
}

pub(super) fn mac_each(keys: &[Block], mut blocks: &mut [Block]) {
    // Neighbouring packets often share a channel, and so a key schedule.
    for run in keys.chunk_by(|one, next| one == next) {
        let Some(same_key) = blocks.split_off_mut(..run.len()) else { return };
        Aes128Enc::new((&run[0]).into()).encrypt_blocks(Array::cast_slice_from_core_mut(same_key));
    }
}
