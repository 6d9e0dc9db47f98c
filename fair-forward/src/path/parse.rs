//! The first stage: each frame's link and IP version, and a copy of what the next stages read.

use core::hint::cold_path;
use core::mem::take;

use fair_crypto::Kernel;
use fair_wire::ethernet::{Carried, Ethernet};
use fair_wire::{Asn, Seconds, Version};

use super::wire::NO_NAME;
use super::{Exception, Heads, Packets, Sorted, Step};
use crate::{BURST, DropReason, Frame, HostReason, Link, Places, Side, Tables};

/// Ethernet's least. Little in so long a frame needs a check of bounds here.
const SHORTEST: usize = 60;

impl<'a> Sorted<'a> {
    /// Fills `packets` with what follows each Ethernet header.
    #[inline(always)]
    pub(super) fn parse<'f>(
        &mut self,
        (tables, port, now, kernel): (&'a impl Tables, u16, Seconds, Kernel),
        frames: &'f mut [impl Frame],
        packets: &mut Packets<'f>,
        heads: &mut Heads,
    ) {
        let (len, only_link) = (frames.len(), tables.only_link(port));
        let link_of = |ethernet: &Ethernet| tables.link(port, ethernet);
        let others = match only_link {
            Some(link) => self.parse_usual(frames, packets, heads, |_| Some(link)),
            None => self.parse_usual(frames, packets, heads, link_of),
        };
        for index in others.iter() {
            cold_path();
            let frame = take(&mut packets[index]);
            let link_of = |it: &_| link_of(it).or(tables.wire(port).map(|_| &NO_NAME));
            let parsed = Ethernet::parse(frame).map_err(Exception::from);
            match parsed.and_then(|it| Ok((it.header_len, accept(frame, &it, link_of(&it))?))) {
                Ok((at, found)) => packets[index] = self.keep(index, frame, at, found, heads),
                Err(exception) => self.set_aside(index, exception),
            }
        }
        let routed = self.left_of(Places::first(len));
        heads.read_addresses(kernel, routed);
        (self.v4, self.v6) = (heads.addresses.v4, heads.addresses.v6);

        match only_link {
            Some(link) => heads.neighbours.fill(self.note_link(link, routed, now)),
            None => routed.iter().for_each(|index| {
                let place = Places::only_if(index, true);
                heads.neighbours[index] = self.note_link(self.links[index], place, now);
            }),
        }
    }

    /// Gives the other frames, which it leaves whole in `packets`.
    #[inline(never)]
    fn parse_usual<'f>(
        &mut self,
        frames: &'f mut [impl Frame],
        packets: &mut Packets<'f>,
        heads: &mut Heads,
        link_of: impl Fn(&Ethernet) -> Option<&'a Link>,
    ) -> Places {
        let (mut others, len) = (Places::NONE, frames.len().min(BURST));
        for (index, frame) in frames[..len].iter_mut().enumerate() {
            if frame.cut() != 0 {
                self.cuts.get_or_insert([0; _])[index] = frame.cut();
                self.cut.add(index);
            }
            let frame = frame.bytes();
            if frame.len() >= SHORTEST
                && let Some(ethernet) = Ethernet::parse_usual(frame)
                && let Ok(found) = accept(frame, &ethernet, link_of(&ethernet))
            {
                packets[index] = self.keep(index, frame, ethernet.header_len, found, heads);
            } else {
                cold_path();
                packets[index] = frame;
                others.add(index);
            }
        }
        others
    }

    #[inline(always)]
    fn keep<'f>(
        &mut self,
        index: usize,
        frame: &'f mut [u8],
        at: usize,
        (link, version): (&'a Link, Version),
        heads: &mut Heads,
    ) -> &'f mut [u8] {
        let packet = frame.get_mut(at..).unwrap_or_default();
        (self.links[index], self.starts[index]) = (link, at as u32);
        heads.set(index, version, packet);
        packet
    }

    /// Sorts the frames that came by one link, and gives its neighbour.
    #[inline(always)]
    fn note_link(&mut self, link: &Link, places: Places, now: Seconds) -> u32 {
        match link.side {
            Side::External(_) if now < link.suspicious_until() => self.on_probation |= places,
            Side::External(_) => {}
            Side::Internal => self.internal |= places,
            Side::Stranger => self.strangers |= places,
        }
        if let Side::External(Asn(neighbour)) = link.side { neighbour } else { 0 }
    }
}

/// The link and the IP version of a frame that is to be routed.
#[inline(always)]
fn accept<'a>(
    frame: &[u8],
    ethernet: &Ethernet,
    link: Option<&'a Link>,
) -> Step<(&'a Link, Version)> {
    let link = link.ok_or(DropReason::UnknownLink)?;
    let is_for_link = link.mac.is_destination_of(frame) || link.promiscuous;
    Err(Exception::Host(match ethernet.carried {
        Carried::Ip(version) if is_for_link => return Ok((link, version)),
        _ if !is_for_link && !ethernet.destination.is_group() => {
            return Err(DropReason::OtherMac.into());
        }
        Carried::Ip(_) => HostReason::Multicast,
        Carried::Arp => HostReason::Arp,
        Carried::Llc => HostReason::Llc,
        Carried::Mpls => HostReason::Mpls,
        _ => HostReason::NotIp,
    }))
}
