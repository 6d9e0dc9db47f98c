//! Finding the transport header behind extension headers.

use crate::Word;
use crate::ip::word;

/// How many extension headers are followed. RFC 8200 section 4.1 has use for six.
const MAX_HEADERS: usize = 8;

const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
pub(crate) const FRAGMENT: u8 = 44;
const AUTHENTICATION: u8 = 51;
const DESTINATION_OPTIONS: u8 = 60;

/// Where a header chain ends.
pub(crate) enum ChainEnd<'a> {
    /// At this protocol, with these bytes.
    Transport(u8, &'a [u8]),
    /// In a fragment that is not the first.
    LaterFragment,
    /// The chain is too long, or cut.
    Unknown,
}

pub(crate) const EXTENSIONS: [u8; 5] =
    [HOP_BY_HOP, ROUTING, FRAGMENT, AUTHENTICATION, DESTINATION_OPTIONS];

#[inline(always)]
pub(crate) fn is_extension<W: Word>(protocol: W) -> W::Mask {
    let mut is_one = protocol.equals(u32::from(EXTENSIONS[0]));
    for extension in &EXTENSIONS[1..] {
        is_one = is_one | protocol.equals(u32::from(*extension));
    }
    is_one
}

/// Follows the chain that starts with `protocol` in `bytes`. It is the same for both versions.
pub(crate) fn follow(protocol: u8, bytes: &[u8]) -> ChainEnd<'_> {
    follow_after(0, protocol, bytes)
}

/// The same for the rest of a chain, of which `passed` headers came before.
#[inline(always)]
pub(crate) fn follow_after(passed: usize, mut protocol: u8, mut bytes: &[u8]) -> ChainEnd<'_> {
    for _ in passed..=MAX_HEADERS {
        if !is_extension(u32::from(protocol)) {
            return ChainEnd::Transport(protocol, bytes);
        }
        let Some(header) = bytes.first_chunk::<8>() else { break };
        let len = match protocol {
            FRAGMENT if word(header, 2) >> 3 != 0 => return ChainEnd::LaterFragment,
            FRAGMENT => 8,
            AUTHENTICATION => (usize::from(header[1]) + 2) * 4,
            _ => (usize::from(header[1]) + 1) * 8,
        };
        let Some(rest) = bytes.get(len..) else { break };
        (protocol, bytes) = (header[0], rest);
    }
    ChainEnd::Unknown
}
