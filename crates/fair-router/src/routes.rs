//! The forwarding table, from imported, kernel, static and connected routes, in rising precedence.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;
use std::sync::Arc;

use fair_forward::flat::{Fib, Routes};
use fair_forward::{Route, Side};
use fair_routes::{IpNet, RouteTable};
use fair_wire::Asn;

use crate::kernel_routes::{KernelRoutes, Target, differences};
use crate::links::Neighbours;
use crate::{Config, Link, Live, StaticRoute};

/// A prefix, and the number of its target.
type Entry = (IpNet, u32);

/// The default routes have the first numbers in the [`Fib`] to themselves, wherever they lead. A
/// change to one then leaves its family's tree as it is.
const DEFAULTS: [IpNet; 2] = [
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0),
    IpNet::new_assert(IpAddr::V6(Ipv6Addr::UNSPECIFIED), 0),
];

/// The part of the table that does not depend on MAC addresses. It is kept from one snapshot to the
/// next, and only what has changed is built again.
#[derive(Debug, Default)]
pub(crate) struct Plan {
    fib: Fib,
    targets: Targets,
    /// In order.
    imported: Vec<Entry>,
    kernel: KernelRoutes,
    /// The static and connected routes and the own addresses, in order. Of equals the last counts.
    local: Vec<Entry>,
    /// What `local` was made from, beside the configuration. `None` once the node has changed.
    local_sources: Option<(Arc<Vec<StaticRoute>>, Vec<IpAddr>)>,
    unusable: usize,
}

/// Every target under its number, with how many routes lead to it.
#[derive(Debug, Default)]
struct Targets {
    numbers: HashMap<Target, u32>,
    all: Vec<(Target, usize)>,
}

impl Targets {
    fn number(&mut self, target: Target) -> u32 {
        *self.numbers.entry(target).or_insert_with(|| {
            self.all.push((target, 0));
            self.all.len() as u32 - 1
        })
    }

    fn move_route(&mut self, from: Option<u32>, to: Option<u32>) {
        from.inspect(|&number| self.all[number as usize].1 -= 1);
        to.inspect(|&number| self.all[number as usize].1 += 1);
    }

    fn are_mostly_unused(&self) -> bool {
        const FEW: usize = 1024;
        let unused = self.all.iter().filter(|(_, routes)| *routes == 0).count();
        unused > FEW.max(self.all.len() / 2)
    }
}

impl Plan {
    /// Call this when the configuration or the imported routes have changed.
    pub(crate) fn note_change(&mut self) {
        self.local_sources = None;
    }

    /// How many routes it has.
    pub(crate) fn prefixes(&self) -> usize {
        self.targets.all.iter().map(|(_, routes)| routes).sum()
    }

    /// How many imported routes lead to no neighbour.
    pub(crate) fn unusable(&self) -> usize {
        self.unusable
    }

    pub(crate) fn update(&mut self, config: &Config, imported: &RouteTable, live: &Live) {
        if self.targets.are_mostly_unused() {
            *self = Self::default();
        }
        let is_new = self.targets.all.is_empty();
        let (targets, mut changed) = (&mut self.targets, Vec::new());
        let mut replace = |targets: &mut Targets, old: &mut Vec<Entry>, new: Vec<Entry>| {
            differences(old.iter().copied(), new.iter().copied(), |prefix, from, to| {
                targets.move_route(from, to);
                changed.push(prefix);
            });
            *old = new;
        };
        if self.local_sources.is_none() {
            let new = imported_entries(config, imported, targets);
            self.unusable = imported.len() - new.len();
            replace(targets, &mut self.imported, new);
        }
        let sources = Some((live.routes.clone(), Vec::from_iter(live.addresses.iter().copied())));
        if self.local_sources != sources {
            let new = local_entries(config, live, targets);
            replace(targets, &mut self.local, new);
            self.local_sources = sources;
        }
        self.kernel.compare(&live.kernel_routes, |prefix, from, to| {
            let [from, to] = [from, to].map(|target| Some(targets.number(target?)));
            targets.move_route(from, to);
            changed.push(prefix);
        });
        self.kernel = live.kernel_routes.clone();

        changed.retain(|prefix| prefix.prefix_len() > 0);
        changed.extend(DEFAULTS.iter().filter(|_| is_new));
        let changed = changed.into_iter().map(|prefix| (prefix.addr(), prefix.prefix_len()));
        self.fib = self.fib.with_changes(changed, |address, length| {
            let entries = IpNet::new(address, length).into_iter().flat_map(|it| self.around(it));
            let others = entries.filter(|(prefix, _)| prefix.prefix_len() > 0);
            let others = others.map(|(prefix, number)| (prefix, number + DEFAULTS.len() as u32));
            let entries = DEFAULTS.into_iter().zip(0..).chain(others);
            entries.map(|(prefix, number)| (prefix.addr(), prefix.prefix_len(), number))
        });
    }

    /// The routes that cover `prefix` or lie within it, in rising precedence.
    fn around(&self, prefix: IpNet) -> impl Iterator<Item = Entry> {
        let wider = std::iter::successors(prefix.supernet(), IpNet::supernet);
        let within = prefix..=prefix.broadcast().into();
        self.among(wider.map(|it| it..=it).chain([within]))
    }

    fn among(
        &self,
        ranges: impl Iterator<Item = RangeInclusive<IpNet>> + Clone,
    ) -> impl Iterator<Item = Entry> {
        let listed = |entries| ranges.clone().flat_map(move |range| slice(entries, range)).copied();
        let kernel = ranges.clone().flat_map(|range| self.kernel.range(range));
        let kernel = kernel.map(|(prefix, target)| (prefix, self.targets.numbers[&target]));
        listed(&self.imported).chain(kernel).chain(listed(&self.local))
    }

    pub(crate) fn resolve(&self, neighbours: &Neighbours) -> Routes {
        let mut routes = Routes::default();
        routes.fib = self.fib.clone();
        let defaults =
            DEFAULTS.map(|prefix| match self.among([prefix..=prefix].into_iter()).last() {
                Some((_, number)) => &self.targets.all[number as usize],
                None => &(Target::Unreachable, 0),
            });
        routes.targets.extend(defaults.into_iter().chain(&self.targets.all).map(
            |&(target, routes)| {
                match target {
                    // Or the router would go on looking for a gateway that no route has.
                    _ if routes == 0 => Route::Unreachable,
                    Target::Host => Route::Host,
                    Target::Unreachable => Route::Unreachable,
                    Target::Blackhole => Route::Blackhole,
                    Target::Link(link, gateway) => gateway
                        .and_then(|gateway| neighbours.0.get(&(link, gateway)))
                        .map_or(Route::Unresolved { link, gateway }, |(_, hop)| Route::Via(*hop)),
                }
            },
        ));
        for ((link, address), (_, hop)) in &neighbours.0 {
            if matches!(routes.find(*address), Route::Unresolved { link: on, gateway: None } if on == link)
            {
                routes.add_neighbour(*address, *hop);
            }
        }
        routes
    }
}

fn slice(entries: &[Entry], range: RangeInclusive<IpNet>) -> &[Entry] {
    let rest = &entries[entries.partition_point(|(prefix, _)| prefix < range.start())..];
    &rest[..rest.partition_point(|(prefix, _)| prefix <= range.end())]
}

fn imported_entries(config: &Config, imported: &RouteTable, targets: &mut Targets) -> Vec<Entry> {
    let mut chosen = HashMap::new();
    let numbered = imported.map_routes(|route| {
        let way = (route.next_hop, route.path.first().copied(), route.prefix.addr().is_ipv4());
        *chosen.entry(way).or_insert_with(|| {
            let (link, gateway) = choose(config, way)?;
            Some(targets.number(Target::Link(link, Some(gateway))))
        })
    });
    let mut entries = Vec::with_capacity(imported.len());
    entries.extend(numbered.filter_map(|(prefix, number)| Some((prefix, number?))));
    entries
}

fn local_entries(config: &Config, live: &Live, targets: &mut Targets) -> Vec<Entry> {
    let mut entries = Vec::new();
    let mut add = |prefix: IpNet, target| entries.push((prefix.trunc(), targets.number(target)));
    for StaticRoute { prefix, link, gateway } in live.routes.iter().chain(&config.routes) {
        add(*prefix, link.map_or(Target::Unreachable, |link| Target::Link(link, *gateway)));
    }
    let links = config.links.iter().zip(0..);
    let own: Vec<_> =
        links.flat_map(|(it, at)| it.addresses.iter().map(move |own| (own, at))).collect();
    own.iter().for_each(|(own, link)| add(**own, Target::Link(*link, None)));
    live.addresses.iter().for_each(|&own| add(own.into(), Target::Host));
    for (own, _) in own {
        add(own.addr().into(), Target::Host);
        // Directed broadcasts are not forwarded (RFC 2644).
        if own.addr().is_ipv4() && own.prefix_len() < 31 {
            add(own.broadcast().into(), Target::Host);
        }
    }
    entries.sort_by_key(|(prefix, _)| *prefix);
    entries
}

/// An imported route goes to its next hop if that is on a link, else to its first AS, else to the
/// fallback. Only the MAC address matters, so a gateway of the other family will do.
fn choose(
    config: &Config,
    (next_hop, first_as, is_ipv4): (Option<IpAddr>, Option<Asn>, bool),
) -> Option<(u16, IpAddr)> {
    let best = |gateways: &mut dyn Iterator<Item = (u16, IpAddr)>| {
        gateways.min_by_key(|(_, address)| address.is_ipv4() != is_ipv4)
    };
    let peers = config.neighbours.iter().filter(|it| Some(it.side) == first_as.map(Side::External));
    let is_own =
        |address| config.links.iter().flat_map(|it| &it.addresses).any(|own| own.addr() == address);
    (next_hop.filter(|address| !is_own(*address)))
        .and_then(|address| Some((link_of(config, address, first_as)?, address)))
        .or_else(|| best(&mut peers.map(|peer| (peer.link, peer.address))))
        .or_else(|| best(&mut config.fallback.iter().copied()))
}

/// The link of a next hop. A link-local address can be on every link, and BGP does not say which
/// is meant: it is the one to the route's first AS.
fn link_of(config: &Config, next_hop: IpAddr, first_as: Option<Asn>) -> Option<u16> {
    let is_link_local = match next_hop {
        IpAddr::V4(v4) => v4.is_link_local(),
        IpAddr::V6(v6) => v6.is_unicast_link_local(),
    };
    if !is_link_local {
        return config.link_of(next_hop);
    }
    let side = first_as.map_or(Side::Internal, Side::External);
    let links = || config.links.iter().zip(0..);
    let named = || config.neighbours.iter().filter(|it| it.address == next_hop);
    if let Some(neighbour) = named().find(|it| it.side == side) {
        return Some(neighbour.link);
    }
    let holds = |(link, at): &(&Link, u16)| {
        link.addresses.iter().any(|net| net.contains(&next_hop)) || named().any(|it| it.link == *at)
    };
    let has_side = |at| config.neighbours.iter().any(|it| (it.link, it.side) == (at, side));
    let to_first_as = links().filter(|(link, at)| link.side == side || has_side(*at));
    // Every link has IPv6's link-local network, whether it is written down or not.
    let found: Vec<_> = to_first_as.filter(|it| next_hop.is_ipv6() || holds(it)).collect();
    // With no link to that AS the route came from inside, or from a stranger at an exchange.
    let elsewhere = links().filter(|it| !matches!(it.0.side, Side::External(_)) && holds(it));
    let found = if found.is_empty() { elsewhere.collect() } else { found };
    match found[..] {
        [(_, only)] => Some(only),
        _ => None,
    }
}
