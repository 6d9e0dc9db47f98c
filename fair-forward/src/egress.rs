//! The queue in front of a port.

use alloc::collections::{BinaryHeap, VecDeque};
use core::cmp::Ordering;

use fair_tb::{Bytes, Limit, Policer, Rate, Time};

use crate::Exit;
use crate::fate::Favour;

/// Holds packets of any type `P` until the shaper's time and the port let them go. Packets of
/// low priority leave only when no other is ready, but [deprioritised unaccountable
/// traffic](crate::Unaccountable::Deprioritise) keeps a twentieth of the bytes. Those of
/// [high priority](Exit::is_high_priority) leave before all others. It allocates only when it is made.
///
/// Its times are on a steady clock.
#[derive(Debug)]
pub struct Egress<P> {
    delayed: BinaryHeap<Delayed<P>>,
    /// Normal priority, then low, then high.
    ready: [Line<P>; 3],
    capacity: usize,
    /// How many bytes may be ready at each priority.
    backlog: u64,
    rate: Option<Policer>,
    pushed: u64,
    /// How many of the ready packets of low priority keep a share.
    sharing: usize,
    /// The bytes of normal priority that have gone ahead of those, and are not made up for.
    credit: u64,
}

#[derive(Debug)]
struct Queued<P> {
    packet: P,
    size: u32,
    keeps_share: bool,
}

#[derive(Debug)]
struct Line<P> {
    packets: VecDeque<Queued<P>>,
    bytes: u64,
}

#[derive(Debug)]
struct Delayed<P> {
    /// When it is due, then the order in which it came.
    turn: (Time, u64),
    queued: Queued<P>,
    low_priority: bool,
}

impl<P> Egress<P> {
    /// Larger than any IP packet with its Ethernet header.
    const LEAST_BYTES: u64 = 66_000;
    /// Bytes of normal priority for each one of the traffic that keeps a share.
    const BYTES_AHEAD: u64 = 19;
    /// At high priority, of which half are for small frames. Further ones wait with the rest.
    const FIRST_PLACES: usize = 128;
    const SMALL: u32 = 160;
    /// Beyond those, for probes.
    const SPARE_PLACES: usize = 16;

    /// A queue for `capacity` delayed packets and as many ready ones of each priority. With a
    /// `rate` it sends no faster, and holds a twentieth of a second at each priority.
    pub fn new(capacity: usize, rate: Option<Rate>) -> Self {
        let part = |rate: Rate, parts: u64| (rate.0 / parts).max(Self::LEAST_BYTES);
        Self {
            delayed: BinaryHeap::with_capacity(capacity),
            ready: [capacity, capacity, Self::FIRST_PLACES + Self::SPARE_PLACES]
                .map(|places| Line { packets: VecDeque::with_capacity(places), bytes: 0 }),
            capacity,
            backlog: rate.map_or(u64::MAX, |rate| part(rate, 20)),
            rate: rate.map(|rate| Policer::new(Limit { rate, burst: Bytes(part(rate, 200)) })),
            pushed: 0,
            sharing: 0,
            credit: 0,
        }
    }

    /// How many packets one of that `capacity` can hold in all.
    #[doc(hidden)]
    pub const fn most_held(capacity: usize) -> usize {
        3 * capacity + Self::FIRST_PLACES + Self::SPARE_PLACES
    }

    /// How many packets it holds.
    #[inline]
    pub fn len(&self) -> usize {
        self.delayed.len() + self.ready.iter().map(|line| line.packets.len()).sum::<usize>()
    }

    /// Whether it holds none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether a packet without a delay may go straight to the port instead.
    #[inline]
    pub fn may_bypass(&self) -> bool {
        self.rate.is_none() && self.is_empty()
    }

    /// Takes a frame of `size` bytes, or gives it back if there is no room.
    pub fn push(&mut self, now: Time, exit: Exit, size: u32, packet: P) -> Result<(), P> {
        // A table of routes must leave places for BFD and keepalives.
        let places = if size <= Self::SMALL { Self::FIRST_PLACES } else { Self::FIRST_PLACES / 2 };
        if exit.is_high_priority() && self.ready[2].packets.len() < places {
            return self.push_first(size, packet);
        }
        // Those that are due go first, to keep each channel's order.
        self.release(now);
        let is_overtaking = self.delayed.peek().is_some_and(|first| first.turn.0 <= now);
        let (low_priority, keeps_share) =
            (exit.low_priority, exit.low_priority && exit.favour == Favour::Share);
        if exit.delay_nanos == 0 && (low_priority || !is_overtaking) {
            if !self.has_room(low_priority, size) {
                return Err(packet);
            }
            self.make_ready(low_priority, Queued { packet, size, keeps_share });
        } else if exit.delay_nanos != 0 && self.delayed.len() < self.capacity {
            self.pushed += 1;
            let turn = (now.plus(exit.delay()), self.pushed);
            self.delayed.push(Delayed {
                turn,
                queued: Queued { packet, size, keeps_share },
                low_priority,
            });
        } else {
            return Err(packet);
        }
        Ok(())
    }

    /// Takes a probe, which leaves before all the hosts' packets, however many wait.
    #[doc(hidden)]
    pub fn push_first(&mut self, size: u32, packet: P) -> Result<(), P> {
        let line = &mut self.ready[2];
        if line.packets.len() >= Self::FIRST_PLACES + Self::SPARE_PLACES {
            return Err(packet);
        }
        line.bytes += u64::from(size);
        line.packets.push_back(Queued { packet, size, keeps_share: false });
        Ok(())
    }

    /// The next packet that may leave.
    pub fn pop(&mut self, now: Time) -> Option<P> {
        self.release(now);
        let [normal, low, high] = &mut self.ready;
        let is_owed = |first: &Queued<P>| u64::from(first.size) * Self::BYTES_AHEAD <= self.credit;
        let is_low = high.packets.is_empty()
            && (normal.packets.is_empty() || low.packets.front().is_some_and(is_owed));
        let line = match (is_low, high.packets.is_empty()) {
            (true, _) => low,
            (_, true) => normal,
            (_, false) => high,
        };
        let size = line.packets.front()?.size;
        if self.rate.as_mut().is_some_and(|rate| !rate.admit(now, size)) {
            return None;
        }
        let Queued { packet, keeps_share, .. } = line.packets.pop_front()?;
        line.bytes -= u64::from(size);
        self.sharing -= usize::from(keeps_share);
        self.credit = match (self.sharing, is_low) {
            (0, _) => 0,
            (_, true) => self.credit.saturating_sub(u64::from(size) * Self::BYTES_AHEAD),
            (_, false) => self.credit + u64::from(size),
        };
        Some(packet)
    }

    /// When [`pop`](Self::pop) is next worth calling: `now` if packets wait for the port.
    pub fn next_due(&self, now: Time) -> Option<Time> {
        let is_any_ready = self.ready.iter().any(|line| !line.packets.is_empty());
        if is_any_ready { Some(now) } else { self.delayed.peek().map(|first| first.turn.0) }
    }

    /// Empties it, whatever is due.
    pub fn drain(&mut self) -> impl Iterator<Item = P> {
        (self.sharing, self.credit) = (0, 0);
        let ready = self.ready.iter_mut().flat_map(|line| {
            line.bytes = 0;
            line.packets.drain(..).map(|queued| queued.packet)
        });
        ready.chain(core::iter::from_fn(|| self.delayed.pop().map(|first| first.queued.packet)))
    }

    fn release(&mut self, now: Time) {
        while let Some(first) = self.delayed.peek()
            && first.turn.0 <= now
            && self.has_room(first.low_priority, first.queued.size)
            && let Some(Delayed { queued, low_priority, .. }) = self.delayed.pop()
        {
            self.make_ready(low_priority, queued);
        }
    }

    fn has_room(&self, low_priority: bool, size: u32) -> bool {
        let line = &self.ready[usize::from(low_priority)];
        line.packets.len() < self.capacity && line.bytes + u64::from(size) <= self.backlog
    }

    fn make_ready(&mut self, low_priority: bool, queued: Queued<P>) {
        self.sharing += usize::from(queued.keeps_share);
        let line = &mut self.ready[usize::from(low_priority)];
        line.bytes += u64::from(queued.size);
        line.packets.push_back(queued);
    }
}

/// Reversed, since the heap gives its greatest.
impl<P> Ord for Delayed<P> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.turn.cmp(&self.turn)
    }
}

impl<P> PartialOrd for Delayed<P> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<P> PartialEq for Delayed<P> {
    fn eq(&self, other: &Self) -> bool {
        self.turn == other.turn
    }
}

impl<P> Eq for Delayed<P> {}
