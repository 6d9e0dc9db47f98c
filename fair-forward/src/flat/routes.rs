//! The forwarding table.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::longest::Longest;
use super::tree::UNDECIDED;
use crate::{NextHop, Route};

/// Prefixes of any length, each with the number of a target in [`Routes::targets`].
///
/// It is the part that is slow to build, and clones share it. It stays as it is when neighbours
/// come and go.
#[derive(Clone, Debug, Default)]
pub struct Fib(pub(super) Arc<Longest>);

impl Fib {
    /// Takes each prefix's address, length and target. Of equal prefixes the last counts.
    pub fn new(prefixes: impl IntoIterator<Item = (IpAddr, u8, u32)>) -> Self {
        Self(Arc::new(Longest::new(prefixes.into_iter().map(numbered))))
    }

    /// The table after the `changed` prefixes were added, removed or given another target. For a
    /// few changes to a large table this is much quicker than [`new`](Self::new).
    ///
    /// `overlapping` gives the new table's prefixes that cover, or lie within, the one that it is
    /// asked about. Of equal prefixes the last counts.
    #[doc(hidden)]
    pub fn with_changes<I: Iterator<Item = (IpAddr, u8, u32)>>(
        &self,
        changed: impl IntoIterator<Item = (IpAddr, u8)>,
        overlapping: impl Fn(IpAddr, u8) -> I,
    ) -> Self {
        let overlapping = |address, length| overlapping(address, length).map(numbered);
        Self(Arc::new(self.0.with_changes(changed, overlapping)))
    }
}

/// Zero stands for no route.
fn numbered((address, length, target): (IpAddr, u8, u32)) -> (IpAddr, u8, u32) {
    (address, length, target.wrapping_add(1))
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
        self.resolve(UNDECIDED, destination)
    }

    /// `found` is what the search of a burst has left in the hint.
    #[inline(always)]
    pub(super) fn resolve(&self, found: u32, destination: IpAddr) -> &Route {
        match (self.target(found), destination) {
            (Some(route @ Route::Via(_)), _) => route,
            // As numbers, or every caller would keep the address in memory for this call's sake.
            (_, IpAddr::V4(v4)) => self.resolve_slowly(found, v4.to_bits(), Ipv4Addr::from_bits),
            (_, IpAddr::V6(v6)) => self.resolve_slowly(found, v6.to_bits(), Ipv6Addr::from_bits),
        }
    }

    #[inline(always)]
    pub(super) fn target(&self, found: u32) -> Option<&Route> {
        self.targets.get((found as usize).wrapping_sub(1))
    }

    #[cold]
    #[inline(never)]
    fn resolve_slowly<B, A: Into<IpAddr>>(
        &self,
        found: u32,
        bits: B,
        address: impl FnOnce(B) -> A,
    ) -> &Route {
        let address = address(bits).into();
        match self.target(if found == UNDECIDED { self.fib.0.find(address) } else { found }) {
            Some(route @ Route::Unresolved { gateway: None, .. }) => {
                self.neighbours.get(&address).unwrap_or(route)
            }
            Some(route) => route,
            None => &Route::Unreachable,
        }
    }
}
