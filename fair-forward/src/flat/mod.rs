//! [`Tables`] for a router with the whole Internet's routes and a channel to every AS.
//!
//! They are built off the data path and never changed. To change something, build new ones: the
//! large parts can be shared with the old.

mod channels;
mod links;
mod net_map;
mod nodes;
mod routes;
mod trie;

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hint::black_box;
use core::net::IpAddr;

use fair_crypto::Master;
use fair_wire::ethernet::{Carried, Ethernet, untagged_version};
use fair_wire::{Asn, IpHeader, Net, Prefix, Seconds, Tag, Version};

pub use self::channels::{Channels, ChannelsBuilder};
pub use self::links::Links;
use self::net_map::NetMap;
pub use self::routes::{Fib, Routes};
use self::trie::{Key, Trie};
use crate::{BURST, Buckets, Channel, ChannelState, Frame, Link, Query, Route, Tables};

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
    /// The secrets to mark with.
    pub masters: Vec<Master>,
    own: NetMap<()>,
    outgoing: Arc<Channels>,
    incoming: Arc<Channels>,
    suspects: NetMap<(Asn, Seconds)>,
}

/// What [`FlatTables`] finds out ahead about a frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hint {
    route: u32,
    suspect: u32,
    outgoing: u32,
    incoming: u32,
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
        let mut own: Vec<Prefix> = own.iter().copied().chain(of_channels).collect();
        own.sort_unstable();
        own.dedup_by(|later, earlier| earlier.covers(*later));
        self.own = NetMap::new(own.into_iter().map(|prefix| (prefix, ())).collect());
        (self.outgoing, self.incoming) = (outgoing, incoming);
    }

    /// Sets the suspicious sources.
    pub fn set_suspects(&mut self, suspects: impl IntoIterator<Item = Suspect>) {
        let items = suspects.into_iter().map(|it| (it.prefix, (it.neighbour, it.until)));
        self.suspects = NetMap::new(items.collect());
    }

    /// How many bytes the large parts have reserved.
    pub fn memory(&self) -> usize {
        let channels = self.outgoing.memory() + self.incoming.memory();
        self.routes.fib.0.memory() + self.own.memory() + self.suspects.memory() + channels
    }
}

impl Tables for FlatTables {
    type Hint = Hint;

    #[inline(always)]
    fn link(&self, port: u16, ethernet: &Ethernet) -> Option<&Link> {
        self.links.find(port, ethernet)
    }

    #[inline(always)]
    fn route(&self, hint: &Hint, destination: IpAddr) -> &Route {
        self.routes.resolve(self.routes.fib.0.found(hint.route, Key::of(destination)), destination)
    }

    #[inline(never)]
    fn look_ahead(
        &self,
        port: u16,
        frames: &mut [impl Frame],
        hints: &mut [Hint],
        buckets: &Buckets<'_>,
    ) {
        let (is_internal, is_external) = self.links.sides(port);
        let large = |trie: &Trie, is_used| is_used && trie.is_large();
        let (outgoing, incoming) = (&self.outgoing.by_remote.trie, &self.incoming.by_remote.trie);
        let wanted = [
            large(&self.routes.fib.0, true),
            large(outgoing, is_internal),
            large(incoming, is_external),
            large(&self.suspects.trie, is_external),
        ];
        if wanted == [false; 4] {
            return;
        }
        let (mut sources, mut destinations) = ([Key::default(); BURST], [Key::default(); BURST]);
        for ((frame, from), to) in frames.iter_mut().zip(&mut sources).zip(&mut destinations) {
            [*from, *to] = keys(frame.bytes()).unwrap_or_default();
        }
        let mut look = |trie: &Trie, keys, field: fn(&mut Hint) -> &mut u32| {
            let found = trie.find_all(keys, hints.len());
            hints.iter_mut().zip(&found).for_each(|(hint, found)| *field(hint) = *found);
            found
        };
        let [routes, sends, receives, suspects] = wanted;
        if routes {
            look(&self.routes.fib.0, &destinations, |hint| &mut hint.route);
        }
        if sends {
            let found = look(outgoing, &destinations, |hint| &mut hint.outgoing);
            warm(&self.outgoing, buckets.outgoing, found);
        }
        if receives {
            let found = look(incoming, &sources, |hint| &mut hint.incoming);
            warm(&self.incoming, buckets.incoming, found);
        }
        if suspects {
            look(&self.suspects.trie, &sources, |hint| &mut hint.suspect);
        }
    }

    #[inline(always)]
    fn masters(&self) -> &[Master] {
        &self.masters
    }

    #[inline(always)]
    fn is_own(&self, net: Net) -> bool {
        self.own.contains(net)
    }

    #[inline(always)]
    fn is_suspect(&self, hint: &Hint, query: &Query) -> bool {
        let found = self.suspects.find_map(hint.suspect, query.source, |(neighbour, until)| {
            (*neighbour == query.neighbour && query.time < *until).then_some(())
        });
        found.is_some()
    }

    #[inline(always)]
    fn outgoing(&self, hint: &Hint, query: &Query) -> Option<&Channel> {
        self.outgoing.find(hint.outgoing, query.source, query.destination, |channel| {
            channel.carries(query.neighbour, query.time)
        })
    }

    #[inline(always)]
    fn incoming(&self, hint: &Hint, query: &Query, tag: Tag, next_as: u8) -> Option<&Channel> {
        self.incoming.find(hint.incoming, query.destination, query.source, |channel| {
            channel.recognises(tag, next_as) && channel.carries(query.neighbour, query.time)
        })
    }
}

#[inline(always)]
fn keys(frame: &[u8]) -> Option<[Key; 2]> {
    let (header, packet) = frame.split_first_chunk()?;
    match untagged_version(header) {
        Some(Version::V4) => keys_in(Version::V4, packet),
        Some(Version::V6) => keys_in(Version::V6, packet),
        None => keys_under_tags(frame),
    }
}

#[cold]
fn keys_under_tags(frame: &[u8]) -> Option<[Key; 2]> {
    let ethernet = Ethernet::parse(frame).ok()?;
    let Carried::Ip(version) = ethernet.carried else { return None };
    keys_in(version, frame.get(ethernet.header_len..)?)
}

#[inline(always)]
fn keys_in(version: Version, packet: &[u8]) -> Option<[Key; 2]> {
    let [source, destination] = IpHeader::peek_addresses(version, packet)?;
    Some([Key::new(version, source), Key::new(version, destination)])
}

/// Loads each candidate's channel and state into the cache, one step of the way for all at a time.
#[inline(always)]
fn warm<B>(channels: &Channels, states: &[ChannelState<B>], mut numbers: [u32; BURST]) {
    for number in &mut numbers {
        *number = channels.by_remote.peek(*number).copied().unwrap_or(u32::MAX);
    }
    for number in &mut numbers {
        *number = channels.get(*number).map_or(u32::MAX, |channel| channel.state);
    }
    let touched = numbers.iter().filter_map(|number| states.get(*number as usize));
    black_box(touched.fold(0, |all, state| all ^ state.traffic.packets));
}
