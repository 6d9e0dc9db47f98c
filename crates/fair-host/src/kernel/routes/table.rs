//! A copy of one of the kernel's routing tables, which changes by the kernel's own rules.

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use ipnet::IpNet;
use netlink_packet_core::{NLM_F_APPEND, NLM_F_EXCL, NLM_F_REPLACE};

use super::message::{Route, Way};

/// A prefix, a metric, and a place among the routes that share both. The best comes first.
type Key = (IpNet, u32, i32);

#[derive(Default)]
pub(super) struct Table {
    routes: BTreeMap<Key, Arc<Way>>,
    /// A million routes share a few.
    ways: HashSet<Arc<Way>>,
}

/// A notice did not say enough to tell what the kernel has done.
pub(super) struct Ambiguous;

fn keys(prefix: IpNet, metrics: RangeInclusive<u32>) -> RangeInclusive<Key> {
    (prefix, *metrics.start(), i32::MIN)..=(prefix, *metrics.end(), i32::MAX)
}

/// In IPv6, each hop of a multipath route is a route that can come and go by itself.
fn split(route: Route) -> Vec<Way> {
    match route.way {
        Way::Hops(hops) if hops.len() > 1 && route.prefix.addr().is_ipv6() => {
            hops.into_iter().map(|hop| Way::Hops(vec![hop])).collect()
        }
        way => vec![way],
    }
}

fn has_gateway(way: &Way) -> bool {
    matches!(way, Way::Hops(hops) if hops.iter().all(|hop| hop.gateway.is_some()))
}

impl Table {
    /// Adds a route of a dump, or of a notice with these `flags`.
    pub(super) fn add(&mut self, route: Route, flags: u16) -> Result<(), Ambiguous> {
        let (prefix, metric, is_ipv4) = (route.prefix, route.metric, route.prefix.addr().is_ipv4());
        let (equals, mut is_clear) = (keys(prefix, metric..=metric), true);
        if flags & (NLM_F_EXCL | NLM_F_REPLACE) != 0 {
            let old = Vec::from_iter(self.routes.extract_if(equals.clone(), |_, _| true));
            // Only one route is replaced, but in IPv6 those with gateways form one together.
            let are_one =
                !is_ipv4 && has_gateway(&route.way) && old.iter().all(|it| has_gateway(&it.1));
            if flags & NLM_F_REPLACE != 0 && old.len() > 1 && !are_one {
                self.routes.extend(old.into_iter().skip(1));
                is_clear = false;
            }
        }
        let goes_first = !is_clear || is_ipv4 && flags & NLM_F_APPEND == 0;
        for way in split(route) {
            let mut others = self.routes.range(equals.clone());
            if others.clone().any(|(_, other)| **other == way) {
                // IPv6 lists the other hops again. In IPv4 it is a twin that differs in something
                // that is not kept here, or else a notice of what a dump has already shown.
                if !is_ipv4 {
                    continue;
                }
                is_clear = false;
            }
            let place = match goes_first {
                true => others.next().map(|(key, _)| key.2.saturating_sub(1)),
                false => others.next_back().map(|(key, _)| key.2.saturating_add(1)),
            };
            let way = self.shared(way);
            self.routes.insert((prefix, metric, place.unwrap_or(0)), way);
        }
        is_clear.then_some(()).ok_or(Ambiguous)
    }

    pub(super) fn remove(&mut self, route: Route) {
        let equals = keys(route.prefix, route.metric..=route.metric);
        for way in split(route) {
            self.routes.extract_if(equals.clone(), |_, other| **other == way).next();
        }
    }

    /// Removes the routes with such a way, and gives their prefixes.
    pub(super) fn remove_all(&mut self, is_gone: impl Fn(&Way) -> bool) -> Vec<IpNet> {
        if !self.ways().any(&is_gone) {
            return Vec::new();
        }
        self.routes.extract_if(.., |_, way| is_gone(way)).map(|(key, _)| key.0).collect()
    }

    /// Takes over the prefixes that only `other` has.
    pub(super) fn fill_from(&mut self, mut other: Self) {
        other.routes.retain(|key, _| self.to(key.0).next().is_none());
        for (key, way) in other.routes {
            let way = self.shared(Way::clone(&way));
            self.routes.insert(key, way);
        }
    }

    /// The routes to one prefix, best first.
    pub(super) fn to(&self, prefix: IpNet) -> impl Iterator<Item = &Way> {
        self.routes.range(keys(prefix, 0..=u32::MAX)).map(|(_, way)| &**way)
    }

    /// All routes, by prefix and then best first.
    pub(super) fn iter(&self) -> impl Iterator<Item = (IpNet, &Way)> {
        self.routes.iter().map(|(key, way)| (key.0, &**way))
    }

    /// Each way that some route has.
    pub(super) fn ways(&self) -> impl Iterator<Item = &Way> {
        self.ways.iter().filter(|way| Arc::strong_count(way) > 1).map(|way| &**way)
    }

    fn shared(&mut self, way: Way) -> Arc<Way> {
        if let Some(known) = self.ways.get(&way) {
            return known.clone();
        }
        if self.ways.len() == self.ways.capacity() {
            self.ways.retain(|way| Arc::strong_count(way) > 1);
            self.ways.reserve(self.ways.len());
        }
        let way = Arc::new(way);
        self.ways.insert(way.clone());
        way
    }
}
