//! ICMP errors: making them, and making those about FAIR packets fit for hosts.

use core::net::IpAddr;

use crate::chain::{self, ChainEnd};
use crate::header::stated_len;
use crate::ip::{array, set_word, v4, v6, word};
use crate::{IpHeader, Malformed, Version, checksum, edit};

/// The most that [`write_error`] writes (RFC 4443 section 2.4).
pub const MAX_ERROR_LEN: usize = 1280;
/// RFC 1812 section 4.3.2.3.
const MAX_V4_ERROR_LEN: usize = 576;

const HEADER_LEN: usize = 8;
const CHECKSUM_AT: usize = 2;
const MTU_AT: usize = 6;
const TTL: u8 = 64;
const V6_REDIRECT: u8 = 137;

/// Why a router could not forward a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Problem {
    /// It has no route.
    NoRoute,
    /// The TTL ran out.
    TimeExceeded,
    /// The packet must be no larger than this.
    TooBig(u16),
}

impl Problem {
    fn type_and_code(self, version: Version) -> [u8; 2] {
        match (self, version) {
            (Self::NoRoute, Version::V4) => [3, 0],
            (Self::NoRoute, Version::V6) => [1, 0],
            (Self::TimeExceeded, Version::V4) => [11, 0],
            (Self::TimeExceeded, Version::V6) => [3, 0],
            (Self::TooBig(_), Version::V4) => [3, 4],
            (Self::TooBig(_), Version::V6) => [2, 0],
        }
    }
}

/// The protocol number of ICMP in `version`.
#[inline]
pub fn protocol(version: Version) -> u8 {
    if version == Version::V4 { 1 } else { 58 }
}

fn is_error(version: Version, kind: u8) -> bool {
    if version == Version::V4 { matches!(kind, 3 | 4 | 5 | 11 | 12) } else { kind < 128 }
}

/// Whether an error about this packet is allowed: not about another error or a redirect, even under
/// a FAIR header, nor about a later IPv4 fragment (RFC 1812 section 4.3.2.7, RFC 4443 section 2.4).
/// The rules on addresses are the caller's.
pub fn may_answer(packet: &[u8], ip: &IpHeader, fair_protocol: u8) -> bool {
    let (next, payload) = match ip.payload(packet) {
        payload @ &[next, extent, ..] if ip.protocol() == fair_protocol => {
            (next, payload.get(stated_len(ip.version(), extent)..).unwrap_or_default())
        }
        payload => (ip.protocol(), payload),
    };
    let is_unanswerable =
        |kind| is_error(ip.version(), kind) || (ip.version(), kind) == (Version::V6, V6_REDIRECT);
    let about_error = matches!(chain::follow(next, payload), ChainEnd::Transport(found, &[kind, ..])
        if found == protocol(ip.version()) && is_unanswerable(kind));
    !ip.is_later_fragment() && !about_error
}

/// Writes an IP packet from `from` that tells the sender of `packet` about `problem`, and returns
/// its length. `None` if `from` is of the other family or `out` is too short.
pub fn write_error(
    out: &mut [u8],
    problem: Problem,
    from: IpAddr,
    packet: &[u8],
    ip: &IpHeader,
) -> Option<usize> {
    let version = ip.version();
    let (ip_len, limit) =
        if version == Version::V4 { (v4::LEN, MAX_V4_ERROR_LEN) } else { (v6::LEN, MAX_ERROR_LEN) };
    let quoted = packet.len().min(ip.size()).min(limit - ip_len - HEADER_LEN);
    let len = ip_len + HEADER_LEN + quoted;
    let out = out.get_mut(..len)?;
    out.fill(0);
    let (header, message) = out.split_at_mut(ip_len);

    message[..2].copy_from_slice(&problem.type_and_code(version));
    if let Problem::TooBig(mtu) = problem {
        set_word(message, MTU_AT, mtu);
    }
    message[HEADER_LEN..].copy_from_slice(&packet[..quoted]);

    let length = match (from, ip.source()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            header[0] = 0x45;
            header[v4::TTL] = TTL;
            header[v4::SOURCE..v4::DESTINATION].copy_from_slice(&from.octets());
            header[v4::DESTINATION..].copy_from_slice(&to.octets());
            len
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            header[0] = 0x60;
            header[v6::HOP_LIMIT] = TTL;
            header[v6::SOURCE..v6::DESTINATION].copy_from_slice(&from.octets());
            header[v6::DESTINATION..].copy_from_slice(&to.octets());
            message.len()
        }
        _ => return None,
    };
    ip.rewrite(header, protocol(version), length as u16, v4::DONT_FRAGMENT);
    seal(version, header, message);
    Some(len)
}

/// The header of the FAIR packet that `packet` quotes, if it is a whole ICMP error about a packet
/// that its recipient sent.
pub fn quoted_fair_packet(packet: &[u8], ip: &IpHeader, fair_protocol: u8) -> Option<IpHeader> {
    let (header, quote) = ip.payload(packet).split_first_chunk::<HEADER_LEN>()?;
    let is_whole =
        packet.len() >= ip.size() && ip.fragment & (v4::MORE_FRAGMENTS | v4::OFFSET) == 0;
    if ip.protocol() != protocol(ip.version()) || !is_error(ip.version(), header[0]) || !is_whole {
        return None;
    }
    let quoted = IpHeader::parse_as(ip.version(), quote, usize::MAX).ok()?;
    (quoted.protocol() == fair_protocol && quoted.source() == ip.destination()).then_some(quoted)
}

/// Takes the FAIR header out of the quote in an ICMP error, and lowers a reported MTU by its
/// length, so that the host recognises its own packet. Returns the error's new size.
///
/// `quoted` comes from [`quoted_fair_packet`]. On error nothing has changed.
pub fn unwrap_quote(
    packet: &mut [u8],
    ip: &IpHeader,
    quoted: &IpHeader,
) -> Result<usize, Malformed> {
    let version = ip.version();
    let whole = packet.get_mut(..ip.size()).ok_or(Malformed::Truncated)?;
    let (ip_header, message) = whole.split_at_mut(ip.header_len());
    if !checksum::holds(message_sum(version, ip_header, message)) {
        return Err(Malformed::Checksum);
    }
    let (header, body) =
        message.split_first_chunk_mut::<HEADER_LEN>().ok_or(Malformed::Truncated)?;
    let too_big = header[..2] == Problem::TooBig(0).type_and_code(version);
    // RFC 4884: a stated length means that extensions follow the quote, and must stay in place.
    let stated = match version {
        Version::V4 if matches!(header[0], 3 | 11 | 12) => usize::from(header[5]) * 4,
        Version::V6 if matches!(header[0], 1 | 3) => usize::from(header[4]) * 8,
        _ => 0,
    };
    let quote_len = if stated == 0 { body.len() } else { stated.min(body.len()) };
    let quote = &mut body[..quote_len];

    let at = quoted.header_len();
    let first_bytes: [u8; 2] = array(quote.get(at..at + 2).ok_or(Malformed::FairHeader)?, 0);
    let fair_len = stated_len(version, first_bytes[1]);
    if at + fair_len > quoted.size() {
        return Err(Malformed::FairHeader);
    }
    // A router may quote as little as eight bytes past the IP header.
    let removed = fair_len.min(quote_len - at);
    quote.copy_within(at + removed.., at);
    quote[quote_len - removed..].fill(0);
    edit::restore(&mut quote[..at], quoted, first_bytes, fair_len);

    // An MTU of 0 is an old router's "unknown" (RFC 1191 section 5).
    if too_big && word(header, MTU_AT) != 0 {
        let mtu = word(header, MTU_AT).saturating_sub(fair_len as u16);
        set_word(header, MTU_AT, mtu.max(version.min_mtu()));
    }
    let shrunk = if stated == 0 { removed } else { 0 };
    ip.rewrite(ip_header, ip.protocol(), ip.length() - shrunk as u16, ip.fragment);
    let message_len = message.len() - shrunk;
    seal(version, ip_header, &mut message[..message_len]);
    Ok(ip.size() - shrunk)
}

fn seal(version: Version, ip_header: &[u8], message: &mut [u8]) {
    set_word(message, CHECKSUM_AT, 0);
    let field = checksum::field(message_sum(version, ip_header, message));
    message[CHECKSUM_AT..][..2].copy_from_slice(&field);
}

fn message_sum(version: Version, ip_header: &[u8], message: &[u8]) -> u64 {
    let [high, low] = (message.len() as u16).to_be_bytes();
    let pseudo_header = match version {
        Version::V4 => 0,
        Version::V6 => {
            checksum::sum(&ip_header[v6::SOURCE..v6::LEN])
                + checksum::sum(&[high, low, 0, protocol(version)])
        }
    };
    pseudo_header + checksum::sum(message)
}
