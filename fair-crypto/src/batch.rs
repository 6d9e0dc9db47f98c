//! MACs by the burst. One AES block waits on its own rounds; many side by side do not.

use core::mem;

use zeroize::Zeroize;

use crate::kernel::Block;
use crate::mac::slot;
use crate::{ExpandedKey, Fields, Kernel, MacKey, Origin};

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
        let at = Some(self.len).filter(|at| *at < BATCH)?;
        self.put(at, origin, fields, nonce);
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
        self.compute(&ExpandedKey::new(kernel, key), len);
        (0..len).map(|at| self.slot(at))
    }

    /// For a caller that chooses each packet's place, and keeps its key for many batches.
    #[inline(always)]
    #[doc(hidden)]
    pub fn put(&mut self, at: usize, origin: &Origin, fields: &Fields, nonce: u8) {
        (self.origins[at], self.fields[at]) = (origin.block(), fields.block(nonce));
    }

    /// The blocks of the origins, which become the MACs, and of the fields. See [`layout`](crate::layout).
    #[inline(always)]
    #[doc(hidden)]
    pub fn blocks(&mut self) -> (&mut [Block; BATCH], &mut [Block; BATCH]) {
        (&mut self.origins, &mut self.fields)
    }

    /// Computes the marks of at least the first `len` places.
    #[inline]
    #[doc(hidden)]
    pub fn compute(&mut self, key: &ExpandedKey, len: usize) {
        let padded = key.kernel.whole_groups(len.min(BATCH));
        key.kernel.mac_pairs(&key.keys, &mut self.origins[..padded], &self.fields[..padded]);
    }

    /// One that has been computed.
    #[inline(always)]
    #[doc(hidden)]
    pub fn slot(&self, at: usize) -> u8 {
        slot(self.fields[at][Fields::NONCE_AT], &self.origins[at])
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
        let at = Some(self.len).filter(|at| *at < BATCH)?;
        self.put_key(at, key);
        self.put_fields(at, fields);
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
        self.compute(kernel, len);
        (0..len).map(|at| self.icv(at))
    }

    /// For a caller that chooses each packet's place.
    #[inline(always)]
    #[doc(hidden)]
    pub fn put_key(&mut self, at: usize, key: &MacKey) {
        self.keys[at] = key.0;
    }

    /// The other half of that.
    #[inline(always)]
    #[doc(hidden)]
    pub fn put_fields(&mut self, at: usize, fields: &Fields) {
        self.fields[at] = fields.block(0);
    }

    /// Computes the ICVs of at least the first `len` places.
    #[inline]
    #[doc(hidden)]
    pub fn compute(&mut self, kernel: Kernel, len: usize) {
        let padded = kernel.whole_groups(len.min(BATCH));
        kernel.mac_each(&self.keys[..padded], &mut self.fields[..padded]);
    }

    /// One that has been computed.
    #[inline(always)]
    #[doc(hidden)]
    pub fn icv(&self, at: usize) -> u8 {
        self.fields[at][0]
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
