//! Which port of a wire to hold down, so that each router sees the other's link fail.
//!
//! A port that is held down cannot tell whether its own cable is in. So at most one is held, the
//! other is watched, and the two can never wait for each other.

use std::time::{Duration, Instant};

/// How long a port that has just been turned on may take to find its link.
const NEGOTIATION: Duration = Duration::from_secs(10);
const LONGEST_NEGOTIATION: Duration = Duration::from_secs(160);
/// A link may bounce for this long after it comes up, and be reported as up after it is turned off.
const SETTLING: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(super) struct LinkPair {
    can_hold: [bool; 2],
    /// The end that is held down, and since when.
    held: Option<(usize, Instant)>,
    /// Until when each end may be down without that counting as a loss.
    excused: [Instant; 2],
    negotiation: Duration,
}

impl LinkPair {
    /// For two ports that have just been started.
    pub(super) fn new(can_hold: [bool; 2], now: Instant) -> Self {
        Self { can_hold, held: None, excused: [now + NEGOTIATION; 2], negotiation: NEGOTIATION }
    }

    /// Takes the state of both links, and gives the end that should be held down.
    pub(super) fn update(&mut self, is_up: [bool; 2], now: Instant) -> Option<usize> {
        if let Some((end, since)) = self.held {
            if is_up[1 - end] && now >= since + SETTLING {
                self.held = None;
                self.excused[end] = now + self.negotiation;
                // Two ports that are slower than this would take each other down for ever.
                self.negotiation = (2 * self.negotiation).min(LONGEST_NEGOTIATION);
            }
        } else {
            for end in (0..2).filter(|&end| is_up[end]) {
                self.excused[end] = self.excused[end].min(now + SETTLING);
                if is_up[1 - end] {
                    self.negotiation = NEGOTIATION;
                } else if now >= self.excused[1 - end] && self.can_hold[end] {
                    self.held = Some((end, now));
                }
            }
        }
        self.held.map(|(end, _)| end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: Duration = Duration::from_millis(50);

    /// Wires in a row between two routers. Cable `n` ends at wire `n`, and the last at the router.
    struct Row {
        now: Instant,
        wires: Vec<(LinkPair, Option<usize>)>,
        is_plugged: Vec<bool>,
        /// Since when both ends of each cable have been on.
        powered: Vec<Option<Instant>>,
        negotiation: Duration,
        holds: usize,
    }

    impl Row {
        fn new(wires: usize, negotiation_ms: u64) -> Self {
            let now = Instant::now();
            Self {
                now,
                wires: (0..wires).map(|_| (LinkPair::new([true; 2], now), None)).collect(),
                is_plugged: vec![true; wires + 1],
                powered: vec![None; wires + 1],
                negotiation: Duration::from_millis(negotiation_ms),
                holds: 0,
            }
        }

        fn links(&mut self) -> Vec<bool> {
            let holds = |at: Option<usize>, end| {
                at.and_then(|at| self.wires.get(at)).is_some_and(|wire| wire.1 == Some(end))
            };
            for (cable, since) in self.powered.iter_mut().enumerate() {
                let is_held = holds(cable.checked_sub(1), 1) || holds(Some(cable), 0);
                *since = (self.is_plugged[cable] && !is_held).then(|| since.unwrap_or(self.now));
            }
            let is_up = |since: Instant| self.now >= since + self.negotiation;
            self.powered.iter().map(|since| since.is_some_and(is_up)).collect()
        }

        /// The links after so long.
        fn after(&mut self, ms: u64) -> Vec<bool> {
            for _ in 0..ms / TICK.as_millis() as u64 {
                self.now += TICK;
                let links = self.links();
                for ((pair, held), ends) in self.wires.iter_mut().zip(links.windows(2)) {
                    let next = pair.update([ends[0], ends[1]], self.now);
                    self.holds += usize::from(next.is_some() && next != *held);
                    *held = next;
                }
            }
            self.links()
        }
    }

    #[test]
    fn a_loss_is_passed_on_at_once_and_the_return_takes_no_second_turn() {
        for cable in 0..2 {
            let mut row = Row::new(1, 4000);
            assert_eq!(row.after(5000), [true, true]);
            row.is_plugged[cable] = false;
            assert_eq!(row.after(50), [false, false]);
            assert_eq!(row.after(60_000), [false, false]);
            row.is_plugged[cable] = true;
            assert_eq!((row.after(8200), row.holds), (vec![true, true], 1));
        }
    }

    #[test]
    fn a_cable_that_was_pulled_while_its_port_was_held_is_found_out() {
        let mut row = Row::new(1, 0);
        row.after(1000);
        row.is_plugged[0] = false;
        row.after(1000);
        row.is_plugged = vec![true, false];
        assert_eq!(row.after(10_200), [false, false]);
        row.is_plugged[1] = true;
        assert_eq!(row.after(1000), [true, true]);
    }

    #[test]
    fn a_bounce_just_after_negotiation_is_no_loss() {
        let mut row = Row::new(1, 0);
        for (is_plugged, ms) in [(false, 2000), (true, 100), (false, 200), (true, 2000)] {
            row.is_plugged[1] = is_plugged;
            row.after(ms);
        }
        assert_eq!(row.holds, 0);
    }

    #[test]
    fn a_port_that_cannot_be_held_is_not_but_its_loss_is_passed_on() {
        let start = Instant::now();
        let mut pair = LinkPair::new([true, false], start);
        assert_eq!(pair.update([false, true], start + 2 * NEGOTIATION), None);
        assert_eq!(pair.update([true, false], start + 2 * NEGOTIATION + TICK), Some(0));
    }

    #[test]
    fn whatever_is_pulled_all_links_settle_and_come_back() {
        let mut seed = 1_u64;
        let mut random = |below: u64| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) % below
        };
        for _ in 0..300 {
            let wires = 1 + random(2) as usize;
            let mut row = Row::new(wires, [0, 300, 3000, 9000, 25_000][random(5) as usize]);
            for _ in 0..random(12) {
                row.is_plugged[random(wires as u64 + 1) as usize] ^= true;
                let longest = [300, 3000, 30_000][random(3) as usize];
                row.after(random(longest));
            }
            for _ in 0..2 {
                let is_whole = !row.is_plugged.contains(&false);
                let (links, holds) = (row.after(600_000), row.holds);
                assert_eq!([links[0], links[wires]], [is_whole; 2], "{:?}", row.is_plugged);
                assert_eq!((row.after(200_000), row.holds), (links, holds));
                row.is_plugged.fill(true);
            }
        }
    }
}
