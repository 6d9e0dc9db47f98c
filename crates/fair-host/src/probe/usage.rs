//! How hosts have been using one channel.

use std::time::Duration;

use fair_tb::Time;

use super::prober::BUSY;

/// A channel keeps hitting its limit if it refuses packets for `SPELL` with no `PAUSE`.
const SPELL: Duration = Duration::from_secs(30);
const PAUSE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Usage {
    /// The core that last carried its packets, and sends its probes. On a wire no other may know
    /// where they go.
    pub(super) core: usize,
    last_used: Time,
    /// The first and the last refusal of the latest spell.
    refusals: Option<(Time, Time)>,
}

impl Usage {
    pub(super) fn note(&mut self, has_refused: bool, now: Time) {
        self.last_used = now;
        if has_refused {
            self.refusals = Some((self.spell(now).map_or(now, |(first, _)| first), now));
        }
    }

    pub(super) fn is_in_use(&self, now: Time) -> bool {
        now < self.last_used.plus(BUSY)
    }

    pub(super) fn is_at_limit(&self, now: Time) -> bool {
        self.spell(now).is_some_and(|(first, last)| last >= first.plus(SPELL))
    }

    fn spell(&self, now: Time) -> Option<(Time, Time)> {
        self.refusals.filter(|(_, last)| now < last.plus(PAUSE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds in which a channel is at its limit, if it refuses packets in these.
    fn at_limit(refuses: impl Fn(u64) -> bool) -> Vec<u64> {
        let mut usage = Usage::default();
        let is_at_limit = |second: &u64| {
            let now = Duration::from_secs(*second).into();
            usage.note(refuses(*second), now);
            usage.is_at_limit(now)
        };
        (0..100).filter(is_at_limit).collect()
    }

    #[test]
    fn bursts_are_not_at_the_limit_but_half_a_minute_of_refusals_is() {
        assert!(at_limit(|second| second % 40 < 25).is_empty());
        assert_eq!(at_limit(|second| second <= 50 && second % 5 == 0), Vec::from_iter(30..60));
    }
}
