//! Finding a packet's channel.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;

use fair_wire::{Net, Prefix, Tag};

use super::net_map::NetMap;
use super::origins::{self, Announcement, Origin};
use crate::channel::path_hash;
use crate::{Channel, ChannelState};
use fair_crypto::simd::prefetch;

/// The channels in one direction, found by the prefixes of the AS at the other end.
#[derive(Debug, Default)]
pub struct Channels {
    /// The number of each entry, and the place of its state, so that both can load at once.
    pub(super) by_remote: NetMap<(u32, u32)>,
    entries: Arc<[Entry]>,
    /// The sets of this AS's prefixes, each in order. Most channels have the same.
    locals: Arc<[Vec<Prefix>]>,
    has_other_origins: bool,
}

/// Ends a chain from which channels were taken because the route leads to another AS.
const OTHER_ORIGIN: (u32, u32) = (u32::MAX, u32::MAX);

#[derive(Debug)]
#[repr(align(64))]
struct Entry {
    channel: Channel,
    local: u32,
}

/// Collects [`Channels`].
#[derive(Debug, Default)]
pub struct ChannelsBuilder {
    entries: Vec<Entry>,
    remotes: Vec<(Prefix, (u32, u32))>,
    locals: BTreeMap<Vec<Prefix>, u32>,
}

impl ChannelsBuilder {
    /// Adds a channel between `local` prefixes, this AS's, and `remote` ones.
    pub fn add(
        &mut self,
        channel: Channel,
        local: impl IntoIterator<Item = Prefix>,
        remote: impl IntoIterator<Item = Prefix>,
    ) {
        let local = Prefix::outermost(&mut Vec::from_iter(local)).collect();
        let (number, unused) = (self.entries.len() as u32, self.locals.len() as u32);
        self.remotes.extend(remote.into_iter().map(|prefix| (prefix, (number, channel.state))));
        self.entries.push(Entry { channel, local: *self.locals.entry(local).or_insert(unused) });
    }

    /// Where several channels match, the narrowest remote prefix wins, then the latest start. A
    /// negotiated policy beats a default one with the same AS.
    pub fn build(mut self) -> Channels {
        self.remotes.sort_by_key(|(_, (number, _))| {
            let channel = &self.entries[*number as usize].channel;
            (channel.tag != Tag::DEFAULT, channel.validity.start)
        });
        let mut locals: Vec<_> = self.locals.into_iter().collect();
        locals.sort_unstable_by_key(|(_, number)| *number);
        let locals = locals.into_iter().map(|(prefixes, _)| prefixes).collect();
        let (by_remote, entries) = (NetMap::new(self.remotes), self.entries.into());
        Channels { by_remote, entries, locals, has_other_origins: false }
    }
}

impl Channels {
    /// A source's channels, as built, under a routing table. A channel is found only where the
    /// longest matching route's origin is its destination, or is not known. Of those that remain,
    /// one whose path the route has is found first. The search costs no more than before.
    ///
    /// `routes` ascend by address and then by length, IPv4 first.
    pub fn with_routes<'a>(
        self: &Arc<Self>,
        routes: impl IntoIterator<Item = Announcement<'a>>,
    ) -> Arc<Self> {
        let channel = |(number, _): &(u32, u32)| &self.entries[*number as usize].channel;
        let mut has_other_origins = false;
        let refined = self.by_remote.refine(origins::by_network(routes), |way, chain| {
            if chain.len() > 1 {
                let path = path_hash(way.path.iter().copied());
                chain.sort_by_key(|found| channel(found).path != path);
            }
            let before = chain.len();
            chain.retain(|found| {
                way.origin == Origin::Unknown || way.origin == Origin::One(channel(found).peer)
            });
            if chain.len() < before {
                has_other_origins = true;
                chain.push(OTHER_ORIGIN);
            }
        });
        let Some(by_remote) = refined else { return self.clone() };
        let (entries, locals) = (self.entries.clone(), self.locals.clone());
        Arc::new(Self { by_remote, entries, locals, has_other_origins })
    }

    #[inline(always)]
    pub(super) fn has_other_origin(&self, ahead: u32, remote: Net) -> bool {
        let is_marker = |found: &(u32, u32)| (*found == OTHER_ORIGIN).then_some(());
        self.has_other_origins && self.by_remote.find_map(ahead, remote, is_marker).is_some()
    }

    pub(super) fn local_prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.locals.iter().flatten().copied()
    }

    /// Asks for the likeliest channel and state for each of what a search has found.
    #[inline(always)]
    pub(super) fn prefetch<B, I: Iterator<Item = u32>>(
        &self,
        states: &[ChannelState<B>],
        found: impl Fn() -> I,
    ) {
        if !self.by_remote.narrowest.is_large {
            return;
        }
        found().for_each(|found| prefetch(self.by_remote.peek(found)));
        for (number, state) in found().filter_map(|found| self.by_remote.peek(found)) {
            prefetch(self.entries.get(*number as usize));
            states.get(*state as usize).inspect(|state| state.prefetch());
        }
    }

    #[inline(always)]
    pub(super) fn find(
        &self,
        ahead: u32,
        local: Net,
        remote: Net,
        fits: impl Fn(&Channel) -> bool,
    ) -> Option<&Channel> {
        let mut default: Option<&Channel> = None;
        let negotiated = self.by_remote.find_map(
            ahead,
            remote,
            #[inline(always)]
            |(number, _)| {
                let Entry { channel, local: set } = self.entries.get(*number as usize)?;
                if !fits(channel) || !holds(self.locals.get(*set as usize)?, local) {
                    return None;
                }
                if channel.tag == Tag::DEFAULT {
                    default.get_or_insert(channel);
                    return None;
                }
                default.is_none_or(|narrower| narrower.peer == channel.peer).then_some(channel)
            },
        );
        negotiated.or(default)
    }
}

#[inline(always)]
pub(super) fn holds(prefixes: &[Prefix], net: Net) -> bool {
    if prefixes.len() <= 4 {
        return prefixes.iter().any(|prefix| prefix.contains(net));
    }
    let not_after = &prefixes[..prefixes.partition_point(|prefix| prefix.first() <= net)];
    not_after.last().is_some_and(|prefix| prefix.contains(net))
}
