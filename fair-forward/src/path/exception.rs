//! The last stage: the packets that are not simply sent on.

use fair_wire::Malformed;
use fair_wire::ethernet::{Ethernet, HEADER_LEN};
use fair_wire::icmp::Problem;

use super::{Layout, Packet, Pass, Step};
use crate::{DropReason, Fate, Frame, HostReason, Route, Side, Sink, Tables};

/// Why a packet has left the stages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exception {
    /// Its route or its TTL takes it no further.
    NoNextHop,
    Drop(DropReason),
    Host(HostReason),
    /// It is dropped, unless its route leads to the router itself.
    UnlessForRouter(DropReason),
    /// Its sender must hear of this MTU.
    TooBig(u16),
    /// It needs fragmenting.
    Fragment,
    /// Its pieces have been made.
    Fragmented,
    /// It is the answer to a wire's probe.
    ProbeAnswer,
    /// It crosses a wire with no role, unless it hides a header in this AS's name.
    Untouched,
}

impl From<DropReason> for Exception {
    #[inline(always)]
    fn from(reason: DropReason) -> Self {
        Self::Drop(reason)
    }
}

impl From<Malformed> for Exception {
    #[inline(always)]
    fn from(malformed: Malformed) -> Self {
        Self::Drop(DropReason::of(malformed))
    }
}

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    #[inline(always)]
    pub(super) fn settle_exceptions(&mut self, frames: &mut [impl Frame]) {
        for index in self.sorted.aside.iter() {
            let mut exception = self.sorted.exceptions[index];
            let fate = loop {
                match exception {
                    Exception::Drop(reason) => break Fate::Drop(reason),
                    Exception::Host(reason) => break Fate::Host(reason),
                    Exception::Fragmented => break Fate::Fragmented,
                    Exception::Untouched => break self.untouched(&mut frames[index]),
                    _ => {
                        exception = self
                            .resolve(&mut frames[index], index, exception)
                            .unwrap_or_else(|it| it)
                    }
                }
            };
            self.counters.divert(fate);
            self.fates[index] = fate;
        }
    }

    /// Does what an exception asks for, and gives one that needs nothing more.
    #[inline(never)]
    fn resolve(
        &mut self,
        frame: &mut impl Frame,
        index: usize,
        exception: Exception,
    ) -> Step<Exception> {
        let at = self.sorted.start(index);
        let (ethernet, bytes) =
            frame.bytes().split_at_mut_checked(at).ok_or(Malformed::Truncated)?;
        let packet = Packet::new(bytes, index, Layout::Any)?;
        let (problem, reason) = match (exception, self.route(&packet)) {
            (Exception::TooBig(mtu), _) => (Problem::TooBig(mtu), DropReason::TooBig),
            (Exception::Fragment, _) => return self.fragment(packet),
            (Exception::ProbeAnswer, _) | (_, Route::Host) => {
                close_gap(frame, at);
                return Ok(Exception::Host(HostReason::ForRouter));
            }
            (Exception::UnlessForRouter(reason), _) => return Ok(reason.into()),
            (_, Route::Via(hop)) if hop.side == Side::Stranger => {
                return Ok(DropReason::UnknownNeighbour.into());
            }
            (_, Route::Blackhole) => return Ok(DropReason::Blackhole.into()),
            (_, Route::Unreachable) => (Problem::NoRoute, DropReason::NoRoute),
            (_, Route::Unresolved { link, gateway }) if !self.sorted.expiring.contains(index) => {
                self.sink.unresolved(*link, gateway.unwrap_or(packet.ip.destination()));
                return Ok(DropReason::Unresolved.into());
            }
            _ => (Problem::TimeExceeded, DropReason::TtlExpired),
        };
        self.answer(ethernet, &packet, problem);
        Ok(reason.into())
    }

    fn fragment(&mut self, Packet { bytes, index, ip }: Packet<'_>) -> Step<Exception> {
        let (hop, exit) = (self.hops[index], *self.exit(index)?);
        for fragment in self.fragments(bytes, &ip, hop.mtu.into())? {
            self.make_fragment(&fragment, index, hop, 0, exit)?;
        }
        Ok(Exception::Fragmented)
    }
}

/// Closes the gap that stripping leaves between the Ethernet header and the packet `at`.
#[inline(always)]
pub(super) fn close_gap(frame: &mut impl Frame, at: usize) {
    let header_len = Ethernet::parse(frame.bytes()).map_or(at, |it| it.header_len);
    let gap = at - header_len;
    // A constant length compiles to a few moves instead of a call.
    match header_len {
        HEADER_LEN => frame.bytes().copy_within(..HEADER_LEN, gap),
        _ => frame.bytes().copy_within(..header_len, gap),
    }
    frame.shrink_front(gap);
}
