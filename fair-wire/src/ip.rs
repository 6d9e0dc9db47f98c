//! The IP header, as far as FAIR and a router need it.

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::{Malformed, Net, Version, checksum};

/// Positions in an IPv4 header (RFC 791).
pub(crate) mod v4 {
    pub(crate) const LEN: usize = 20;
    pub(crate) const LENGTH: usize = 2;
    pub(crate) const IDENTIFICATION: usize = 4;
    pub(crate) const FLAGS: usize = 6;
    pub(crate) const TTL: usize = 8;
    pub(crate) const PROTOCOL: usize = 9;
    pub(crate) const CHECKSUM: usize = 10;
    pub(crate) const SOURCE: usize = 12;
    pub(crate) const DESTINATION: usize = 16;

    /// The version, and the length with no options.
    pub(crate) const FIXED_START: u8 = 0x45;
    pub(crate) const DONT_FRAGMENT: u16 = 0x4000;
    pub(crate) const MORE_FRAGMENTS: u16 = 0x2000;
    pub(crate) const OFFSET: u16 = 0x1fff;
    /// Any of these bits makes a fragment.
    pub(crate) const FRAGMENT: u16 = MORE_FRAGMENTS | OFFSET;
}

/// Positions in an IPv6 header (RFC 8200).
pub(crate) mod v6 {
    pub(crate) const LEN: usize = 40;
    pub(crate) const LENGTH: usize = 4;
    pub(crate) const NEXT_HEADER: usize = 6;
    pub(crate) const HOP_LIMIT: usize = 7;
    pub(crate) const SOURCE: usize = 8;
    pub(crate) const DESTINATION: usize = 24;

    pub(crate) const HOP_BY_HOP: u8 = 0;

    /// BIG TCP states a payload length of 0. A TCP header's worth after that is no link's padding.
    pub(crate) const SHORTEST_BIG_TCP: usize = LEN + 20;
}

/// A parsed IP header, with its IPv4 options or IPv6 Hop-by-Hop header: all that precedes the
/// place of the FAIR header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IpHeader {
    version: Version,
    ttl: u8,
    protocol: u8,
    length: u16,
    header_len: u16,
    /// IPv4's flags and fragment offset. IPv6 is always "don't fragment".
    pub(crate) fragment: u16,
    /// Each from the top bit down, in halves that stay in registers.
    source: [u64; 2],
    destination: [u64; 2],
}

impl IpHeader {
    /// Checks a packet as a router must (RFC 1812 section 5.2.2).
    ///
    /// `wire_len` is how many bytes arrived. It exceeds `packet.len()` where a capture kept only
    /// the start of them.
    pub fn parse(packet: &[u8], wire_len: usize) -> Result<Self, Malformed> {
        let first = packet.first().ok_or(Malformed::Truncated)?;
        let version = Version::from_number(first >> 4).ok_or(Malformed::Version)?;
        Self::parse_as(version, packet, wire_len)
    }

    /// Like [`parse`](Self::parse), where the link layer has named the version.
    #[inline(always)]
    pub fn parse_as(version: Version, packet: &[u8], wire_len: usize) -> Result<Self, Malformed> {
        let (protocol, header_len) = locate(version, packet)?;
        let header =
            Self::read(version, packet, protocol, header_len).ok_or(Malformed::Truncated)?;
        if version == Version::V4 && !checksum::holds(ipv4_sum(packet, header.header_len())) {
            // Offloaded frames have neither field filled in, and the length says more.
            return Err(if header.length == 0 { Malformed::Length } else { Malformed::Checksum });
        }
        let is_big_tcp = version == Version::V6
            && header.length == 0
            && packet.len().min(wire_len) >= v6::SHORTEST_BIG_TCP;
        if header.size() < header.header_len() || is_big_tcp {
            Err(Malformed::Length)
        } else if header.size() > wire_len {
            Err(Malformed::Truncated)
        } else {
            Ok(header)
        }
    }

    /// Whether a packet starts with a header of this version that has no IPv4 options and no
    /// Hop-by-Hop header, and is no IPv4 fragment. All that follows is then at a constant place.
    #[inline(always)]
    #[doc(hidden)]
    pub fn is_fixed(version: Version, packet: &[u8]) -> bool {
        match version {
            Version::V4 => packet.first_chunk::<{ v4::LEN }>().is_some_and(|fixed| {
                fixed[0] == v4::FIXED_START && word(fixed, v4::FLAGS) & v4::FRAGMENT == 0
            }),
            Version::V6 => packet
                .first_chunk::<{ v6::LEN }>()
                .is_some_and(|it| it[v6::NEXT_HEADER] != v6::HOP_BY_HOP),
        }
    }

    /// Reads such a header, which has passed [`parse_as`](Self::parse_as). That costs less than
    /// keeping the first result, since only the fields that are used get read.
    #[inline(always)]
    #[doc(hidden)]
    pub fn reread_fixed(version: Version, packet: &[u8]) -> Option<Self> {
        let (protocol_at, len) = match version {
            Version::V4 => (v4::PROTOCOL, v4::LEN),
            Version::V6 => (v6::NEXT_HEADER, v6::LEN),
        };
        let header = Self::read(version, packet, packet.get(..len)?[protocol_at], len as u16)?;
        Some(Self { fragment: header.fragment & !v4::FRAGMENT, ..header })
    }

    #[inline(always)]
    fn read(version: Version, packet: &[u8], protocol: u8, header_len: u16) -> Option<Self> {
        Some(match version {
            Version::V4 => {
                let fixed = packet.first_chunk::<{ v4::LEN }>()?;
                Self {
                    version,
                    ttl: fixed[v4::TTL],
                    protocol,
                    length: word(fixed, v4::LENGTH),
                    header_len,
                    fragment: word(fixed, v4::FLAGS),
                    source: v4_halves(fixed, v4::SOURCE),
                    destination: v4_halves(fixed, v4::DESTINATION),
                }
            }
            Version::V6 => {
                let fixed = packet.first_chunk::<{ v6::LEN }>()?;
                Self {
                    version,
                    ttl: fixed[v6::HOP_LIMIT],
                    protocol,
                    length: word(fixed, v6::LENGTH),
                    header_len,
                    fragment: v4::DONT_FRAGMENT,
                    source: v6_halves(fixed, v6::SOURCE),
                    destination: v6_halves(fixed, v6::DESTINATION),
                }
            }
        })
    }

    /// The IP version.
    #[inline]
    pub fn version(&self) -> Version {
        self.version
    }

    /// The TTL or hop limit.
    #[inline]
    pub fn ttl(&self) -> u8 {
        self.ttl
    }

    /// The protocol that follows the header.
    #[inline]
    pub fn protocol(&self) -> u8 {
        self.protocol
    }

    /// The header's own length field.
    #[inline]
    pub fn length(&self) -> u16 {
        self.length
    }

    /// The size of the whole packet.
    #[inline]
    pub fn size(&self) -> usize {
        self.version.packet_size(self.length) as usize
    }

    /// Where the FAIR header is, or would go.
    #[inline]
    pub fn header_len(&self) -> usize {
        self.header_len.into()
    }

    /// The source address.
    #[inline]
    pub fn source(&self) -> IpAddr {
        self.address(self.source)
    }

    /// The destination address.
    #[inline]
    pub fn destination(&self) -> IpAddr {
        self.address(self.destination)
    }

    /// The networks of the source and the destination.
    #[inline(always)]
    pub fn nets(&self) -> [Net; 2] {
        [
            Net::holding(self.version, self.source[0]),
            Net::holding(self.version, self.destination[0]),
        ]
    }

    #[inline(always)]
    fn address(&self, [high, low]: [u64; 2]) -> IpAddr {
        match self.version {
            Version::V4 => Ipv4Addr::from_bits((high >> 32) as u32).into(),
            Version::V6 => Ipv6Addr::from_bits(u128::from(high) << 64 | u128::from(low)).into(),
        }
    }

    /// Whether a router may fragment the packet.
    #[inline]
    pub fn may_fragment(&self) -> bool {
        self.fragment & v4::DONT_FRAGMENT == 0
    }

    /// Whether it is an IPv4 fragment.
    #[inline]
    #[doc(hidden)]
    pub fn is_fragment(&self) -> bool {
        self.fragment & v4::FRAGMENT != 0
    }

    #[inline]
    pub(crate) fn is_later_fragment(&self) -> bool {
        self.fragment & v4::OFFSET != 0
    }

    /// What follows the header in `packet`, without the link's padding.
    #[inline]
    pub fn payload<'a>(&self, packet: &'a [u8]) -> &'a [u8] {
        packet.get(self.header_len()..self.size().min(packet.len())).unwrap_or_default()
    }

    /// Takes one off the TTL in `packet`, and mends the checksum (RFC 1624).
    #[inline(always)]
    pub fn decrement_ttl(&self, packet: &mut [u8]) {
        let Some(fixed) = packet.first_chunk_mut::<{ v4::LEN }>() else { return };
        match self.version {
            Version::V4 => {
                fixed[v4::TTL] = self.ttl.wrapping_sub(1);
                // The sum is the same in either byte order, and in this one the TTL counts as 1.
                let sum = u32::from(u16::from_le_bytes(array(fixed, v4::CHECKSUM))) + 1;
                let field = (sum + u32::from(sum >= 0xffff)) as u16;
                fixed[v4::CHECKSUM..][..2].copy_from_slice(&field.to_le_bytes());
            }
            Version::V6 => fixed[v6::HOP_LIMIT] = self.ttl.wrapping_sub(1),
        }
    }

    /// Writes new values into `header`, which holds exactly this header's bytes.
    #[inline(always)]
    pub(crate) fn rewrite(&self, header: &mut [u8], protocol: u8, length: u16, fragment: u16) {
        match self.version {
            Version::V4 => {
                let Some((fixed, options)) = header.split_first_chunk_mut::<{ v4::LEN }>() else {
                    return;
                };
                // Summed from the old words, since reading back fresh stores stalls the CPU.
                let new = [length, fragment, u16::from_be_bytes([fixed[v4::TTL], protocol])];
                let kept = [&fixed[..2], &fixed[4..6], &fixed[v4::SOURCE..]].map(checksum::sum);
                let sum = kept.iter().sum::<u64>()
                    + new.iter().map(|word| u64::from(word.to_be())).sum::<u64>()
                    + if options.is_empty() { 0 } else { checksum::sum(options) };
                set_word(fixed, v4::LENGTH, length);
                set_word(fixed, v4::FLAGS, fragment);
                fixed[v4::PROTOCOL] = protocol;
                fixed[v4::CHECKSUM..][..2].copy_from_slice(&checksum::field(sum));
            }
            Version::V6 => {
                let Some((fixed, hop_by_hop)) = header.split_first_chunk_mut::<{ v6::LEN }>()
                else {
                    return;
                };
                set_word(fixed, v6::LENGTH, length);
                *hop_by_hop.first_mut().unwrap_or(&mut fixed[v6::NEXT_HEADER]) = protocol;
            }
        }
    }
}

/// Makes the header checksum of an IPv4 packet right, for tools that work on captures. It leaves
/// alone what has no whole IPv4 header.
pub fn mend_ipv4_checksum(packet: &mut [u8]) {
    let Ok(len) = ipv4_options(packet).map(|options| v4::LEN + options.len()) else { return };
    set_word(packet, v4::CHECKSUM, 0);
    let field = checksum::field(checksum::sum(&packet[..len]));
    packet[v4::CHECKSUM..][..2].copy_from_slice(&field);
}

/// Reads a header whatever its length field and its checksum say.
pub(crate) fn read_unchecked(version: Version, packet: &[u8]) -> Option<IpHeader> {
    let (protocol, header_len) = locate(version, packet).ok()?;
    IpHeader::read(version, packet, protocol, header_len)
}

/// The protocol that follows the header, and where it starts.
#[inline(always)]
fn locate(version: Version, packet: &[u8]) -> Result<(u8, u16), Malformed> {
    match version {
        Version::V4 => {
            let fixed: &[u8; v4::LEN] = packet.first_chunk().ok_or(Malformed::Truncated)?;
            let options = if fixed[0] == v4::FIXED_START { 0 } else { ipv4_options(packet)?.len() };
            Ok((fixed[v4::PROTOCOL], (v4::LEN + options) as u16))
        }
        Version::V6 => {
            let fixed: &[u8; v6::LEN] = packet.first_chunk().ok_or(Malformed::Truncated)?;
            match fixed[v6::NEXT_HEADER] {
                _ if fixed[0] >> 4 != 6 => Err(Malformed::Version),
                v6::HOP_BY_HOP => after_hop_by_hop(packet),
                protocol => Ok((protocol, v6::LEN as u16)),
            }
        }
    }
}

#[inline(always)]
fn ipv4_sum(packet: &[u8], header_len: usize) -> u64 {
    // A constant length compiles to five additions.
    match packet.first_chunk::<{ v4::LEN }>() {
        Some(fixed) if header_len == v4::LEN => checksum::sum(fixed),
        _ => checksum::sum(packet.get(..header_len).unwrap_or_default()),
    }
}

#[cold]
fn ipv4_options(packet: &[u8]) -> Result<&[u8], Malformed> {
    match packet.first() {
        Some(first @ 0x45..=0x4f) => {
            packet.get(v4::LEN..usize::from(first & 0x0f) * 4).ok_or(Malformed::Truncated)
        }
        Some(0x40..=0x44) => Err(Malformed::Length),
        _ => Err(Malformed::Version),
    }
}

#[cold]
fn after_hop_by_hop(packet: &[u8]) -> Result<(u8, u16), Malformed> {
    let Some(&[protocol, units, ..]) = packet.get(v6::LEN..) else {
        return Err(Malformed::Truncated);
    };
    let end = v6::LEN + (usize::from(units) + 1) * 8;
    if end > packet.len() { Err(Malformed::Truncated) } else { Ok((protocol, end as u16)) }
}

// These take positions that are constants inside a length that the caller has checked.

#[inline(always)]
pub(crate) fn array<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut array = [0; N];
    array.copy_from_slice(&bytes[at..at + N]);
    array
}

#[inline(always)]
fn v4_halves(bytes: &[u8], at: usize) -> [u64; 2] {
    [u64::from(u32::from_be_bytes(array(bytes, at))) << 32, 0]
}

#[inline(always)]
fn v6_halves(bytes: &[u8], at: usize) -> [u64; 2] {
    [u64::from_be_bytes(array(bytes, at)), u64::from_be_bytes(array(bytes, at + 8))]
}

#[inline(always)]
pub(crate) fn word(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(array(bytes, at))
}

#[inline(always)]
pub(crate) fn set_word(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
