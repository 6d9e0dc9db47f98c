//! Nonces for marks.

use crate::kernel::Block;
use crate::{BATCH, Kernel, MacKey};

const POOL_BLOCKS: usize = 64;

/// AES in counter mode, drawn a pool at a time. Each core has its own.
#[derive(Clone)]
pub struct Nonces {
    key: MacKey,
    counter: u128,
    pool: [Block; POOL_BLOCKS],
    used: usize,
}

impl Nonces {
    /// `seed` comes from the operating system's random source.
    pub fn new(seed: [u8; 16]) -> Self {
        Self { key: MacKey(seed), counter: 0, pool: [[0; 16]; POOL_BLOCKS], used: usize::MAX }
    }

    /// A random byte for each packet of one batch.
    #[inline]
    pub fn draw(&mut self, kernel: Kernel) -> [u8; BATCH] {
        if self.used >= size_of_val(&self.pool) / BATCH {
            for block in &mut self.pool {
                *block = self.counter.to_le_bytes();
                self.counter += 1;
            }
            kernel.mac_each(&[self.key.0; POOL_BLOCKS], &mut self.pool);
            self.used = 0;
        }
        self.used += 1;
        self.pool.as_flattened().as_chunks().0[self.used - 1]
    }
}
