//! Keeping room for the header: how large a host's packet may be, and telling TCP in advance.

use core::net::IpAddr;

use fair_wire::icmp::QuotedStamp;
use fair_wire::{IpHeader, Net, tcp};

use super::{Packet, Pass, Wrapping};
use crate::tables::{channel_via, routed_hop};
use crate::{Channel, NextHop, Sink, Tables};

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// The largest packet that still fits the link, the channel and the path once it is wrapped.
    #[inline(always)]
    pub(super) fn largest(
        &self,
        link_mtu: u16,
        channel: &Channel,
        destination: Net,
        wrapping: Wrapping,
    ) -> usize {
        let learned = self.tables.path_mtus().and_then(|mtus| mtus.get(destination, self.second));
        let mtu = link_mtu.min(channel.mtu).min(learned.unwrap_or(u16::MAX));
        usize::from(mtu).saturating_sub(wrapping.added())
    }

    /// The channel that a packet from one address to another would take, and its link's MTU.
    fn way_out(&self, ends: [IpAddr; 2]) -> Option<(u16, &Channel)> {
        if self.wire.is_some() {
            return self.tables.channel_by_wire(ends.map(Net::of), self.second);
        }
        let hop = routed_hop(self.tables, ends[1])?;
        Some((hop.mtu, channel_via(self.tables, hop, ends, self.second)?))
    }

    /// Believes a Too Big that quotes a packet which this router could just have stamped. The host
    /// cannot always be left to: the quote may lack its ports, or it may not have set DF.
    pub(super) fn learn_mtu(&self, quoted: &IpHeader, stamp: &QuotedStamp) -> Option<()> {
        let (mtu, now) = (stamp.path_mtu?, self.second);
        let (link_mtu, channel) = self.way_out([quoted.source(), quoted.destination()])?;
        let is_own = stamp.tag == channel.tag
            && stamp.time.is_fresh(now)
            && quoted.size() <= link_mtu.min(channel.mtu).into();
        self.tables.path_mtus().filter(|_| is_own)?.lower(quoted.nets()[1], mtu, now);
        Some(())
    }

    #[inline(always)]
    fn may_clamp(&self, packet: &Packet<'_>) -> bool {
        self.settings.clamp_mss
            && tcp::is_syn(packet.ip.protocol(), packet.ip.payload(packet.bytes))
    }

    /// Many hosts send no larger segments than they take, and the answer may come by another router.
    #[inline(always)]
    pub(super) fn clamp_leaving(&self, packet: &mut Packet<'_>, hop: &NextHop, channel: &Channel) {
        if self.may_clamp(packet) {
            self.clamp(packet.bytes, Some((hop.mtu, channel)));
        }
    }

    /// The MSS in an arriving SYN limits what this AS's host will send.
    #[inline(always)]
    pub(super) fn clamp_arriving(&self, packet: &mut Packet<'_>) {
        if self.may_clamp(packet) {
            self.clamp(packet.bytes, None);
        }
    }

    /// Makes room for the header on the way that the packet leaves by, or else that its answer will.
    #[cold]
    fn clamp(&self, packet: &mut [u8], leaving: Option<(u16, &Channel)>) -> Option<()> {
        let ip = IpHeader::parse(packet, usize::MAX).ok()?;
        let (mtu, channel) = leaving.or_else(|| self.way_out([ip.destination(), ip.source()]))?;
        let (remote, wrapping) = (
            ip.nets()[usize::from(leaving.is_some())],
            Wrapping::new(channel, ip.version(), false),
        );
        // Other reasons to send plain pass by themselves, and the connection may outlast them.
        (!channel.is_suspended)
            .then(|| tcp::clamp_mss(packet, &ip, self.largest(mtu, channel, remote, wrapping)))
    }
}
