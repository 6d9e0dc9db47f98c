//! Declining terms that would throttle this AS's hosts.

use fair_policy::Grant;
use fair_tb::{Bytes, Rate};
use fair_wire::Seconds;

use crate::{Error, Node};

/// A bucket that is smaller than a packet never lets that packet go, whatever the rate.
const LEAST_BURST: Bytes = Bytes(1500);

/// The warning for a burst that is smaller than a full-size packet.
pub fn small_burst(burst: Bytes) -> Option<String> {
    (burst < LEAST_BURST).then(|| {
        format!(
            "a burst of {burst} is smaller than a packet of {} bytes, and every packet larger \
             than the burst is dropped, whatever the rate",
            LEAST_BURST.0
        )
    })
}

impl Node {
    /// Like [`accept`](Self::accept), but declines a CIR below `min_rate`, and a CBS below one
    /// packet of 1500 bytes, with [`Error::PoorTerms`].
    pub fn accept_at_least(
        &self,
        grant: &[u8],
        min_rate: Rate,
        now: Seconds,
    ) -> Result<Vec<u8>, Error> {
        let parsed = Grant::parse(grant)?;
        let (rate, burst) = (parsed.terms.limit.rate, parsed.terms.limit.burst);
        let cause = if rate < min_rate {
            format!("its CIR of {rate} is below the least acceptable rate, {min_rate}")
        } else if burst < LEAST_BURST {
            format!("its CBS of {burst} is too small for a packet of {LEAST_BURST}")
        } else {
            return self.accept(grant, now);
        };
        // Only the destination's own word counts as its terms.
        parsed.verify(&self.checker(now))?;
        Err(Error::PoorTerms(cause))
    }
}
