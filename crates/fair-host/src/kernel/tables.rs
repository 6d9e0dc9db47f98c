//! Reading the kernel's neighbours and addresses.

use std::io;
use std::net::IpAddr;

use fair_wire::ethernet::Mac;
use ipnet::IpNet;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::address::{AddressAttribute, AddressMessage};
use netlink_packet_route::neighbour::{
    NeighbourAddress, NeighbourAttribute, NeighbourMessage, NeighbourState,
};

use super::Netlink;

/// A neighbour whose MAC address the kernel knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Neighbour {
    pub(super) interface: u32,
    pub(super) address: IpAddr,
    pub(super) mac: Mac,
    pub(super) is_permanent: bool,
}

impl Netlink {
    pub(super) fn neighbours(&mut self) -> io::Result<Vec<Neighbour>> {
        let mut all = Vec::new();
        self.dump(Message::GetNeighbour(NeighbourMessage::default()), |entry| {
            if let Message::NewNeighbour(entry) = entry {
                all.extend(neighbour(entry));
            }
        })?;
        all.sort_unstable();
        Ok(all)
    }

    /// Each address of this host, with its interface.
    pub(super) fn addresses(&mut self) -> io::Result<Vec<(u32, IpNet)>> {
        let mut all = Vec::new();
        self.dump(Message::GetAddress(AddressMessage::default()), |entry| {
            if let Message::NewAddress(entry) = entry {
                all.extend(address(&entry).map(|address| (entry.header.index, address)));
            }
        })?;
        all.sort_unstable();
        Ok(all)
    }
}

fn neighbour(entry: NeighbourMessage) -> Option<Neighbour> {
    use NeighbourState::{Delay, Permanent, Probe, Reachable, Stale};
    let (mut address, mut mac) = (None, None);
    for attribute in entry.attributes {
        match attribute {
            NeighbourAttribute::Destination(NeighbourAddress::Inet(v4)) => {
                address = Some(v4.into())
            }
            NeighbourAttribute::Destination(NeighbourAddress::Inet6(v6)) => {
                address = Some(v6.into());
            }
            NeighbourAttribute::LinkLayerAddress(bytes) => mac = bytes.try_into().ok().map(Mac),
            _ => {}
        }
    }
    let (interface, state) = (entry.header.ifindex, entry.header.state);
    let known = matches!(state, Reachable | Stale | Delay | Probe | Permanent);
    known.then_some(Neighbour {
        interface,
        address: address?,
        mac: mac?,
        is_permanent: state == Permanent,
    })
}

fn address(entry: &AddressMessage) -> Option<IpNet> {
    let mut own = None;
    for attribute in &entry.attributes {
        match *attribute {
            // Where both are given, `Address` is the other end's.
            AddressAttribute::Local(address) => own = Some(address),
            AddressAttribute::Address(address) => own = own.or(Some(address)),
            _ => {}
        }
    }
    IpNet::new(own?, entry.header.prefix_len).ok()
}
