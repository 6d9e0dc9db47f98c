//! The forwarding table.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::net::IpAddr;

use super::trie::{Key, Trie};
use crate::{NextHop, Route};

/// Prefixes of any length, each with the number of a target in [`Routes::targets`].
///
/// It is the part that is slow to build, and clones share it. It stays as it is when neighbours
/// come and go.
#[derive(Clone, Debug, Default)]
pub struct Fib(pub(super) Arc<Trie>);

impl Fib {
    /// Takes each prefix's address, length and target. Of equal prefixes the last counts.
    pub fn new(prefixes: impl IntoIterator<Item = (IpAddr, u8, u32)>) -> Self {
        let numbered =
            prefixes.into_iter().map(|(at, len, target)| (at, len, target.wrapping_add(1)));
        Self(Arc::new(Trie::new(numbered.collect())))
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
        self.resolve(self.fib.0.find(Key::of(destination)), destination)
    }

    #[inline(always)]
    pub(super) fn resolve(&self, found: u32, destination: IpAddr) -> &Route {
        match self.targets.get((found as usize).wrapping_sub(1)) {
            Some(route @ Route::Via(_)) => route,
            _ => self.resolve_slowly(found, destination),
        }
    }

    #[cold]
    fn resolve_slowly(&self, found: u32, destination: IpAddr) -> &Route {
        let number = self.fib.0.finish(found, destination);
        match self.targets.get((number as usize).wrapping_sub(1)) {
            Some(route @ Route::Unresolved { gateway: None, .. }) => {
                self.neighbours.get(&destination).unwrap_or(route)
            }
            Some(route) => route,
            None => &Route::Unreachable,
        }
    }
}
