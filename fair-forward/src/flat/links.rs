//! Telling links apart by port, VLAN and source MAC address.

use alloc::vec::Vec;

use fair_wire::ethernet::{Ethernet, Mac, Vlan};

use crate::{Link, Side};

/// The links of all ports.
#[derive(Debug, Default)]
pub struct Links(Vec<Port>);

#[derive(Debug, Default)]
struct Port {
    /// In order.
    links: Vec<((Vlan, Option<Mac>), Link)>,
    /// Whether its one link takes every frame.
    is_plain: bool,
}

impl Links {
    /// Adds the link for frames on `port` and `vlan`, from `sender` or else from anyone.
    ///
    /// A port with nothing but untagged links takes tagged frames on them too.
    pub fn add(&mut self, port: u16, vlan: Vlan, sender: Option<Mac>, link: Link) {
        if self.0.len() <= port.into() {
            self.0.resize_with(usize::from(port) + 1, Port::default);
        }
        let Port { links, is_plain } = &mut self.0[usize::from(port)];
        match links.binary_search_by_key(&(vlan, sender), |(key, _)| *key) {
            Ok(at) => links[at].1 = link,
            Err(at) => links.insert(at, ((vlan, sender), link)),
        }
        *is_plain = matches!(links[..], [((Vlan::UNTAGGED, None), _)]);
    }

    /// Every link.
    pub fn iter(&self) -> impl Iterator<Item = &Link> {
        self.0.iter().flat_map(|port| &port.links).map(|(_, link)| link)
    }

    #[inline(always)]
    pub(super) fn find(&self, port: u16, ethernet: &Ethernet) -> Option<&Link> {
        let port = self.0.get(usize::from(port))?;
        match port.links.first() {
            Some((_, link)) if port.is_plain => Some(link),
            _ => port.search(ethernet.vlan, ethernet.source),
        }
    }

    /// Whether a port may have internal links, and whether it may have others.
    #[inline]
    pub(super) fn sides(&self, port: u16) -> (bool, bool) {
        match self.0.get(usize::from(port)).map(|port| &port.links[..]) {
            Some([(_, link)]) => (link.side == Side::Internal, link.side != Side::Internal),
            _ => (true, true),
        }
    }
}

impl Port {
    #[inline(never)]
    fn search(&self, vlan: Vlan, sender: Mac) -> Option<&Link> {
        let has_vlans = self.links.last()?.0.0 != Vlan::UNTAGGED;
        let vlan = if has_vlans { vlan } else { Vlan::UNTAGGED };
        let find = |key| self.links.binary_search_by_key(&key, |(key, _)| *key).ok();
        find((vlan, Some(sender))).or_else(|| find((vlan, None))).map(|at| &self.links[at].1)
    }
}
