//! Keeps the taps' addresses as configured, and the router's view of the kernel up to date.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fair_router::{Config, Link, Live};
use ipnet::IpNet;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::netlink::Notices;
use super::routes::{Links, Routes};
use super::tables::Neighbour;
use super::{Interface, Netlink};

/// The kernel sees none of the forwarded traffic, so it must be told to check its neighbours.
const CONFIRM_EVERY: Duration = Duration::from_secs(15);

pub(crate) struct Follower {
    netlink: Netlink,
    of_interfaces: Notices,
    of_neighbours: Notices,
    routes: Option<Routes>,
    /// The configuration that the rest was read under.
    config: Option<Arc<Config>>,
    /// The kernel's interface for each link that has one.
    interfaces: BTreeMap<u16, u32>,
    links: Links,
    /// The configured addresses, each with its interface.
    addresses: BTreeSet<(u32, IpNet)>,
    neighbours: Vec<Neighbour>,
    next_confirmation: Instant,
}

impl Follower {
    pub(crate) fn new(config: &Config) -> io::Result<Self> {
        Ok(Self {
            netlink: Netlink::open()?,
            of_interfaces: Notices::of(Notices::INTERFACES)?,
            of_neighbours: Notices::of(Notices::NEIGHBOURS)?,
            routes: config.machine.route_table.map(Routes::new).transpose()?,
            config: None,
            interfaces: BTreeMap::new(),
            links: Links::new(),
            addresses: BTreeSet::new(),
            neighbours: Vec::new(),
            next_confirmation: Instant::now(),
        })
    }

    /// Sleeps for `longest`, or until a neighbour or an interface has changed.
    pub(crate) fn wait(&self, longest: Duration) {
        let mut notices =
            [&self.of_neighbours, &self.of_interfaces].map(|it| PollFd::new(it, PollFlags::IN));
        let _ = poll(&mut notices, Timespec::try_from(longest).ok().as_ref());
    }

    /// Brings `live` up to date. True if it has changed.
    pub(crate) fn follow(&mut self, config: &Arc<Config>, live: &mut Live) -> io::Result<bool> {
        // It stays taken if anything fails, so that the next call reads all again.
        let is_new = self.config.take().is_none_or(|last| last != *config);
        let mut has_changed = false;
        let read_all = self.of_interfaces.take() || is_new;
        if read_all {
            let all = self.netlink.interfaces()?;
            let found = |(link, at)| Some((at, interface_of(config, link, &all)?));
            let found = Vec::from_iter(config.links.iter().zip(0..).filter_map(found));
            self.interfaces = found.iter().map(|(link, it)| (*link, it.index)).collect();
            self.links =
                found.iter().map(|(link, it)| (it.index, (*link, it.has_carrier))).collect();
            has_changed |= update(&mut live.addresses, self.set_addresses(config)?);
        }
        let links = &self.links;
        if self.of_neighbours.take() || read_all {
            self.neighbours = self.netlink.neighbours()?;
            self.neighbours.retain(|neighbour| links.contains_key(&neighbour.interface));
            let known =
                self.neighbours.iter().map(|it| ((links[&it.interface].0, it.address), it.mac));
            has_changed |= update(&mut live.neighbours, known.collect());
        }
        if let Some(routes) = &mut self.routes {
            has_changed |= routes.follow(&mut self.netlink, links, &mut live.kernel_routes)?;
        }
        self.confirm_neighbours();
        self.config = Some(config.clone());
        Ok(has_changed)
    }

    /// Has the kernel look for a neighbour that it does not know.
    pub(crate) fn resolve(&mut self, link: u16, address: IpAddr) {
        let Some(&interface) = self.interfaces.get(&link) else { return };
        let key = |known: &Neighbour| (known.interface, known.address);
        if self.neighbours.binary_search_by_key(&(interface, address), key).is_err()
            && let Err(error) = self.netlink.resolve(interface, address)
        {
            tracing::debug!(%address, %error, "the kernel will not look for a neighbour");
        }
    }

    fn confirm_neighbours(&mut self) {
        if Instant::now() >= self.next_confirmation {
            self.next_confirmation = Instant::now() + CONFIRM_EVERY;
            for neighbour in self.neighbours.iter().filter(|known| !known.is_permanent) {
                let _ = self.netlink.resolve(neighbour.interface, neighbour.address);
            }
        }
    }

    /// Gives each link's interface its addresses. Returns all addresses of this host.
    fn set_addresses(&mut self, config: &Config) -> io::Result<BTreeSet<IpAddr>> {
        let wanted = self.interfaces.iter().flat_map(|(&link, &interface)| {
            config.links[usize::from(link)].addresses.iter().map(move |own| (interface, *own))
        });
        let wanted: BTreeSet<_> = wanted.collect();
        for &(interface, address) in self.addresses.difference(&wanted) {
            let _ = self.netlink.remove_address(interface, address);
        }
        let present = self.netlink.addresses()?;
        for &(interface, address) in wanted.iter().filter(|it| present.binary_search(it).is_err()) {
            if let Err(error) = self.netlink.add_address(interface, address) {
                tracing::warn!(%address, %error, "the kernel refuses an address");
            }
        }
        self.addresses = wanted;
        Ok(present.into_iter().map(|(_, address)| address.addr()).collect())
    }
}

fn update<T: PartialEq>(old: &mut T, new: T) -> bool {
    let differs = *old != new;
    if differs {
        *old = new;
    }
    differs
}

/// The link's tap, or the VLAN device on top of it.
fn interface_of<'a>(config: &Config, link: &Link, all: &'a [Interface]) -> Option<&'a Interface> {
    let tap = config.ports[usize::from(link.port)].tap.as_ref()?;
    let tap = all.iter().find(|interface| interface.name == *tap)?;
    [link.vlan.outer, link.vlan.inner]
        .into_iter()
        .filter(|&id| id != 0)
        .try_fold(tap, |under, id| {
            all.iter().find(|it| (it.parent, it.vlan) == (Some(under.index), Some(id)))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vlan_link_is_the_device_with_its_tags_on_its_own_tap() {
        let dir = tempfile::tempdir().unwrap();
        let links = ["", "vlan = 100", "vlan = '100.7'", "vlan = 7"];
        let links = links.map(|vlan| format!("[[link]]\nport = 'p'\n{vlan}\n")).concat();
        let text = format!("version = 1\n[[port]]\nname = 'p'\ntap = 'fair0'\n{links}");
        std::fs::write(dir.path().join(fair_router::FILE), text).unwrap();
        let config = Config::load(dir.path()).unwrap();

        let device = |index, parent, id| Interface {
            index,
            parent: Some(parent),
            vlan: Some(id),
            ..Interface::default()
        };
        let tap = Interface { index: 2, name: "fair0".into(), ..Interface::default() };
        let all = [device(9, 1, 100), tap, device(3, 2, 100), device(4, 3, 7)];
        let found: Vec<_> =
            config.links.iter().map(|it| Some(interface_of(&config, it, &all)?.index)).collect();
        assert_eq!(found, [Some(2), Some(3), Some(4), None]);
    }
}
