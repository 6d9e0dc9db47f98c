//! The ports that are joined in pairs.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::net::IpAddr;
use core::ops::RangeInclusive;

use fair_wire::Asn;
use fair_wire::ethernet::Vlan;

use super::FlatTables;
use crate::{Link, Side, WireEnd};

/// All wires of a router.
#[derive(Debug, Default)]
pub struct Wires {
    /// Whether the AS's prefixes are unknown, so that no FAIR packet may go out.
    pub distrusts_all: bool,
    /// The addresses that probes come from.
    pub probe_from: Vec<IpAddr>,
    /// By port: the other one, and whether this is the inside.
    ends: Vec<Option<(u16, bool)>>,
    networks: Vec<RangeInclusive<IpAddr>>,
    /// The smallest MTU toward each neighbour, and under `None` toward any.
    mtus: BTreeMap<Option<Asn>, u16>,
}

impl Wires {
    #[inline(always)]
    pub(super) fn end(&self, port: u16) -> Option<WireEnd<'_>> {
        let (other, is_inside) = (*self.ends.get(usize::from(port))?)?;
        let Self { distrusts_all, probe_from, networks, .. } = self;
        Some(WireEnd { other, is_inside, distrusts_all: *distrusts_all, networks, probe_from })
    }

    pub(super) fn mtu_toward(&self, neighbour: Option<Asn>) -> Option<u16> {
        self.mtus.get(&neighbour).copied()
    }
}

impl FlatTables {
    /// Joins each inside port to an outside one, whose links must have been added. BGP and BFD
    /// between addresses of `networks`, which nest or lie apart, are control traffic.
    #[doc(hidden)]
    pub fn set_wires(
        &mut self,
        pairs: impl IntoIterator<Item = [u16; 2]>,
        mut networks: Vec<RangeInclusive<IpAddr>>,
    ) {
        let wires = &mut self.wires;
        for link in self.links.iter() {
            let Side::External(neighbour) = link.side else { continue };
            for key in [Some(neighbour), None] {
                let least = wires.mtus.entry(key).or_insert(link.mtu);
                *least = link.mtu.min(*least);
            }
        }
        for [inside, outside] in pairs {
            let len = wires.ends.len().max(usize::from(inside.max(outside)) + 1);
            wires.ends.resize(len, None);
            wires.ends[usize::from(inside)] = Some((outside, true));
            wires.ends[usize::from(outside)] = Some((inside, false));
            self.links.add(inside, Vlan::UNTAGGED, None, Link::of_wire(Side::Internal));
        }
        networks.sort_by_key(|it| (*it.start(), core::cmp::Reverse(*it.end())));
        networks.dedup_by(|inner, outer| outer.contains(inner.start()));
        wires.networks = networks;
    }
}
