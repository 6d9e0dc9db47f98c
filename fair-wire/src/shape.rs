//! Abnormal packets that a policy can forbid.

use core::{fmt, ops::BitOr, str::FromStr};

use crate::IpHeader;
use crate::chain::{self, ChainEnd};
use crate::tcp::{FLAGS_AT, SYN, TCP};

const FIN: u8 = 0x01;
const PSH: u8 = 0x08;
const URG: u8 = 0x20;
/// The six flags of RFC 793. The two ECN bits make no segment more or less normal.
const CONTROL_FLAGS: u8 = 0x3f;

/// A set of abnormal shapes. Most packets have none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shapes(u8);

const NAMES: [(Shapes, &str); 4] = [
    (Shapes::CHRISTMAS_TREE, "christmas-tree"),
    (Shapes::NULL_FLAGS, "null-flags"),
    (Shapes::SYN_FIN, "syn-fin"),
    (Shapes::OPAQUE, "opaque"),
];

impl Shapes {
    /// An ordinary packet.
    pub const NONE: Self = Self(0);
    /// TCP with FIN, PSH and URG.
    pub const CHRISTMAS_TREE: Self = Self(1);
    /// TCP with no flag.
    pub const NULL_FLAGS: Self = Self(2);
    /// TCP with SYN and FIN.
    pub const SYN_FIN: Self = Self(4);
    /// A header chain too long or too cut to tell.
    pub const OPAQUE: Self = Self(8);
    /// Every shape.
    pub const ALL: Self = Self(15);

    /// The shapes of a packet that has no FAIR header.
    #[inline(always)]
    pub fn of(ip: &IpHeader, packet: &[u8]) -> Self {
        Self::of_payload(ip.protocol(), ip.payload(packet), ip.is_later_fragment())
    }

    #[inline(always)]
    pub(crate) fn of_payload(protocol: u8, payload: &[u8], later_fragment: bool) -> Self {
        // TCP and UDP come in any order, so both take the same branches. For each protocol: the byte
        // to read, if that is enough, and the shapes that it can show.
        const TO_READ: [(u16, Shapes); 256] = {
            let (mut table, mut at) = ([(0, Shapes::NONE); 256], 0);
            while at < chain::EXTENSIONS.len() {
                table[chain::EXTENSIONS[at] as usize].0 = u16::MAX;
                at += 1;
            }
            table[TCP as usize] = (FLAGS_AT as u16, Shapes::ALL);
            table
        };
        let (at, possible) = TO_READ[usize::from(protocol)];
        match payload.get(usize::from(at)) {
            Some(flags) if !later_fragment => Self(Self::of_tcp_flags(*flags).0 & possible.0),
            _ => Self::of_chain(0, protocol, payload, later_fragment),
        }
    }

    /// The shapes that an IPv4 fragment has under a fragment header, which lengthens its chain.
    #[doc(hidden)]
    pub fn under_fragment_header(ip: &IpHeader, packet: &[u8]) -> Self {
        Self::of_fragment(ip.protocol(), ip.payload(packet), ip.is_later_fragment())
    }

    pub(crate) fn of_fragment(protocol: u8, payload: &[u8], later_fragment: bool) -> Self {
        Self::of_chain(1, protocol, payload, later_fragment)
    }

    /// Where `passed` extension headers have come before `payload`.
    // A call would take its registers from every packet.
    #[inline(always)]
    fn of_chain(passed: usize, protocol: u8, payload: &[u8], is_later: bool) -> Self {
        core::hint::cold_path();
        match chain::follow_after(passed, protocol, payload) {
            _ if is_later => Self::NONE,
            ChainEnd::Transport(TCP, segment) => {
                segment.get(FLAGS_AT).map_or(Self::OPAQUE, |flags| Self::of_tcp_flags(*flags))
            }
            ChainEnd::Transport(..) | ChainEnd::LaterFragment => Self::NONE,
            ChainEnd::Unknown => Self::OPAQUE,
        }
    }

    /// The shapes of a TCP segment with this byte of flags.
    #[inline(always)]
    #[doc(hidden)]
    pub fn of_tcp_flags(flags: u8) -> Self {
        const BY_FLAGS: [Shapes; 256] = {
            let (mut shapes, mut at) = ([Shapes::NONE; 256], 0);
            while at < shapes.len() {
                let flags = at as u8;
                shapes[at].0 = (!flags & (FIN | PSH | URG) == 0) as u8 * Shapes::CHRISTMAS_TREE.0
                    + (flags & CONTROL_FLAGS == 0) as u8 * Shapes::NULL_FLAGS.0
                    + (!flags & (SYN | FIN) == 0) as u8 * Shapes::SYN_FIN.0;
                at += 1;
            }
            shapes
        };
        BY_FLAGS[usize::from(flags)]
    }

    /// The set with these bits, if all of them are known.
    #[inline]
    pub fn from_bits(bits: u8) -> Option<Self> {
        (bits & !Self::ALL.0 == 0).then_some(Self(bits))
    }

    /// The byte that MACs and policies hold.
    #[inline]
    pub fn bits(self) -> u8 {
        self.0
    }

    /// Whether the two sets share a shape.
    #[inline]
    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The name of each shape in the set.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        NAMES.into_iter().filter(move |(shape, _)| self.intersects(*shape)).map(|(_, name)| name)
    }
}

impl BitOr for Shapes {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Text that names no shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a list of shapes: write none, all, or any of {}", Shapes::ALL)]
#[non_exhaustive]
pub struct ShapeError;

impl FromStr for Shapes {
    type Err = ShapeError;

    fn from_str(text: &str) -> Result<Self, ShapeError> {
        text.split(',').try_fold(Self::NONE, |set, word| {
            let mut known = NAMES.into_iter().chain([(Self::NONE, "none"), (Self::ALL, "all")]);
            let found = known.find(|(_, name)| name.eq_ignore_ascii_case(word.trim()));
            found.map(|(shape, _)| set | shape).ok_or(ShapeError)
        })
    }
}

impl fmt::Display for Shapes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = self.names();
        f.write_str(names.next().unwrap_or("none"))?;
        names.try_for_each(|name| write!(f, ", {name}"))
    }
}
