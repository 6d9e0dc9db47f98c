//! The stage that checks IP headers as any router must, and picks each packet's role.

use core::mem::take;

use fair_wire::{IpHeader, Scope, Version};

use super::{Exception, Packets, Pass, Scan, Step};
use crate::{DropReason, HostReason, Places, Sink, Tables};

/// What this AS is to each packet. A plain packet is one without a FAIR header.
pub(super) struct Roles {
    /// From an internal link.
    pub(super) source: Places,
    pub(super) transit: Places,
    pub(super) plain_transit: Places,
    /// From another AS, for an address of this one.
    pub(super) destination: Places,
    pub(super) plain_destination: Places,
}

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    /// Checks the packets that are not usual, and takes the padding off all.
    #[inline(never)]
    pub(super) fn check(&mut self, packets: &mut Packets<'_>, scan: &mut Scan) -> Roles {
        let all = self.sorted.v4 | self.sorted.v6;
        let usual = all & scan.usual & !self.sorted.cut;
        let mut has_header = usual & scan.has_header;
        (scan.markable, self.sorted.padded) = (usual & scan.markable, usual & scan.padded);
        self.in_order(all & !usual, |pass, index| {
            let ip = pass.check_any(packets[index], index)?;
            has_header |= Places::only_if(index, ip.protocol() == pass.settings.protocol);
            scan.sizes.0[index] = ip.size() as u32;
            pass.sorted.padded.add(index);
            Ok(())
        });
        for index in self.sorted.padded.iter() {
            let (packet, size) = (take(&mut packets[index]), scan.sizes.0[index]);
            self.sorted.ends[index] = self.sorted.starts[index] + size;
            let present = packet.len().min(size as usize);
            packets[index] = &mut packet[..present];
        }
        if self.wire.is_some() {
            self.let_through(packets, all & (scan.control | !usual), has_header, scan);
        } else {
            self.in_order(self.sorted.strangers, |_, _| {
                Err(Exception::UnlessForRouter(DropReason::UnknownNeighbour))
            });
        }
        self.pick_roles(all, has_header, scan)
    }

    #[cold]
    fn check_any(&mut self, packet: &[u8], index: usize) -> Step<IpHeader> {
        let version = if self.sorted.v6.contains(index) { Version::V6 } else { Version::V4 };
        let cut = self.sorted.cuts.as_ref().map_or(0, |cuts| cuts[index]);
        let ip = IpHeader::parse_as(version, packet, packet.len().saturating_add(cut))?;
        self.sorted.expiring |= Places::only_if(index, ip.ttl() <= 1);
        self.sorted.irregular |= Places::only_if(index, !IpHeader::is_fixed(version, packet));
        match Scope::of(&ip) {
            Scope::Global => Ok(ip),
            Scope::Multicast => Err(Exception::Host(HostReason::Multicast)),
            Scope::ToLinkLocal => Err(Exception::Host(HostReason::LinkLocal)),
            // The next router may forward it, so it must not slip past a wire's roles.
            _ if self.wire.is_some() => Ok(ip),
            Scope::FromLinkLocal => Err(Exception::UnlessForRouter(DropReason::Martian)),
            Scope::Martian => Err(DropReason::Martian.into()),
        }
    }

    #[inline(always)]
    fn pick_roles(&mut self, all: Places, has_header: Places, scan: &Scan) -> Roles {
        self.in_order(scan.from_us & has_header, |_, _| Err(DropReason::Impersonation.into()));
        let sorted = &self.sorted;
        let (for_us, passing) =
            (sorted.left_of(scan.for_us), sorted.left_of(all & !sorted.internal & !scan.for_us));
        Roles {
            source: sorted.left_of(sorted.internal),
            transit: passing & has_header,
            plain_transit: passing & !has_header,
            destination: for_us & has_header,
            plain_destination: for_us & !has_header,
        }
    }
}
