//! A forwarding core's end of a [`Recorder`](crate::Recorder).

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use fair_proof::Observation;
use rtrb::{Consumer, RingBuffer};

use crate::recorder::Shared;
use crate::shedding::{Choice, Shedding};

/// The most records that a [`Producer`] holds back until it publishes.
const BURST: usize = 256;
/// A queue takes up as much cache as it is long, however empty. So this many records, which last
/// while a row group is written, have one of their own, and the rest only takes what that cannot.
const NEAR: usize = 1 << 15;

/// One forwarding core's way into a [`Recorder`](crate::Recorder). No method blocks or allocates.
#[derive(Debug)]
pub struct Producer {
    burst: Vec<Observation>,
    /// The places in the burst of the packets over their rate, and what a second of each permits.
    excess: Vec<(usize, u64)>,
    near: rtrb::Producer<Observation>,
    far: rtrb::Producer<Observation>,
    /// The room at the end of the queue that is kept for quiet channels.
    reserve: usize,
    shedding: Shedding,
    started: Instant,
    shared: Arc<Shared>,
}

impl Producer {
    /// Makes the two parts of a queue of `len` records, with a quarter more in reserve.
    pub(crate) fn connect(len: usize, shared: &Arc<Shared>) -> (Self, [Consumer<Observation>; 2]) {
        let len = len.max(BURST);
        let (near, reserve) = (NEAR.min(len / 8), len / 4);
        let [(near, first), (far, second)] = [near, len - near + reserve].map(|len| {
            // All of it is touched now, so that a forwarding core meets no page fault there.
            let (mut queue, mut consumer) = RingBuffer::new(len);
            while queue.push(Observation::blank()).is_ok() {}
            while consumer.pop().is_ok() {}
            (queue, consumer)
        });
        let (burst, excess) = (Vec::with_capacity(BURST), Vec::with_capacity(BURST));
        let (shedding, shared) = (Shedding::default(), shared.clone());
        let started = Instant::now();
        (Self { burst, excess, near, far, reserve, shedding, started, shared }, [first, second])
    }

    /// Adds a record to the burst.
    #[inline(always)]
    pub fn push(&mut self, seen: &Observation) {
        if self.burst.len() == self.burst.capacity() {
            self.hand_over();
        }
        self.burst.push(*seen);
    }

    /// The same for a sound packet over its channel's rate, of which a second `permits` so many bytes.
    #[inline]
    #[doc(hidden)]
    pub fn push_excess(&mut self, seen: &Observation, permits: u64) {
        self.push(seen);
        self.excess.push((self.burst.len() - 1, permits));
    }

    /// Hands over the burst. Call it after each one. What does not fit the queue is counted as lost.
    #[inline]
    pub fn publish(&mut self) {
        if !self.burst.is_empty() {
            self.hand_over();
        }
    }

    fn hand_over(&mut self) {
        let (offered, room) = (self.burst.len(), self.far.slots());
        if self.shedding.is_needed(offered, room < 3 * self.reserve) {
            self.shed(room + self.near.slots() < self.reserve);
        }
        let (_, rest) = self.near.push_partial_slice(&self.burst);
        let queued = self.burst.len() - self.far.push_partial_slice(rest).1.len();
        if queued < offered {
            self.shared.lost_to_queue.fetch_add((offered - queued) as u64, Relaxed);
        }
        self.burst.clear();
        self.excess.clear();
    }

    #[cold]
    fn shed(&mut self, is_nearly_full: bool) {
        let (mut excess, now) = (self.excess.iter().peekable(), self.started.elapsed().as_secs());
        let (mut places, mut shed) = (0.., 0);
        self.burst.retain(|seen| {
            let place = places.next();
            let permitted =
                excess.next_if(|(at, _)| Some(*at) == place).map(|(_, permits)| *permits);
            let choice = self.shedding.choose(seen, permitted, is_nearly_full, now);
            shed += u64::from(choice == Choice::Shed);
            choice == Choice::Keep
        });
        if shed > 0 {
            self.shared.shed.fetch_add(shed, Relaxed);
        }
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        self.publish();
    }
}

#[cfg(test)]
mod tests {
    use fair_wire::{Asn, Seconds};

    use super::*;

    #[test]
    fn a_flood_that_outruns_the_writer_costs_a_quiet_channel_nothing() {
        let shared = Arc::default();
        let (mut producer, mut queues) = Producer::connect(1 << 16, &shared);
        let (mut flood, mut quiet, mut written) =
            (Observation::blank(), Observation::blank(), [[0; 8]; 2]);
        (flood.record.length, quiet.source) = (1000, Asn(1));
        for burst in 0..8 * 1000 {
            (flood.record.time, quiet.record.time) = (Seconds(burst / 1000), Seconds(burst / 1000));
            (0..200).for_each(|_| producer.push_excess(&flood, 1_000_000));
            if burst % 10 == 0 {
                producer.push(&quiet);
            }
            producer.publish();
            for seen in std::iter::from_fn(|| queues.iter_mut().find_map(|it| it.pop().ok()))
                .take(if burst < 7999 { 50 } else { usize::MAX })
            {
                written[seen.source.0 as usize][seen.record.time.0 as usize] += 1;
            }
        }
        let [flood, quiet] = written;
        assert_eq!(quiet, [100; 8]);
        assert_eq!(
            flood.map(|records| records > 50_000),
            [true, false, false, false, true, false, false, false]
        );
        let lost = 8 * 200_000 - flood.iter().sum::<u64>();
        assert!(
            shared.lost_to_queue.load(Relaxed) == lost && shared.shed.load(Relaxed) >= 6 * 200_000
        );
        assert_eq!([flood[1], flood[2], flood[3]], [0; 3]);
    }
}
