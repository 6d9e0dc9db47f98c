//! The routers' own traffic.

use fair_forward::{DropReason, Fate};
use fair_sim::packet::{TCP, UDP};

use crate::rig::*;

const BGP: [u8; 20] = *b"\xc0\x01\x00\xb3........\x50\x10......";
const BFD: [u8; 12] = *b"\xc0\x01\x0e\xc8........";
/// The link's networks are out of the destination's own prefixes, as a customer's often are.
const LINK: &str = "[[link]]\nport = 'out'\nneighbour = 64497
    addresses = ['198.51.100.2/30', '2001:db8:2:ffff::2/64']
    [destination]\nunaccountable = 'drop'\n";
const ROUTERS: [[&str; 2]; 3] = [
    ["198.51.100.1", "198.51.100.2"],
    ["2001:db8:2:ffff::1", "2001:db8:2:ffff::2"],
    ["fe80::1", "fe80::2"],
];

fn is_first(fate: &Fate) -> bool {
    matches!(fate, Fate::Send(exit) if exit.is_high_priority())
}

fn control_frames() -> Vec<Frame> {
    let mut packets =
        vec![with_ttl(between(["2001:db8:7::1", "2001:db8:2::1"], 58, &[136; 24]), 255)];
    packets.push(between([ROUTERS[0][0], "224.0.0.5"], 89, &[0; 24]));
    packets.push(between(["fe80::1", "ff02::12"], 112, &[0; 24]));
    packets.push(between(ROUTERS[1], 89, &[0; 24]));
    for ends in ROUTERS {
        let reply = [&BGP[2..4], &BGP[..2], &BGP[4..]].concat();
        packets.extend([1, 64, 255].map(|ttl| with_ttl(between(ends, TCP, &BGP), ttl)));
        packets.extend([between(ends, TCP, &reply), with_ttl(between(ends, UDP, &BFD), 255)]);
    }
    let others = [[8, 6], [0x88, 9], [0x88, 0xcc], [0, 46]]
        .map(|kind| [&MACS, ONE_TAG, &kind, &[0; 46]].concat());
    packets.iter().map(|packet| framed(ONE_TAG, packet)).chain(others).collect()
}

#[test]
fn it_passes_whatever_the_policies_say_and_is_known_by_its_addresses() {
    let (mut chain, sent) = (Chain::new(), control_frames());
    chain.configure(DESTINATION, LINK);
    for port in ["in", "out"] {
        let run = chain.feed(DESTINATION, port, &sent);
        assert!(run.out == sent && run.fates.iter().all(is_first), "{:?}", run.fates);
    }
    let impostors = [
        between(["203.0.113.1", "198.51.100.2"], TCP, &BGP),
        between(["198.51.100.1", "198.51.100.4"], TCP, &BGP),
        between(["2001:db8:7::1", "2001:db8:2:ffff::2"], UDP, &BFD),
        between(["2001:db8:7::1", "2001:db8:2::1"], 58, &[136; 24]),
        between(ROUTERS[0], UDP, &BGP),
        between(["240.0.0.1", "198.51.100.4"], UDP, &BFD),
    ];
    let run = chain.feed(DESTINATION, "out", &impostors.map(|packet| framed(&[], &packet)));
    assert_eq!(run.fates, [Fate::Drop(DropReason::Unaccountable); 6]);
}

#[test]
fn it_goes_ahead_on_a_full_port_within_a_bound_for_each_kind() {
    let mut chain = Chain::new();
    chain.configure(TRANSIT, LINK);
    let path = chain.dir(TRANSIT).join(fair_router::FILE);
    let slow = std::fs::read_to_string(&path).unwrap().replacen("mtu", "rate = '8Mbit'\nmtu", 1);
    std::fs::write(path, slow).unwrap();

    let forged = framed(&[], &between(ROUTERS[0], TCP, &[&BGP[..], &[0; 946]].concat()));
    let bfd = framed(&[], &with_ttl(between(ROUTERS[0], UDP, &BFD), 255));
    let run = chain.feed(TRANSIT, "out", &[vec![forged; 1000], vec![bfd.clone()]].concat());
    assert_eq!(run.fates.iter().filter(|fate| is_first(fate)).count(), 64 + 1);
    assert!(run.summary.queue_full > 700);
    let place = run.out.iter().position(|frame| *frame == bfd).unwrap();
    assert!(place <= 67 && run.out.len() > place + 50, "{place} of {}", run.out.len());
}
