//! Links and next hops, from the configuration and what the kernel has found.

use std::collections::BTreeMap;
use std::net::IpAddr;

use fair_forward::flat::Links;
use fair_forward::{NextHop, Side};
use fair_routes::IpNet;
use fair_wire::ethernet::{Framing, Mac};

use crate::{Config, Link, Live};

/// Every neighbour whose MAC address is known, by link and address.
pub(crate) struct Neighbours(pub(crate) BTreeMap<(u16, IpAddr), (Mac, NextHop)>);

impl Neighbours {
    pub(crate) fn new(config: &Config, live: &Live) -> Self {
        let named = config.neighbours.iter().map(|it| ((it.link, it.address), it));
        let named: BTreeMap<_, _> = named.collect();
        let fixed = named.iter().filter_map(|(key, it)| Some((*key, it.mac?)));
        let found = live.neighbours.iter().map(|(key, mac)| (*key, *mac));
        let hops = found.chain(fixed).filter_map(|(key, mac)| {
            let link = config.links.get(usize::from(key.0))?;
            let framing = Framing::new(mac, own_mac(config, live, link), link.vlan);
            let framing = link.tpid.map_or(framing, |tpid| framing.with_tpid(tpid));
            let side = named.get(&key).map_or(link.side, |it| it.side);
            Some((key, (mac, NextHop::new(link.port, framing, link.mtu, side))))
        });
        let mut hops: BTreeMap<_, _> = hops.collect();

        // A peer's link-local address is that peer's too.
        let peers = hops.iter().filter(|(_, (_, hop))| hop.side() != Side::Stranger);
        let peers: BTreeMap<_, _> =
            peers.map(|(key, (mac, hop))| ((key.0, *mac), hop.side())).collect();
        for (key, (mac, hop)) in hops.iter_mut().filter(|(_, it)| it.1.side() == Side::Stranger) {
            let side = peers.get(&(key.0, *mac)).copied().unwrap_or(Side::Stranger);
            *hop = NextHop::new(hop.port(), hop.framing(), hop.mtu(), side);
        }
        Self(hops)
    }

    /// The links that frames arrive on: one for each neighbour on an exchange's LAN.
    pub(crate) fn links(&self, config: &Config, live: &Live) -> Links {
        let mut links = Links::default();
        let mut add = |link: &Link, sender, side| {
            let mut ingress = fair_forward::Link::new(side, own_mac(config, live, link));
            ingress.promiscuous = config.ports[usize::from(link.port)].promiscuous;
            set_error_sources(&mut ingress, link.addresses.iter().map(IpNet::addr));
            links.add(link.port, link.vlan, sender, ingress);
        };
        config.links.iter().for_each(|link| add(link, None, link.side));
        for ((link, _), (mac, hop)) in &self.0 {
            let link = &config.links[usize::from(*link)];
            if link.side == Side::Stranger && hop.side() != Side::Stranger {
                add(link, Some(*mac), hop.side());
            }
        }
        links
    }
}

/// ICMP errors come from the first of `addresses` in each family that can reach beyond the link.
pub(crate) fn set_error_sources(
    link: &mut fair_forward::Link,
    addresses: impl Iterator<Item = IpAddr>,
) {
    for address in addresses {
        match address {
            IpAddr::V4(v4) => link.ipv4 = link.ipv4.or(Some(v4)),
            IpAddr::V6(v6) if !v6.is_unicast_link_local() => link.ipv6 = link.ipv6.or(Some(v6)),
            IpAddr::V6(_) => {}
        }
    }
}

fn own_mac(config: &Config, live: &Live, link: &Link) -> Mac {
    let port = usize::from(link.port);
    config.ports[port].mac.or(live.macs.get(port).copied()).unwrap_or_default()
}
