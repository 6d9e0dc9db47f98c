//! Looking up a whole burst at once, in all tables but the smallest.

use fair_wire::ethernet::{Carried, Ethernet, untagged_version};
use fair_wire::{IpHeader, Version};

use super::longest::Longest;
use super::tree::Tree;
use super::{FlatTables, Hint};
use crate::{BURST, Buckets, Frame};

/// The first 64 bits of each frame's addresses. They are zero where a frame has none.
struct Addresses {
    sources: [u64; BURST],
    destinations: [u64; BURST],
    /// The places of the IPv4 frames from the front, and of the IPv6 frames from the back.
    places: [u8; BURST],
    v4_end: usize,
    v6_start: usize,
}

impl Addresses {
    #[inline(always)]
    fn of(frames: &mut [impl Frame]) -> Self {
        let (mut sources, mut destinations, mut places) = ([0; BURST], [0; BURST], [0; BURST]);
        let (mut v4_end, mut v6_start) = (0, BURST);
        for (at, frame) in frames.iter_mut().enumerate().take(BURST) {
            let frame = &*frame.bytes();
            let (version, packet) = match frame.split_first_chunk() {
                Some((header, packet)) if let Some(version) = untagged_version(header) => {
                    (version, packet)
                }
                _ => under_tags(frame),
            };
            [sources[at], destinations[at]] =
                IpHeader::peek_addresses(version, packet).unwrap_or_default();
            match version {
                Version::V4 => (places[v4_end % BURST], v4_end) = (at as u8, v4_end + 1),
                Version::V6 => {
                    (places[(v6_start - 1) % BURST], v6_start) = (at as u8, v6_start - 1)
                }
            }
        }
        Self { sources, destinations, places, v4_end, v6_start }
    }

    #[inline(always)]
    fn search(&self, table: &Longest, keys: &[u64; BURST]) -> [u32; BURST] {
        let mut found = [0; BURST];
        table.v4.find_all(keys, &self.places[..self.v4_end], &mut found);
        table.v6.find_all(keys, &self.places[self.v6_start..], &mut found);
        found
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
        let (routes, (is_internal, is_external)) = (&*self.routes.fib.0, self.links.sides(port));
        let (outgoing, incoming) = (&self.outgoing.by_remote, &self.incoming.by_remote);
        let sends = is_internal && outgoing.narrowest.is_large;
        let receives = is_external && incoming.narrowest.is_large;
        let suspects = is_external && !self.suspects.is_empty();
        if !(routes.is_large || sends || receives || suspects) {
            return;
        }
        let (all, len) = (Addresses::of(frames), hints.len().min(BURST));
        if sends {
            let found = all.search(&outgoing.narrowest, &all.destinations);
            hints.iter_mut().zip(found).for_each(|(hint, entry)| hint.outgoing = entry);
            self.outgoing.warm(buckets.outgoing, &found[..len]);
        }
        if receives {
            let found = all.search(&incoming.narrowest, &all.sources);
            hints.iter_mut().zip(found).for_each(|(hint, entry)| hint.incoming = entry);
            self.incoming.warm(buckets.incoming, &found[..len]);
        }
        if routes.is_large {
            let found = all.search(routes, &all.destinations);
            hints.iter_mut().zip(found).for_each(|(hint, target)| hint.route = target);
        }
        if suspects {
            let found = all.search(&self.suspects.narrowest, &all.sources);
            hints.iter_mut().zip(found).for_each(|(hint, entry)| hint.suspect = entry);
        }
    }
}
