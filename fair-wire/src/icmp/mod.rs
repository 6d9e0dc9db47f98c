//! ICMP errors: making them, and making those about FAIR packets fit for hosts.

mod quote;

use core::net::IpAddr;

pub use self::quote::{QuotedStamp, is_too_big, quoted_fair_packet, unwrap_quote};
use crate::chain::{self, ChainEnd};
use crate::header::stated_len;
use crate::ip::{set_word, v4, v6};
use crate::{IpHeader, Version, checksum};

/// The most that [`write_error`] writes (RFC 4443 section 2.4).
pub const MAX_ERROR_LEN: usize = 1280;
/// RFC 1812 section 4.3.2.3.
const MAX_V4_ERROR_LEN: usize = 576;

pub(crate) const HEADER_LEN: usize = 8;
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
    let limit = if version == Version::V4 { MAX_V4_ERROR_LEN } else { MAX_ERROR_LEN };
    let ip_len = fixed_len(version);
    let quoted = packet.len().min(ip.size()).min(limit - ip_len - HEADER_LEN);
    let mut header = [0; HEADER_LEN];
    header[..2].copy_from_slice(&problem.type_and_code(version));
    if let Problem::TooBig(mtu) = problem {
        set_word(&mut header, MTU_AT, mtu);
    }
    write_message(out, from, ip.source(), header, &packet[..quoted])
}

fn fixed_len(version: Version) -> usize {
    if version == Version::V4 { v4::LEN } else { v6::LEN }
}

/// Writes an IP packet that holds one ICMP message, and returns its length.
#[doc(hidden)]
pub fn write_message(
    out: &mut [u8],
    from: IpAddr,
    to: IpAddr,
    header: [u8; HEADER_LEN],
    body: &[u8],
) -> Option<usize> {
    let version = if from.is_ipv4() { Version::V4 } else { Version::V6 };
    let len = fixed_len(version) + HEADER_LEN + body.len();
    let (ip_header, message) = out.get_mut(..len)?.split_at_mut(fixed_len(version));
    ip_header.fill(0);
    match (from, to) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            ip_header[0] = 0x45;
            set_word(ip_header, v4::LENGTH, len as u16);
            set_word(ip_header, v4::FLAGS, v4::DONT_FRAGMENT);
            (ip_header[v4::TTL], ip_header[v4::PROTOCOL]) = (TTL, protocol(version));
            ip_header[v4::SOURCE..v4::DESTINATION].copy_from_slice(&from.octets());
            ip_header[v4::DESTINATION..].copy_from_slice(&to.octets());
            crate::mend_ipv4_checksum(ip_header);
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            ip_header[0] = 0x60;
            set_word(ip_header, v6::LENGTH, message.len() as u16);
            (ip_header[v6::HOP_LIMIT], ip_header[v6::NEXT_HEADER]) = (TTL, protocol(version));
            ip_header[v6::SOURCE..v6::DESTINATION].copy_from_slice(&from.octets());
            ip_header[v6::DESTINATION..].copy_from_slice(&to.octets());
        }
        _ => return None,
    }
    message[..HEADER_LEN].copy_from_slice(&header);
    message[HEADER_LEN..].copy_from_slice(body);
    seal(version, ip_header, message);
    Some(len)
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
