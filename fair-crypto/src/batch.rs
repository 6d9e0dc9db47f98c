//! MACs by the burst. One AES block waits on its own rounds; many side by side do not.

use core::mem;

use zeroize::Zeroize;

use crate::kernel::Block;
use crate::mac::slot;
use crate::{Fields, Kernel, MacKey, Origin};

/// How many MACs a batch holds.
pub const BATCH: usize = 64;

/// Marks under one key.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct MarkBatch {
    origins: [Block; BATCH],
    fields: [Block; BATCH],
    len: usize,
}

impl MarkBatch {
    /// An empty batch.
    pub const fn new() -> Self {
        Self { origins: [[0; 16]; BATCH], fields: [[0; 16]; BATCH], len: 0 }
    }

    /// Adds a packet and returns its place, or `None` if the batch is full.
    #[inline(always)]
    pub fn push(&mut self, origin: &Origin, fields: &Fields, nonce: u8) -> Option<usize> {
        let at = self.len;
        *self.origins.get_mut(at)? = origin.block();
        self.fields[at] = fields.block(nonce);
        self.len += 1;
        Some(at)
    }

    /// Whether it holds no packet.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Empties the batch, and gives each packet's slot in the order of [`push`](Self::push).
    #[inline]
    pub fn finish(&mut self, kernel: Kernel, key: &MacKey) -> impl Iterator<Item = u8> + use<'_> {
        let len = mem::take(&mut self.len);
        let padded = kernel.whole_groups(len);
        if len != 0 {
            let keys = kernel.expand(&key.0);
            kernel.mac_pairs(&keys, &mut self.origins[..padded], &self.fields[..padded]);
        }
        let macs = self.origins[..len].iter().zip(&self.fields[..len]);
        macs.map(|(mac, fields)| slot(fields[Fields::NONCE_AT], mac))
    }
}

impl Default for MarkBatch {
    fn default() -> Self {
        Self::new()
    }
}

/// ICVs, each under its own channel's key.
#[derive(Clone)]
#[repr(C, align(64))]
pub struct IcvBatch {
    keys: [Block; BATCH],
    fields: [Block; BATCH],
    len: usize,
}

impl IcvBatch {
    /// An empty batch.
    pub const fn new() -> Self {
        Self { keys: [[0; 16]; BATCH], fields: [[0; 16]; BATCH], len: 0 }
    }

    /// Adds a packet and returns its place, or `None` if the batch is full.
    #[inline(always)]
    pub fn push(&mut self, key: &MacKey, fields: &Fields) -> Option<usize> {
        let at = self.len;
        *self.keys.get_mut(at)? = key.0;
        self.fields[at] = fields.block(0);
        self.len += 1;
        Some(at)
    }

    /// Whether it holds no packet.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Empties the batch, and gives each packet's ICV in the order of [`push`](Self::push).
    #[inline]
    pub fn finish(&mut self, kernel: Kernel) -> impl Iterator<Item = u8> + use<'_> {
        let len = mem::take(&mut self.len);
        let padded = kernel.whole_groups(len);
        if len != 0 {
            kernel.mac_each(&self.keys[..padded], &mut self.fields[..padded]);
        }
        self.fields[..len].iter().map(|mac| mac[0])
    }
}

impl Default for IcvBatch {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for IcvBatch {
    fn drop(&mut self) {
        self.keys.zeroize();
    }
}
