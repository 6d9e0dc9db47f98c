//! VLANs, exchanges' LANs and next hops.

use std::net::IpAddr;

use fair_forward::flat::{Fib, FlatTables, Suspect};
use fair_forward::*;
use fair_sim::packet::{self, ACK, hosts, timeless};
use fair_sim::{START, prefixes};
use fair_tb::Time;
use fair_wire::Asn;
use fair_wire::Version::V4;
use fair_wire::ethernet::{Framing, Mac, Vlan};

use crate::rig::{assert_adds_up, with_ttl};

const OWN: Mac = mac(1);
const NEXT: Mac = mac(2);
const GOOD: Side = Side::External(Asn(1));
/// Its packets are suspicious, which shows the link that they were taken to come by.
const SUSPECT: Side = Side::External(Asn(2));
const STACKED: Vlan = Vlan { outer: 10, inner: 20 };

const fn mac(last: u8) -> Mac {
    Mac([2, 0, 0, 0, 0, last])
}

const fn vlan(outer: u16) -> Vlan {
    Vlan { outer, inner: 0 }
}

fn via(vlan: Vlan, side: Side) -> Route {
    Route::Via(NextHop::new(1, Framing::new(NEXT, OWN, vlan), 1500, side))
}

/// Links on port 0, and one route for everything.
fn tables(links: &[(Vlan, Option<Mac>, Side)], route: Route) -> FlatTables {
    let mut tables = FlatTables::default();
    for (vlan, sender, side) in links {
        let mut link = Link::new(*side, OWN);
        link.ipv4 = Some([203, 0, 113, 1].into());
        tables.links.add(0, *vlan, *sender, link);
    }
    (tables.routes.fib, tables.routes.targets) = (Fib::new([([0; 4].into(), 0, 0)]), vec![route]);
    let (prefix, until) = (prefixes("192.0.2.0/24")[0], START.plus(1));
    tables.set_suspects([Suspect { prefix, neighbour: Asn(2), until }]);
    tables
}

fn frame(to: Mac, from: Mac, vlan: Vlan, packet: &[u8]) -> Vec<u8> {
    let framing = Framing::new(to, from, vlan);
    let mut frame = [&vec![0; framing.header_len()], packet].concat();
    framing.write(&mut frame, V4);
    frame
}

#[derive(Default)]
struct Heard {
    made: Vec<u8>,
    unresolved: Vec<(u16, IpAddr)>,
}

impl Sink for Heard {
    fn make(&mut self, made: &GeneratedFrame) -> Option<&mut [u8]> {
        self.made = vec![0; made.len];
        Some(&mut self.made)
    }

    fn unresolved(&mut self, link: u16, neighbour: IpAddr) {
        self.unresolved.push((link, neighbour));
    }
}

fn forward(tables: &FlatTables, frame: &[u8], headroom: usize) -> (Fate, Vec<u8>, Heard) {
    let mut frames = [Buffer::new([&vec![0; headroom], frame].concat(), headroom)];
    let (mut fates, counters) = ([Fate::default()], &mut Counters::default());
    let (now, mut heard) = (Time::from(START).into(), Heard::default());
    let burst = Burst::new(0, now, &mut frames, &mut fates, counters);
    Router::new(Settings::default(), [1; 16]).forward(
        burst,
        tables,
        Buckets::default(),
        &mut heard,
    );
    assert_adds_up(counters);
    (fates[0], frames[0].frame().into(), heard)
}

/// The side that a packet from `sender` is taken to come from, or why it is not forwarded.
fn side(tables: &FlatTables, vlan: Vlan, sender: Mac) -> Result<Side, Fate> {
    match forward(tables, &frame(OWN, sender, vlan, &packet::tcp(V4, 60, ACK)), HEADROOM).0 {
        Fate::Send(exit) => Ok(if exit.low_priority { SUSPECT } else { GOOD }),
        other => Err(other),
    }
}

#[test]
fn each_vlan_is_a_link_of_its_own() {
    let links = [(vlan(10), None, GOOD), (vlan(20), None, SUSPECT), (STACKED, None, SUSPECT)];
    let tables = tables(&links, via(Vlan::UNTAGGED, GOOD));
    for (vlan, _, expected) in links {
        assert_eq!(side(&tables, vlan, mac(9)), Ok(expected));
    }
    for unknown in [Vlan::UNTAGGED, vlan(30), Vlan { outer: 20, inner: 10 }] {
        assert_eq!(side(&tables, unknown, mac(9)), Err(DropReason::UnknownLink.into()));
    }
}

#[test]
fn a_frame_leaves_with_the_tags_of_its_next_hop_and_errors_with_those_it_came_by() {
    let (vlans, packet) = ([Vlan::UNTAGGED, vlan(10), STACKED], packet::tcp(V4, 60, ACK));
    for (inward, outward) in vlans.into_iter().flat_map(|a| vlans.map(|b| (a, b))) {
        let tables = tables(&[(inward, None, GOOD)], via(outward, GOOD));
        let (_, left, _) = forward(&tables, &frame(OWN, mac(9), inward, &packet), HEADROOM);
        assert_eq!(left, frame(NEXT, OWN, outward, &with_ttl(packet.clone(), 63)));

        let expiring = frame(OWN, mac(9), inward, &with_ttl(packet.clone(), 1));
        let error = forward(&tables, &expiring, HEADROOM).2.made;
        assert!(error.starts_with(&frame(mac(9), OWN, inward, &[0x45])));
    }
}

#[test]
fn a_frame_without_headroom_is_counted() {
    let tables = tables(&[(Vlan::UNTAGGED, None, GOOD)], via(STACKED, GOOD));
    let frame = frame(OWN, mac(9), Vlan::UNTAGGED, &packet::tcp(V4, 60, ACK));
    assert_eq!(forward(&tables, &frame, 7).0, DropReason::NoBuffer.into());
    assert_eq!(forward(&tables, &frame, 8).0, Fate::Send(Exit::on(1)));
}

#[test]
fn on_an_exchange_the_source_mac_names_the_neighbour() {
    for lan in [Vlan::UNTAGGED, vlan(10)] {
        let links = [(None, Side::Stranger), (Some(mac(7)), GOOD), (Some(mac(8)), SUSPECT)];
        let mut tables = tables(&links.map(|(mac, side)| (lan, mac, side)), via(lan, GOOD));
        let sides = [7, 8, 9].map(|sender| side(&tables, lan, mac(sender)));
        assert_eq!(sides, [Ok(GOOD), Ok(SUSPECT), Err(DropReason::UnknownNeighbour.into())]);
        // A stranger may still talk to the router, as a route server does.
        tables.routes.targets = vec![Route::Host];
        assert_eq!(side(&tables, lan, mac(9)), Err(Fate::Host(HostReason::ForRouter)));
    }
}

#[test]
fn nothing_is_sent_to_a_stranger() {
    for (from, lan) in
        [Side::Internal, GOOD].into_iter().flat_map(|it| [(it, Vlan::UNTAGGED), (it, vlan(10))])
    {
        let mut tables = tables(&[(lan, None, from)], via(lan, Side::Stranger));
        tables.masters.push(fair_crypto::Master::new(START, [1; 32]));
        assert_eq!(side(&tables, lan, mac(9)), Err(DropReason::UnknownNeighbour.into()));
    }
}

#[test]
fn the_routers_own_stack_gets_its_frame_with_the_tags_and_without_the_header() {
    let plain = packet::tcp(V4, 60, ACK);
    let stamp = fair_wire::Stamp { tag: fair_wire::Tag(1), time: START, sequence: 0, transits: 2 };
    let mut tables = tables(&[(STACKED, None, GOOD)], Route::Host);
    tables.set_channels(&prefixes("198.51.100.0/24"), Default::default(), Default::default());
    let stamped = frame(OWN, mac(9), STACKED, &packet::stamped(&plain, &stamp).unwrap());
    let (fate, left, _) = forward(&tables, &stamped, HEADROOM);
    assert_eq!(
        (fate, left),
        (Fate::Host(HostReason::ForRouter), frame(OWN, mac(9), STACKED, &plain))
    );
}

#[test]
fn a_neighbour_with_no_mac_address_is_asked_for() {
    let (gateway, host) = (IpAddr::from([203, 0, 113, 2]), hosts(V4)[1]);
    let packet = packet::tcp(V4, 60, ACK);
    let sent = frame(OWN, mac(9), Vlan::UNTAGGED, &packet);
    let unresolved =
        |gateway| tables(&[(Vlan::UNTAGGED, None, GOOD)], Route::Unresolved { link: 5, gateway });
    for (gateway, wanted) in [(Some(gateway), gateway), (None, host)] {
        let (fate, _, heard) = forward(&unresolved(gateway), &sent, HEADROOM);
        assert_eq!((fate, heard.unresolved), (DropReason::Unresolved.into(), vec![(5, wanted)]));
    }
    let mut tables = unresolved(None);
    let hop = NextHop::new(3, Framing::new(NEXT, OWN, Vlan::UNTAGGED), 1500, Side::Internal);
    tables.routes.add_neighbour(host, hop);
    let (fate, left, _) = forward(&tables, &sent, HEADROOM);
    assert_eq!((fate, timeless(&left[14..])), (Fate::Send(Exit::on(3)), timeless(&packet)));
}

#[test]
fn each_of_a_thousand_members_on_three_vlans_has_its_own_link() {
    use fair_forward::Tables;

    let mut tables = fair_forward::flat::FlatTables::default();
    let sender = |member: u16| Mac([2, 0, 0, 0, (member >> 8) as u8, member as u8]);
    let side = |outer, member| Side::External(Asn(u32::from(outer) << 16 | u32::from(member)));
    for (outer, member) in (1..=3u16).flat_map(|outer| (0..1000).map(move |member| (outer, member)))
    {
        let (vlan, own) = (Vlan { outer, inner: 0 }, Mac([2; 6]));
        tables.links.add(0, vlan, Some(sender(member)), Link::new(side(outer, member), own));
        tables.links.add(0, vlan, None, Link::new(Side::Stranger, own));
    }
    assert_eq!(tables.links.iter().count(), 3003);
    for (outer, member) in (1..=4).flat_map(|outer| (0..1100).map(move |member| (outer, member))) {
        let mut frame = [0; 18];
        Framing::new(Mac([2; 6]), sender(member), Vlan { outer, inner: 0 })
            .write(&mut frame, fair_wire::Version::V4);
        let found = tables.link(0, &fair_wire::ethernet::Ethernet::parse(&frame).unwrap());
        let expected = if member < 1000 { side(outer, member) } else { Side::Stranger };
        assert_eq!(found.map(|link| link.side), (outer <= 3).then_some(expected));
    }
}
