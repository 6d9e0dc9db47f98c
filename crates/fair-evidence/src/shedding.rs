//! Which records to give up while the writer is behind.
//!
//! A channel whose queued records already prove a flood gives up the next few seconds whole, so that
//! the seconds that are kept stay provable. If the queue still fills, a reserve behind it takes
//! only quiet channels' records.

use fair_proof::Observation;
use fair_wire::Seconds;

/// So many whole seconds are shed after each that is proven.
const SHED_SECONDS: u32 = 3;
/// An excess of fewer bytes may be too few packets to judge, and is not worth shedding.
const LEAST_EXCESS: u64 = 16 << 20;
/// A channel is quiet until it has sent so many packets in a second while the writer was behind.
const QUIET: u32 = 1024;
/// Shedding ends after so many records in a row for which the writer has kept up.
const CALM: usize = 1 << 16;
const CHANNEL_BITS: u32 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    Keep,
    /// Its channel is provable without it.
    Shed,
    /// Its channel is busy, and there is room only for quiet ones.
    Lose,
}

#[derive(Debug)]
pub(crate) struct Shedding {
    /// By a hash of the channel. One that loses its place starts again, as a quiet one.
    channels: Box<[Channel]>,
    /// How many more records it looks at.
    watching: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Channel {
    key: u64,
    /// How many of its records were kept in the second `counted_in` of the router's clock.
    records: u32,
    counted_in: u64,
    /// The latest second of its timestamps with packets over the rate, and the size of those kept.
    second: Seconds,
    excess: u64,
    proven: Option<Seconds>,
}

impl Default for Shedding {
    fn default() -> Self {
        Self { channels: vec![Channel::default(); 1 << CHANNEL_BITS].into(), watching: 0 }
    }
}

impl Shedding {
    /// Whether the next `records` must each be [chosen](Self::choose).
    #[inline]
    pub(crate) fn is_needed(&mut self, records: usize, is_behind: bool) -> bool {
        self.watching = if is_behind { CALM } else { self.watching.saturating_sub(records) };
        self.watching > 0
    }

    /// `permitted` is what a second of the channel permits, if the packet was over that rate. `now`
    /// changes once a second.
    pub(crate) fn choose(
        &mut self,
        seen: &Observation,
        permitted: Option<u64>,
        is_nearly_full: bool,
        now: u64,
    ) -> Choice {
        let (key, time) = (u64::from(seen.source.0) << 8 | u64::from(seen.tag.0), seen.record.time);
        let channel = &mut self.channels
            [(key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - CHANNEL_BITS)) as usize];
        if channel.key != key {
            *channel = Channel { key, ..Channel::default() };
        }
        if let Some(proven) = channel.proven
            && (time == proven && is_nearly_full
                || proven < time && time <= proven.plus(SHED_SECONDS))
        {
            self.watching = CALM;
            return Choice::Shed;
        }
        if channel.counted_in != now {
            (channel.counted_in, channel.records) = (now, 0);
        }
        if is_nearly_full && channel.records >= QUIET {
            return Choice::Lose;
        }
        channel.records = channel.records.saturating_add(1);
        if let Some(permitted) = permitted {
            // Only fresh packets are over the rate. One of the second before starts no new count.
            if time != channel.second && time.plus(1) != channel.second {
                (channel.second, channel.excess) = (time, 0);
            }
            channel.excess += if time == channel.second { seen.record.size() } else { 0 };
            if channel.excess > permitted.max(LEAST_EXCESS) {
                channel.proven = Some(channel.second);
            }
        }
        Choice::Keep
    }
}

#[cfg(test)]
mod tests {
    use fair_wire::Asn;

    use super::*;

    fn record(source: u32, second: u32) -> Observation {
        let mut seen = Observation::blank();
        (seen.source, seen.record.time, seen.record.length) = (Asn(source), Seconds(second), 1000);
        seen
    }

    #[test]
    fn a_proven_flood_gives_up_whole_seconds_and_is_proven_again() {
        let mut shedding = Shedding::default();
        let kept = [10, 11, 12, 13, 14, 15].map(|second| {
            assert_eq!(
                shedding.choose(&record(2, second), None, true, second.into()),
                Choice::Keep
            );
            let mut choose =
                || shedding.choose(&record(1, second), Some(20_000_000), false, second.into());
            (0..30_000).filter(|_| choose() == Choice::Keep).count()
        });
        assert_eq!(kept, [30_000, 0, 0, 0, 30_000, 0]);
    }

    #[test]
    fn a_channel_that_is_not_proven_sheds_nothing() {
        for (permitted, packets) in [(None, 30_000), (Some(40_000_000), 30_000), (Some(1000), 1000)]
        {
            let mut shedding = Shedding::default();
            for second in (0..3 * packets).map(|packet| packet / packets) {
                assert_eq!(shedding.choose(&record(1, second), permitted, false, 0), Choice::Keep);
            }
        }
    }

    #[test]
    fn the_last_of_the_queue_is_for_quiet_channels() {
        let mut shedding = Shedding::default();
        for now in 0..3 {
            let kept = (0..5000)
                .filter(|_| shedding.choose(&record(1, 7), None, true, now) == Choice::Keep);
            assert_eq!(kept.count(), QUIET as usize);
            assert!(
                (2..100)
                    .all(|source| shedding.choose(&record(source, 7), None, true, now)
                        == Choice::Keep)
            );
        }
    }
}
