//! What the kernel may not send.
//!
//! Its frames do not pass the data path. If it forwards, out of a tunnel say, a host could have a
//! header of its own making marked as this AS's.

use fair_wire::IpHeader;
use fair_wire::ethernet::{Carried, Ethernet};

/// Whether an Ethernet frame carries IP with this `protocol`.
pub fn has_fair_header(frame: &[u8], protocol: u8) -> bool {
    fair_wire::guard::source_of(frame, protocol).is_some()
}

/// The IP packet in an Ethernet frame, and its header.
pub(crate) fn ip_packet(frame: &[u8]) -> Option<(&[u8], IpHeader)> {
    let Ethernet { carried: Carried::Ip(version), header_len, .. } = Ethernet::parse(frame).ok()?
    else {
        return None;
    };
    let packet = &frame[header_len..];
    Some((packet, IpHeader::parse_as(version, packet, usize::MAX).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_is_found_under_tags_and_after_hop_by_hop() {
        let frame = |tags: &[u8], next: u8, options: &[u8]| {
            let fixed = [0x86, 0xdd, 0x60, 0, 0, 0, 0, 24, next, 64];
            [&[2; 12], tags, &fixed, &[0x20; 32], options, &[0; 24]].concat()
        };
        assert!(has_fair_header(&frame(&[], 253, &[]), 253));
        assert!(has_fair_header(&frame(&[0x81, 0, 0, 7], 0, &[253, 0]), 253));
        assert!(!has_fair_header(&frame(&[], 6, &[]), 253));
        assert!(!has_fair_header(&frame(&[], 253, &[])[..20], 253));
    }
}
