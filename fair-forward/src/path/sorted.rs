//! What parsing and checking have found out about a burst, for the stages that follow.

use fair_wire::{Asn, IpHeader, Malformed, Seconds, Version};

use super::{Exception, NO_LINK, Step};
use crate::{BURST, Link, Places, Query};

/// The IP packet in each frame.
pub(super) type Packets<'f> = [&'f mut [u8]; BURST];

/// What a stage may take for granted about an IP header.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    /// It has no options and no Hop-by-Hop header, and is no IPv4 fragment.
    Fixed(Version),
    Any,
}

/// A checked IP packet.
pub(super) struct Packet<'p> {
    pub(super) bytes: &'p mut [u8],
    /// Its place in the burst.
    pub(super) index: usize,
    pub(super) ip: IpHeader,
}

impl<'p> Packet<'p> {
    #[inline(always)]
    pub(super) fn new(bytes: &'p mut [u8], index: usize, layout: Layout) -> Step<Self> {
        let ip = match layout {
            Layout::Fixed(version) => {
                IpHeader::reread_fixed(version, bytes).ok_or(Malformed::Truncated)
            }
            Layout::Any => IpHeader::parse(bytes, usize::MAX),
        }?;
        Ok(Self { bytes, index, ip })
    }

    #[inline(always)]
    pub(super) fn query(&self, neighbour: Asn, time: Seconds) -> Query {
        let [source, destination] = self.ip.nets();
        Query { source, destination, neighbour, time }
    }
}

/// The frames of a burst, by what is known of them.
pub(super) struct Sorted<'a> {
    pub(super) links: [&'a Link; BURST],
    /// Where each IP packet starts. The Ethernet header stays as it came until the frame is sent.
    pub(super) starts: [u32; BURST],
    pub(super) v4: Places,
    pub(super) v6: Places,
    /// By the link that they came by.
    pub(super) internal: Places,
    pub(super) strangers: Places,
    pub(super) on_probation: Places,
    /// Those whose layout is not [`Layout::Fixed`].
    pub(super) irregular: Places,
    /// Those whose TTL takes them no further.
    pub(super) expiring: Places,
    /// Those that may go on after their packet, and where in each the packet ends.
    pub(super) padded: Places,
    pub(super) ends: [u32; BURST],
    /// Those of which a capture has only the start, and how many bytes each lacks.
    pub(super) cut: Places,
    pub(super) cuts: Option<[usize; BURST]>,
    /// Those that have left the stages, and why each has.
    pub(super) aside: Places,
    pub(super) exceptions: [Exception; BURST],
}

impl Sorted<'_> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            links: [&NO_LINK; _],
            starts: [0; _],
            v4: Places::NONE,
            v6: Places::NONE,
            internal: Places::NONE,
            strangers: Places::NONE,
            on_probation: Places::NONE,
            irregular: Places::NONE,
            expiring: Places::NONE,
            padded: Places::NONE,
            ends: [0; _],
            cut: Places::NONE,
            cuts: None,
            aside: Places::NONE,
            exceptions: [Exception::NoNextHop; _],
        }
    }

    #[inline(always)]
    pub(super) fn start(&self, index: usize) -> usize {
        self.starts[index] as usize
    }

    /// Those of `places` that are still in the stages.
    #[inline(always)]
    pub(super) fn left_of(&self, places: Places) -> Places {
        places & !self.aside
    }

    #[inline(always)]
    pub(super) fn set_aside(&mut self, index: usize, exception: Exception) {
        core::hint::cold_path();
        self.aside.add(index);
        self.exceptions[index % BURST] = exception;
    }
}
