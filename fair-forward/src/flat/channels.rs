//! Finding a packet's channel.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use fair_wire::{Net, Prefix, Tag};

use super::net_map::NetMap;
use crate::Channel;

/// The channels in one direction, found by the prefixes of the AS at the other end.
#[derive(Debug, Default)]
pub struct Channels {
    pub(super) by_remote: NetMap<u32>,
    entries: Vec<Entry>,
    /// The sets of this AS's prefixes, each in order. Most channels have the same.
    locals: Vec<Vec<Prefix>>,
}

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
    remotes: Vec<(Prefix, u32)>,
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
        let mut local: Vec<Prefix> = local.into_iter().collect();
        local.sort_unstable();
        local.dedup_by(|later, earlier| earlier.covers(*later));
        let (number, unused) = (self.entries.len() as u32, self.locals.len() as u32);
        self.entries.push(Entry { channel, local: *self.locals.entry(local).or_insert(unused) });
        self.remotes.extend(remote.into_iter().map(|prefix| (prefix, number)));
    }

    /// Where several channels match, the narrowest remote prefix wins, then the latest start. A
    /// negotiated policy beats a default one with the same AS.
    pub fn build(mut self) -> Channels {
        self.remotes.sort_by_key(|(_, number)| {
            let channel = &self.entries[*number as usize].channel;
            (channel.tag != Tag::DEFAULT, channel.validity.start)
        });
        let mut locals: Vec<_> = self.locals.into_iter().collect();
        locals.sort_unstable_by_key(|(_, number)| *number);
        let locals = locals.into_iter().map(|(prefixes, _)| prefixes).collect();
        Channels { by_remote: NetMap::new(self.remotes), entries: self.entries, locals }
    }
}

impl Channels {
    pub(super) fn local_prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.locals.iter().flatten().copied()
    }

    #[inline(always)]
    pub(super) fn get(&self, number: u32) -> Option<&Channel> {
        self.entries.get(number as usize).map(|entry| &entry.channel)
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
        let narrowest = &self.by_remote.narrowest;
        let negotiated = self.by_remote.find_map(
            if narrowest.is_large { ahead } else { narrowest.find_net(remote) },
            #[inline(always)]
            |number| {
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
fn holds(prefixes: &[Prefix], net: Net) -> bool {
    let not_after = &prefixes[..prefixes.partition_point(|prefix| prefix.first() <= net)];
    not_after.last().is_some_and(|prefix| prefix.contains(net))
}
