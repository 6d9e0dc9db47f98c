//! The node's tables, with the caller's routes in front.

use std::net::IpAddr;

use fair_crypto::Master;
use fair_forward::flat::{FlatTables, Hint};
use fair_forward::{
    Addresses, BURST, Buckets, Channel, Frame, Link, NextHop, PathMtus, Places, Query, Route,
    Tables, WireEnd,
};
use fair_wire::ethernet::Ethernet;
use fair_wire::{Net, Seconds, Tag};

/// For one burst of at most [`BURST`] frames.
pub(crate) struct Lookup<'a> {
    pub(crate) node: &'a FlatTables,
    /// What the caller has chosen for each frame.
    pub(crate) chosen: &'a [Option<Route>; BURST],
}

#[deny(clippy::missing_trait_methods, reason = "a default would switch a role off")]
impl Tables for Lookup<'_> {
    /// With the frame's place in the burst, or a place past it.
    type Hint = (Hint, usize);

    #[inline]
    fn link(&self, port: u16, ethernet: &Ethernet) -> Option<&Link> {
        self.node.link(port, ethernet)
    }

    #[inline]
    fn route(&self, (hint, place): &Self::Hint, destination: IpAddr) -> &Route {
        let chosen = self.chosen.get(*place).and_then(Option::as_ref);
        chosen.unwrap_or_else(|| self.node.route(hint, destination))
    }

    #[inline]
    fn wire(&self, port: u16) -> Option<WireEnd<'_>> {
        self.node.wire(port)
    }

    fn channel_by_wire(&self, nets: [Net; 2], time: Seconds) -> Option<(u16, &Channel)> {
        self.node.channel_by_wire(nets, time)
    }

    #[inline]
    fn only_link(&self, port: u16) -> Option<&Link> {
        self.node.only_link(port)
    }

    #[inline]
    fn next_hop(&self, (hint, place): &Self::Hint) -> Option<&NextHop> {
        match self.chosen.get(*place).and_then(Option::as_ref) {
            Some(Route::Via(hop)) => Some(hop),
            Some(_) => None,
            None => self.node.next_hop(hint),
        }
    }

    /// The node's tables do it all in `look_up`.
    fn look_ahead(&self, _: u16, _: &mut [impl Frame], _: &mut [Self::Hint], _: &Buckets<'_>) {}

    #[inline]
    fn look_up(
        &self,
        port: u16,
        addresses: &Addresses,
        hints: &mut [Self::Hint; BURST],
        buckets: &Buckets<'_>,
        meanwhile: impl FnMut(),
    ) {
        let mut found = [Hint::default(); BURST];
        self.node.look_up(port, addresses, &mut found, buckets, meanwhile);
        *hints = std::array::from_fn(|place| (found[place], place));
    }

    fn hint_for(&self, destination: IpAddr) -> Option<Self::Hint> {
        Some((self.node.hint_for(destination)?, BURST))
    }

    #[inline]
    fn path_mtus(&self) -> Option<&PathMtus> {
        self.node.path_mtus()
    }

    #[inline]
    fn masters(&self) -> &[Master] {
        self.node.masters()
    }

    #[inline]
    fn is_own(&self, net: Net) -> bool {
        self.node.is_own(net)
    }

    #[inline]
    fn is_suspect(&self, (hint, _): &Self::Hint, query: &Query) -> bool {
        self.node.is_suspect(hint, query)
    }

    #[inline]
    fn may_be_suspect(&self, hints: &[Self::Hint; BURST], places: Places) -> Places {
        self.node.may_be_suspect(&hints.map(|(hint, _)| hint), places)
    }

    #[inline]
    fn outgoing(&self, (hint, _): &Self::Hint, query: &Query) -> Option<&Channel> {
        self.node.outgoing(hint, query)
    }

    #[inline]
    fn has_other_origin(&self, (hint, _): &Self::Hint, query: &Query) -> bool {
        self.node.has_other_origin(hint, query)
    }

    #[inline]
    fn incoming(
        &self,
        hint: &Self::Hint,
        query: &Query,
        tag: Tag,
        next_as: u8,
    ) -> Option<&Channel> {
        self.node.incoming(&hint.0, query, tag, next_as)
    }

    #[inline]
    fn incoming_off_path(&self, hint: &Self::Hint, query: &Query, tag: Tag) -> Option<&Channel> {
        self.node.incoming_off_path(&hint.0, query, tag)
    }
}
