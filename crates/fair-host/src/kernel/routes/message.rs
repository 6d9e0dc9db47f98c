//! What the kernel says of one route.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use netlink_packet_core::{Emitable, NlasIterator, ParseableParametrized};
use netlink_packet_route::AddressFamily;
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteLwEnCapType, RouteType, RouteVia,
};

pub(super) const NEW_ROUTE: u16 = 24;
pub(super) const DELETE_ROUTE: u16 = 25;
pub(super) const GET_ROUTE: u16 = 26;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Route {
    pub(super) prefix: IpNet,
    pub(super) metric: u32,
    pub(super) way: Way,
    /// False if it is only for some sources, or for one TOS.
    pub(super) is_for_all: bool,
}

/// What a route does with a packet.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Way {
    Hops(Vec<Hop>),
    /// Whatever the nexthop object with this id does.
    Nexthop(u32),
    Blackhole,
    Unreachable,
    /// Such as `throw` or `local`.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Hop {
    pub(super) interface: u32,
    pub(super) gateway: Option<IpAddr>,
}

/// The body of a request for all routes of a family.
pub(super) fn request(address_family: AddressFamily) -> Vec<u8> {
    let header = RouteHeader { address_family, ..RouteHeader::default() };
    let mut body = vec![0; header.buffer_len()];
    header.emit(&mut body);
    body
}

impl Route {
    /// `None` unless it is in `wanted_table`, and for addresses that are ever forwarded.
    pub(super) fn parse(body: &[u8], wanted_table: u32) -> Option<Self> {
        let header = RouteHeader::parse(body).ok()?;
        let mut destination = match header.address_family {
            // What the kernel has learned about one address, such as a path MTU, is no route.
            _ if header.flags.contains(RouteFlags::Cloned) => return None,
            AddressFamily::Inet => IpAddr::from(Ipv4Addr::UNSPECIFIED),
            AddressFamily::Inet6 => IpAddr::from(Ipv6Addr::UNSPECIFIED),
            _ => return None,
        };
        // One by one, so that an attribute in an unknown form does not cost the route.
        let context = (header.address_family, header.kind, RouteLwEnCapType::None);
        let attributes = NlasIterator::new(body.get(header.buffer_len()..)?).map_while(Result::ok);
        let attributes = attributes.flat_map(|it| RouteAttribute::parse_with_param(&it, context));
        let (mut table, mut metric, mut nexthop) = (header.table.into(), 0, None);
        let (mut interface, mut via, mut hops) = (None, None, Vec::new());
        for attribute in attributes {
            match attribute {
                RouteAttribute::Destination(address) => destination = ip(&address)?,
                RouteAttribute::Table(id) => table = id,
                RouteAttribute::Priority(priority) => metric = priority,
                RouteAttribute::NhId(id) => nexthop = Some(id),
                RouteAttribute::Oif(index) => interface = Some(index),
                RouteAttribute::MultiPath(all) => hops.extend(all.iter().map(|hop| Hop {
                    interface: hop.interface_index,
                    gateway: hop.attributes.iter().find_map(gateway),
                })),
                other => via = via.or(gateway(&other)),
            }
        }
        hops.extend(interface.map(|interface| Hop { interface, gateway: via }));
        let way = match (header.kind, nexthop) {
            // A route shows as a blackhole for as long as its nexthop is one.
            (RouteType::Unicast | RouteType::BlackHole, Some(id)) => Way::Nexthop(id),
            (RouteType::Unicast, None) => Way::Hops(hops),
            (RouteType::BlackHole, None) => Way::Blackhole,
            (RouteType::Unreachable | RouteType::Prohibit, _) => Way::Unreachable,
            _ => Way::Other,
        };
        let prefix = IpNet::new(destination, header.destination_prefix_length).ok()?.trunc();
        let is_for_all = header.source_prefix_length == 0 && header.tos == 0;
        let is_link_local = matches!(destination, IpAddr::V6(v6) if v6.is_unicast_link_local());
        let is_wanted = table == wanted_table && !is_link_local;
        is_wanted.then_some(Self { prefix, metric, way, is_for_all })
    }
}

fn gateway(attribute: &RouteAttribute) -> Option<IpAddr> {
    match attribute {
        RouteAttribute::Gateway(address) => ip(address),
        RouteAttribute::Via(RouteVia::Inet(address)) => Some((*address).into()),
        RouteAttribute::Via(RouteVia::Inet6(address)) => Some((*address).into()),
        _ => None,
    }
}

fn ip(address: &RouteAddress) -> Option<IpAddr> {
    match *address {
        RouteAddress::Inet(address) => Some(address.into()),
        RouteAddress::Inet6(address) => Some(address.into()),
        _ => None,
    }
}
