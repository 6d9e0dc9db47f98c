//! Routing tables, and addresses in them.

use std::io::BufRead;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;

use anyhow::{Context, Result};
use fair_routes::IpNet;
use fair_wire::{Prefix, Version};
use fastrand::Rng;

pub(crate) fn read(path: &Path) -> Result<Vec<IpNet>> {
    let lines = fair_files::decompress(fair_files::open(path)?)?.lines();
    let table = lines.map(|line| Ok(line?.trim().parse::<IpNet>()?.trunc()));
    table.collect::<Result<_>>().with_context(|| path.display().to_string())
}

/// As many routes as `l3fwd` has built in, from the ranges that are set aside for benchmarks.
pub(crate) fn small_table() -> Vec<IpNet> {
    let each = |n| [format!("198.18.{n}.0/24"), format!("2001:2:{n:x}::/48")];
    (0..16).flat_map(each).flat_map(|text| text.parse()).collect()
}

pub(crate) fn of_version(table: &[IpNet], version: Version) -> Vec<IpNet> {
    let is_wanted = |net: &&IpNet| net.addr().is_ipv4() == (version == Version::V4);
    table.iter().filter(is_wanted).copied().collect()
}

/// The same `count` prefixes every time, of those that a policy can name.
pub(crate) fn sample(table: &[IpNet], version: Version, count: usize) -> Vec<IpNet> {
    let mut nets = of_version(table, version);
    nets.retain(|net| for_policy(net).is_some());
    Rng::with_seed(1).shuffle(&mut nets);
    nets.truncate(count);
    nets
}

pub(crate) fn for_policy(net: &IpNet) -> Option<Prefix> {
    Prefix::new(net.addr(), net.prefix_len()).ok()
}

/// Any address in any of `nets`.
pub(crate) fn address_in(nets: &[IpNet], random: &mut Rng) -> IpAddr {
    match nets[random.usize(..nets.len())] {
        IpNet::V4(net) => {
            (net.addr() | Ipv4Addr::from_bits(random.u32(..)) & net.hostmask()).into()
        }
        IpNet::V6(net) => {
            (net.addr() | Ipv6Addr::from_bits(random.u128(..)) & net.hostmask()).into()
        }
    }
}
