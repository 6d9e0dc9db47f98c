//! The kernel's nexthop objects, which routes can share (`ip nexthop`). The netlink crate does not
//! know them; the layout is that of `linux/nexthop.h`.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use netlink_packet_core::{NlasIterator, parse_ip, parse_u32};

use super::message::Hop;
use crate::kernel::Netlink;

pub(super) const NEW_NEXTHOP: u16 = 104;
pub(super) const DELETE_NEXTHOP: u16 = 105;
const GET_NEXTHOP: u16 = 106;

const HEADER_LEN: usize = 8;
const MEMBER_LEN: usize = 8;
const ID: u16 = 1;
const GROUP: u16 = 2;
const BLACKHOLE: u16 = 4;
const INTERFACE: u16 = 5;
const GATEWAY: u16 = 6;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Nexthop {
    Hop(Hop),
    Blackhole,
    /// Of other nexthops, none of which is a group.
    Group(Vec<u32>),
}

/// With its id. `None` for one that no route can use.
pub(super) fn parse(body: &[u8]) -> Option<(u32, Nexthop)> {
    let (mut id, mut interface, mut gateway, mut other) = (None, None, None, None);
    for attribute in NlasIterator::new(body.get(HEADER_LEN..)?).map_while(Result::ok) {
        let value = attribute.value();
        match attribute.kind() {
            ID => id = parse_u32(value).ok(),
            INTERFACE => interface = parse_u32(value).ok(),
            GATEWAY => gateway = parse_ip(value).ok(),
            BLACKHOLE => other = Some(Nexthop::Blackhole),
            GROUP => {
                let members = value.chunks_exact(MEMBER_LEN).flat_map(|it| parse_u32(&it[..4]));
                other = Some(Nexthop::Group(members.collect()));
            }
            _ => {}
        }
    }
    Some((id?, other.or(interface.map(|interface| Nexthop::Hop(Hop { interface, gateway })))?))
}

/// By id.
#[derive(Default)]
pub(super) struct Nexthops(BTreeMap<u32, Nexthop>);

impl Nexthops {
    pub(super) fn read(netlink: &mut Netlink) -> io::Result<Self> {
        let mut all = BTreeMap::new();
        match netlink.dump_raw(GET_NEXTHOP, &[0; HEADER_LEN], |raw| all.extend(parse(raw.body))) {
            // Linux has had them since 5.3.
            Err(error) if error.kind() != io::ErrorKind::Unsupported => Err(error),
            _ => Ok(Self(all)),
        }
    }

    pub(super) fn set(&mut self, id: u32, nexthop: Nexthop) {
        self.0.insert(id, nexthop);
    }

    /// The members of a group in order, or the nexthop itself.
    pub(super) fn members(&self, id: u32) -> impl Iterator<Item = &Nexthop> {
        let (single, group) = match self.0.get(&id) {
            Some(Nexthop::Group(members)) => (None, &members[..]),
            single => (single, &[][..]),
        };
        single.into_iter().chain(group.iter().filter_map(|member| self.0.get(member)))
    }

    pub(super) fn on(&self, interface: u32) -> BTreeSet<u32> {
        let is_on = |it: &Nexthop| matches!(it, Nexthop::Hop(hop) if hop.interface == interface);
        self.0.iter().filter(|(_, it)| is_on(it)).map(|(id, _)| *id).collect()
    }

    /// Like the kernel, it also removes the groups that this leaves empty. Returns all that are gone.
    pub(super) fn remove(&mut self, mut ids: BTreeSet<u32>) -> BTreeSet<u32> {
        self.0.retain(|id, nexthop| {
            if let Nexthop::Group(members) = nexthop {
                members.retain(|member| !ids.contains(member));
                ids.extend(members.is_empty().then_some(*id));
            }
            !ids.contains(id)
        });
        ids
    }
}
