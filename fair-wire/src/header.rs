//! The FAIR header itself.

use core::mem::offset_of;

use zerocopy::network_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::ip::array;
use crate::{IpHeader, Malformed, Seconds, Shapes, Stamp, Version};

/// The IP protocol number of the FAIR header unless configured otherwise (RFC 3692).
pub const PROTOCOL: u8 = 253;

/// How many sequence numbers there are.
pub const SEQUENCE_SPACE: u32 = 1 << 24;

/// The part of the header that precedes the slots, as it is on the wire.
#[derive(Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(crate) struct Fixed {
    pub(crate) next_header: u8,
    /// IPv4: [`DF_WAS_CLEAR`] and the number of slots. IPv6: the length in units of 8, less one.
    pub(crate) extent: u8,
    pub(crate) tag: u8,
    pub(crate) timestamp: U16,
    pub(crate) sequence: [u8; 3],
    pub(crate) icv: u8,
    /// [`SUSPICIOUS`] and the number of slots used.
    pub(crate) next_as: u8,
}

impl Fixed {
    pub(crate) const LEN: usize = size_of::<Self>();

    /// As a source writes it for the packet that `ip` describes.
    #[inline(always)]
    pub(crate) fn new(ip: &IpHeader, next_header: u8, stamp: &Stamp) -> Self {
        let [_, sequence @ ..] = stamp.sequence.to_be_bytes();
        Self {
            next_header,
            extent: match ip.version() {
                Version::V4 if ip.may_fragment() => stamp.transits | DF_WAS_CLEAR,
                Version::V4 => stamp.transits,
                Version::V6 => (header_len(Version::V6, stamp.transits) / 8 - 1) as u8,
            },
            tag: stamp.tag.0,
            timestamp: (stamp.time.0 as u16).into(),
            sequence,
            icv: 0,
            next_as: 0,
        }
    }
}

/// In IPv4's extent byte.
pub(crate) const DF_WAS_CLEAR: u8 = 0x80;
/// In the nextAS byte.
pub(crate) const SUSPICIOUS: u8 = 0x80;
/// The nextAS of a packet that met more transit ASes than it has slots.
pub(crate) const SLOTS_RAN_OUT: u8 = 127;

/// Tells apart the channels from one source to one destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag(pub u8);

impl Tag {
    /// The tag of traffic under a default policy.
    pub const DEFAULT: Self = Self(0);
}

/// The length of a header with a slot for each of `transits` ASes.
#[inline]
pub fn header_len(version: Version, transits: u8) -> usize {
    let len = Fixed::LEN + usize::from(transits);
    if version == Version::V6 { len.next_multiple_of(8) } else { len }
}

/// The length of the header whose extent byte is `extent`.
#[inline]
pub(crate) fn stated_len(version: Version, extent: u8) -> usize {
    match version {
        Version::V4 => Fixed::LEN + usize::from(extent & !DF_WAS_CLEAR),
        Version::V6 => (usize::from(extent) + 1) * 8,
    }
}

/// A checked view of the FAIR header in a packet. No method panics.
#[derive(Debug)]
pub struct HeaderView<'a> {
    fixed: &'a mut Fixed,
    slots: &'a mut [u8],
    payload: &'a [u8],
    later_fragment: bool,
}

impl<'a> HeaderView<'a> {
    /// Where the ICV is, from the start of the FAIR header.
    pub const ICV_AT: usize = offset_of!(Fixed, icv);

    /// Where the slots start.
    #[doc(hidden)]
    pub const SLOTS_AT: usize = Fixed::LEN;

    /// Views what follows `ip` in `packet`. The caller has checked the protocol number.
    #[inline(always)]
    pub fn new(packet: &'a mut [u8], ip: &IpHeader) -> Result<Self, Malformed> {
        let end = ip.size().min(packet.len());
        let (fixed, rest) = packet
            .get_mut(ip.header_len()..end)
            .and_then(|payload| Fixed::mut_from_prefix(payload).ok())
            .ok_or(Malformed::FairHeader)?;
        let (slots, payload) = stated_len(ip.version(), fixed.extent)
            .checked_sub(Fixed::LEN)
            .and_then(|slots| rest.split_at_mut_checked(slots))
            .ok_or(Malformed::FairHeader)?;
        Ok(Self { fixed, slots, payload, later_fragment: ip.is_later_fragment() })
    }

    /// The header's length in bytes.
    #[inline]
    pub fn header_len(&self) -> usize {
        Fixed::LEN + self.slots.len()
    }

    /// The protocol that follows.
    #[inline]
    pub fn next_header(&self) -> u8 {
        self.fixed.next_header
    }

    /// The channel's tag.
    #[inline]
    pub fn tag(&self) -> Tag {
        Tag(self.fixed.tag)
    }

    /// The second in which the packet was stamped, as a clock that reads `now` understands it.
    #[inline]
    pub fn time(&self, now: Seconds) -> Seconds {
        now.nearest(self.fixed.timestamp.get())
    }

    /// The sequence number.
    #[inline]
    pub fn sequence(&self) -> u32 {
        // With the byte that follows, it is one load.
        u32::from_be_bytes(array(self.fixed.as_bytes(), offset_of!(Fixed, sequence))) >> 8
    }

    /// The source's integrity check value.
    #[inline]
    pub fn icv(&self) -> u8 {
        self.fixed.icv
    }

    /// How many transit ASes have marked the packet, or 127 if the slots ran out.
    #[inline]
    pub fn next_as(&self) -> u8 {
        self.fixed.next_as & !SUSPICIOUS
    }

    /// Whether the suspicious bit is set.
    #[inline]
    pub fn is_suspicious(&self) -> bool {
        self.fixed.next_as & SUSPICIOUS != 0
    }

    /// Sets the suspicious bit.
    #[inline]
    pub fn set_suspicious(&mut self) {
        self.fixed.next_as |= SUSPICIOUS;
    }

    /// All slots, used or not.
    #[inline]
    pub fn slots(&self) -> &[u8] {
        self.slots
    }

    /// The slots that are used. `None` if nextAS says that there were too few.
    #[inline]
    #[doc(hidden)]
    pub fn marks(&self) -> Option<&[u8]> {
        self.slots.get(..self.next_as().into()).filter(|_| self.next_as() != SLOTS_RAN_OUT)
    }

    /// The shapes of the packet under the header.
    #[inline(always)]
    pub fn shapes(&self) -> Shapes {
        Shapes::of_payload(self.next_header(), self.payload, self.later_fragment)
    }

    /// Whether [`take_slot`](Self::take_slot) would find one.
    #[inline(always)]
    #[doc(hidden)]
    pub fn has_free_slot(&self) -> bool {
        usize::from(self.next_as()) < self.slots.len() && self.next_as() < SLOTS_RAN_OUT - 1
    }

    /// Takes the slot, and fills it, in a `header` that is known to have a free one.
    #[inline(always)]
    #[doc(hidden)]
    pub fn add_mark(header: &mut [u8], mark: u8) {
        if let Ok((fixed, slots)) = Fixed::mut_from_prefix(header)
            && let Some(slot) = slots.get_mut(usize::from(fixed.next_as & !SUSPICIOUS))
        {
            (*slot, fixed.next_as) = (mark, fixed.next_as.wrapping_add(1));
        }
    }

    /// Advances nextAS, and returns where the slot that it pointed to is, from the start of the
    /// FAIR header. With no slot free, nextAS becomes 127.
    #[inline(always)]
    pub fn take_slot(&mut self) -> Option<usize> {
        let slot = usize::from(self.next_as());
        if self.has_free_slot() {
            self.fixed.next_as += 1;
            Some(Fixed::LEN + slot)
        } else {
            self.fixed.next_as |= SLOTS_RAN_OUT;
            None
        }
    }
}
