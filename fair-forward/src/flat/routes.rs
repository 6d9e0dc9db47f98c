//! The forwarding table.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::longest::Longest;
use crate::{NextHop, Route};

/// Prefixes of any length, each with the number of a target in [`Routes::targets`].
///
/// It is the part that is slow to build, and clones share it. It stays as it is when neighbours
/// come and go.
#[derive(Clone, Debug, Default)]
pub struct Fib(pub(super) Arc<Longest>);

impl Fib {
    /// Takes each prefix's address, length and target. Of equal prefixes the last counts.
    ///
    /// Each IPv4 /24 that holds a longer prefix takes 1 kB, and there is room for 8 million such.
    pub fn new(prefixes: impl IntoIterator<Item = (IpAddr, u8, u32)>) -> Self {
        let prefixes = prefixes.into_iter();
        let numbered =
            prefixes.map(|(address, len, target)| (address, len, target.wrapping_add(1)));
        Self(Arc::new(Longest::new(numbered)))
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
        match self.targets.get((self.fib.0.find(ahead, destination) as usize).wrapping_sub(1)) {
            Some(route @ Route::Via(_)) => route,
            // As numbers, or every caller would keep the address in memory for this call's sake.
            other => match destination {
                IpAddr::V4(v4) => self.resolve_slowly(other, v4.to_bits(), Ipv4Addr::from_bits),
                IpAddr::V6(v6) => self.resolve_slowly(other, v6.to_bits(), Ipv6Addr::from_bits),
            },
        }
    }

    #[cold]
    #[inline(never)]
    fn resolve_slowly<'a, B, A: Into<IpAddr>>(
        &'a self,
        target: Option<&'a Route>,
        bits: B,
        address: impl FnOnce(B) -> A,
    ) -> &'a Route {
        match target {
            Some(route @ Route::Unresolved { gateway: None, .. }) => {
                self.neighbours.get(&address(bits).into()).unwrap_or(route)
            }
            Some(route) => route,
            None => &Route::Unreachable,
        }
    }
}
