//! Whose a packet is, and whether a grant of this AS would cover it.

use std::collections::HashMap;
use std::fmt;
use std::net::IpAddr;

use fair_node::{Error, Node};
use fair_routes::{IpNet, Route, RouteTable, TableBuilder};
use fair_wire::{Asn, Net, Prefix, Version};

/// How many lookups are remembered. Each is a search for every prefix length.
const CACHED: usize = 1 << 14;

/// Who sent a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    /// The AS that originates its address.
    As(Asn),
    /// Its /24 or /48, if no AS is known.
    Network(Net),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::As(asn) => asn.fmt(f),
            Self::Network(net) => ip_net(*net).fmt(f),
        }
    }
}

/// Which way a packet goes.
pub(super) enum Direction {
    Inbound(Source),
    Outbound,
    /// Neither from nor to this AS.
    Transit,
    /// It never leaves its link.
    Local,
}

/// What is known about addresses.
#[derive(Default)]
pub struct Origins {
    /// In order, none covering another.
    own: Vec<Prefix>,
    asn: Option<Asn>,
    /// The node's routes, and then its pins.
    tables: [RouteTable; 2],
    cache: HashMap<Net, Option<Asn>>,
}

impl Origins {
    /// From a node's prefixes, routes and pins, if there is a node, and further `own` prefixes.
    pub fn new(node: Option<&Node>, own: &[Prefix]) -> Result<Self, Error> {
        let mut own = [own, node.map_or(&[], Node::prefixes)].concat();
        let own = Prefix::outermost(&mut own).collect();
        let Some(node) = node else { return Ok(Self { own, ..Self::default() }) };
        let mut pins = TableBuilder::default();
        for asn in node.trusted().asns() {
            for prefix in node.trusted().prefixes(asn) {
                let prefix = IpNet::new_assert(prefix.first().address(), prefix.length());
                pins.add(Route::new(prefix, &[asn]));
            }
        }
        let tables = [RouteTable::load(node.dir())?, pins.build()];
        Ok(Self { own, asn: Some(node.asn()), tables, cache: HashMap::new() })
    }

    pub(super) fn knows_own_prefixes(&self) -> bool {
        !self.own.is_empty()
    }

    pub(super) fn direction(&mut self, from: IpAddr, to: IpAddr) -> Direction {
        if is_local(from) || is_local(to) {
            return Direction::Local;
        }
        let (from, to) = (Net::of(from), Net::of(to));
        let origin = self.origin(from);
        if self.is_own(from) || (origin.is_some() && origin == self.asn) {
            Direction::Outbound
        } else if self.knows_own_prefixes() && !self.is_own(to) {
            Direction::Transit
        } else {
            Direction::Inbound(origin.map_or(Source::Network(from), Source::As))
        }
    }

    fn is_own(&self, net: Net) -> bool {
        let not_after = &self.own[..self.own.partition_point(|own| own.first() <= net)];
        not_after.last().is_some_and(|own| own.contains(net))
    }

    fn origin(&mut self, net: Net) -> Option<Asn> {
        self.asn?;
        if self.cache.len() == CACHED {
            self.cache.clear();
        }
        // A default route says who carries a packet, not who sent it.
        let of = |table: &RouteTable| {
            table.covering(ip_net(net)).next().filter(|it| it.prefix.prefix_len() > 0)?.origin
        };
        *self.cache.entry(net).or_insert_with(|| self.tables.iter().find_map(of))
    }
}

fn ip_net(net: Net) -> IpNet {
    IpNet::new_assert(net.address(), if net.version() == Version::V4 { 24 } else { 48 })
}

fn is_local(address: IpAddr) -> bool {
    let is_of_link = match address {
        IpAddr::V4(address) => address.is_link_local() || address.is_broadcast(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    };
    is_of_link || address.is_multicast() || address.is_unspecified()
}
