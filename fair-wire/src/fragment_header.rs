//! Stamping an IPv4 fragment so that it looks like a whole packet to the path.
//!
//! A FAIR header makes a fragment longer and leaves its offset as it was, so stamped fragments
//! overlap, and a router that reassembles drops them all. Here the offset moves into a fragment
//! header like IPv6's, behind the FAIR header. Only a destination that says so can read it.

use zerocopy::network_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::chain::FRAGMENT;
use crate::header::{Fixed, stated_len};
use crate::ip::{set_word, v4, word};
use crate::{IpHeader, Malformed, Stamp, Version};

/// The number of slots that announces a fragment header. No path has as many transit ASes, so no
/// source of any release wraps a host's own protocol 44 in a header like this.
const SLOTS: u8 = 17;
const FAIR_LEN: usize = Fixed::LEN + SLOTS as usize;

/// How many bytes [`insert`] adds.
pub const ADDED: usize = FAIR_LEN + size_of::<FragmentHeader>();

/// As in RFC 8200 section 4.5.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(crate) struct FragmentHeader {
    next_header: u8,
    reserved: u8,
    /// The offset, two zero bits, and whether more fragments follow.
    place: U16,
    unused: U16,
    identification: U16,
}

impl FragmentHeader {
    /// The one that follows the FAIR header at the start of `payload`, if a source put one there.
    #[inline(always)]
    pub(crate) fn behind(ip: &IpHeader, payload: &[u8]) -> Option<Self> {
        if !is_announced(ip.version(), *payload.first_chunk()?) || ip.is_fragment() {
            return None;
        }
        let (header, _) = Self::read_from_prefix(payload.get(FAIR_LEN..)?).ok()?;
        let spare = header.place.get() & 0b110 | header.unused.get() | u16::from(header.reserved);
        (spare == 0 && header.place.get() != 0).then_some(header)
    }

    /// Puts the identification back into `ip_header`. Gives the protocol, and IPv4's flag for more
    /// fragments with the offset.
    pub(crate) fn restore(&self, ip_header: &mut [u8]) -> (u8, u16) {
        // The path may have changed it, as it means nothing in a whole packet (RFC 6864).
        set_word(ip_header, v4::IDENTIFICATION, self.identification.get());
        let place = self.place.get();
        (self.next_header, place >> 3 | if place & 1 == 0 { 0 } else { v4::MORE_FRAGMENTS })
    }
}

/// Whether a FAIR header that starts with these two bytes is followed by a fragment header.
#[inline(always)]
pub(crate) fn is_announced(version: Version, [next_header, extent]: [u8; 2]) -> bool {
    version == Version::V4 && next_header == FRAGMENT && stated_len(version, extent) == FAIR_LEN
}

/// Like [`insert`](crate::insert), for an IPv4 fragment after [`ADDED`] spare bytes.
pub fn insert(
    buffer: &mut [u8],
    ip: &IpHeader,
    stamp: &Stamp,
    protocol: u8,
) -> Result<(), Malformed> {
    let length = ip.length().checked_add(ADDED as u16).filter(|_| ip.is_fragment());
    let (length, at) = (length.ok_or(Malformed::Length)?, ip.header_len());
    let headers = buffer.get_mut(..ADDED + at).ok_or(Malformed::Truncated)?;
    headers.copy_within(ADDED.., 0);
    let (ip_header, added) = headers.split_at_mut(at);

    let more = u16::from(ip.fragment & v4::MORE_FRAGMENTS != 0);
    let header = FragmentHeader {
        next_header: ip.protocol(),
        reserved: 0,
        place: ((ip.fragment & v4::OFFSET) << 3 | more).into(),
        unused: 0.into(),
        identification: word(ip_header, v4::IDENTIFICATION).into(),
    };
    let flags = ip.fragment & !v4::FRAGMENT | v4::DONT_FRAGMENT;
    ip.rewrite(ip_header, protocol, length, flags);
    added.fill(0);
    let fixed = Fixed::new(ip, FRAGMENT, &Stamp { transits: SLOTS, ..*stamp });
    added[..Fixed::LEN].copy_from_slice(fixed.as_bytes());
    added[FAIR_LEN..].copy_from_slice(header.as_bytes());
    Ok(())
}
