//! Bytes by sending network, in bounded memory.

use std::cmp::Reverse;
use std::collections::HashMap;

use fair_proof::Record;
use fair_wire::Net;

/// An IPv6 source can send from far more /48s than this.
const MOST_COUNTED: usize = 1 << 17;

/// What each /24 and /48 has sent.
#[derive(Clone, Debug, Default)]
pub struct Networks {
    bytes: HashMap<Net, u64>,
    /// The bytes of all records.
    pub total: u64,
    /// Whether the smaller networks had to be forgotten, so that a count can be too low.
    pub is_partial: bool,
}

impl Networks {
    /// Counts a packet.
    pub fn add(&mut self, record: &Record) {
        self.total += record.size();
        *self.bytes.entry(record.source).or_default() += record.size();
        if self.bytes.len() > MOST_COUNTED {
            self.bytes = self.ranked().into_iter().take(MOST_COUNTED / 2).collect();
            self.is_partial = true;
        }
    }

    /// Each network and its bytes, the largest first.
    pub fn ranked(&self) -> Vec<(Net, u64)> {
        let mut all = Vec::from_iter(self.bytes.iter().map(|(net, bytes)| (*net, *bytes)));
        all.sort_unstable_by_key(|(net, bytes)| (Reverse(*bytes), *net));
        all
    }
}

#[cfg(test)]
#[test]
fn a_large_sender_is_found_among_more_networks_than_are_counted() {
    let net = |bits: u32| Net::of((bits << 8).to_be_bytes().into());
    let (mut record, mut networks) = (fair_proof::Observation::blank().record, Networks::default());
    for at in 0..140_000 {
        (record.source, record.length) = (net(if at % 100 == 0 { 1 << 23 } else { at }), 100);
        networks.add(&record);
    }
    assert!(networks.is_partial && networks.bytes.len() <= MOST_COUNTED);
    assert_eq!((networks.ranked()[0], networks.total), ((net(1 << 23), 140_000), 14_000_000));
}
