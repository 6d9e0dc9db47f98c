//! A port whose frames are not routed, but leave by another port as they came.

use core::net::IpAddr;
use core::ops::RangeInclusive;

/// One port of a wire. The outside port's links name the neighbours, for both directions.
#[derive(Clone, Copy, Debug)]
pub struct WireEnd<'a> {
    /// The port that its frames leave by.
    pub(crate) other: u16,
    /// Whether they come from the AS's own router.
    pub(crate) is_inside: bool,
    /// Whether the AS's prefixes are unknown, so that any FAIR packet could be in its name.
    pub(crate) distrusts_all: bool,
    /// The links' networks, in order and apart.
    pub(crate) networks: &'a [RangeInclusive<IpAddr>],
    /// The addresses that probes come from.
    pub(crate) probe_from: &'a [IpAddr],
}

impl WireEnd<'_> {
    pub(crate) fn is_on_link(&self, address: IpAddr) -> bool {
        let before = self.networks.partition_point(|network| *network.end() < address);
        self.networks.get(before).is_some_and(|network| network.contains(&address))
    }
}
