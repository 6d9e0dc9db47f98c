//! Sorts the frames to and from the kernel, so that a flood of one class costs no frame of another.

use std::collections::BTreeMap;
use std::net::IpAddr;

use fair_router::Config;
use fair_wire::control::Control;
use fair_wire::ethernet::{Ethernet, Vlan};
use ipnet::IpNet;

/// Each has a queue of its own. The most urgent comes first.
pub(super) const CLASSES: [Option<Control>; Control::KINDS + 1] = [
    Some(Control::SessionFromLink),
    Some(Control::Session),
    Some(Control::Link),
    Some(Control::Discovery),
    None,
];

/// The addresses on each link, by port and tags.
#[derive(Debug, Default)]
pub(super) struct Classifier(BTreeMap<(u16, [u16; 2]), Addresses>);

#[derive(Debug)]
struct Addresses {
    own: Vec<IpNet>,
    /// The named neighbours, who need not be in those networks. In order.
    named: Vec<IpAddr>,
}

fn key(port: u16, vlan: Vlan) -> (u16, [u16; 2]) {
    (port, [vlan.outer, vlan.inner])
}

impl Addresses {
    fn hold(&self, address: IpAddr) -> bool {
        self.own.iter().any(|net| net.contains(&address))
            || self.named.binary_search(&address).is_ok()
    }
}

impl Classifier {
    pub(super) fn new(config: &Config) -> Self {
        let links = config.links.iter().zip(0..).map(|(link, at)| {
            let named = config.neighbours.iter().filter(|it| it.link == at);
            let mut named = Vec::from_iter(named.map(|it| it.address));
            named.sort_unstable();
            (key(link.port, link.vlan), Addresses { own: link.addresses.clone(), named })
        });
        Self(links.collect())
    }

    /// The place in [`CLASSES`] of a frame in either direction.
    pub(super) fn class(&self, port: u16, frame: &[u8]) -> usize {
        let link = || self.0.get(&key(port, Ethernet::parse(frame).ok()?.vlan));
        let control = Control::of(frame, |address| link().is_some_and(|it| it.hold(address)));
        CLASSES.iter().position(|class| *class == control).unwrap_or(Control::KINDS)
    }
}
