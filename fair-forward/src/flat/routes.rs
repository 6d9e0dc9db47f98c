//! The forwarding table.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::net::IpAddr;

use super::ranges::Ranges;
use super::trie::Trie;
use crate::{NextHop, Route};

/// Prefixes of any length, each with the number of a target in [`Routes::targets`].
///
/// It is the part that is slow to build, and clones share it. It stays as it is when neighbours
/// come and go.
#[derive(Clone, Debug, Default)]
pub struct Fib(pub(super) Arc<(Trie, Ranges)>);

impl Fib {
    /// Takes each prefix's address, length and target. Of equal prefixes the last counts.
    pub fn new(prefixes: impl IntoIterator<Item = (IpAddr, u8, u32)>) -> Self {
        let (mut v4, mut v6) = (Vec::new(), Vec::new());
        for (address, length, target) in prefixes {
            match address {
                IpAddr::V4(address) => v4.push((address.to_bits(), length, target.wrapping_add(1))),
                IpAddr::V6(address) => v6.push((address.to_bits(), length, target.wrapping_add(1))),
            }
        }
        Self(Arc::new((Trie::new(v4), Ranges::new(v6))))
    }

    /// The number of the target, plus one. `ahead` is the first slot, if it was read for a large
    /// table.
    #[inline(always)]
    fn find(&self, ahead: Option<u32>, address: IpAddr) -> u32 {
        let (trie, ranges) = &*self.0;
        match address {
            IpAddr::V4(v4) => {
                let slot = ahead.filter(|_| trie.is_large());
                trie.finish(slot.unwrap_or_else(|| trie.first_slot(v4.to_bits())), v4.to_bits())
            }
            IpAddr::V6(v6) => {
                let slot = ahead.filter(|_| ranges.is_large());
                ranges.finish(slot.unwrap_or_else(|| ranges.first_slot(v6.to_bits())), v6.to_bits())
            }
        }
    }
}

/// Where each address is routed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Routes {
    /// The prefixes.
    pub fib: Fib,
    /// What they lead to.
    pub targets: Vec<Route>,
    /// The hosts known under prefixes whose target is [`Route::Unresolved`] with no gateway.
    neighbours: BTreeMap<IpAddr, Route>,
}

impl Routes {
    /// Resolves one address on a connected network.
    pub fn add_neighbour(&mut self, address: IpAddr, hop: NextHop) {
        self.neighbours.insert(address, Route::Via(hop));
    }

    /// The route to one address.
    pub fn find(&self, destination: IpAddr) -> &Route {
        self.resolve(None, destination)
    }

    #[inline(always)]
    pub(super) fn resolve(&self, ahead: Option<u32>, destination: IpAddr) -> &Route {
        match self.targets.get((self.fib.find(ahead, destination) as usize).wrapping_sub(1)) {
            Some(route @ Route::Via(_)) => route,
            other => self.resolve_slowly(other, destination),
        }
    }

    #[cold]
    fn resolve_slowly<'a>(&'a self, target: Option<&'a Route>, destination: IpAddr) -> &'a Route {
        match target {
            Some(route @ Route::Unresolved { gateway: None, .. }) => {
                self.neighbours.get(&destination).unwrap_or(route)
            }
            Some(route) => route,
            None => &Route::Unreachable,
        }
    }
}
