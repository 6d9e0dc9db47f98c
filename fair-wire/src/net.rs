//! Networks: the /24 or /48 of an address, which is all that marks and evidence know of it.

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use core::{fmt, str::FromStr};

use crate::Version;

/// An IPv4 /24 or an IPv6 /48. Ordered by version, then address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Net(u64); // The IP version above 48 bits of address.

const ADDRESS_BITS: u8 = 48;

impl Net {
    /// The network that holds `address`.
    #[inline]
    pub fn of(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(v4) => Self(4 << ADDRESS_BITS | u64::from(v4.to_bits() >> 8) << 24),
            IpAddr::V6(v6) => Self(6 << ADDRESS_BITS | (v6.to_bits() >> 80) as u64),
        }
    }

    /// The network of an address that starts with these 64 bits.
    #[inline(always)]
    #[doc(hidden)]
    pub fn holding(version: Version, start: u64) -> Self {
        let mask =
            if version == Version::V6 { u64::MAX } else { !host_mask(Version::V4.net_len()) };
        let bits = start >> (64 - ADDRESS_BITS) & mask;
        Self((version as u64) << ADDRESS_BITS | bits)
    }

    /// The inverse of [`bits`](Self::bits), or `None` if a bit past the network is set.
    #[inline]
    pub fn from_bits(version: Version, bits: u64) -> Option<Self> {
        let fits = bits >> ADDRESS_BITS == 0 && bits & host_mask(version.net_len()) == 0;
        fits.then_some(Self((version as u64) << ADDRESS_BITS | bits))
    }

    /// The protocol's six bytes as a number: a /48, or a /24 and three zero bytes.
    #[inline]
    pub fn bits(self) -> u64 {
        self.0 & host_mask(0)
    }

    /// Its address family.
    #[inline]
    pub fn version(self) -> Version {
        if self.0 >> ADDRESS_BITS == 4 { Version::V4 } else { Version::V6 }
    }

    /// Its first address.
    #[inline]
    pub fn address(self) -> IpAddr {
        match self.version() {
            Version::V4 => Ipv4Addr::from_bits((self.bits() >> 16) as u32).into(),
            Version::V6 => Ipv6Addr::from_bits(u128::from(self.bits()) << 80).into(),
        }
    }
}

impl fmt::Display for Net {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address(), self.version().net_len())
    }
}

#[inline]
const fn host_mask(length: u8) -> u64 {
    (1 << (ADDRESS_BITS - length)) - 1
}

/// A prefix of whole [`Net`]s: no longer than /24 or /48. Sorts before the prefixes it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Prefix {
    first: Net,
    length: u8,
}

/// Why something is no [`Prefix`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PrefixError {
    /// It is not an address, a slash and a length.
    #[error("not a prefix: write 192.0.2.0/24 or 2001:db8::/32")]
    Syntax,
    /// It is longer than a network.
    #[error("longer than /24 (IPv4) or /48 (IPv6), which is as fine as a mark can tell")]
    TooLong,
    /// A bit past its length is set.
    #[error("the address has bits set past the prefix length")]
    HostBits,
}

impl Prefix {
    /// The prefix of `length` bits that starts at `address`.
    pub fn new(address: IpAddr, length: u8) -> Result<Self, PrefixError> {
        let first = Net::of(address);
        if length > first.version().net_len() {
            Err(PrefixError::TooLong)
        } else if first.address() != address || first.0 & host_mask(length) != 0 {
            Err(PrefixError::HostBits)
        } else {
            Ok(Self { first, length })
        }
    }

    /// Its first network.
    #[inline]
    pub fn first(self) -> Net {
        self.first
    }

    /// Its length in bits.
    pub fn length(self) -> u8 {
        self.length
    }

    /// Whether `net` is in it.
    #[inline]
    pub fn contains(self, net: Net) -> bool {
        (self.first.0 ^ net.0) >> (ADDRESS_BITS - self.length) == 0
    }

    /// Whether all of `other` is in it.
    pub fn covers(self, other: Self) -> bool {
        self.length <= other.length && self.contains(other.first)
    }

    /// Sorts `prefixes`, and gives those that no other covers, each once.
    #[doc(hidden)]
    pub fn outermost(prefixes: &mut [Self]) -> impl Iterator<Item = Self> {
        prefixes.sort_unstable();
        // A prefix sorts before all that it covers, so only the last one kept can cover the next.
        let mut kept: Option<Self> = None;
        prefixes.iter().copied().filter(move |&prefix| {
            let is_outermost = kept.is_none_or(|kept| !kept.covers(prefix));
            if is_outermost {
                kept = Some(prefix);
            }
            is_outermost
        })
    }
}

impl FromStr for Prefix {
    type Err = PrefixError;

    fn from_str(text: &str) -> Result<Self, PrefixError> {
        let (address, length) = text.trim().split_once('/').ok_or(PrefixError::Syntax)?;
        let address = address.parse().map_err(|_| PrefixError::Syntax)?;
        Self::new(address, length.parse().map_err(|_| PrefixError::Syntax)?)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.first.address(), self.length)
    }
}
