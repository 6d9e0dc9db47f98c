//! Where a burst's evidence and new frames go.

use std::net::IpAddr;

use fair_evidence::Producer;
use fair_forward::{Frame, GeneratedFrame, Sink};
use fair_proof::Observation;
use fair_tb::Bytes;

use crate::dpdk::{Packet, Pool};

/// Enough for a burst of jumbo frames cut to the smallest IPv6 MTU, and for one frame cut to the
/// smallest of IPv4.
pub(crate) const MOST_MADE: usize = 512;

pub(super) struct BurstSink {
    pub(super) evidence: Producer,
    pub(super) pool: Pool,
    /// In the order of their causes. It never grows.
    pub(super) made: Vec<(GeneratedFrame, Packet)>,
    /// Neighbours, by link and address, for the kernel to find.
    unresolved: rtrb::Producer<(u16, IpAddr)>,
}

impl BurstSink {
    pub(super) fn new(
        evidence: Producer,
        pool: Pool,
        unresolved: rtrb::Producer<(u16, IpAddr)>,
    ) -> Self {
        Self { evidence, pool, made: Vec::with_capacity(MOST_MADE), unresolved }
    }
}

impl Sink for BurstSink {
    #[inline(always)]
    fn record(&mut self, observation: &Observation) {
        self.evidence.push(observation);
    }

    #[inline]
    fn record_excess(&mut self, observation: &Observation, permitted: Bytes) {
        self.evidence.push_excess(observation, permitted.0);
    }

    fn make(&mut self, made: &GeneratedFrame) -> Option<&mut [u8]> {
        if self.made.len() == MOST_MADE {
            return None;
        }
        let at = self.made.partition_point(|(earlier, _)| earlier.cause <= made.cause);
        self.made.insert(at, (*made, self.pool.take(made.len)?));
        Some(self.made[at].1.bytes())
    }

    fn unresolved(&mut self, link: u16, neighbour: IpAddr) {
        // A full queue is the limit on how fast a scan can make the kernel ask.
        let _ = self.unresolved.push((link, neighbour));
    }
}
