//! Numbering token buckets, so that each core keeps a channel's bucket from one reload to the next.
//!
//! A core holds its buckets in an array, and a channel names its own by index. A bucket keeps its
//! index until its policy has expired, even if the file goes, so that taking a policy away and
//! putting it back does not refill the bucket. The index can then go to another.

use std::collections::HashMap;
use std::sync::Arc;

use fair_crypto::Digest;
use fair_tb::{Limit, Pool};
use fair_wire::{Asn, Seconds, Tag};

use crate::prepared::Prepared;

/// Packets stamped in a policy's last second can still arrive for a few more.
pub(crate) const GRACE: u32 = 10;

/// Whether no packet can arrive any more under a policy with this expiry.
pub(crate) fn is_over(expiry: Seconds, now: Seconds) -> bool {
    expiry.plus(GRACE) <= now
}

/// What one token bucket is for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BucketInfo {
    /// The policy's id.
    pub policy: Digest,
    /// The AS at the other end.
    pub peer: Asn,
    /// The policy's tag.
    pub tag: Tag,
    /// Its CIR and CBS.
    pub limit: Limit,
    /// Its expiry.
    pub expiry: Seconds,
    /// The neighbour next to this end. A default policy holds over any.
    pub first_hop: Option<Asn>,
    /// Differs from that of any bucket that had its index before.
    pub(crate) serial: u64,
}

impl BucketInfo {
    /// Greater than that of every bucket of its direction that was made before.
    #[doc(hidden)]
    pub fn serial(&self) -> u64 {
        self.serial
    }
}

/// The buckets of one direction.
#[derive(Clone, Debug, Default)]
pub(crate) struct BucketTable {
    /// By index. One that has expired stays until its index is needed.
    pub(crate) infos: Vec<BucketInfo>,
    /// For cores that share each bucket.
    pub(crate) pools: Vec<Arc<Pool>>,
    /// No bucket that has been given up was used in this second or later.
    pub(crate) retired_until: Seconds,
    /// The index of each bucket in use, by policy and peer.
    indexes: HashMap<(Digest, Asn), u32>,
    free_indexes: Vec<u32>,
    last_serial: u64,
}

impl BucketTable {
    /// A copy in which the indexes of expired buckets are free.
    pub(crate) fn without_expired(&self, now: Seconds) -> Self {
        let mut next = self.clone();
        next.indexes.retain(|_, index| {
            let expiry = self.infos[*index as usize].expiry;
            if is_over(expiry, now) {
                next.free_indexes.push(*index);
                next.retired_until = next.retired_until.max(expiry);
            }
            !is_over(expiry, now)
        });
        next
    }

    /// The index of a channel's bucket: the one that it has, or else a free one.
    pub(crate) fn assign(&mut self, channel: &Prepared) -> u32 {
        let Prepared { policy, peer, tag, limit, expiry, first_hop, .. } = *channel;
        *self.indexes.entry((policy, peer)).or_insert_with(|| {
            self.last_serial += 1;
            let serial = self.last_serial;
            let info = BucketInfo { policy, peer, tag, limit, expiry, first_hop, serial };
            let index = self.free_indexes.pop().unwrap_or(self.infos.len() as u32);
            match self.infos.get_mut(index as usize) {
                Some(old) => (*old, self.pools[index as usize]) = (info, Arc::default()),
                None => {
                    self.infos.push(info);
                    self.pools.push(Arc::default());
                }
            }
            index
        })
    }

    /// The first second in which one of them has expired.
    pub(crate) fn first_end(&self) -> Option<Seconds> {
        self.in_use().map(|index| self.infos[index].expiry.plus(GRACE)).min()
    }

    /// The indexes that are in use.
    pub(crate) fn in_use(&self) -> impl ExactSizeIterator<Item = usize> {
        self.indexes.values().map(|index| *index as usize)
    }
}
