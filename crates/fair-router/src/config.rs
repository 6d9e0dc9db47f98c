//! `router.toml`, checked and with its names resolved.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use fair_crypto::Kernel;
use fair_files::{At, settings};
use fair_forward::{Action, Settings, Side, Unaccountable};
use fair_routes::IpNet;
use fair_tb::{Limit, Rate, Share};
use fair_wire::ethernet::{Mac, Vlan};
use fair_wire::{Asn, Version, header_len};

use crate::file::{self, File};
use crate::{Error, Machine, Wire};

const MAX_LINKS: usize = 4096;
const MAX_TAP_NAME: usize = 15;

/// A router's configuration. Ports and links are known by their place in it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// The data path's choices, with rates for the whole router.
    pub settings: Settings,
    /// This router's part of each channel that its AS is the source of.
    pub share: Share,
    /// How `fair-dpdk` uses the machine.
    pub machine: Machine,
    /// Its ports.
    pub ports: Vec<Port>,
    /// The pairs of ports that it joins. With any, it does not route.
    pub wires: Vec<Wire>,
    /// Its links.
    pub links: Vec<Link>,
    /// The neighbours that it names.
    pub neighbours: Vec<Neighbour>,
    /// The routes that it names.
    pub routes: Vec<StaticRoute>,
    /// The link and gateway, for each family, of imported routes that lead to no neighbour.
    pub(crate) fallback: Vec<(u16, IpAddr)>,
    mtu: u16,
    mtu_to: BTreeMap<Asn, u16>,
    /// Its part of the accepted policies over each of these neighbours, in place of `share`.
    pub(crate) share_via: BTreeMap<Asn, Option<Share>>,
    probe_to: BTreeMap<Asn, Vec<IpAddr>>,
    /// The addresses that a wire's probes come from.
    pub(crate) probe_from: Vec<IpAddr>,
}

/// A network interface.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Port {
    /// Its name.
    pub name: String,
    /// DPDK's number for it, which counts only if it has no `pci`.
    pub id: u16,
    /// Its PCI address, such as `0000:03:00.0`.
    pub pci: Option<String>,
    /// Its MAC address, if not the hardware's.
    pub mac: Option<Mac>,
    /// The largest IP packet that it takes.
    pub mtu: u16,
    /// Whether it routes frames for any MAC address.
    pub promiscuous: bool,
    /// The kernel interface that gets its traffic for the router itself.
    pub tap: Option<String>,
    /// How many receive queues it uses, if not one for each core.
    pub queues: Option<u16>,
    /// How fast it may send, if less than it can.
    pub rate: Option<Rate>,
}

/// A port, or one VLAN on it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Its name.
    pub name: String,
    /// Its port.
    pub port: u16,
    /// Its tags.
    pub vlan: Vlan,
    /// Who is at the other end. On an exchange's LAN, a stranger unless named as a neighbour.
    pub side: Side,
    /// The largest IP packet that it takes.
    pub mtu: u16,
    /// The router's addresses, each with the length of its network.
    pub addresses: Vec<IpNet>,
    /// The EtherType of the first tag that it sends, if not the standard one.
    pub(crate) tpid: Option<u16>,
}

/// Another router or a host on a link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Neighbour {
    /// Its link.
    pub link: u16,
    /// Its address.
    pub address: IpAddr,
    /// Its MAC address, unless the kernel finds that.
    pub mac: Option<Mac>,
    /// Whose it is.
    pub side: Side,
}

/// A route out of one link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StaticRoute {
    /// The prefix.
    pub prefix: IpNet,
    /// The link, or none to discard.
    pub link: Option<u16>,
    /// The next router, unless the prefix is on the link itself.
    pub gateway: Option<IpAddr>,
}

impl Config {
    /// Reads the `router.toml` of the node in `dir`.
    pub fn load(dir: &Path) -> Result<Self, fair_files::Error> {
        Self::read(&dir.join(crate::FILE))
    }

    pub(crate) fn read(path: &Path) -> Result<Self, fair_files::Error> {
        Self::check(settings::load(path, file::VERSION)?).at(path)
    }

    /// What is allowed, but likely to do harm.
    pub fn warnings(&self) -> Vec<String> {
        // Six slots, which a default policy has, fill IPv6's padding.
        let needed = Version::V6.min_mtu() + header_len(Version::V6, 6) as u16;
        let links = self.links.iter().filter(|link| link.side != Side::Internal);
        let links = links.map(|link| (format!("link `{}`", link.name), link.mtu));
        let channels = self.mtu_to.iter().map(|(asn, mtu)| (format!("`mtu_to` {asn}"), *mtu));
        let all = links.chain([("[source]".into(), self.mtu)]).chain(channels);
        let small = all.filter(|(_, mtu)| *mtu < needed).map(|(what, mtu)| {
            format!(
                "{what} has an MTU of {mtu}, which leaves no room for a FAIR header above IPv6's \
                 1280 bytes. A source sends the IPv6 packets that do not fit without a header, \
                 and stamped ones that arrive are lost: make it at least {needed}"
            )
        });
        let neighbours = self.neighbouring_ases();
        let unreached = self
            .share_via
            .iter()
            .filter(|(asn, share)| share.is_some() && !neighbours.contains(asn));
        let unreached = unreached.map(|(asn, _)| {
            format!(
                "`share_via` names {asn}, which is the neighbour on none of this router's links"
            )
        });
        small.chain(unreached).chain(self.wire_warnings()).collect()
    }

    /// The addresses at which the operator wants `destination` to be probed.
    #[doc(hidden)]
    pub fn probe_to(&self, destination: Asn) -> &[IpAddr] {
        self.probe_to.get(&destination).map_or(&[], Vec::as_slice)
    }

    /// This router's share of a channel with this first hop, which a default policy lacks.
    pub(crate) fn share_of(&self, first_hop: Option<Asn>) -> Option<Share> {
        first_hop.and_then(|asn| self.share_via.get(&asn).copied()).unwrap_or(Some(self.share))
    }

    pub(crate) fn neighbouring_ases(&self) -> BTreeSet<Asn> {
        let sides = self.links.iter().map(|it| it.side);
        let sides = sides.chain(self.neighbours.iter().map(|it| it.side));
        sides
            .filter_map(|side| if let Side::External(asn) = side { Some(asn) } else { None })
            .collect()
    }

    /// The place of the port with this name.
    pub fn port(&self, name: &str) -> Result<u16, Error> {
        self.place_of_port(name).map_err(Error::Invalid)
    }

    pub(crate) fn place_of_port(&self, name: &str) -> Result<u16, String> {
        place("port", name, self.ports.iter().map(|port| port.name.as_str()))
    }

    /// The places of the ports that feed the source role: those with an internal link, and the
    /// inside of each wire.
    pub fn internal_ports(&self) -> BTreeSet<u16> {
        let links = self.links.iter().filter(|link| link.side == Side::Internal);
        links.map(|link| link.port).chain(self.wires.iter().map(|wire| wire.inside)).collect()
    }

    pub(crate) fn channel_mtu(&self, destination: Asn) -> u16 {
        self.mtu_to.get(&destination).copied().unwrap_or(self.mtu)
    }

    /// The link whose network holds `address`, or on which it is a named neighbour.
    pub(crate) fn link_of(&self, address: IpAddr) -> Option<u16> {
        let named = self.neighbours.iter().find(|neighbour| neighbour.address == address);
        let holds = |link: &Link| link.addresses.iter().any(|net| net.contains(&address));
        named.map(|named| named.link).or_else(|| Some(self.links.iter().position(holds)? as u16))
    }

    fn check(file: File) -> Result<Self, String> {
        if file.port.is_empty() || file.link.is_empty() {
            return Err("a router needs at least one [[port]] and one [[link]]".into());
        }
        if file.port.len().max(file.link.len()) > MAX_LINKS {
            return Err(format!("over the limit of {MAX_LINKS} ports or links"));
        }
        let mtu_to = file.source.mtu_to.iter().map(|(asn, to)| Ok((asn.0, mtu(*to)?)));
        let mut config = Self {
            settings: data_path(&file)?,
            machine: Machine::check(&file)?,
            share: file.source.share.map_or(Share::WHOLE, |share| share.0),
            ports: file.port.into_iter().zip(0..).map(port).collect::<Result<_, _>>()?,
            wires: Vec::new(),
            links: Vec::new(),
            neighbours: Vec::new(),
            routes: Vec::new(),
            fallback: Vec::new(),
            mtu: mtu(file.source.mtu.unwrap_or(u16::MAX))?,
            mtu_to: mtu_to.collect::<Result<_, String>>()?,
            share_via: file.source.share_via.iter().map(|(asn, via)| (asn.0, via.0.0)).collect(),
            probe_to: file.source.probe_to.into_iter().map(|(asn, to)| (asn.0, to)).collect(),
            probe_from: file.source.probe_from,
        };
        distinct(config.ports.iter().map(|port| format!("the port name `{}`", port.name)))?;
        distinct(config.ports.iter().map(|port| match &port.pci {
            Some(address) => format!("the PCI address {address}"),
            None => format!("the port id {}", port.id),
        }))?;
        let taps = config.ports.iter().filter_map(|port| port.tap.as_ref());
        distinct(taps.map(|tap| format!("the tap `{tap}`")))?;

        config.links = file.link.into_iter().map(|it| config.link(it)).collect::<Result<_, _>>()?;
        distinct(config.links.iter().map(|Link { port, vlan, .. }| {
            format!("{} of port `{}`", tags(*vlan), config.ports[usize::from(*port)].name)
        }))?;
        distinct(config.links.iter().map(|link| format!("the link name `{}`", link.name)))?;

        let neighbours = match file.wire.is_empty() {
            true => file.neighbour,
            false => file.neighbour.into_iter().flat_map(|it| config.on_every_cable(it)).collect(),
        };
        let neighbours = neighbours.into_iter().map(|it| config.neighbour(it));
        config.neighbours = neighbours.collect::<Result<_, _>>()?;
        distinct(config.neighbours.iter().map(|Neighbour { link, address, .. }| {
            format!("neighbour {address} on link `{}`", config.links[usize::from(*link)].name)
        }))?;

        let routes = file.route.into_iter().map(|it| config.route(it));
        config.routes = routes.collect::<Result<_, _>>()?;
        distinct(config.routes.iter().map(|route| format!("the route to {}", route.prefix)))?;
        let fallback = file.fallback.into_iter().map(|via| Ok((config.reach(via, None)?, via)));
        config.fallback = fallback.collect::<Result<_, String>>()?;
        config.join(file.wire)?;
        Ok(config)
    }

    fn link(&self, link: file::Link) -> Result<Link, String> {
        let (port, vlan) =
            (self.place_of_port(&link.port)?, link.vlan.map_or(Vlan::UNTAGGED, |it| it.0.0));
        let name = link.name.unwrap_or_else(|| match vlan {
            Vlan::UNTAGGED => link.port,
            Vlan { outer, inner: 0 } => format!("{}.{outer}", link.port),
            Vlan { outer, inner } => format!("{}.{outer}.{inner}", link.port),
        });
        let side = match (link.neighbour, link.exchange) {
            (None, false) => Side::Internal,
            (Some(asn), false) => Side::External(asn.0),
            (None, true) => Side::Stranger,
            (Some(_), true) => {
                return Err(format!(
                    "link `{name}` is an exchange: give each [[neighbour]] its asn"
                ));
            }
        };
        let most = self.ports[usize::from(port)].mtu;
        let mtu = mtu(link.mtu.unwrap_or(most))?;
        if mtu > most {
            return Err(format!("link `{name}` has a larger MTU than its port's {most}"));
        }
        let addresses = link.addresses.into_iter().map(|address| address.0).collect();
        let tpid = link.tpid.map(|tpid| tpid.0.0);
        if tpid.is_some() && vlan == Vlan::UNTAGGED {
            return Err(format!("link `{name}` has a `tpid` but no `vlan`"));
        }
        Ok(Link { name: checked_name(name)?, port, vlan, side, mtu, addresses, tpid })
    }

    fn neighbour(&self, neighbour: file::Neighbour) -> Result<Neighbour, String> {
        let file::Neighbour { address, mac, asn, .. } = neighbour;
        let link = self.reach(address, neighbour.link.as_deref())?;
        let side = match (self.links[usize::from(link)].side, asn.map(|asn| Side::External(asn.0)))
        {
            (Side::Stranger, Some(side)) => side,
            (side, named) if named.is_none_or(|named| named == side) => side,
            _ => {
                return Err(format!("neighbour {address} has an asn, but its link is no exchange"));
            }
        };
        Ok(Neighbour { link, address, mac: mac.map(|mac| mac.0), side })
    }

    fn route(&self, route: file::Route) -> Result<StaticRoute, String> {
        let prefix = route.prefix.0;
        if prefix != prefix.trunc() {
            return Err(format!("route {prefix} has host bits set: write {}", prefix.trunc()));
        }
        let link = match (route.via, route.link.as_deref()) {
            (Some(via), link) => Some(self.reach(via, link)?),
            (None, link) => link.map(|link| self.link_named(link)).transpose()?,
        };
        Ok(StaticRoute { prefix, link, gateway: route.via })
    }

    fn link_named(&self, name: &str) -> Result<u16, String> {
        place("link", name, self.links.iter().map(|link| link.name.as_str()))
    }

    fn reach(&self, address: IpAddr, link: Option<&str>) -> Result<u16, String> {
        let lost = || format!("{address} is in no link's network: add an address or name its link");
        link.map_or_else(|| self.link_of(address).ok_or_else(lost), |name| self.link_named(name))
    }
}

fn data_path(file: &File) -> Result<Settings, String> {
    let mut settings = Settings::default();
    settings.protocol = file.protocol.unwrap_or(settings.protocol);
    if !(146..=254).contains(&settings.protocol) {
        return Err("`protocol` is assigned to something else: choose from 146 to 254".into());
    }
    settings.observe_only = file.observe_only.unwrap_or(false);
    settings.icmp_rate = file.icmp_rate.unwrap_or(settings.icmp_rate);
    if let Some(name) = &file.aes {
        let at = place("AES kernel on this CPU", name, Kernel::available().map(Kernel::name))?;
        settings.kernel = Kernel::available().nth(at.into()).unwrap_or(settings.kernel);
    }
    settings.ignore_policy = file.source.ignore_policy;
    settings.clamp_mss = file.source.clamp_mss;
    settings.queue_delay = file.source.queue_delay.map_or(Duration::from_millis(100), |it| *it.0);
    if settings.queue_delay > Duration::from_secs(1) {
        return Err("`queue_delay` is over the limit of 1s".into());
    }
    settings.probation = file.transit.probation.map_or(settings.probation, |span| span.0.0);
    settings.suspicious = match file.transit.suspicious {
        Some(file::Suspicious::Forward) => Action::Forward,
        Some(file::Suspicious::Deprioritise) | None => Action::Deprioritise,
        Some(file::Suspicious::Drop) => Action::Drop,
    };
    let file::Destination { unaccountable, rate, burst } = file.destination;
    settings.unaccountable = match (unaccountable, rate, burst) {
        (file::Unaccountable::Forward, None, None) => Unaccountable::Forward,
        (file::Unaccountable::Deprioritise, None, None) => Unaccountable::Deprioritise,
        (file::Unaccountable::Drop, None, None) => Unaccountable::Drop,
        (file::Unaccountable::Limit, Some(rate), Some(burst)) => {
            Unaccountable::Limit(Limit { rate: rate.0, burst: burst.0 })
        }
        _ => return Err("`rate` and `burst` go with unaccountable = \"limit\", both".into()),
    };
    Ok(settings)
}

fn port((port, place): (file::Port, u16)) -> Result<Port, String> {
    if port.rate.is_some_and(|rate| rate.0.0 == 0) {
        return Err(format!("port `{}` has a rate of zero", port.name));
    }
    if port.id.is_some() && port.pci.is_some() {
        return Err(format!("port `{}` has both `id` and `pci`: keep one", port.name));
    }
    if port.queues == Some(0) {
        return Err(format!("port `{}` needs at least one queue", port.name));
    }
    if port.tap.as_ref().is_some_and(|tap| tap.len() > MAX_TAP_NAME) {
        return Err(format!(
            "port `{}`: Linux limits a tap's name to {MAX_TAP_NAME} bytes",
            port.name
        ));
    }
    if port.mac.is_some_and(|mac| mac.0.is_group()) {
        return Err(format!(
            "port `{}` has a multicast `mac`: make its first byte even",
            port.name
        ));
    }
    Ok(Port {
        queues: port.queues,
        name: checked_name(port.name)?,
        id: port.id.unwrap_or(place),
        pci: port.pci.map(|address| address.0.0),
        mac: port.mac.map(|mac| mac.0),
        mtu: mtu(port.mtu.unwrap_or(1500))?,
        promiscuous: port.promiscuous,
        tap: port.tap.map(checked_name).transpose()?,
        rate: port.rate.map(|rate| rate.0),
    })
}

fn mtu(mtu: u16) -> Result<u16, String> {
    let least = Version::V4.min_mtu();
    if mtu >= least { Ok(mtu) } else { Err(format!("an MTU of {mtu} is below IP's {least}")) }
}

/// Names go into metrics, logs and the kernel.
fn checked_name(name: String) -> Result<String, String> {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    if is_plain && (1..=32).contains(&name.len()) {
        return Ok(name);
    }
    Err(format!("`{name}` is no name: use up to 32 letters, digits, dots, hyphens and underscores"))
}

fn tags(vlan: Vlan) -> String {
    match vlan {
        Vlan::UNTAGGED => "the untagged link".into(),
        Vlan { outer, inner: 0 } => format!("VLAN {outer}"),
        Vlan { outer, inner } => format!("VLAN {outer}.{inner}"),
    }
}

fn place<'a>(what: &str, name: &str, names: impl Iterator<Item = &'a str>) -> Result<u16, String> {
    let names: Vec<_> = names.collect();
    let found = names.iter().position(|known| *known == name).map(|at| at as u16);
    found.ok_or_else(|| format!("no {what} is named `{name}`; there are: {}", names.join(", ")))
}

fn distinct(mut descriptions: impl Iterator<Item = String>) -> Result<(), String> {
    let mut seen = BTreeSet::new();
    let repeated = descriptions.find_map(|description| seen.replace(description));
    repeated.map_or(Ok(()), |description| Err(format!("{description} is given twice")))
}
