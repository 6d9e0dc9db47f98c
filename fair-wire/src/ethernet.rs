//! Ethernet and VLAN tags.

use core::{fmt, str::FromStr};

use crate::ip::{array, set_word, word};
use crate::{Malformed, Version};

/// The length of an untagged header.
pub const HEADER_LEN: usize = 14;
/// The longest header that [`Framing`] writes.
pub const MAX_HEADER_LEN: usize = HEADER_LEN + 2 * TAG_LEN;

const SOURCE_AT: usize = 6;
pub(crate) const TYPE_AT: usize = 12;
pub(crate) const TAG_LEN: usize = 4;
const MAX_TAGS: usize = 4;
const VLAN_ID: u16 = 0x0fff;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
pub(crate) const MPLS: [u16; 2] = [0x8847, 0x8848];
/// The EtherTypes that a tag can have.
#[doc(hidden)]
pub const TPIDS: [u16; 3] = [CUSTOMER_TAG, SERVICE_TAG, OLD_SERVICE_TAG];
const CUSTOMER_TAG: u16 = 0x8100;
const SERVICE_TAG: u16 = 0x88a8;
const OLD_SERVICE_TAG: u16 = 0x9100;

/// A MAC address. Reads from `02:00:00:00:00:01`, with hyphens too, or from `0200.0000.0001`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mac(pub [u8; 6]);

impl Mac {
    /// Whether `frame` is sent to it. Unlike `==`, this compiles to two loads.
    #[inline(always)]
    #[doc(hidden)]
    pub fn is_destination_of(&self, frame: &[u8]) -> bool {
        frame.len() >= SOURCE_AT && frame[..4] == self.0[..4] && frame[4..SOURCE_AT] == self.0[4..]
    }

    /// Whether it is a multicast or broadcast address.
    #[inline]
    pub fn is_group(self) -> bool {
        self.0[0] & 1 != 0
    }
}

/// Text that is no MAC address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a MAC address: write 02:00:00:00:00:01")]
#[non_exhaustive]
pub struct MacError;

impl FromStr for Mac {
    type Err = MacError;

    fn from_str(text: &str) -> Result<Self, MacError> {
        let (separators, digits): (&[char], _) =
            if text.contains('.') { (&['.'], 4) } else { (&[':', '-'], 2) };
        let mut groups = text.trim().split(separators);
        let mut mac = [0; 6];
        for bytes in mac.chunks_mut(digits / 2) {
            let group =
                groups.next().filter(|group| group.len() == digits && !group.starts_with('+'));
            let value = u16::from_str_radix(group.ok_or(MacError)?, 16).map_err(|_| MacError)?;
            bytes.copy_from_slice(&value.to_be_bytes()[2 - digits / 2..]);
        }
        if groups.next().is_none() { Ok(Self(mac)) } else { Err(MacError) }
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02x}", self.0[0])?;
        self.0[1..].iter().try_for_each(|byte| write!(f, ":{byte:02x}"))
    }
}

/// The VLAN ids of a frame. Zero stands for no tag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Vlan {
    /// The first tag.
    pub outer: u16,
    /// The second of stacked tags.
    pub inner: u16,
}

impl Vlan {
    /// No tag.
    pub const UNTAGGED: Self = Self { outer: 0, inner: 0 };
}

/// What a frame carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carried {
    /// An IP packet.
    Ip(Version),
    /// ARP.
    Arp,
    /// IEEE 802.2 LLC, such as spanning tree or IS-IS.
    Llc,
    /// MPLS.
    Mpls,
    /// Anything else.
    Other,
}

/// A parsed Ethernet header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ethernet {
    /// Whom the frame is for.
    pub destination: Mac,
    /// Who sent it.
    pub source: Mac,
    /// Its first two tags.
    pub vlan: Vlan,
    /// What lies under the tags.
    pub carried: Carried,
    /// Where that starts.
    pub header_len: usize,
}

impl Ethernet {
    /// Parses the start of `frame`, through up to four tags.
    #[inline(always)]
    pub fn parse(frame: &[u8]) -> Result<Self, Malformed> {
        let fixed: &[u8; HEADER_LEN] = frame.first_chunk().ok_or(Malformed::Truncated)?;
        Self::parse_usual(frame).map_or_else(|| Ok(Self::with(fixed, under_tags(frame)?)), Ok)
    }

    /// The same, but only for an IP packet under no tag or under one of IEEE 802.1Q.
    #[inline(always)]
    #[doc(hidden)]
    pub fn parse_usual(frame: &[u8]) -> Option<Self> {
        let fixed = frame.first_chunk()?;
        let (mut kind, mut vlan, mut len) = (word(fixed, TYPE_AT), Vlan::UNTAGGED, HEADER_LEN);
        if kind == CUSTOMER_TAG {
            let tagged: &[u8; HEADER_LEN + TAG_LEN] = frame.first_chunk()?;
            (kind, len) = (word(tagged, TYPE_AT + TAG_LEN), tagged.len());
            vlan.outer = word(tagged, HEADER_LEN) & VLAN_ID;
        }
        Some(Self::with(fixed, (Carried::Ip(ip_version(kind)?), vlan, len)))
    }

    /// The header of a frame that goes the other way.
    #[inline(always)]
    #[doc(hidden)]
    pub fn reversed(self) -> Self {
        Self { destination: self.source, source: self.destination, ..self }
    }

    #[inline(always)]
    fn with(fixed: &[u8; HEADER_LEN], (carried, vlan, header_len): (Carried, Vlan, usize)) -> Self {
        let (destination, source) = (Mac(array(fixed, 0)), Mac(array(fixed, SOURCE_AT)));
        Self { destination, source, vlan, carried, header_len }
    }
}

/// It takes the same branch for both versions, which come in any order.
#[inline(always)]
pub(crate) fn ip_version(kind: u16) -> Option<Version> {
    // Only IPv6's has the top bit set.
    const KNOWN: [(u16, Version); 2] = [(IPV4, Version::V4), (IPV6, Version::V6)];
    let (expected, version) = KNOWN[usize::from(kind >> 15)];
    (kind == expected).then_some(version)
}

fn under_tags(frame: &[u8]) -> Result<(Carried, Vlan, usize), Malformed> {
    let word_at = |at| frame.get(at..at + 2).map(|two| word(two, 0)).ok_or(Malformed::Truncated);
    let mut vlan = Vlan::UNTAGGED;
    let mut at = TYPE_AT;
    loop {
        let carried = match word_at(at)? {
            CUSTOMER_TAG | SERVICE_TAG | OLD_SERVICE_TAG if at < TYPE_AT + MAX_TAGS * TAG_LEN => {
                // A priority tag has id 0, and so leaves its place to the next.
                if let Some(id) =
                    [&mut vlan.outer, &mut vlan.inner].into_iter().find(|id| **id == 0)
                {
                    *id = word_at(at + 2)? & VLAN_ID;
                }
                at += TAG_LEN;
                continue;
            }
            kind if let Some(version) = ip_version(kind) => Carried::Ip(version),
            0x0806 => Carried::Arp,
            kind if MPLS.contains(&kind) => Carried::Mpls,
            ..=1500 => Carried::Llc,
            _ => Carried::Other,
        };
        return Ok((carried, vlan, at + 2));
    }
}

/// A ready-made header for IP packets to one neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    bytes: [u8; MAX_HEADER_LEN - 2],
    type_at: TypeAt,
}

/// Where the EtherType of the packet is. As an enum it needs no check of bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum TypeAt {
    Untagged = TYPE_AT as isize,
    OneTag = (TYPE_AT + TAG_LEN) as isize,
    TwoTags = (TYPE_AT + 2 * TAG_LEN) as isize,
}

impl Framing {
    /// Untagged, with addresses of zero.
    #[doc(hidden)]
    pub const BLANK: Self = Self { bytes: [0; _], type_at: TypeAt::Untagged };

    /// The header for frames from `source` to `destination`. Stacked tags are IEEE 802.1ad.
    pub fn new(destination: Mac, source: Mac, vlan: Vlan) -> Self {
        let mut bytes = [0; MAX_HEADER_LEN - 2];
        bytes[..SOURCE_AT].copy_from_slice(&destination.0);
        bytes[SOURCE_AT..TYPE_AT].copy_from_slice(&source.0);
        let outer_kind = if vlan.inner == 0 { CUSTOMER_TAG } else { SERVICE_TAG };
        let mut at = TYPE_AT;
        for (kind, id) in [(outer_kind, vlan.outer), (CUSTOMER_TAG, vlan.inner)] {
            if id != 0 {
                set_word(&mut bytes, at, kind);
                set_word(&mut bytes, at + 2, id & VLAN_ID);
                at += TAG_LEN;
            }
        }
        let type_at = [TypeAt::Untagged, TypeAt::OneTag, TypeAt::TwoTags][(at - TYPE_AT) / TAG_LEN];
        Self { bytes, type_at }
    }

    /// The `header_len` bytes that start a frame, just as they are, if they have up to two tags.
    #[inline(always)]
    #[doc(hidden)]
    pub fn of(frame: &[u8], header_len: usize) -> Option<Self> {
        let mut places = [TypeAt::Untagged, TypeAt::OneTag, TypeAt::TwoTags].into_iter();
        let type_at = places.find(|at| *at as usize + 2 == header_len)?;
        Some(Self { bytes: *frame.first_chunk()?, type_at })
    }

    /// The same with another EtherType for its first tag, if it has one.
    #[doc(hidden)]
    pub fn with_tpid(mut self, tpid: u16) -> Self {
        if self.type_at != TypeAt::Untagged {
            set_word(&mut self.bytes, TYPE_AT, tpid);
        }
        self
    }

    /// How long the header is.
    #[inline]
    pub const fn header_len(&self) -> usize {
        self.type_at as usize + 2
    }

    /// Writes the header over the start of `frame`, if it is long enough.
    #[inline(always)]
    pub fn write(&self, frame: &mut [u8], version: Version) {
        let type_at = self.type_at as usize;
        let Some(header) = frame.get_mut(..type_at + 2) else { return };
        // Constant lengths compile to a few moves instead of a call.
        header[..TYPE_AT].copy_from_slice(&self.bytes[..TYPE_AT]);
        if type_at > TYPE_AT {
            let tags = type_at - 2 * TAG_LEN..type_at;
            header[tags.clone()].copy_from_slice(&self.bytes[tags]);
        }
        set_word(header, type_at, if version == Version::V4 { IPV4 } else { IPV6 });
    }
}
