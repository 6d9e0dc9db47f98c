//! What is wrong with a configuration or a kernel interface, and how to fix it.

use fair_files::printable;
use fair_forward::Action;
use fair_router::{Port, Snapshot};

use crate::kernel::Interface;

/// Something that does not keep the router from starting.
#[derive(Debug)]
pub struct Finding {
    /// Whether traffic will be lost or damaged for sure.
    pub is_error: bool,
    /// The problem and its fix.
    pub text: String,
}

/// What is valid, but will lose traffic or a protest.
pub fn config(snapshot: &Snapshot) -> Vec<Finding> {
    let config = &snapshot.config;
    let mut texts = config.warnings();
    if config.settings.ignore_policy {
        texts.push("`ignore_policy` is on, so this AS will be convicted if it floods".into());
    }
    if snapshot.suspects > 0 && config.settings.suspicious == Action::Deprioritise {
        texts.extend(config.yields_nowhere("a suspect's traffic"));
    }
    if snapshot.unusable_routes > 0 {
        let count = snapshot.unusable_routes;
        texts.push(format!("{count} imported routes lead to no neighbour: name a `fallback`"));
    }
    for (link, address) in snapshot.unresolved() {
        let port = &config.ports[usize::from(config.links[usize::from(link)].port)];
        if port.tap.is_none() {
            texts.push(format!(
                "nothing can find the MAC address of {address}: give port `{}` a `tap`, or add a \
                 [[neighbour]] with its `mac`",
                port.name
            ));
        }
    }
    texts.into_iter().map(|text| Finding { is_error: false, text }).collect()
}

/// The damaged files that the router does without.
pub fn damage(snapshot: &Snapshot) -> Vec<Finding> {
    let texts = snapshot.set_aside.iter().map(|error| format!("set aside: {}", printable(error)));
    texts.map(|text| Finding { is_error: false, text }).collect()
}

/// Why a port that shares the interface `own` with the kernel will damage traffic. `offloads` gives
/// those that are on for an interface, as `ethtool -K` names them.
pub fn interface(
    port: &Port,
    own: &Interface,
    all: &[Interface],
    offloads: impl Fn(&str) -> Vec<&'static str>,
) -> Vec<String> {
    let mut problems = Vec::new();
    let other_end = all.iter().find(|it| own.is_veth && Some(it.index) == own.parent);
    for Interface { name, .. } in [Some(own), other_end].into_iter().flatten() {
        let mut on = offloads(name);
        // A NIC finishes what it sends. A veth hands it over unfinished.
        on.retain(|offload| own.is_veth || matches!(*offload, "gro" | "lro"));
        if !on.is_empty() {
            let ends = if own.is_veth { ", and the same at the veth's other end" } else { "" };
            let off = on.join(" off ");
            problems.push(format!(
                "an offload is on, which breaks TCP: run `ethtool -K {name} {off} off`{ends}"
            ));
        }
    }
    let Interface { name, mtu, .. } = own;
    if *mtu < port.mtu.into() {
        let fix = format!("ip link set {name} mtu {}", port.mtu);
        problems.push(format!("{name} has an MTU of {mtu}: run `{fix}`, or lower `mtu`"));
    }
    if !own.is_up {
        problems.push(format!("{name} is down: run `ip link set {name} up`"));
    }
    problems
}
