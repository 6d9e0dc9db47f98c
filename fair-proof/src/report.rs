//! From totals to a finding.

use fair_tb::{Bytes, Run};

use crate::Finding;

/// Forgery wins a protest with probability below 2 to the minus this. The threat model derives it.
pub const FORGERY_SLACK: u64 = 40;

/// What an examination counted. It is for the verifier's own operator: a destination that saw it
/// could learn which of its guesses were right.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// How many distinct guesses at this AS's mark the records hold.
    pub guesses: u64,
    /// How many of them failed.
    pub failed_guesses: u64,
    /// The size of the valid guesses.
    pub valid: Bytes,
    /// The size of the failed ones.
    pub failed: Bytes,
    /// The size of third and later valid copies of a time and sequence number.
    pub late_copies: Bytes,
    /// The size of valid guesses with a forbidden shape.
    pub forbidden: Bytes,
    /// The largest packet.
    pub largest: Bytes,
    /// The worst seconds, counting the largest valid guess of each time and sequence number.
    pub worst: Option<Run>,
    /// The worst seconds, counting every valid guess.
    pub worst_with_copies: Option<Run>,
}

impl Report {
    /// How many valid bytes may be lucky forgeries.
    pub fn allowance(&self) -> Bytes {
        self.allowance_at(FORGERY_SLACK)
    }

    /// What the counts amount to.
    pub fn finding(&self) -> Finding {
        self.finding_at(FORGERY_SLACK)
    }

    /// The finding at another slack than [`FORGERY_SLACK`], to study the bound. Never sign it.
    #[doc(hidden)]
    pub fn finding_at(&self, slack: u64) -> Finding {
        let allowance = self.allowance_at(slack);
        let exceeds = |run: Option<Run>| run.is_some_and(|run| run.excess() > allowance.0);
        if exceeds(self.worst) {
            Finding::OverRate
        } else if exceeds(self.worst_with_copies) || self.late_copies > allowance {
            Finding::Replay
        } else if self.forbidden > allowance {
            Finding::ForbiddenShape
        } else if self.failed_guesses > self.guesses / 4 {
            Finding::MarksFail
        } else {
            Finding::WithinPolicy
        }
    }

    fn allowance_at(&self, slack: u64) -> Bytes {
        Bytes(self.largest.0.saturating_mul(slack).saturating_add(self.failed.0 / 8))
    }
}
