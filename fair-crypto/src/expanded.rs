//! A mark key made ready for many bursts.

use crate::kernel::RoundKeys;
use crate::{Kernel, MacKey};

/// For [`MarkBatch::compute`](crate::MarkBatch::compute).
pub struct ExpandedKey {
    pub(crate) kernel: Kernel,
    pub(crate) keys: RoundKeys,
}

impl ExpandedKey {
    /// `key`, as `kernel` needs it.
    pub fn new(kernel: Kernel, key: &MacKey) -> Self {
        Self { kernel, keys: kernel.expand(&key.0) }
    }
}
