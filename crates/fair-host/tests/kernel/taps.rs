//! The frames between a core and the kernel.

use std::fs;
use std::net::{IpAddr, Ipv6Addr, UdpSocket};
use std::time::Duration;

use etherparse::{Icmpv4Type, Icmpv6Type, IpHeaders, PacketBuilder, PacketBuilderStep};

use crate::rig::{CONFIG, MACS, Rig, ensure, eventually, ip, way, with_router};

const NEIGHBOUR: [u8; 6] = [2, 0, 0, 0, 0, 2];
const BFD: u16 = 3784;
/// All frames of a flood are as long as those that it would displace, or shorter.
const FILLING: [u8; 200] = [0; _];

fn packet(from: &str, to: &str, ttl: u8) -> PacketBuilderStep<IpHeaders> {
    let ethernet = PacketBuilder::ethernet2(NEIGHBOUR, MACS[0].0);
    match (from.parse().unwrap(), to.parse().unwrap()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => ethernet.ipv4(from.octets(), to.octets(), ttl),
        (IpAddr::V6(from), IpAddr::V6(to)) => ethernet.ipv6(from.octets(), to.octets(), ttl),
        _ => panic!("two families"),
    }
}

macro_rules! frame {
    ($builder:expr, $payload:expr) => {{
        let mut frame = Vec::new();
        $builder.write(&mut frame, $payload).unwrap();
        frame
    }};
}

fn bgp(from: &str, to: &str, ttl: u8) -> Vec<u8> {
    frame!(packet(from, to, ttl).tcp(40000, 179, 1, 1000).syn(), &FILLING)
}

fn know_neighbour() {
    ip("neighbour add 10.0.0.2 lladdr 02:00:00:00:00:02 dev tap0
        neighbour add fd00::2 lladdr 02:00:00:00:00:02 dev tap0
        route add default via 10.0.0.2");
}

/// Whether `frame` finds room when the queue of a `flood` has none.
fn survives(rig: &mut Rig, (port, flood): (u16, &[u8]), frame: &[u8]) -> bool {
    // The kernel makes room now and then, but not for a hundred in a row.
    (0..100).all(|_| {
        assert!((0..10_000_000).any(|_| !rig.to_kernel.push(port, flood)), "the kernel keeps up");
        rig.to_kernel.push(0, frame)
    })
}

#[test]
fn only_the_neighbours_control_traffic_escapes_a_flood() {
    with_router(|rig| {
        let ping = frame!(packet("10.0.0.2", "10.0.0.1", 255).icmpv4_echo_request(1, 1), &[0; 100]);
        let arp = [&[0xff; 6][..], &NEIGHBOUR, &[8, 6], &FILLING].concat();
        let solicitation = Icmpv6Type::Unknown { type_u8: 135, code_u8: 0, bytes5to8: [0; 4] };
        let discovery =
            |ttl| frame!(packet("fd00::2", "fd00::1", ttl).icmpv6(solicitation), &FILLING);
        let bfd = frame!(packet("fe80::2", "fe80::1", 255).udp(50000, BFD), &FILLING);
        let (near, far) = (bgp("10.0.0.2", "10.0.0.1", 1), bgp("192.0.2.1", "10.0.0.1", 1));
        for frame in [&near, &bgp("fd00::2", "fd00::1", 255), &bfd, &arp, &discovery(255)] {
            assert!(survives(rig, (0, &ping), frame), "{frame:x?}");
        }
        for frame in [
            &far,
            &bgp("10.0.1.2", "10.0.1.1", 1),
            &bgp("10.0.0.2", "10.0.1.1", 1),
            &discovery(254),
        ] {
            assert!(!survives(rig, (0, &ping), frame), "{frame:x?}");
        }
        // A flood at BGP's port: from far away, in the neighbour's name on another link, and on its own.
        assert!(survives(rig, (0, &far), &near));
        assert!(survives(rig, (1, &near), &near));
        assert!(survives(rig, (0, &near), &bfd));
        assert!(survives(rig, (0, &arp), &bfd));

        let named = "[[neighbour]]\naddress = '192.0.2.1'\nlink = 'a'\n";
        fs::write(rig.dir.path().join(fair_router::FILE), format!("{CONFIG}{named}")).unwrap();
        eventually(|| ensure(survives(rig, (0, &ping), &far), "a new neighbour is not known"));
    });
}

/// How many of the kernel's frames found the first tap's queue full.
fn dropped_by_tap() -> u64 {
    let counts = fs::read_to_string("/proc/net/dev").unwrap();
    counts.split_once("tap0:").unwrap().1.split_whitespace().nth(11).unwrap().parse().unwrap()
}

#[test]
fn bfd_passes_both_ways_while_the_kernel_answers_a_ping_flood() {
    const ROUNDS: usize = 100;
    with_router(|rig| {
        know_neighbour();
        ip("link set tap0 txqueuelen 100");
        let daemon = UdpSocket::bind(("10.0.0.1", BFD)).unwrap();
        daemon.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        let ping = frame!(packet("192.0.2.1", "10.0.0.1", 60).icmpv4_echo_request(1, 1), &[0; 100]);
        let bfd = frame!(packet("10.0.0.2", "10.0.0.1", 255).udp(50000, BFD), &FILLING);
        let dropped_before = dropped_by_tap();
        // Nothing takes the kernel's frames meanwhile, as if the core could not keep up.
        for _ in 0..ROUNDS {
            (0..10_000).take_while(|_| rig.to_kernel.push(0, &ping)).count();
            rig.give_kernel(0, &bfd);
            daemon.recv(&mut [0; 1]).unwrap();
            daemon.send_to(b"still here", ("10.0.0.2", BFD)).unwrap();
        }
        assert_eq!(dropped_by_tap(), dropped_before, "any of those could have been BFD");
        let (mut sent, mut answers) = (0, 0);
        eventually(|| {
            while let (is_control, Some((_, frame))) =
                (rig.from_kernel.has_control(), rig.from_kernel.pop())
            {
                sent += usize::from(is_control && frame.ends_with(b"still here"));
                answers += usize::from(frame.len() == ping.len());
            }
            ensure(sent == ROUNDS && answers > 1000, &format!("{sent} of BFD, {answers} answers"))
        });
    });
}

/// Waits until the kernel has dealt with the earlier frames of each class.
fn settle(rig: &mut Rig) {
    for port in [BFD, 7] {
        let socket = UdpSocket::bind(("10.0.0.1", port)).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        for _ in 0..2 {
            rig.give_kernel(0, &frame!(packet("10.0.0.2", "10.0.0.1", 255).udp(9, port), &[]));
            socket.recv(&mut []).unwrap();
        }
    }
}

/// An error about a ping that the router has sent to `to`.
fn quote(from: &str, to: &str) -> Vec<u8> {
    match to.contains(':') {
        true => frame!(packet(from, to, 64).icmpv6_echo_request(1, 1), &[])[14..].into(),
        false => frame!(packet(from, to, 64).icmpv4_echo_reply(1, 1), &[])[14..].into(),
    }
}

fn icmp(kind: u8, word: [u8; 4], code: u8) -> Vec<u8> {
    let header = Icmpv4Type::Unknown { type_u8: kind, code_u8: code, bytes5to8: word };
    frame!(packet("10.0.0.2", "10.0.0.1", 64).icmpv4(header), &quote("10.0.0.1", "192.0.2.1"))
}

fn icmpv6(kind: u8, word: [u8; 4], body: &[u8]) -> Vec<u8> {
    let header = Icmpv6Type::Unknown { type_u8: kind, code_u8: 0, bytes5to8: word };
    frame!(packet("fe80::2", "fd00::1", 255).icmpv6(header), body)
}

/// The frame itself, and under priority tags, which the kernel takes off. For IPv6, also behind
/// an extension header.
fn disguises(frame: Vec<u8>) -> Vec<Vec<u8>> {
    let tagged = |tags| [&frame[..12], &[0x81, 0, 0, 0].repeat(tags), &frame[12..]].concat();
    let mut all = vec![tagged(1), tagged(5)];
    if frame[12] == 0x86 {
        let mut hidden = [&frame[..54], &[58, 0, 1, 4, 0, 0, 0, 0], &frame[54..]].concat();
        (hidden[19], hidden[20]) = (hidden[19] + 8, 60);
        all.push(hidden);
    }
    all.push(frame);
    all
}

#[test]
fn a_neighbour_cannot_advertise_or_redirect_the_hosts_routes() {
    with_router(|rig| {
        know_neighbour();
        fs::write("/proc/sys/net/ipv4/conf/all/secure_redirects", "0").unwrap();
        ip("neighbour add 10.0.0.3 lladdr 02:00:00:00:00:03 dev tap0
            route add 2001:db8::/32 via fe80::2 dev tap0");
        let octets = |address: &str| address.parse::<Ipv6Addr>().unwrap().octets();
        let quoted = [&[4, 7, 0, 0, 0, 0, 0, 0][..], &quote("fd00::1", "2001:db8::1")].concat();
        let redirect = [&octets("fe80::3")[..], &octets("2001:db8::1"), &quoted].concat();
        let frames = [
            icmpv6(134, [64, 0, 1, 0], &[0; 8]),
            icmpv6(137, [0; 4], &redirect),
            icmp(5, [10, 0, 0, 3], 1),
        ];
        for frame in frames.into_iter().flat_map(disguises) {
            rig.give_kernel(0, &frame);
        }
        settle(rig);
        let routes = ip("route show table all\nroute get 192.0.2.1\nroute get 2001:db8::1");
        let learned = Vec::from_iter(
            ["proto ra", "via fe80::3", "via 10.0.0.3"]
                .into_iter()
                .filter(|it| routes.contains(it)),
        );
        assert!(learned.is_empty(), "{learned:?} in {routes}");
        // A daemon still hears who advertises, with a right checksum.
        let counts = fs::read_to_string("/proc/net/snmp6").unwrap();
        let heard = counts.lines().find_map(|it| it.strip_prefix("Icmp6InRouterAdvertisements"));
        assert_eq!(heard.map(str::trim), Some("2"));
    });
}

#[test]
fn a_path_mtu_that_the_kernel_has_cached_is_no_route() {
    with_router(|rig| {
        know_neighbour();
        ip("route add 2001:db8::/32 via fd00::2");
        rig.give_kernel(0, &icmp(3, [0, 0, 5, 0], 4));
        rig.give_kernel(0, &icmpv6(2, [0, 0, 5, 0], &quote("fd00::1", "2001:db8::1")));
        settle(rig);
        assert_eq!(ip("route get 192.0.2.1\nroute get 2001:db8::1").matches("mtu 1280").count(), 2);
        // As routes, they would be longer than these.
        ip("route add 192.0.2.0/24 via 10.0.1.2\nroute add 2001:db8::/48 via fd01::2");
        let fresh = rig.fresh_snapshot();
        assert_eq!(
            [way(&fresh, "192.0.2.1"), way(&fresh, "2001:db8::1")],
            ["10.0.1.2 on 1", "fd01::2 on 1"]
        );
    });
}
