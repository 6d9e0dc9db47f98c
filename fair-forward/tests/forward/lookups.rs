//! The flat tables against a naive longest-prefix match, on seeded random prefixes.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fair_forward::flat::{ChannelsBuilder, Fib, FlatTables, Suspect};
use fair_forward::*;
use fair_sim::packet::{self, UDP, between, hosts};
use fair_sim::station::{IN, OUT, Station, framed};
use fair_sim::{DESTINATION, SOURCE, START, TERMS, World, parsed};
use fair_wire::ethernet::{Framing, Mac, Vlan};
use fair_wire::{Asn, Net, PROTOCOL, Prefix, Stamp, Tag, Version};
use fastrand::Rng;

/// Larger tables are searched ahead, and have wider nodes.
const SIZES: [usize; 7] = [0, 1, 2, 10, 300, 3000, 9000];

/// An address in the top bits.
pub(crate) type Key = (Version, u128);

pub(crate) fn address((version, bits): Key) -> IpAddr {
    match version {
        Version::V4 => Ipv4Addr::from_bits((bits >> 96) as u32).into(),
        Version::V6 => Ipv6Addr::from_bits(bits).into(),
    }
}

pub(crate) fn masked((version, bits): Key, length: u8) -> Key {
    (version, bits & !u128::MAX.checked_shr(length.into()).unwrap_or(0))
}

/// Mostly near one that was drawn before, so that prefixes nest and nearly match. It is routable,
/// and not the lab's.
pub(crate) fn draw(rng: &mut Rng, earlier: &[(Key, u8)]) -> Key {
    let fresh = (crate::rig::BOTH[rng.usize(..2)], u128::from(rng.u8(64..96)) << 120);
    let (version, bits) = rng.choice(earlier).filter(|_| rng.u8(..5) > 0).map_or(fresh, |it| it.0);
    let kept = if rng.bool() { rng.u32(6..50) } else { rng.u32(6..128) };
    (version, bits ^ rng.u128(..) >> kept)
}

/// With host bits left in. `longest` is for IPv4, then IPv6.
pub(crate) fn draw_prefixes(rng: &mut Rng, count: usize, longest: [u8; 2]) -> Vec<(Key, u8)> {
    let mut prefixes = Vec::new();
    for _ in 0..count {
        let key = draw(rng, &prefixes);
        let longest = longest[usize::from(key.0 == Version::V6)];
        prefixes.push((key, rng.u8(7..=longest).max(rng.u8(7..=longest))));
    }
    prefixes
}

pub(crate) fn prefix((key, length): (Key, u8)) -> Prefix {
    Prefix::new(address(masked(key, length)), length).unwrap()
}

/// For each of some addresses, the numbers of the prefixes that hold it: longest, then last, first.
fn probes(rng: &mut Rng, prefixes: &[(Key, u8)]) -> Vec<(IpAddr, Vec<usize>)> {
    let mut numbers = HashMap::<_, Vec<_>>::new();
    for (number, (key, length)) in prefixes.iter().enumerate() {
        numbers.entry((masked(*key, *length), *length)).or_default().push(number);
    }
    let probe = |key| {
        let holding = (0..=128).filter_map(|length| numbers.get(&(masked(key, length), length)));
        let mut holding: Vec<usize> = holding.flatten().copied().collect();
        holding.sort_by_key(|number| Reverse((prefixes[*number].1, *number)));
        (address(key), holding)
    };
    (0..1500).map(|_| draw(rng, prefixes)).map(probe).collect()
}

/// The lab's host at one end, in the family of `address`.
fn host_like(address: IpAddr, end: usize) -> IpAddr {
    hosts(Net::of(address).version())[end]
}

/// A route that can be told from all others.
fn target(number: usize) -> Route {
    let framing = Framing::new(Mac([2; 6]), Mac([2; 6]), Vlan::UNTAGGED);
    Route::Via(NextHop::new(number as u16, framing, 1500 + (number >> 16) as u16, Side::Internal))
}

fn feed_all(
    station: &mut Station,
    packets: impl Iterator<Item = Vec<u8>>,
) -> (Vec<Fate>, Vec<Vec<u8>>) {
    let (fates, sent) = station.burst(IN, START.into(), packets.map(|it| (framed(&it), 0)));
    (fates, sent.into_iter().map(|sent| sent.packet).collect())
}

/// Singly, and by the burst.
fn check_routes(rng: &mut Rng, prefixes: &[(Key, u8)]) {
    let world = World::new("T");
    let mut station = Station::new(&world, world.transits()[0], &[]);
    let routes = &mut station.tables_mut().routes;
    routes.fib = Fib::new((0..).zip(prefixes).map(|(n, (key, len))| (address(*key), *len, n)));
    routes.targets = (0..prefixes.len()).map(target).collect();
    let probes = probes(rng, prefixes);
    for (address, holding) in &probes {
        let expected = holding.first().map_or(Route::Unreachable, |number| target(*number));
        assert_eq!(*routes.find(*address), expected, "{address} among {}", prefixes.len());
    }
    let packets = probes.iter().map(|(to, _)| between([host_like(*to, 0), *to], UDP, &[]));
    for (fate, (address, holding)) in feed_all(&mut station, packets).0.into_iter().zip(&probes) {
        let expected = holding.first().map(|number| Fate::Send(Exit::on(*number as u16)));
        assert_eq!(fate, expected.unwrap_or(DropReason::NoRoute.into()), "{address}");
    }
}

#[test]
fn the_longest_prefix_gives_the_route() {
    let rng = &mut Rng::with_seed(1);
    for size in SIZES {
        let mut prefixes = draw_prefixes(rng, size, [32, 128]);
        check_routes(rng, &prefixes);
        for version in crate::rig::BOTH {
            prefixes.push(((version, 1 << 126), 0));
            check_routes(rng, &prefixes);
        }
    }
}

#[test]
fn a_changed_table_answers_like_a_new_one() {
    let rng = &mut Rng::with_seed(7);
    let (mut patches, mut rebuilds) = (0, 0);
    for size in SIZES {
        let entry = |(key, length), target| (address(masked(key, length)), length, target);
        let mut pool = draw_prefixes(rng, size * 2 + 2, [32, 128]);
        pool.extend(crate::rig::BOTH.map(|version| ((version, 0), 0)));
        let mut targets = Vec::from_iter(pool.iter().map(|_| rng.bool().then(|| rng.u32(..9))));
        let table = |targets: &[Option<u32>]| {
            Vec::from_iter(pool.iter().zip(targets).filter_map(|(it, to)| Some((*it, (*to)?))))
        };
        let fib = |table: &[_]| Fib::new(table.iter().map(|(it, to)| entry(*it, *to)));
        let mut changing = flat::Routes::default();
        (changing.fib, changing.targets) = (fib(&table(&targets)), (0..9).map(target).collect());
        for _ in 0..60 {
            let changed = Vec::from_iter((0..rng.usize(1..6)).map(|_| rng.usize(..pool.len())));
            changed.iter().for_each(|at| targets[*at] = rng.bool().then(|| rng.u32(..9)));
            let (table, was_rebuilt) = (table(&targets), std::cell::Cell::new(false));
            let overlapping = |start: IpAddr, length: u8| {
                was_rebuilt.set(was_rebuilt.get() || length == 0);
                let start = match start {
                    IpAddr::V4(v4) => (Version::V4, u128::from(v4.to_bits()) << 96),
                    IpAddr::V6(v6) => (Version::V6, v6.to_bits()),
                };
                let overlaps = move |&&((key, own), _): &&((Key, u8), u32)| {
                    masked(key, own.min(length)) == masked(start, own.min(length))
                };
                table.iter().filter(overlaps).map(|(it, to)| entry(*it, *to))
            };
            let prefixes = changed.iter().map(|at| (address(pool[*at].0), pool[*at].1));
            changing.fib = changing.fib.with_changes(prefixes, overlapping);
            *if was_rebuilt.get() { &mut rebuilds } else { &mut patches } += 1;

            let mut new = changing.clone();
            new.fib = fib(&table);
            // An answer can change only at the edge of a prefix.
            for &(key, length) in &pool {
                let (version, first) = masked(key, length);
                let last = first | u128::MAX.unbounded_shr(length.into());
                for bits in [first.wrapping_sub(1), first, last, last.wrapping_add(1)] {
                    let at = address((version, bits));
                    assert_eq!(changing.find(at), new.find(at), "{at} among {size}");
                }
            }
        }
    }
    assert!(patches > 50 && rebuilds > 50, "{patches} patches and {rebuilds} rebuilds");
}

#[test]
fn seventy_thousand_host_routes_in_distinct_networks_all_fit() {
    let host = |net: u128| ((Version::V4, (0x4000_0000 | net << 8 | (net % 251)) << 96), 32);
    let prefixes = Vec::from_iter((0..70_000).map(host));
    check_routes(&mut Rng::with_seed(2), &prefixes);
}

#[test]
fn a_source_is_suspect_if_any_prefix_in_force_for_that_neighbour_holds_it() {
    let (rng, world) = (&mut Rng::with_seed(3), World::new("T"));
    for size in SIZES {
        let mut prefixes = draw_prefixes(rng, size, [24, 48]);
        prefixes.extend(Some(((Version::V6, 1 << 126), 0)).filter(|_| size == 10));
        let suspects = Vec::from_iter(prefixes.iter().map(|drawn| Suspect {
            prefix: prefix(*drawn),
            neighbour: if drawn.1 > 18 || size < 300 { SOURCE } else { Asn(1) },
            until: START.plus(u32::from(rng.bool() || drawn.1 == 0)),
        }));
        let mut station = Station::new(&world, world.transits()[0], &[]);
        station.tables_mut().set_suspects(suspects.iter().copied());

        let probes = probes(rng, &prefixes);
        let packets =
            probes.iter().map(|(from, _)| between([*from, host_like(*from, 1)], UDP, &[]));
        let mut seen = [0; 2];
        for (fate, (from, holding)) in feed_all(&mut station, packets).0.into_iter().zip(&probes) {
            let applies =
                |n: &usize| suspects[*n].neighbour == SOURCE && suspects[*n].until > START;
            let mut expected = Exit::on(OUT);
            expected.low_priority = holding.iter().any(applies);
            assert_eq!(fate, Fate::Send(expected), "{from} among {size}");
            seen[usize::from(expected.low_priority)] += 1;
        }
        assert!(size < 10 || seen.iter().all(|count| *count > 50), "{seen:?} of {size}");
    }
}

#[test]
fn the_narrowest_channel_that_fits_is_found_at_both_ends() {
    let (rng, world) = (&mut Rng::with_seed(4), World::new(""));
    let mut terms = TERMS;
    terms.limit = crate::rig::AMPLE;
    let bytes = world.agree(Tag(1), &terms);
    let (policy, key) = (parsed(&bytes), world.channel_key(&parsed(&bytes)));
    for size in SIZES {
        let prefixes = draw_prefixes(rng, size, [24, 48]);
        // One in three is over another neighbour. The tag, or the peer, tells which was taken.
        let (fits, tag) =
            (|number: &usize| number % 3 != 2, |number| Tag(1 + (number % 255) as u8));
        let station_of = |own: Asn, neighbour: Asn| {
            let mut channels = ChannelsBuilder::default();
            for (number, remote) in prefixes.iter().enumerate() {
                let mut channel = Channel::outgoing(&policy, key.clone(), 0);
                channel.neighbour = Some(if fits(&number) { neighbour } else { Asn(1) });
                channel.peer = Asn(number as u32);
                channel.tag = if own == SOURCE { tag(number) } else { Tag(1) };
                channels.add(channel, world.registry.prefixes(own), [prefix(*remote)]);
            }
            let mut station = Station::new(&world, own, &[&bytes]);
            let (tables, mut both): (&mut FlatTables, _) =
                (station.tables_mut(), [(); 2].map(|()| Default::default()));
            both[usize::from(own != SOURCE)] = std::sync::Arc::new(channels.build());
            let [outgoing, incoming] = both;
            tables.set_channels(&world.registry.prefixes(own), outgoing, incoming);
            let defaults = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
            tables.routes.fib = Fib::new(defaults.map(|all| (all, 0, OUT.into())));
            station
        };
        let probes = probes(rng, &prefixes);
        let expected = probes.iter().map(|(_, holding)| holding.iter().copied().find(fits));

        let packets = probes.iter().map(|(to, _)| between([host_like(*to, 0), *to], UDP, &[]));
        let tags = feed_all(&mut station_of(SOURCE, DESTINATION), packets).1.into_iter().map(
            |mut sent| {
                (packet::ip(&sent).protocol() == PROTOCOL)
                    .then(|| Tag(packet::header(&mut sent)[2]))
            },
        );
        assert!(tags.eq(expected.clone().map(|number| number.map(tag))), "{size}");

        let mut destination = station_of(DESTINATION, SOURCE);
        let stamp = Stamp { tag: Tag(1), time: START, sequence: 0, transits: 0 };
        let packets =
            probes.iter().map(|(from, _)| between([*from, host_like(*from, 1)], UDP, &[]));
        feed_all(&mut destination, packets.map(|it| packet::sealed(&it, &stamp, &key)));
        let peers = destination.evidence.iter().map(|seen| seen.source.0 as usize);
        let off_path = probes.iter().map(|(_, holding)| holding.first().copied());
        let expected = expected.zip(off_path).filter_map(|(on_path, any)| on_path.or(any));
        assert!(peers.eq(expected), "{size}");
    }
}
