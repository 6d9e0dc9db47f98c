//! Following the kernel's routes.

use std::fs;

use fastrand::Rng;

use crate::rig::{ensure, eventually, ip, try_ip, way, with_late_router, with_router};

#[test]
fn only_a_blackhole_route_is_silent() {
    with_router(|rig| {
        for (prefix, address) in [("192.0.2.0/24", "192.0.2.1"), ("2001:db8::/32", "2001:db8::1")] {
            for kind in ["unreachable", "prohibit"] {
                ip(&format!("route replace blackhole {prefix}"));
                rig.routes(address, "blackhole");
                ip(&format!("route replace {kind} {prefix}"));
                rig.routes(address, "unreachable");
            }
        }
    });
}

#[test]
fn routes_leave_a_link_that_loses_its_carrier_and_come_back() {
    with_router(|rig| {
        ip("route add default via 10.0.1.9
            route add 192.0.2.0/24 nexthop via 10.0.0.2 nexthop via 10.0.1.2
            route add 2001:db8::/32 nexthop via fd00::2 nexthop via fd01::2
            route add 198.51.100.0/24 via 10.0.0.3 metric 1
            route add 198.51.100.0/24 via 10.0.1.3 metric 2
            route add 203.0.113.0/24 via 10.0.0.4");
        let ways = [
            ("192.0.2.1", "10.0.0.2 on 0", "10.0.1.2 on 1"),
            ("2001:db8::1", "fd00::2 on 0", "fd01::2 on 1"),
            ("198.51.100.1", "10.0.0.3 on 0", "10.0.1.3 on 1"),
            ("203.0.113.1", "10.0.0.4 on 0", "10.0.1.9 on 1"),
        ];
        for is_up in [true, false, true] {
            rig.taps.set_carrier(0, is_up).unwrap();
            assert_eq!(ip("link show tap0").contains("LOWER_UP"), is_up);
            for (address, up, down) in ways {
                rig.routes(address, if is_up { up } else { down });
            }
        }
        rig.taps.set_carrier(2, false).unwrap();
    });
}

#[test]
fn a_gateway_is_forgotten_with_the_carrier_and_sought_when_that_returns() {
    with_router(|rig| {
        ip("neighbour add 10.0.0.2 lladdr 02:00:00:00:00:02 dev tap0 nud reachable
            route add 192.0.2.0/24 via 10.0.0.2");
        rig.routes("192.0.2.1", "a neighbour on 0");
        rig.taps.set_carrier(0, false).unwrap();
        rig.routes("10.0.0.2", "link 0");
        while rig.from_kernel.pop().is_some() {}
        rig.taps.set_carrier(0, true).unwrap();
        let is_request =
            |(_, frame): (u16, &[u8])| frame[12..14] == [8, 6] && frame.ends_with(&[10, 0, 0, 2]);
        eventually(|| ensure(rig.from_kernel.pop().is_some_and(is_request), "no ARP request"));
    });
}

#[test]
fn a_multipath_route_takes_its_first_hop_on_a_tap() {
    with_router(|rig| {
        ip("route add 192.0.2.0/24 nexthop via 10.0.9.2 nexthop via inet6 fe80::2 dev tap1
            route add 2001:db8::/32 nexthop via fd09::2 nexthop via fd01::2 nexthop via fd00::2");
        rig.routes("192.0.2.1", "fe80::2 on 1");
        rig.routes("2001:db8::1", "fd01::2 on 1");
        ip("route delete 2001:db8::/32 via fd01::2");
        rig.routes("2001:db8::1", "fd00::2 on 0");
    });
}

#[test]
fn routes_follow_their_nexthop_objects() {
    with_router(|rig| {
        for mode in ["0", "1"] {
            fs::write("/proc/sys/net/ipv4/nexthop_compat_mode", mode).unwrap();
            ip("nexthop add id 1 via fd09::2 dev other
                nexthop add id 2 via fd00::2 dev tap0
                nexthop add id 3 via fd01::2 dev tap1
                nexthop add id 9 group 1/2/3
                route add 192.0.2.0/24 nhid 9
                route add 2001:db8::/32 nhid 9
                route add 198.51.100.0/24 nhid 3");
            let group_leads = |wanted| {
                for address in ["192.0.2.1", "2001:db8::1"] {
                    rig.routes(address, wanted);
                    assert_eq!(way(&rig.fresh_snapshot(), address), wanted);
                }
            };
            group_leads("fd00::2 on 0");
            ip("nexthop replace id 2 via fd00::7 dev tap0");
            group_leads("fd00::7 on 0");
            // The kernel deletes the link's nexthops, and does not bring them back.
            for is_up in [false, true] {
                rig.taps.set_carrier(0, is_up).unwrap();
                group_leads("fd01::2 on 1");
            }
            ip("nexthop add id 4 via fd01::4 dev tap1\nnexthop replace id 9 group 4/3");
            group_leads("fd01::4 on 1");
            ip("nexthop delete id 4");
            group_leads("fd01::2 on 1");
            ip("nexthop add id 5 blackhole\nroute add 100.64.0.0/24 nhid 5");
            rig.routes("100.64.0.1", "blackhole");
            ip("nexthop replace id 5 via 10.0.0.5 dev tap0");
            rig.routes("100.64.0.1", "10.0.0.5 on 0");
            // Its routes go with it, even if its id is used again at once.
            ip("nexthop delete id 3
                nexthop add id 3 via fd01::3 dev tap1
                route add 203.0.113.0/24 nhid 3");
            rig.routes("203.0.113.1", "fd01::3 on 1");
            rig.routes("198.51.100.1", "unreachable");
            group_leads("unreachable");
            ip("nexthop delete id 1\nnexthop delete id 3\nnexthop delete id 5");
        }
    });
}

#[test]
fn routes_that_the_kernel_removes_without_a_notice_go() {
    with_router(|rig| {
        ip("route add 192.0.2.0/24 via 10.0.0.2
            route add 198.51.100.0/24 via 10.0.1.2");
        rig.routes("198.51.100.1", "10.0.1.2 on 1");
        ip("link set tap1 down\nlink set tap1 up\nroute add 203.0.113.0/24 via 10.0.1.2");
        rig.routes("203.0.113.1", "10.0.1.2 on 1");
        rig.routes("198.51.100.1", "unreachable");
        rig.routes("192.0.2.1", "10.0.0.2 on 0");
        ip("address delete 10.0.0.1/24 dev tap0");
        rig.routes("192.0.2.1", "unreachable");
    });
}

#[test]
fn routes_whose_notices_were_lost_arrive() {
    // In a user namespace, the room for notices is limited. Each takes over 500 bytes.
    let room: u32 =
        fs::read_to_string("/proc/sys/net/core/rmem_max").unwrap().trim().parse().unwrap();
    let count = room.min(64 << 20) / 250;
    let address = |number: u32| std::net::Ipv4Addr::from_bits(100 << 24 | number).to_string();
    let commands = (0..count).map(|number| format!("route add {} via 10.0.0.2\n", address(number)));
    with_late_router(&String::from_iter(commands), |rig| {
        (0..count).for_each(|number| rig.routes(&address(number), "10.0.0.2 on 0"));
    });
}

#[test]
fn a_route_that_is_left_out_is_logged_within_a_bound() {
    with_router(|rig| {
        ip("route add 192.0.2.0/24 via 10.0.9.2
            route add throw 198.51.100.0/24
            route add 2001:db8::/32 from 2001:db8:1::/48 via fd00::2
            route add 203.0.113.0/24 via 10.0.9.2 table 7");
        for line in [
            "no link's tap prefix=192.0.2.0/24",
            "prohibit prefix=198.51.100.0/24",
            "TOS prefix=2001:db8::/32",
        ] {
            eventually(|| ensure(rig.log().contains(line), &format!("no {line} in {}", rig.log())));
        }
        assert!(!rig.log().contains("203.0.113.0"));
        ip(&String::from_iter(
            (0..100).map(|it| format!("route add 100.64.{it}.0/24 dev other\n")),
        ));
        ip("route add 100.65.0.0/24 dev tap0");
        rig.routes("100.65.0.1", "link 0");
        assert_eq!(rig.log().matches("is left out").count(), 10);
    });
}

/// One of the things that can be done to three prefixes of each family. The kernel refuses many.
fn draw_command(rng: &mut Rng) -> String {
    let (is_ipv4, net, id) = (rng.bool(), rng.u8(..3), rng.u8(1..4));
    let hop = |rng: &mut Rng| {
        let (link, interface) = [(0, "tap0"), (1, "tap1"), (9, "other")][rng.usize(..3)];
        match is_ipv4 {
            true => format!("via 10.0.{link}.{} dev {interface}", rng.u8(2..4)),
            false => format!("via fd0{link}::{} dev {interface}", rng.u8(2..4)),
        }
    };
    let prefix =
        if is_ipv4 { format!("100.64.{net}.0/24") } else { format!("2001:db8:{net}::/48") };
    let route = format!("{prefix} metric {}", rng.u8(1..3));
    let verb = ["add", "append", "prepend", "replace", "delete", "delete"][rng.usize(..6)];
    // An IPv6 dump hides a route of another kind that lies between the hops of one metric.
    let alone = if is_ipv4 || !verb.ends_with("pend") { verb } else { "add" };
    match rng.u8(..16) {
        0 => format!("nexthop replace id {id} {}", hop(rng)),
        1 => format!("nexthop replace id {} group {id}/{}", rng.u8(4..6), id % 3 + 1),
        2 => format!("nexthop delete id {}", rng.u8(1..9)),
        3..6 => format!("route {alone} {route} nhid {}", rng.u8(1..6)),
        6 => format!(
            "route {alone} {} {route}",
            ["blackhole", "unreachable", "throw"][rng.usize(..3)]
        ),
        7..10 => format!("route {verb} {route} nexthop {} nexthop {}", hop(rng), hop(rng)),
        10..13 => format!("route {verb} {route} {} proto {}", hop(rng), rng.u8(11..13)),
        _ => format!("route delete {prefix}"),
    }
}

#[test]
fn notices_lead_to_the_table_that_a_fresh_start_reads() {
    with_router(|rig| {
        let (rng, mut history) = (&mut Rng::with_seed(1), String::new());
        let mut seen = std::collections::BTreeSet::new();
        for round in 0..50 {
            if round == 25 {
                fs::write("/proc/sys/net/ipv4/nexthop_compat_mode", "0").unwrap();
            }
            let commands = String::from_iter((0..12).map(|_| draw_command(rng) + "\n"));
            try_ip(&commands);
            history += &commands;
            let fresh = rig.fresh_snapshot();
            for address in
                (0..3).flat_map(|net| [format!("100.64.{net}.1"), format!("2001:db8:{net}::1")])
            {
                let wanted = way(&fresh, &address);
                eventually(|| {
                    let found = way(&rig.shared.snapshot(), &address);
                    ensure(found == wanted, &format!("{history}{address}: {found}, not {wanted}"))
                });
                seen.insert(wanted);
            }
        }
        assert_eq!(seen.len(), 10, "{seen:?}");
    });
}
