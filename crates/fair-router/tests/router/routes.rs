//! Where imported routes lead.

use std::collections::BTreeMap;
use std::fs;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;

use fair_forward::Route as Found;
use fair_node::{NewNode, Node};
use fair_router::{Live, Loader, Snapshot, StaticRoute, Target};
use fair_routes::{IpNet, Publisher, Route, RouteTable, TableBuilder};
use fair_wire::{Asn, Seconds};
use fastrand::Rng;

const NOW: Seconds = Seconds(1_800_000_000);

/// Link 0 is internal. 1, 2 and 3 lead to those ASes, and 4 and 5 both to AS 4.
fn router(dir: &Path) -> Loader {
    Node::create(dir, &NewNode::new(Asn(64496), Vec::new()), NOW).unwrap();
    let mut text = String::from("version = 1\n");
    let both = "addresses = ['fe80::2/64', '169.254.0.2/30']";
    for (link, (asn, addresses)) in
        [(0, both), (1, both), (2, both), (3, ""), (4, both), (4, both)].into_iter().enumerate()
    {
        let neighbour = if asn == 0 { String::new() } else { format!("neighbour = {asn}") };
        let addresses = addresses.replace(".2/30", &format!(".{}/24", link + 2));
        text += &format!("[[port]]\nname = 'p{link}'\n[[link]]\nport = 'p{link}'\n");
        text += &format!("{neighbour}\n{addresses}\n");
    }
    text += "[[neighbour]]\naddress = 'fe80::1'\nlink = 'p1'\n";
    text += "[[neighbour]]\naddress = 'fe80::1'\nlink = 'p5'\n";
    fs::write(dir.join(fair_router::FILE), text).unwrap();
    Loader::open(dir, NOW).unwrap()
}

/// Routes to 2001:db8:N::/48 for each N below `count`.
fn table(count: u16, path: &[Asn], next_hop: &str) -> RouteTable {
    let mut table = TableBuilder::default();
    for number in 0..count {
        let mut route = Route::new(format!("2001:db8:{number}::/48").parse().unwrap(), path);
        route.next_hop = next_hop.parse().ok();
        table.add(route);
    }
    table.build()
}

/// The link and the gateway of the first of them.
fn way(loader: &mut Loader) -> Option<(u16, String)> {
    match *loader.snapshot(&Live::default()).tables.routes.find("2001:db8::1".parse().unwrap()) {
        Found::Unresolved { link, gateway } => Some((link, gateway?.to_string())),
        _ => None,
    }
}

#[test]
fn a_link_local_next_hop_is_on_the_link_of_the_first_as() {
    let dir = tempfile::tempdir().unwrap();
    let mut loader = router(dir.path());
    for (path, next_hop, link, gateway) in [
        (&[Asn(1)][..], "fe80::1", 1, "fe80::1"),
        (&[Asn(2), Asn(1)], "fe80::1", 2, "fe80::1"),
        (&[Asn(2)], "169.254.0.1", 2, "169.254.0.1"),
        (&[Asn(3)], "fe80::1", 3, "fe80::1"),
        (&[Asn(4)], "fe80::1", 5, "fe80::1"),
        // On one of two links, so the AS's named neighbour is the safer guess.
        (&[Asn(4)], "fe80::9", 5, "fe80::1"),
        (&[Asn(9)], "fe80::1", 0, "fe80::1"),
        (&[], "fe80::1", 0, "fe80::1"),
    ] {
        table(1, path, next_hop).store(dir.path()).unwrap();
        loader.reread(NOW).unwrap();
        assert_eq!(way(&mut loader), Some((link, gateway.into())), "{path:?} {next_hop}");
    }
}

#[test]
fn a_feeds_changes_are_taken_up() {
    let dir = tempfile::tempdir().unwrap();
    let (mut loader, (mut publisher, _)) = (router(dir.path()), Publisher::open(dir.path()));
    for (count, first_as) in [(20, 1), (1, 2), (1, 3)] {
        let routes = table(count, &[Asn(first_as)], "fe80::1");
        publisher.publish(routes.iter().map(|it| it.prefix).collect(), routes).unwrap();
        assert_eq!(dir.path().join(RouteTable::FILES[1]).exists(), count == 1);
        assert!(loader.changed());
        loader.reread(NOW).unwrap();
        assert_eq!(way(&mut loader).unwrap().0, first_as as u16);
    }
}

#[test]
fn routes_are_followed_while_the_configuration_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let mut loader = router(dir.path());
    fs::write(dir.path().join(fair_router::FILE), "a mistake").unwrap();
    table(1, &[Asn(2)], "fe80::1").store(dir.path()).unwrap();
    assert!(loader.reread(NOW).is_err());
    assert_eq!(way(&mut loader).unwrap().0, 2);
}

/// Prefixes of both families that often nest.
fn draw_prefixes(rng: &mut Rng, count: usize) -> Vec<IpNet> {
    let mut bits = vec![0];
    let draw = |_| {
        bits.push(bits[rng.usize(..bits.len())] ^ rng.u128(..) >> rng.u32(..40));
        let (address, length): (IpAddr, _) = match (rng.bool(), bits[bits.len() - 1]) {
            (true, bits) => (Ipv4Addr::from_bits((bits >> 96) as u32).into(), rng.u8(8..=32)),
            (false, bits) => (Ipv6Addr::from_bits(bits).into(), rng.u8(12..=70)),
        };
        IpNet::new(address, length).unwrap().trunc()
    };
    (0..count).map(draw).chain(["0.0.0.0/0", "::/0"].map(|it| it.parse().unwrap())).collect()
}

#[test]
fn a_table_that_follows_changes_is_the_one_that_a_fresh_start_builds() {
    let (dir, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
    let (mut loader, mut live, pool) =
        (router(dir.path()), Live::default(), draw_prefixes(rng, 4000));
    let (mut imported, mut kernel) = (BTreeMap::new(), BTreeMap::new());
    for round in 0..80 {
        for _ in 0..if round == 0 { 5000 } else { rng.usize(..5) } {
            let (prefix, link) = (pool[rng.usize(..pool.len())], rng.u16(1..4));
            let gateway = Some(Ipv4Addr::new(169, 254, rng.u8(..), 1).into());
            match rng.u8(..if round == 0 { 2 } else { 7 }) {
                0 => drop(imported.insert(prefix, [Asn(link.into())])),
                1 | 2 => {
                    let targets =
                        [Target::Link(link, gateway), Target::Blackhole, Target::Unreachable];
                    let target = targets[rng.usize(..3)];
                    live.kernel_routes.set(prefix, Some(target));
                    kernel.insert(prefix, target);
                }
                3 => assert_eq!(
                    live.kernel_routes.set(prefix, None),
                    kernel.remove(&prefix).is_some()
                ),
                4 => drop(imported.remove(&prefix)),
                5 => live.addresses = [prefix.addr()].into(),
                _ => live.routes = vec![StaticRoute { prefix, link: Some(link), gateway }].into(),
            }
        }
        if round % 3 == 0 {
            let mut table = TableBuilder::default();
            for (prefix, path) in &imported {
                let mut route = Route::new(*prefix, path);
                route.next_hop = "fe80::1".parse().ok();
                table.add(route);
            }
            table.build().store(dir.path()).unwrap();
            loader.reread(NOW).unwrap();
        }
        let mut afresh = live.clone();
        afresh.kernel_routes = kernel.iter().map(|(prefix, target)| (*prefix, *target)).collect();
        let fresh = Loader::open(dir.path(), NOW).unwrap().snapshot(&afresh);
        let followed = loader.snapshot(&live);
        let totals =
            |it: &Snapshot| (it.routes, it.unusable_routes, Vec::from_iter(it.unresolved()));
        assert_eq!(totals(&followed), totals(&fresh));
        assert!(fresh.routes > 3000);
        for address in pool.iter().flat_map(|prefix| [prefix.addr(), prefix.broadcast()]) {
            let [followed, fresh] = [&followed, &fresh].map(|it| it.tables.routes.find(address));
            assert_eq!(followed, fresh, "{address} in round {round}");
        }
    }
}

#[test]
fn each_family_has_its_own_default_route_and_a_static_one_wins() {
    let dir = tempfile::tempdir().unwrap();
    let (mut loader, mut live) = (router(dir.path()), Live::default());
    let mut found = |live: &Live| {
        let routes = &loader.snapshot(live).tables.routes;
        ["192.0.2.1", "2001:db8::1"].map(|address| *routes.find(address.parse().unwrap()))
    };
    let [ipv4, ipv6] = ["0.0.0.0/0", "::/0"].map(|prefix| prefix.parse().unwrap());
    let on = |link| Found::Unresolved { link, gateway: None };
    assert_eq!(found(&live), [Found::Unreachable; 2]);
    live.kernel_routes.set(ipv4, Some(Target::Link(1, None)));
    assert_eq!(found(&live), [on(1), Found::Unreachable]);
    live.kernel_routes.set(ipv6, Some(Target::Blackhole));
    live.routes = vec![StaticRoute { prefix: ipv4, link: Some(2), gateway: None }].into();
    assert_eq!(found(&live), [on(2), Found::Blackhole]);
    live.routes = Vec::new().into();
    live.kernel_routes.set(ipv6, None);
    assert_eq!(found(&live), [on(1), Found::Unreachable]);
}
