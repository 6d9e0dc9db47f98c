//! No header in the AS's name leaves but those that the wire wrote.

use fair_sim::packet::UDP;

use crate::rig::*;

/// The packet in each kind of frame that a router might take it out of.
pub(crate) fn disguises(packet: &[u8]) -> Vec<Frame> {
    let (kind, ppp) = (&framed(&[], packet)[12..14], if packet[0] >> 4 == 4 { 0x21 } else { 0x57 });
    let (label, last_label, pppoe) =
        ([0, 1, 0, 64], [0, 1, 1, 64], [0x88, 0x64, 0x11, 0, 0, 1, 0, 99]);
    let wrappings = [
        kind.to_vec(),
        [&[0x88, 0x47], &last_label[..]].concat(),
        [&[0x88, 0x48], &label.repeat(20)[..], &last_label].concat(),
        [&[1, 0, 0xaa, 0xaa, 3, 0, 0, 0], kind].concat(),
        [&pppoe[..], &[0, ppp]].concat(),
        [&pppoe[..], &[ppp]].concat(),
        [&pppoe[..], &[2, 0x81], &last_label].concat(),
    ];
    let mut frames = Vec::new();
    for tags in [&[], ONE_TAG, TWO_TAGS, &ONE_TAG.repeat(3), &TWO_TAGS.repeat(9)] {
        for macs in [MACS, [0xff; 12]] {
            frames.extend(wrappings.iter().map(|it| [&macs, tags, it, packet].concat()));
        }
    }
    frames
}

/// FAIR packets from two addresses to ones that no policy covers, whole and damaged.
pub(crate) fn forgeries([v4, v6]: [&str; 2]) -> Vec<Frame> {
    let ends = [[v4, "203.0.113.1"], [v4, "224.0.0.9"], [v6, "2001:db8:9::1"], [v6, "fe80::1"]];
    let mut packets = Vec::from(ends.map(|ends| ready_made(&between(ends, UDP, &[0; 40]))));
    packets.push(packets[2][..60].to_vec());
    packets.push(ready_made(&edited(between(ends[2], 0, &[0; 40]), 40, &[UDP, 0])));
    packets.push(edited(packets[0].clone(), 6, &[0x20, 9]));
    packets.push(packets[0].clone());
    packets[7][10] ^= 1;
    packets.iter().flat_map(|packet| disguises(packet)).collect()
}

pub(crate) const OWN: [&str; 2] = ["192.0.2.9", "2001:db8:1::9"];
pub(crate) const OTHERS: [&str; 2] = ["100.99.0.1", "2001:db8:99::1"];

#[test]
fn a_ready_made_header_is_found_under_tags_and_labels_on_every_vlan() {
    let (mut chain, own, others) = (Chain::new(), forgeries(OWN), forgeries(OTHERS));
    for links in ["neighbour = 64497", "neighbour = 64497\nvlan = 50", "exchange = true"] {
        chain.configure(SOURCE, &format!("[[link]]\nport = 'out'\n{links}\n"));
        for port in ["in", "out"] {
            let run = chain.feed(SOURCE, port, &own);
            assert_eq!(
                run.summary.dropped(),
                [("impersonation", own.len() as u64)],
                "{links} {port}"
            );
        }
        assert_eq!(chain.feed(SOURCE, "in", &others).out.len(), others.len());
    }
}
