//! The kernel's routes, in a map that is cheap to copy and to compare with an earlier copy.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::sync::Arc;

use fair_routes::IpNet;

/// Where a route leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// To the router itself.
    Host,
    /// Nowhere, and the sender is told.
    Unreachable,
    /// Nowhere, in silence.
    Blackhole,
    /// Out of a link, to a gateway unless the prefix is on the link itself.
    Link(u16, Option<IpAddr>),
}

/// One target for each prefix.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KernelRoutes {
    /// Copies share each part until it changes. None is empty.
    parts: BTreeMap<u32, Arc<Part>>,
}

type Part = BTreeMap<IpNet, Target>;

/// It rises with the prefix. A full table has some thousands of parts.
fn part_of(prefix: &IpNet) -> u32 {
    match prefix {
        IpNet::V4(v4) => v4.addr().to_bits() >> 20,
        IpNet::V6(v6) => 1 << 24 | (v6.addr().to_bits() >> 104) as u32,
    }
}

fn entries(part: Option<&Part>) -> impl Iterator<Item = (IpNet, Target)> {
    part.into_iter().flatten().map(|(prefix, target)| (*prefix, *target))
}

impl KernelRoutes {
    /// Adds, changes or removes a route. True if that made a difference.
    pub fn set(&mut self, prefix: IpNet, target: Option<Target>) -> bool {
        let (prefix, number) = (prefix.trunc(), part_of(&prefix.trunc()));
        if self.parts.get(&number).and_then(|part| part.get(&prefix)) == target.as_ref() {
            return false;
        }
        let part = Arc::make_mut(self.parts.entry(number).or_default());
        match target {
            Some(target) => part.insert(prefix, target),
            None => part.remove(&prefix),
        };
        if part.is_empty() {
            self.parts.remove(&number);
        }
        true
    }

    pub(crate) fn range(
        &self,
        range: RangeInclusive<IpNet>,
    ) -> impl Iterator<Item = (IpNet, Target)> {
        let parts = self.parts.range(part_of(range.start())..=part_of(range.end()));
        let routes = parts.flat_map(move |(_, part)| part.range(range.clone()));
        routes.map(|(prefix, target)| (*prefix, *target))
    }

    /// Calls `each` with every prefix that differs in `new`, and its old and new target.
    pub(crate) fn compare(
        &self,
        new: &Self,
        mut each: impl FnMut(IpNet, Option<Target>, Option<Target>),
    ) {
        // Parts that are shared are equal without a look inside.
        differences(self.parts.iter(), new.parts.iter(), |_, old, new| {
            differences(entries(old.map(Arc::as_ref)), entries(new.map(Arc::as_ref)), &mut each);
        });
    }
}

/// Quickest if the prefixes come in order. Of equal ones the last counts.
impl FromIterator<(IpNet, Target)> for KernelRoutes {
    fn from_iter<I: IntoIterator<Item = (IpNet, Target)>>(routes: I) -> Self {
        let routes = routes.into_iter().map(|(prefix, target)| (prefix.trunc(), target));
        let mut routes = Vec::from_iter(routes);
        routes.sort_by_key(|(prefix, _)| part_of(prefix));
        let parts = routes.chunk_by(|one, next| part_of(&one.0) == part_of(&next.0));
        let part =
            |all: &[(IpNet, Target)]| (part_of(&all[0].0), Arc::new(all.iter().copied().collect()));
        Self { parts: parts.map(part).collect() }
    }
}

/// Walks two lists whose keys ascend, and calls `each` with a key and its old and new value
/// wherever they differ.
pub(crate) fn differences<K: Ord, V: PartialEq>(
    old: impl Iterator<Item = (K, V)>,
    new: impl Iterator<Item = (K, V)>,
    mut each: impl FnMut(K, Option<V>, Option<V>),
) {
    let (mut old, mut new) = (old.peekable(), new.peekable());
    loop {
        let order = match (old.peek(), new.peek()) {
            (Some(old), Some(new)) => old.0.cmp(&new.0),
            (Some(_), None) => Ordering::Less,
            (None, _) => Ordering::Greater,
        };
        match (old.next_if(|_| order.is_le()), new.next_if(|_| order.is_ge())) {
            (Some((_, old)), Some((_, new))) if old == new => {}
            (Some((key, old)), new) => each(key, Some(old), new.map(|(_, new)| new)),
            (None, Some((key, new))) => each(key, None, Some(new)),
            (None, None) => return,
        }
    }
}
