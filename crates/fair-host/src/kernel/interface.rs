//! The kernel's network interfaces: listing them, and setting a tap up.

use std::io;
use std::net::IpAddr;

use fair_wire::ethernet::Mac;
use ipnet::IpNet;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_REPLACE};
use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::link::{
    InfoData, InfoKind, InfoVlan, LinkAttribute, LinkFlags, LinkInfo, LinkMessage,
};
use netlink_packet_route::neighbour::{
    NeighbourAddress, NeighbourAttribute, NeighbourFlags, NeighbourMessage,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::Netlink;

/// One of the kernel's interfaces.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interface {
    /// The kernel's number for it.
    pub index: u32,
    pub(crate) name: String,
    pub(crate) mac: Option<Mac>,
    pub(crate) mtu: u32,
    pub(crate) is_up: bool,
    pub(crate) has_carrier: bool,
    pub(crate) is_veth: bool,
    /// The interface under a VLAN device, or the other end of a veth, if in this namespace.
    pub(crate) parent: Option<u32>,
    pub(crate) vlan: Option<u16>,
}

impl From<LinkMessage> for Interface {
    fn from(link: LinkMessage) -> Self {
        let is_up = link.header.flags.contains(LinkFlags::Up);
        let has_carrier = link.header.flags.contains(LinkFlags::LowerUp);
        let mut found = Self { index: link.header.index, is_up, has_carrier, ..Self::default() };
        let mut parent_is_elsewhere = false;
        for attribute in link.attributes {
            match attribute {
                LinkAttribute::IfName(name) => found.name = name,
                LinkAttribute::Address(bytes) => found.mac = bytes.try_into().ok().map(Mac),
                LinkAttribute::Mtu(mtu) => found.mtu = mtu,
                LinkAttribute::Link(parent) => found.parent = Some(parent),
                LinkAttribute::LinkNetNsId(_) => parent_is_elsewhere = true,
                LinkAttribute::LinkInfo(infos) => infos.into_iter().for_each(|i| found.learn(i)),
                _ => {}
            }
        }
        Self { parent: found.parent.filter(|_| !parent_is_elsewhere), ..found }
    }
}

impl Interface {
    /// All in this network namespace.
    pub fn all() -> io::Result<Vec<Self>> {
        Netlink::open()?.interfaces()
    }

    fn learn(&mut self, info: LinkInfo) {
        match info {
            LinkInfo::Kind(InfoKind::Veth) => self.is_veth = true,
            LinkInfo::Data(InfoData::Vlan(facts)) => {
                let id = |fact| if let InfoVlan::Id(id) = fact { Some(id) } else { None };
                self.vlan = facts.into_iter().find_map(id);
            }
            _ => {}
        }
    }
}

impl Netlink {
    pub(crate) fn interfaces(&mut self) -> io::Result<Vec<Interface>> {
        let mut all = Vec::new();
        self.dump(Message::GetLink(LinkMessage::default()), |entry| {
            if let Message::NewLink(link) = entry {
                all.push(link.into());
            }
        })?;
        Ok(all)
    }

    /// Gives an interface this MAC address and MTU, and brings it up.
    pub(super) fn bring_up(&mut self, interface: &Interface, mac: Mac, mtu: u16) -> io::Result<()> {
        let mut link = LinkMessage::default();
        link.header.index = interface.index;
        (link.header.flags, link.header.change_mask) = (LinkFlags::Up, LinkFlags::Up);
        link.attributes.push(LinkAttribute::Mtu(mtu.into()));
        // Setting even the same address makes the kernel forget its neighbours.
        if interface.mac != Some(mac) {
            link.attributes.push(LinkAttribute::Address(mac.0.into()));
        }
        self.change(Message::SetLink(link), 0)
    }

    pub(super) fn set_carrier(&mut self, interface: u32, is_up: bool) -> io::Result<()> {
        let mut link = LinkMessage::default();
        link.header.index = interface;
        let mut change = link.clone();
        change.attributes.push(LinkAttribute::Carrier(is_up.into()));
        self.change(Message::SetLink(change), 0)?;
        // The kernel may sit on the news for a second, but a recent one acts when it is asked.
        self.change(Message::GetLink(link), 0)
    }

    pub(super) fn add_address(&mut self, interface: u32, address: IpNet) -> io::Result<()> {
        let mut message = address_message(interface, address);
        // The forwarding cores use the address at once, so the kernel must answer for it at once.
        message.header.flags = AddressHeaderFlags::Nodad;
        self.change(Message::NewAddress(message), NLM_F_CREATE | NLM_F_REPLACE)
    }

    pub(super) fn remove_address(&mut self, interface: u32, address: IpNet) -> io::Result<()> {
        self.change(Message::DelAddress(address_message(interface, address)), 0)
    }

    /// Makes the kernel act as if it had a packet for this neighbour: look for it, or confirm it.
    /// This would also turn a permanent entry into an ordinary one.
    pub(super) fn resolve(&mut self, interface: u32, address: IpAddr) -> io::Result<()> {
        let mut message = NeighbourMessage::default();
        message.header.ifindex = interface;
        message.header.family = family(address);
        message.header.flags = NeighbourFlags::Use;
        message.attributes.push(NeighbourAttribute::Destination(match address {
            IpAddr::V4(address) => NeighbourAddress::Inet(address),
            IpAddr::V6(address) => NeighbourAddress::Inet6(address),
        }));
        self.change(Message::NewNeighbour(message), NLM_F_CREATE)
    }
}

fn address_message(interface: u32, address: IpNet) -> AddressMessage {
    let mut message = AddressMessage::default();
    message.header.index = interface;
    message.header.family = family(address.addr());
    message.header.prefix_len = address.prefix_len();
    message.attributes.push(AddressAttribute::Local(address.addr()));
    message
}

fn family(address: IpAddr) -> AddressFamily {
    if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 }
}
