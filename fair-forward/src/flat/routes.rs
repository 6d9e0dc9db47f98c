//! The forwarding table.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::net::IpAddr;

use super::trie::Trie;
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
        let found = match destination {
            IpAddr::V4(v4) => self.fib.0.find(&v4.octets()),
            IpAddr::V6(v6) => self.fib.0.find(&v6.octets()),
        };
        self.resolve(found, destination)
    }

    #[inline(always)]
    pub(super) fn resolve(&self, found: u32, destination: IpAddr) -> &Route {
        match self.targets.get((found as usize).wrapping_sub(1)) {
            Some(route @ Route::Unresolved { gateway: None, .. }) => {
                self.connected(destination).unwrap_or(route)
            }
            Some(route) => route,
            None => &Route::Unreachable,
        }
    }

    #[inline(never)]
    fn connected(&self, destination: IpAddr) -> Option<&Route> {
        self.neighbours.get(&destination)
    }
}
