//! [`Tables`] for a router with the whole Internet's routes and a channel to every AS.
//!
//! They are built off the data path and never changed. To change something, build new ones: the
//! large parts can be shared with the old.

mod channels;
mod filter;
mod links;
mod longest;
mod net_map;
mod origins;
mod routes;
mod search;
mod tree;
mod wires;

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::net::IpAddr;

use fair_crypto::Master;
use fair_wire::ethernet::Ethernet;
use fair_wire::{Asn, Net, Prefix, Seconds, Tag};

pub use self::channels::{Channels, ChannelsBuilder};
use self::filter::Filter;
pub use self::links::Links;
use self::net_map::NetMap;
pub use self::origins::Announcement;
pub use self::routes::{Fib, Routes};
use self::tree::UNDECIDED;
#[doc(hidden)]
pub use self::wires::Wires;
use crate::{
    Addresses, BURST, Buckets, Channel, Link, NextHop, PathMtus, Places, Query, Route, Tables,
    WireEnd,
};

/// A source prefix that is suspicious as it arrives from one neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Suspect {
    /// The prefix.
    pub prefix: Prefix,
    /// The neighbour.
    pub neighbour: Asn,
    /// The first second in which it no longer is.
    pub until: Seconds,
}

/// Everything that a router looks up. The default drops every frame.
#[derive(Debug, Default)]
pub struct FlatTables {
    /// Where frames arrive.
    pub links: Links,
    /// Where they go.
    pub routes: Routes,
    /// Which of them cross a wire instead.
    #[doc(hidden)]
    pub wires: Wires,
    /// The secrets to mark with.
    pub masters: Vec<Master>,
    /// What the source has learned. Hand it on to the tables that replace these.
    pub path_mtus: Arc<PathMtus>,
    /// In order.
    own: Vec<Prefix>,
    own_filter: Filter<1024>,
    outgoing: Arc<Channels>,
    incoming: Arc<Channels>,
    suspects: NetMap<(Asn, Seconds)>,
    suspect_filter: alloc::boxed::Box<Filter<4096>>,
}

/// What [`FlatTables`] finds out ahead about a frame.
#[derive(Clone, Copy, Debug)]
pub struct Hint {
    route: u32,
    suspect: u32,
    outgoing: u32,
    incoming: u32,
}

/// Leaves every lookup to be done when it is asked for.
impl Default for Hint {
    #[inline]
    fn default() -> Self {
        Self { route: UNDECIDED, suspect: UNDECIDED, outgoing: UNDECIDED, incoming: UNDECIDED }
    }
}

impl FlatTables {
    /// Sets the AS's channels and its own prefixes, which are `own` and those of the channels.
    pub fn set_channels(
        &mut self,
        own: &[Prefix],
        outgoing: Arc<Channels>,
        incoming: Arc<Channels>,
    ) {
        let of_channels = outgoing.local_prefixes().chain(incoming.local_prefixes());
        let mut all = Vec::from_iter(own.iter().copied().chain(of_channels));
        self.own = Vec::from_iter(Prefix::outermost(&mut all));
        self.own_filter.set(self.own.iter().copied());
        (self.outgoing, self.incoming) = (outgoing, incoming);
    }

    /// The AS's own prefixes, none within another.
    #[doc(hidden)]
    pub fn own(&self) -> &[Prefix] {
        &self.own
    }

    /// Sets the suspicious sources.
    pub fn set_suspects(&mut self, suspects: impl IntoIterator<Item = Suspect>) {
        let items = suspects.into_iter().map(|it| (it.prefix, (it.neighbour, it.until)));
        let items = Vec::from_iter(items);
        self.suspect_filter.set(items.iter().map(|(prefix, _)| *prefix));
        self.suspects = NetMap::new(items);
    }
}

impl Tables for FlatTables {
    type Hint = Hint;

    #[inline(always)]
    fn link(&self, port: u16, ethernet: &Ethernet) -> Option<&Link> {
        self.links.find(port, ethernet)
    }

    #[inline(always)]
    fn only_link(&self, port: u16) -> Option<&Link> {
        self.links.only(port)
    }

    #[inline(always)]
    fn wire(&self, port: u16) -> Option<WireEnd<'_>> {
        self.wires.end(port)
    }

    fn channel_by_wire(&self, [from, to]: [Net; 2], time: Seconds) -> Option<(u16, &Channel)> {
        let mtu = |channel: &Channel| self.wires.mtu_toward(channel.neighbour);
        let fits = |channel: &Channel| channel.validity.contains(time) && mtu(channel).is_some();
        let channel = self.outgoing.find(UNDECIDED, from, to, fits)?;
        Some((mtu(channel)?, channel))
    }

    #[inline(always)]
    fn route(&self, hint: &Hint, destination: IpAddr) -> &Route {
        self.routes.resolve(hint.route, destination)
    }

    #[inline(always)]
    fn next_hop(&self, hint: &Hint) -> Option<&NextHop> {
        if let Route::Via(hop) = self.routes.target(hint.route)? { Some(hop) } else { None }
    }

    #[inline(always)]
    fn look_up(
        &self,
        port: u16,
        addresses: &Addresses,
        hints: &mut [Hint; BURST],
        buckets: &Buckets<'_>,
        meanwhile: impl FnMut(),
    ) {
        self.search(port, addresses, hints, buckets, meanwhile);
    }

    fn hint_for(&self, _: IpAddr) -> Option<Hint> {
        Some(Hint::default())
    }

    #[inline(always)]
    fn path_mtus(&self) -> Option<&PathMtus> {
        Some(&self.path_mtus)
    }

    #[inline(always)]
    fn masters(&self) -> &[Master] {
        &self.masters
    }

    #[inline(always)]
    fn is_own(&self, net: Net) -> bool {
        self.own_filter.may_hold(net.version(), net.bits() << 16) && channels::holds(&self.own, net)
    }

    #[inline(always)]
    fn is_suspect(&self, hint: &Hint, query: &Query) -> bool {
        let holds = |(neighbour, until): &(Asn, Seconds)| {
            (*neighbour == query.neighbour && query.time < *until).then_some(())
        };
        self.suspects.find_map(hint.suspect, query.source, holds).is_some()
    }

    #[inline(always)]
    fn may_be_suspect(&self, hints: &[Hint; BURST], places: Places) -> Places {
        if self.suspects.is_empty() {
            Places::NONE
        } else {
            places.filter(|at| hints[at].suspect != 0)
        }
    }

    #[inline(always)]
    fn outgoing(&self, hint: &Hint, query: &Query) -> Option<&Channel> {
        self.outgoing.find(hint.outgoing, query.source, query.destination, |channel| {
            channel.carries(query.neighbour, query.time)
        })
    }

    #[inline(always)]
    fn has_other_origin(&self, hint: &Hint, query: &Query) -> bool {
        self.outgoing.has_other_origin(hint.outgoing, query.destination)
    }

    #[inline(always)]
    fn incoming(&self, hint: &Hint, query: &Query, tag: Tag, next_as: u8) -> Option<&Channel> {
        self.incoming.find(hint.incoming, query.destination, query.source, |channel| {
            channel.recognises(tag, next_as) && channel.carries(query.neighbour, query.time)
        })
    }

    fn incoming_off_path(&self, hint: &Hint, query: &Query, tag: Tag) -> Option<&Channel> {
        self.incoming.find(hint.incoming, query.destination, query.source, |channel| {
            channel.tag == tag && channel.validity.contains(query.time)
        })
    }
}
