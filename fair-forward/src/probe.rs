//! Sending one probe along a channel. When to probe, and what to make of it, is the caller's job.

use core::net::IpAddr;
use core::time::Duration;

use fair_tb::Now;
use fair_wire::probe::{self, Token};
use fair_wire::{Net, Shapes};

use crate::booking::Request;
use crate::path::Wrapping;
use crate::tables::{channel_via, routed_hop};
use crate::{Buckets, HEADROOM, PlainReason, Router, Tables};

/// Hosts can book the channel up to the queue delay ahead, and a probe this much further. So they
/// cannot crowd it out, and pay for it afterwards.
const HEAD_START: Duration = Duration::from_millis(100);

/// An echo request to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Probe {
    /// The [`state`](crate::Channel::state) of the channel that it tests.
    pub bucket: u32,
    /// An address of this router in the channel's source prefixes.
    pub from: IpAddr,
    /// An address in its destination prefixes.
    pub to: IpAddr,
    /// What the answer will repeat.
    pub token: Token,
    /// Whether it gets a header, as it does even while the source has stepped aside.
    pub is_stamped: bool,
}

/// A probe that is ready to leave, at once and ahead of hosts' packets.
#[derive(Clone, Debug)]
pub struct ProbeFrame {
    /// The port to send it on.
    pub port: u16,
    len: usize,
    bytes: [u8; HEADROOM + probe::MAX_LEN],
}

impl ProbeFrame {
    /// The Ethernet frame.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// Why a probe cannot be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProbeRefusal {
    /// Packets between its addresses do not take that channel.
    OffChannel,
    /// The channel has no place for it now: see its clock, its rate, or whether it is suspended.
    NotNow,
}

impl Router {
    /// Makes a probe, and pays for it from the channel's rate and sequence numbers.
    #[doc(hidden)]
    pub fn probe(
        &mut self,
        probe: &Probe,
        now: Now,
        tables: &impl Tables,
        mut buckets: Buckets<'_>,
    ) -> Result<ProbeFrame, ProbeRefusal> {
        use ProbeRefusal::{NotNow, OffChannel};

        self.watch_clock(now, &mut buckets);
        let last_hop = buckets.last_hops.get(probe.bucket as usize).and_then(|[v4, v6]| {
            let [own, other] = if probe.to.is_ipv4() { [v4, v6] } else { [v6, v4] };
            own.as_ref().or(other.as_ref())
        });
        let hop = last_hop.or_else(|| routed_hop(tables, probe.to)).ok_or(OffChannel)?;
        let channel = channel_via(tables, hop, [probe.from, probe.to], now.unix.second());
        let channel = channel.filter(|it| it.state == probe.bucket).ok_or(OffChannel)?;
        let state = buckets.outgoing.get_mut(probe.bucket as usize).ok_or(NotNow)?;
        let version = Net::of(probe.to).version();
        if self.hold(channel, state, version).is_some_and(|it| it != PlainReason::SteppedAside) {
            return Err(NotNow);
        }
        let wrapping = Wrapping::new(channel, version, false);
        let (room, padding) =
            if probe.is_stamped { (wrapping.added(), 0) } else { (0, wrapping.added()) };
        let (at, mut bytes) = (hop.framing.header_len(), [0; _]);
        hop.framing.write(&mut bytes, version);
        let packet = bytes.get_mut(at + room..).unwrap_or_default();
        let written = probe::write(packet, [probe.from, probe.to], &probe.token, padding);
        let size = room + written.ok_or(OffChannel)?;

        // Both of a pair are booked alike, so that what stops one stops the other.
        let (wait, shapes) =
            ((self.settings.queue_delay + HEAD_START).as_nanos() as u32, Shapes::NONE);
        let booking = self.book(channel, state, Request { now, wait, size, shapes, plain: None });
        let stamp = booking.ok().and_then(|it| it.stamp(channel)).ok_or(NotNow)?;
        if probe.is_stamped {
            let (packet, protocol) = (&mut bytes[at..at + size], self.settings.protocol);
            wrapping.seal(packet, channel, &stamp, shapes, protocol).map_err(|_| OffChannel)?;
        }
        Ok(ProbeFrame { port: hop.port, len: at + size, bytes })
    }
}
