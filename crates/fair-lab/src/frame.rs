//! The IP packet in a captured frame.

use fair_wire::ethernet::{Carried, Ethernet};
use fair_wire::{IpHeader, Malformed, Version};

use crate::overhead::MTU;

/// Linux joins segments up to this size (`GSO_MAX_SIZE`).
const LARGEST_OFFLOAD: usize = 8 * 65_535;

/// Its header, and as many of its bytes as were captured.
pub(crate) fn find_ip(frame: &mut [u8], wire_len: usize) -> Option<(IpHeader, &[u8])> {
    let ethernet = Ethernet::parse(frame).ok()?;
    let Carried::Ip(version) = ethernet.carried else { return None };
    let packet = &mut frame[ethernet.header_len..];
    let wire_len = wire_len.saturating_sub(ethernet.header_len);
    let mut ip = IpHeader::parse_as(version, packet, wire_len);
    // Checksum offload and anonymising leave wrong checksums on packets that were real traffic.
    if ip == Err(Malformed::Checksum) {
        fair_wire::mend_ipv4_checksum(packet);
        ip = IpHeader::parse_as(version, packet, wire_len);
    }
    Some((ip.ok()?, packet))
}

/// Like [`find_ip`], with the packet's size. It also takes an offloaded frame that states a length
/// of 0, whose size is then the frame's.
pub(crate) fn find_sized_ip(frame: &mut [u8], wire_len: usize) -> Option<(IpHeader, usize)> {
    if let Some((ip, _)) = find_ip(frame, wire_len) {
        return Some((ip, ip.size()));
    }
    let ethernet = Ethernet::parse(frame).ok()?;
    let size = wire_len.checked_sub(ethernet.header_len).filter(|size| *size > MTU)?;
    let length_at = if ethernet.carried == Carried::Ip(Version::V4) { 2 } else { 4 };
    let length = frame.get_mut(ethernet.header_len + length_at..)?.first_chunk_mut()?;
    if *length != [0, 0] || size > LARGEST_OFFLOAD {
        return None;
    }
    // Any length that the parser accepts will do.
    *length = 1000u16.to_be_bytes();
    Some((find_ip(frame, wire_len)?.0, size))
}
