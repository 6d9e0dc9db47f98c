//! ICMP errors, going and coming.

use core::net::IpAddr;

use fair_wire::IpHeader;
use fair_wire::ethernet::Ethernet;
use fair_wire::icmp::{self, MAX_ERROR_LEN, Problem, QuotedStamp};

use super::{Packet, Pass, Step};
use crate::{DropReason, Exit, GeneratedFrame, Route, Sink, Tables};

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// Tells a packet's sender why it is dropped, if that is allowed. The error goes back the way
    /// that the packet came, which needs no route and no neighbour.
    pub(super) fn answer(
        &mut self,
        header: &[u8],
        packet: &Packet<'_>,
        problem: Problem,
    ) -> Option<()> {
        let (index, ip, link) = (packet.index, packet.ip, self.sorted.links[packet.index]);
        let (from, ethernet) = (link.error_source(ip.version())?, Ethernet::parse(header).ok()?);
        let own_mac = if self.wire.is_some() { ethernet.destination } else { link.mac };
        if !icmp::may_answer(packet.bytes, &ip, self.settings.protocol)
            || ethernet.source.is_group()
            || ethernet.destination.is_group()
            || self.is_for_router(ip.source())
            || !self.router.limiters.icmp_made.admit(self.now.steady, 1)
        {
            return None;
        }
        let mut error = [0; MAX_ERROR_LEN];
        let len = icmp::write_error(&mut error, problem, from, packet.bytes, &ip)?;

        let (at, exit) = (ethernet.header_len, Exit::on(self.port));
        let frame = self.make(GeneratedFrame { cause: index, len: at + len, cut: 0, exit }).ok()?;
        // The tags go back as they came, whatever their types and priorities.
        frame[..at].copy_from_slice(header.get(..at)?);
        frame[..12].copy_from_slice([ethernet.source.0, own_mac.0].as_flattened());
        frame[at..].copy_from_slice(&error[..len]);
        Some(())
    }

    /// Whether it is one of the router's addresses, or the broadcast address of one of its links.
    fn is_for_router(&self, address: IpAddr) -> bool {
        let hint = self.tables.hint_for(address);
        hint.is_some_and(|hint| *self.tables.route(&hint, address) == Route::Host)
    }

    /// Whether the packet is a Too Big for a host, and within the rate of returning errors. One
    /// from beyond the destination's router quotes no FAIR header.
    #[inline(always)]
    pub(super) fn admits_too_big(&mut self, packet: &Packet<'_>) -> bool {
        let ip = packet.ip;
        ip.protocol() == icmp::protocol(ip.version())
            && ip.size() <= MAX_ERROR_LEN
            && icmp::is_too_big(packet.bytes, &ip)
            && self.router.limiters.icmp_rewritten.admit(self.now.steady, 1)
    }

    /// If the packet is an ICMP error about a FAIR packet, makes it one about what the host sent.
    #[inline(always)]
    pub(super) fn unwrap_error(&mut self, packet: &mut Packet<'_>) -> Step<bool> {
        Ok(packet.ip.protocol() == icmp::protocol(packet.ip.version())
            && self.unwrap_quote(packet.bytes, packet.index)?)
    }

    #[cold]
    fn unwrap_quote(&mut self, packet: &mut [u8], index: usize) -> Step<bool> {
        let (ip, protocol) = (IpHeader::parse(packet, usize::MAX)?, self.settings.protocol);
        let Some(quoted) = icmp::quoted_fair_packet(packet, &ip, protocol) else {
            return Ok(false);
        };
        if !self.router.limiters.icmp_rewritten.admit(self.now.steady, 1) {
            return Err(DropReason::IcmpRate.into());
        }
        let stamp = QuotedStamp::read(packet, &ip, &quoted, self.second);
        let size = icmp::unwrap_quote(packet, &ip, &quoted)?;
        self.sorted.ends[index] = self.sorted.starts[index] + size as u32;
        self.sorted.padded.add(index);
        if let Some(stamp) = &stamp {
            self.learn_mtu(&quoted, stamp);
        }
        if !stamp.is_some_and(|stamp| stamp.is_for_host) {
            return Err(DropReason::IcmpNotForHost.into());
        }
        Ok(true)
    }
}
