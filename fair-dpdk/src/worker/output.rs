//! One core's way out through one port.

use std::sync::{Arc, Mutex, PoisonError};

use fair_forward::{Egress, Exit, Frame};
use fair_tb::{Rate, Time};

use crate::dpdk::{Packet, Packets, TxQueue};

/// A transmit queue. Cores share one only if the port has too few.
pub(crate) enum Transmitter {
    Own(TxQueue),
    Shared(Arc<Mutex<TxQueue>>),
}

impl Transmitter {
    /// Returns how many were sent, and leaves the others.
    #[inline]
    fn send(&mut self, packets: &mut Packets) -> u64 {
        let offered = packets.len();
        match self {
            Self::Own(queue) => queue.send(packets),
            Self::Shared(queue) => {
                queue.lock().unwrap_or_else(PoisonError::into_inner).send(packets)
            }
        }
        (offered - packets.len()) as u64
    }
}

pub(super) struct Output {
    transmitter: Transmitter,
    /// The next burst for the port. It is ahead of all that is in `egress`.
    next: Packets,
    egress: Egress<Packet>,
    pub(super) sent: u64,
    /// Packets that found no room, or that the port would not take when the router stopped.
    pub(super) overflowed: u64,
}

impl Output {
    pub(super) fn new(transmitter: Transmitter, capacity: usize, rate: Option<Rate>) -> Self {
        let egress = Egress::new(capacity, rate);
        Self { transmitter, next: Packets::new(), egress, sent: 0, overflowed: 0 }
    }

    pub(super) fn queued(&self) -> usize {
        self.next.len() + self.egress.len()
    }

    /// Sends a whole burst past the queues if they are empty. Leaves what it did not send.
    #[inline]
    pub(super) fn bypass(&mut self, packets: &mut Packets) {
        if self.next.is_empty() && self.egress.may_bypass() {
            self.sent += self.transmitter.send(packets);
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, now: Time, exit: Exit, packet: Packet) {
        if !exit.is_delayed() && self.egress.may_bypass() && !self.next.is_full() {
            drop(self.next.push(packet));
        } else {
            self.queue(now, exit, packet);
        }
    }

    #[inline(never)]
    fn queue(&mut self, now: Time, exit: Exit, mut packet: Packet) {
        if self.next.is_full() {
            self.sent += self.transmitter.send(&mut self.next);
        }
        let pushed = if !exit.is_delayed() && self.egress.may_bypass() && !self.next.is_full() {
            self.next.push(packet)
        } else {
            self.egress.push(now, exit, packet.bytes().len() as u32, packet)
        };
        self.overflowed += u64::from(pushed.is_err());
    }

    /// Puts a packet ahead of all that is queued. False if there is no room even so.
    pub(super) fn push_first(&mut self, mut packet: Packet) -> bool {
        let pushed = self.egress.push_first(packet.bytes().len() as u32, packet);
        self.overflowed += u64::from(pushed.is_err());
        pushed.is_ok()
    }

    /// Sends all that is due and that the port takes.
    #[inline]
    pub(super) fn flush(&mut self, now: Time) {
        while self.queued() > 0 {
            while !self.next.is_full()
                && let Some(packet) = self.egress.pop(now)
            {
                drop(self.next.push(packet));
            }
            if self.next.is_empty() {
                return;
            }
            self.sent += self.transmitter.send(&mut self.next);
            if !self.next.is_empty() {
                return;
            }
        }
    }

    /// When [`flush`](Self::flush) is next worth calling.
    pub(super) fn next_due(&self, now: Time) -> Option<Time> {
        if self.next.is_empty() { self.egress.next_due(now) } else { Some(now) }
    }

    /// Gives up on all that is queued.
    pub(super) fn abandon(&mut self) {
        self.overflowed += self.queued() as u64;
        self.next.clear();
        self.egress.drain().for_each(drop);
    }
}
