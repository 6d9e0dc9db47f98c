//! The headers that a source puts into a packet.

use fair_crypto::Fields;
use fair_wire::{
    Fragment, HeaderView, IpHeader, Malformed, Shapes, Stamp, Version, fragment_header, header_len,
};

use crate::Channel;

/// A FAIR header, and for an IPv4 fragment a fragment header if the destination reads it.
#[derive(Clone, Copy)]
pub(crate) struct Wrapping {
    added: u16,
    has_fragment_header: bool,
}

impl Wrapping {
    #[inline(always)]
    pub(crate) fn new(channel: &Channel, version: Version, is_fragment: bool) -> Self {
        match is_fragment && channel.reads_fragment_header {
            true => Self { added: fragment_header::ADDED as u16, has_fragment_header: true },
            false => Self {
                added: header_len(version, channel.transits) as u16,
                has_fragment_header: false,
            },
        }
    }

    /// How many bytes it adds.
    #[inline(always)]
    pub(crate) fn added(self) -> usize {
        self.added.into()
    }

    /// The shapes that the ASes on the way will see in the packet once it is wrapped.
    #[inline(always)]
    pub(super) fn shapes(self, ip: &IpHeader, packet: &[u8]) -> Shapes {
        match self.has_fragment_header {
            true => Shapes::under_fragment_header(ip, packet),
            false => Shapes::of(ip, packet),
        }
    }

    /// The same for a fragment that is yet to be written.
    pub(super) fn shapes_of_piece(self, piece: &Fragment<'_>) -> Shapes {
        if self.has_fragment_header { piece.shapes_under_fragment_header() } else { piece.shapes() }
    }

    /// `buffer` holds the spare bytes and then the packet. The ICV is left as zero.
    #[inline(always)]
    pub(super) fn insert(
        self,
        buffer: &mut [u8],
        ip: &IpHeader,
        stamp: &Stamp,
        protocol: u8,
    ) -> Result<(), Malformed> {
        match self.has_fragment_header {
            true => fragment_header::insert(buffer, &{ *ip }, &{ *stamp }, protocol),
            false => fair_wire::insert(buffer, ip, stamp, protocol),
        }
    }

    /// Inserts the headers with their ICV, for a packet that is in no burst.
    pub(crate) fn seal(
        self,
        buffer: &mut [u8],
        channel: &Channel,
        stamp: &Stamp,
        shapes: Shapes,
        protocol: u8,
    ) -> Result<(), Malformed> {
        let ip = IpHeader::parse(buffer.get(self.added()..).unwrap_or_default(), usize::MAX)?;
        self.insert(buffer, &ip, stamp, protocol)?;
        buffer[ip.header_len() + HeaderView::ICV_AT] =
            channel.key.icv(&self.covered(&ip, stamp, shapes));
        Ok(())
    }

    /// What the MACs cover once `stamp` is in the packet that `ip` described.
    #[inline(always)]
    pub(super) fn covered(self, ip: &IpHeader, stamp: &Stamp, shapes: Shapes) -> Fields {
        let (version, Stamp { tag, time, sequence, .. }) = (ip.version(), *stamp);
        Fields { version, length: ip.length() + self.added, time, sequence, tag, shapes }
    }
}
