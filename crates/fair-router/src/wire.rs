//! A router as a bump in the wire: its part of `router.toml`, and its tables.

use std::net::IpAddr;

use fair_forward::flat::FlatTables;
use fair_forward::{Side, Unaccountable};
use fair_routes::IpNet;
use fair_wire::ethernet::Mac;

use crate::links::set_error_sources;
use crate::{Config, Link, Port, file};

/// Two ports on the cable between the operator's router and its neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wire {
    /// The port toward the operator's router.
    pub inside: u16,
    /// The port toward the neighbours, which has the links.
    pub outside: u16,
}

impl Config {
    /// The other port of the wire that has this one.
    pub fn other_end(&self, port: u16) -> Option<u16> {
        let mut ends =
            self.wires.iter().flat_map(|it| [[it.inside, it.outside], [it.outside, it.inside]]);
        ends.find_map(|[this, other]| (this == port).then_some(other))
    }

    /// The cables of a bundle have the same networks, and so the same neighbours.
    pub(crate) fn on_every_cable(&self, named: file::Neighbour) -> Vec<file::Neighbour> {
        let holds = |link: &&Link| link.addresses.iter().any(|net| net.contains(&named.address));
        let links = self.links.iter().filter(|_| named.link.is_none()).filter(holds);
        let on = |link: &Link| file::Neighbour { link: Some(link.name.clone()), ..named.clone() };
        let all = Vec::from_iter(links.map(on));
        if all.is_empty() { vec![named] } else { all }
    }

    /// Adds the wires, and refuses what they would have to ignore.
    pub(crate) fn join(&mut self, wires: Vec<file::Wire>) -> Result<(), String> {
        for file::Wire { inside, outside } in wires {
            let wire = Wire {
                inside: self.place_of_port(&inside)?,
                outside: self.place_of_port(&outside)?,
            };
            if wire.inside == wire.outside {
                return Err(format!("a [[wire]] has `{inside}` as both `inside` and `outside`"));
            }
            for (name, port) in [(&inside, wire.inside), (&outside, wire.outside)] {
                if self.other_end(port).is_some() {
                    return Err(format!("port `{name}` is in two wires"));
                }
            }
            if let Some(link) = self.links.iter().find(|link| link.port == wire.inside) {
                return Err(format!(
                    "link `{}` is on the inside of a wire: give it port = \"{outside}\"",
                    link.name
                ));
            }
            if self.links.iter().all(|link| link.port != wire.outside) {
                return Err(format!("port `{outside}` needs a [[link]] that names the neighbour"));
            }
            self.wires.push(wire);
        }
        match self.wires.is_empty() {
            true if self.probe_from.is_empty() => Ok(()),
            true => {
                Err("`probe_from` is for a [[wire]]: a router probes from its own addresses".into())
            }
            false => self.check_wires(),
        }
    }

    fn check_wires(&self) -> Result<(), String> {
        for (Port { name, tap, mac, .. }, place) in self.ports.iter().zip(0..) {
            if self.other_end(place).is_none() {
                return Err(format!(
                    "port `{name}` is in no [[wire]]: wires and routed ports need a process each"
                ));
            }
            if tap.is_some() || mac.is_some() {
                return Err(format!("port `{name}` is in a wire, which has no `tap` and no `mac`"));
            }
        }
        for Link { name, side, tpid, .. } in &self.links {
            if *side == Side::Internal {
                return Err(format!(
                    "link `{name}` is on a wire: give it a `neighbour`, or `exchange`"
                ));
            }
            if tpid.is_some() {
                return Err(format!(
                    "link `{name}` is on a wire, which keeps all tags: remove `tpid`"
                ));
            }
        }
        let is_exchange = |link: u16| self.links[usize::from(link)].side == Side::Stranger;
        let mut peers = self.neighbours.iter().filter(|it| is_exchange(it.link));
        if let Some(peer) = peers.find(|it| it.mac.is_none() || it.side == Side::Stranger) {
            return Err(format!(
                "neighbour {} needs a `mac` and an `asn`: a wire knows an exchange's members by those",
                peer.address
            ));
        }
        if !self.routes.is_empty() || !self.fallback.is_empty() {
            return Err("a wire does not route: remove each [[route]], and `fallback`".into());
        }
        Ok(())
    }

    pub(crate) fn wire_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let links = self.links.iter().zip(0..).filter(|_| !self.wires.is_empty());
        for (Link { name, addresses, .. }, place) in links {
            let is_named =
                self.neighbours.iter().any(|it| it.link == place && it.address.is_ipv4());
            if addresses.is_empty() {
                warnings.push(format!(
                    "link `{name}` has no `addresses`, so BGP and BFD on it count as ordinary \
                     traffic, which policies can drop: give it those of your router"
                ));
            } else if let Some(own) = addresses.iter().map(IpNet::addr).find(IpAddr::is_ipv4)
                && !is_named
            {
                warnings.push(format!(
                    "link `{name}` sends its ICMP errors to your router from that router's own \
                     address, {own}. Linux drops those, and hosts then lose full-size packets: add \
                     a [[neighbour]] with the other router's `address`, for the errors to come from"
                ));
            }
        }
        if self.settings.unaccountable == Unaccountable::Deprioritise {
            warnings.extend(self.yields_nowhere("unaccountable traffic"));
        }
        warnings
    }

    /// A warning if `traffic` is to yield on a wire's inside port, which is never full.
    #[doc(hidden)]
    pub fn yields_nowhere(&self, traffic: &str) -> Option<String> {
        let mut insides = self.wires.iter().map(|wire| &self.ports[usize::from(wire.inside)]);
        let Port { name, .. } = insides.find(|port| port.rate.is_none())?;
        Some(format!(
            "{traffic} yields only when port `{name}` is full, which a wire's port seldom is: give \
             it the `rate` that your network can take, or choose \"drop\""
        ))
    }
}

/// Tables that have the wires and their links, and nothing of the node.
pub(crate) fn tables(config: &Config) -> FlatTables {
    let mut tables = FlatTables::default();
    for (link, place) in config.links.iter().zip(0..) {
        let named = Vec::from_iter(config.neighbours.iter().filter(|it| it.link == place));
        // On an exchange each member has a link of its own, which may have several addresses.
        let members = named.iter().filter(|_| link.side == Side::Stranger);
        let members = members.map(|member| (member.mac, member.side));
        for (sender, side) in [(None, link.side)].into_iter().chain(members) {
            let mut ingress = fair_forward::Link::new(side, Mac::default());
            (ingress.promiscuous, ingress.mtu) = (true, link.mtu);
            let theirs = named.iter().filter(|it| it.side == side).map(|it| it.address);
            // A router may refuse errors that come from its own address.
            set_error_sources(&mut ingress, theirs.chain(link.addresses.iter().map(IpNet::addr)));
            tables.links.add(link.port, link.vlan, sender, ingress);
        }
    }
    let networks = config.links.iter().flat_map(|link| &link.addresses);
    let networks = networks.map(|it| it.network()..=it.broadcast());
    let named = config.neighbours.iter().map(|it| it.address..=it.address);
    let pairs = config.wires.iter().map(|wire| [wire.inside, wire.outside]);
    tables.set_wires(pairs, networks.chain(named).collect());
    tables.wires.probe_from = config.probe_from.clone();
    tables
}
