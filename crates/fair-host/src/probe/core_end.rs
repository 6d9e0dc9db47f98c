//! A forwarding core's part in probing: it says which channels are in use, sends pairs, passes
//! answers on, and steps aside when told. It never waits for the probing thread.

use std::cmp::Ordering;
use std::sync::mpsc::SyncSender;
use std::time::Duration;

use fair_forward::{Probe, ProbeFrame, Traffic};
use fair_router::{Core, Direction};
use fair_tb::{Now, Time};
use fair_wire::probe::{self, Token};

use super::prober::{Pair, PathId, Target};
use crate::kernel::ip_packet;

const POLL_EVERY: Duration = Duration::from_millis(1);
/// How many channels are looked at in one poll, and the pause after the last.
const CHANNELS_AT_ONCE: usize = 256;
const PAUSE: Duration = Duration::from_millis(100);
/// More than the budget allows between two polls, and few enough not to hold packets up.
const ORDERS_AT_ONCE: usize = 32;

/// From the probing thread to a core.
#[derive(Clone, Copy, Debug)]
pub(super) enum Order {
    Send(Pair),
    StepAside(PathId, bool),
}

/// From a core to the probing thread.
pub(super) enum Event {
    /// Hosts have sent on a channel since it was last looked at.
    Used {
        /// Its place among the senders.
        core: usize,
        bucket: u32,
        has_refused: bool,
    },
    Left(Pair),
    Answer(Token),
}

/// One core's end.
pub struct CoreEnd {
    number: usize,
    orders: rtrb::Consumer<Order>,
    events: SyncSender<Event>,
    next_poll: Time,
    /// Each outgoing channel's traffic when it was last looked at.
    seen: Vec<Traffic>,
    /// The next channel to look at, and when.
    cursor: usize,
    next_look: Time,
}

impl CoreEnd {
    pub(super) fn new(
        number: usize,
        orders: rtrb::Consumer<Order>,
        events: SyncSender<Event>,
    ) -> Self {
        Self {
            number,
            orders,
            events,
            next_poll: Time(0),
            seen: Vec::new(),
            cursor: 0,
            next_look: Time(0),
        }
    }

    /// Call it at the start of each round. `send` puts a probe at the head of its port's queue,
    /// and says whether it could.
    #[inline]
    pub fn poll(&mut self, core: &mut Core, now: Now, send: impl FnMut(&ProbeFrame) -> bool) {
        if now.steady >= self.next_poll {
            self.next_poll = now.steady.plus(POLL_EVERY);
            self.obey(core, now, send);
            self.look_for_traffic(core, now.steady);
        }
    }

    /// Call it with each frame for the router itself.
    pub fn overhear(&self, frame: &[u8]) {
        if let Some(token) = ip_packet(frame).and_then(|(packet, ip)| probe::answer(packet, &ip)) {
            let _ = self.events.try_send(Event::Answer(token));
        }
    }

    #[cold]
    fn obey(&mut self, core: &mut Core, now: Now, mut send: impl FnMut(&ProbeFrame) -> bool) {
        for _ in 0..ORDERS_AT_ONCE {
            let Ok(&order) = self.orders.peek() else { return };
            let (Order::Send(Pair { path, .. }) | Order::StepAside(path, _)) = order;
            let serial = core.snapshot().outgoing_bucket(path.bucket).map(|info| info.serial());
            match (serial.cmp(&Some(path.serial)), order) {
                // This core is about to adopt the snapshot that has the channel.
                (Ordering::Less, _) => return,
                (Ordering::Greater, _) => {}
                (_, Order::StepAside(_, is_aside)) => {
                    core.step_aside(path.bucket, path.version, is_aside);
                }
                (_, Order::Send(pair)) => self.send_pair(pair, core, now, &mut send),
            }
            let _ = self.orders.pop();
        }
    }

    fn send_pair(
        &self,
        pair: Pair,
        core: &mut Core,
        now: Now,
        send: impl FnMut(&ProbeFrame) -> bool,
    ) {
        let (bucket, Target { from, to }) = (pair.path.bucket, pair.target);
        let make =
            |(token, is_stamped)| core.probe(&Probe { bucket, from, to, token, is_stamped }, now);
        if let [Ok(first), Ok(second)] = pair.probes.map(make)
            && [first, second].iter().all(send)
        {
            let _ = self.events.try_send(Event::Left(pair));
        }
    }

    #[cold]
    fn look_for_traffic(&mut self, core: &Core, now: Time) {
        if now < self.next_look {
            return;
        }
        let end = self.cursor + CHANNELS_AT_ONCE;
        let outgoing =
            core.traffic_in(self.cursor..end).take_while(|it| it.0 == Direction::Outgoing);
        for (_, _, traffic) in outgoing {
            if self.seen.len() == self.cursor {
                self.seen.push(Traffic::default());
            }
            let seen = &mut self.seen[self.cursor];
            let (bucket, has_refused) = (self.cursor as u32, traffic.refused > seen.refused);
            // The counts start again at zero when a bucket goes to another channel.
            let is_used = traffic != *seen && traffic != Traffic::default();
            if is_used
                && self
                    .events
                    .try_send(Event::Used { core: self.number, bucket, has_refused })
                    .is_err()
            {
                return;
            }
            (*seen, self.cursor) = (traffic, self.cursor + 1);
        }
        if self.cursor < end {
            (self.cursor, self.next_look) = (0, now.plus(PAUSE));
        }
    }
}
