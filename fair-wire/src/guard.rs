//! Finding a FAIR packet in any frame from which the next router might unpack one.

use crate::ethernet::{MPLS, TAG_LEN, TPIDS, TYPE_AT, ip_version};
use crate::ip::{self, word};
use crate::{Net, Version};

const LABEL_LEN: usize = 4;
const BOTTOM_OF_STACK: u8 = 1;
/// IEEE 802.2 with an EtherType after it (RFC 1042), where the first is a length or a jumbo's.
const SNAP: [u8; 6] = [0xaa, 0xaa, 3, 0, 0, 0];
const JUMBO_LLC: u16 = 0x8870;
const PPPOE: u16 = 0x8864;
const PPPOE_LEN: usize = 6;
/// PPP's numbers for IPv4 and IPv6, and then for MPLS.
const PPP_IP: [u16; 2] = [0x21, 0x57];
const PPP_MPLS: [u16; 2] = [0x281, 0x283];

/// The source's network, if `frame` carries IP with this `protocol` under any number of tags and
/// labels, or in SNAP or PPPoE. It checks no length and no checksum: the next router might not.
pub fn source_of(frame: &[u8], protocol: u8) -> Option<Net> {
    let packet = ip_packet(frame.get(TYPE_AT..)?)?;
    let ip = ip::read_unchecked(Version::from_number(packet.first()? >> 4)?, packet)?;
    (ip.protocol() == protocol).then(|| ip.nets()[0])
}

/// `bytes` start with an EtherType.
fn ip_packet(mut bytes: &[u8]) -> Option<&[u8]> {
    loop {
        let (kind, rest) = split_type(bytes)?;
        bytes = match kind {
            _ if TPIDS.contains(&kind) => bytes.get(TAG_LEN..)?,
            ..=1500 | JUMBO_LLC => rest.strip_prefix(&SNAP)?,
            _ if ip_version(kind).is_some() => return Some(rest),
            _ if MPLS.contains(&kind) => return under_labels(rest),
            PPPOE => return under_ppp(rest.get(PPPOE_LEN..)?),
            _ => return None,
        };
    }
}

fn split_type(bytes: &[u8]) -> Option<(u16, &[u8])> {
    bytes.split_first_chunk::<2>().map(|(kind, rest)| (word(kind, 0), rest))
}

fn under_labels(bytes: &[u8]) -> Option<&[u8]> {
    let labels = bytes.as_chunks::<LABEL_LEN>().0;
    let last = labels.iter().position(|label| label[2] & BOTTOM_OF_STACK != 0)?;
    bytes.get((last + 1) * LABEL_LEN..)
}

fn under_ppp(bytes: &[u8]) -> Option<&[u8]> {
    // An odd first byte is the whole of a compressed number (RFC 1661 section 6.5).
    let (kind, rest) = match bytes.split_first()? {
        (first, rest) if first % 2 == 1 => ((*first).into(), rest),
        _ => split_type(bytes)?,
    };
    if PPP_MPLS.contains(&kind) {
        under_labels(rest)
    } else {
        PPP_IP.contains(&kind).then_some(rest)
    }
}
