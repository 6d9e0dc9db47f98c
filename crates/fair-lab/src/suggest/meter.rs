//! One source's rate and bursts, in a fixed amount of memory.
//!
//! The burst that traffic needs depends on the rate that it is given, which is known only at the
//! end. So a meter drains a queue at each of a ladder of rates, and notes how deep each gets. That
//! depth is the least CBS that goes with that CIR.

use std::time::Duration;

use fair_tb::{Bytes, Limit, Rate, Time};

/// The least CBS that is suggested. It holds a jumbo frame, or the ten full-size packets with which
/// TCP starts.
pub const MIN_BURST: Bytes = Bytes(16_000);
/// The most values in a [`Usage::history`].
const COLUMNS: usize = 128;
/// A mean over less time than this would say nothing.
const SHORTEST_MEAN: Duration = Duration::from_millis(10);

/// Round rates from 100 kbit/s to 8 Tbit/s, in bytes a second.
const LADDER: [u64; 80] = {
    let (mut rates, mut rung) = ([0; 80], 0);
    while rung < rates.len() {
        let step = [10, 12, 15, 20, 25, 30, 40, 50, 60, 80][rung % 10];
        rates[rung] = step * 1250 * 10u64.pow(rung as u32 / 10);
        rung += 1;
    }
    rates
};

/// What some traffic came to. All sizes include the FAIR header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Usage {
    /// How many packets.
    pub packets: u64,
    /// Their size.
    pub bytes: Bytes,
    /// Over all the time that the captures cover.
    pub mean: Rate,
    /// In the busiest second, or the mean if that is higher.
    pub peak: Rate,
    /// The suggested CIR and CBS.
    pub terms: Limit,
    /// The busiest second of each [`Suggestion::step`](super::Suggestion::step).
    pub history: Vec<Rate>,
}

/// When a packet came.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub(super) time: Time,
    /// Counted from the first packet, without the gaps.
    pub(super) second: u64,
}

pub(super) struct Meter {
    pub(super) packets: u64,
    pub(super) bytes: u64,
    last: Moment,
    /// The bytes of the last packet's second.
    in_second: u64,
    peak: u64,
    /// For each rung, the bytes in its queue, and the most that there have been.
    queues: [(f64, f64); LADDER.len()],
    /// The busiest of each `step` seconds.
    history: [u64; COLUMNS],
    step: u64,
}

impl Default for Meter {
    fn default() -> Self {
        Self {
            packets: 0,
            bytes: 0,
            last: Moment { time: Time(0), second: 0 },
            in_second: 0,
            peak: 0,
            queues: [(0.0, 0.0); _],
            history: [0; _],
            step: 1,
        }
    }
}

impl Meter {
    pub(super) fn add(&mut self, at: Moment, size: u32) {
        self.packets += 1;
        self.bytes += u64::from(size);
        self.in_second *= u64::from(at.second == self.last.second);
        self.in_second += u64::from(size);
        self.peak = self.peak.max(self.in_second);
        self.widen(step_for(at.second));
        let column = &mut self.history[(at.second / self.step) as usize];
        *column = self.in_second.max(*column);

        // The rungs below the peak are out of the running for good.
        let lowest = rung_for(self.peak);
        let pause = at.time.0.saturating_sub(self.last.time.0) as f64 / 1e9;
        for ((depth, deepest), rate) in self.queues[lowest..].iter_mut().zip(&LADDER[lowest..]) {
            *depth = (*depth - *rate as f64 * pause).max(0.0) + f64::from(size);
            *deepest = deepest.max(*depth);
        }
        self.last = at;
    }

    fn widen(&mut self, step: u64) {
        while self.step < step {
            let pair = |at: usize| self.history.iter().skip(2 * at).take(2).copied().max();
            self.history = std::array::from_fn(|at| pair(at).unwrap_or(0));
            self.step *= 2;
        }
    }

    /// The terms leave room for `unmetered` further bytes at any instant, and `headroom` percent.
    pub(super) fn usage(&mut self, duration: Duration, unmetered: u64, headroom: u32) -> Usage {
        let mean = (self.bytes as f64 / duration.max(SHORTEST_MEAN).as_secs_f64()) as u64;
        let peak = self.peak.max(mean);
        let rung = rung_for(peak);
        let burst = self.queues[rung].1.ceil() as u64 + unmetered;
        self.widen(step_for(duration.as_secs()));
        let columns = &self.history[..=(duration.as_secs() / self.step) as usize];
        Usage {
            packets: self.packets,
            bytes: Bytes(self.bytes),
            mean: Rate(mean),
            peak: Rate(peak),
            terms: with_headroom(LADDER[rung], burst, headroom),
            history: columns.iter().copied().map(Rate).collect(),
        }
    }
}

/// How many seconds go into a column of a history that reaches to `second`.
pub(super) fn step_for(second: u64) -> u64 {
    (second / COLUMNS as u64 + 1).next_power_of_two()
}

/// The lowest that is at least `rate`, or the top one.
fn rung_for(rate: u64) -> usize {
    LADDER.partition_point(|rung| *rung < rate).min(LADDER.len() - 1)
}

fn with_headroom(rate: u64, burst: u64, headroom: u32) -> Limit {
    let raised = |value: u64| value.saturating_mul(100 + u64::from(headroom)).div_ceil(100);
    // The cores of a source's router keep up to a thirty-second of the burst in hand.
    let burst = raised(burst + burst.div_ceil(31));
    Limit {
        rate: Rate(two_digits(raised(rate * 8)) / 8),
        burst: Bytes(two_digits(burst)).max(MIN_BURST),
    }
}

/// Rounds up to two significant digits.
fn two_digits(value: u64) -> u64 {
    value.next_multiple_of(10u64.pow(value.max(10).ilog10() - 1))
}
