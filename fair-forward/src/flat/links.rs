//! Telling links apart by port, VLAN and source MAC address.

use alloc::vec::Vec;

use fair_wire::ethernet::{Ethernet, Mac, Vlan};

use crate::{Link, Side};

/// The links of all ports.
#[derive(Debug, Default)]
pub struct Links(Vec<Port>);

#[derive(Debug, Default)]
struct Port {
    links: Vec<(Key, Link)>,
    /// A hash table with linear probing, of places in `links`. Its length is a power of two.
    slots: Vec<u32>,
    has_vlans: bool,
    has_senders: bool,
    has_internal: bool,
    has_external: bool,
}

/// So many that a search seldom meets another link.
const SLOTS_FOR_EACH: usize = 16;
const EMPTY: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Key {
    sender: u64,
    vlan: u32,
}

impl Key {
    #[inline(always)]
    fn new(vlan: Vlan, sender: Option<Mac>) -> Self {
        let number = |Mac([a, b, c, d, e, f])| u64::from_le_bytes([a, b, c, d, e, f, 0, 0]);
        let vlan = u32::from(vlan.inner) << 16 | u32::from(vlan.outer);
        Self { sender: sender.map_or(u64::MAX, number), vlan }
    }

    #[inline(always)]
    fn hash(self) -> usize {
        let mixed = u128::from(self.sender ^ u64::from(self.vlan) << 36) * 0x9e37_79b9_7f4a_7c15;
        (mixed >> 32) as usize ^ (mixed >> 64) as usize
    }
}

impl Links {
    /// Adds the link for frames on `port` and `vlan`, from `sender` or else from anyone.
    ///
    /// A port with nothing but untagged links takes tagged frames on them too.
    pub fn add(&mut self, port: u16, vlan: Vlan, sender: Option<Mac>, link: Link) {
        if self.0.len() <= port.into() {
            self.0.resize_with(usize::from(port) + 1, Port::default);
        }
        let port = &mut self.0[usize::from(port)];
        port.has_vlans |= vlan != Vlan::UNTAGGED;
        port.has_senders |= sender.is_some();
        port.has_internal |= link.side == Side::Internal;
        port.has_external |= link.side != Side::Internal;
        port.insert(Key::new(vlan, sender), link);
    }

    /// Every link.
    pub fn iter(&self) -> impl Iterator<Item = &Link> {
        self.0.iter().flat_map(|port| &port.links).map(|(_, link)| link)
    }

    #[inline(always)]
    pub(super) fn only(&self, port: u16) -> Option<&Link> {
        let port = self.0.get(usize::from(port)).filter(|it| !it.has_vlans && !it.has_senders)?;
        port.links.first().map(|(_, link)| link)
    }

    #[inline(always)]
    pub(super) fn find(&self, port: u16, ethernet: &Ethernet) -> Option<&Link> {
        let port = self.0.get(usize::from(port))?;
        let vlan = if port.has_vlans { ethernet.vlan } else { Vlan::UNTAGGED };
        if port.has_senders
            && let Ok(link) = port.probe(Key::new(vlan, Some(ethernet.source)))
        {
            return Some(link);
        }
        port.probe(Key::new(vlan, None)).ok()
    }

    /// Whether a port may have internal links, and whether it may have others.
    #[inline]
    pub(super) fn sides(&self, port: u16) -> (bool, bool) {
        self.0
            .get(usize::from(port))
            .map_or((false, false), |it| (it.has_internal, it.has_external))
    }
}

impl Port {
    /// The link with this key, or else the empty slot where it would be.
    #[inline(always)]
    fn probe(&self, key: Key) -> Result<&Link, usize> {
        let mut slot = key.hash();
        loop {
            slot &= self.slots.len().wrapping_sub(1);
            match self.slots.get(slot).and_then(|place| self.links.get(*place as usize)) {
                Some((found, link)) if *found == key => return Ok(link),
                Some(_) => slot += 1,
                None => return Err(slot),
            }
        }
    }

    fn insert(&mut self, key: Key, link: Link) {
        if let Some((_, old)) = self.links.iter_mut().find(|(found, _)| *found == key) {
            return *old = link;
        }
        self.links.push((key, link));
        let (mut first_new, wanted) = (self.links.len() - 1, self.links.len() * SLOTS_FOR_EACH);
        if self.slots.len() < wanted {
            (self.slots, first_new) = (alloc::vec![EMPTY; wanted.next_power_of_two()], 0);
        }
        for place in first_new..self.links.len() {
            if let Err(slot) = self.probe(self.links[place].0) {
                self.slots[slot] = place as u32;
            }
        }
    }
}
