//! Looking up a whole burst at once, in all tables but the smallest.

use core::array;
use core::hint::black_box;

use fair_wire::ethernet::{Carried, Ethernet, untagged_version};
use fair_wire::{IpHeader, Version};

use super::net_map::key;
use super::search::ranks;
use super::{Channels, FlatTables, Hint};
use crate::{BURST, Buckets, ChannelState, Frame};

/// The first 64 bits of each frame's addresses. They are zero where a frame has none.
struct Addresses {
    versions: [Version; BURST],
    sources: [u64; BURST],
    destinations: [u64; BURST],
}

impl Addresses {
    #[inline(always)]
    fn of(frames: &mut [impl Frame]) -> Self {
        let mut all =
            Self { versions: [Version::V4; BURST], sources: [0; BURST], destinations: [0; BURST] };
        for (at, frame) in frames.iter_mut().enumerate().take(BURST) {
            let frame = &*frame.bytes();
            let (version, packet) = match frame.split_first_chunk() {
                Some((header, packet)) if let Some(version) = untagged_version(header) => {
                    (version, packet)
                }
                _ => under_tags(frame),
            };
            all.versions[at] = version;
            [all.sources[at], all.destinations[at]] =
                IpHeader::peek_addresses(version, packet).unwrap_or_default();
        }
        all
    }

    #[inline(always)]
    fn keys(&self, starts: &[u64; BURST]) -> [u64; BURST] {
        array::from_fn(|at| key(self.versions[at], starts[at]))
    }
}

#[cold]
fn under_tags(frame: &[u8]) -> (Version, &[u8]) {
    match Ethernet::parse(frame) {
        Ok(Ethernet { carried: Carried::Ip(version), header_len, .. }) => {
            (version, &frame[header_len..])
        }
        _ => (Version::V4, &[]),
    }
}

impl FlatTables {
    #[inline(never)]
    pub(super) fn search_ahead(
        &self,
        port: u16,
        frames: &mut [impl Frame],
        hints: &mut [Hint],
        buckets: &Buckets<'_>,
    ) {
        let ((trie, ranges), (is_internal, is_external)) =
            (&*self.routes.fib.0, self.links.sides(port));
        let sends = is_internal && self.outgoing.by_remote.is_large();
        let receives = is_external && self.incoming.by_remote.is_large();
        let suspects = is_external && self.suspects.is_large();
        if !(trie.is_large() || ranges.is_large() || sends || receives || suspects) {
            return;
        }
        let (all, len) = (Addresses::of(frames), hints.len().min(BURST));
        let versions = &all.versions[..len];

        if trie.is_large() && versions.contains(&Version::V4) {
            for (hint, start) in hints.iter_mut().zip(all.destinations) {
                hint.route = trie.first_slot((start >> 32) as u32);
            }
        }
        if ranges.is_large() && versions.contains(&Version::V6) {
            let found = ranks(&ranges.starts, &all.destinations, len);
            for ((hint, rank), version) in hints.iter_mut().zip(found).zip(versions) {
                hint.route = if *version == Version::V6 { ranges.slot(rank) } else { hint.route };
            }
        }
        if sends {
            let found = ranks(&self.outgoing.by_remote.starts, &all.keys(&all.destinations), len);
            hints.iter_mut().zip(found).for_each(|(hint, rank)| hint.outgoing = rank);
            warm(&self.outgoing, buckets.outgoing, found);
        }
        if receives {
            let found = ranks(&self.incoming.by_remote.starts, &all.keys(&all.sources), len);
            hints.iter_mut().zip(found).for_each(|(hint, rank)| hint.incoming = rank);
            warm(&self.incoming, buckets.incoming, found);
        }
        if suspects {
            let found = ranks(&self.suspects.starts, &all.keys(&all.sources), len);
            hints.iter_mut().zip(found).for_each(|(hint, rank)| hint.suspect = rank);
        }
    }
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
