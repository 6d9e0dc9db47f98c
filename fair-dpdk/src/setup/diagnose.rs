//! What is wrong with this machine, and how to fix it.

use std::io;
use std::path::Path;

use fair_host::diagnose::{Finding, interface};
use fair_host::kernel::Interface;
use fair_router::{Config, Port};

use super::layout::TWO_TAGS;
use super::{Layout, access};
use crate::dpdk::{self, Device, Eal, linux};

const HUGE_PAGES: &str = "there are not enough huge pages: reserve and mount them with \
    `dpdk-hugepages.py --setup 2G`, or try it out with `--no-huge -m 1024`";
const CHECK_DEVICES: &str = "check each --vdev and -a, and the files and interfaces that they name";

/// What fits `af_packet`'s default frame of 2048 bytes, beside the kernel's own header.
const AF_PACKET_MTU: u16 = 1960;

/// Why DPDK did not start, from the errors that it logged.
pub(super) fn eal(error: &io::Error, errors: &[String]) -> String {
    let said = |words: &[&str]| {
        errors.iter().any(|line| words.iter().any(|word| line.to_lowercase().contains(word)))
    };
    let first = errors.first().map_or(error.to_string(), |line| line.replace("EAL: ", ""));
    if let Some(fix) = access::vfio(errors) {
        fix.into()
    } else if said(&["cannot create lock"]) {
        "another DPDK process is running: give this one a --file-prefix of its own".into()
    } else if said(&["hugepage", "cannot init memory", "not enough memory"]) {
        HUGE_PAGES.into()
    } else if said(&["cannot probe"]) {
        format!("{first}: {CHECK_DEVICES}")
    } else {
        format!("{first}: check the arguments after `--`")
    }
}

/// Why DPDK has no such port, where it has those `found`.
pub(super) fn no_port(port: &Port, found: &[String]) -> String {
    let found = if found.is_empty() { "none".into() } else { format!("only {}", found.join(", ")) };
    let (errors, sys) = (Eal::take_errors(), Path::new("/sys"));
    let fix = match (access::vfio(&errors), &port.pci, errors.first()) {
        (Some(fix), ..) => fix.into(),
        (_, Some(address), _) => {
            let said = errors.iter().find(|line| line.contains(address));
            let fix = access::missing_nic(sys, address);
            said.map_or(fix.clone(), |said| format!("{said}: {fix}"))
        }
        (_, _, Some(said)) if said.contains("mmap failed") => {
            format!("{said}: raise `ulimit -l`, or lower framecnt= in its --vdev")
        }
        (_, _, Some(said)) => format!("{said}: {CHECK_DEVICES}"),
        (_, _, None) => access::more_ports(sys),
    };
    let wanted = port.pci.clone().unwrap_or(format!("DPDK port {}", port.id));
    format!("port `{}` needs {wanted}, but DPDK found {found}: {fix}", port.name)
}

pub(super) fn more_queues(device: &Device) -> &'static str {
    match &*device.driver {
        "net_pcap" => "repeat rx_pcap= and tx_pcap= in its --vdev",
        "net_af_packet" => "raise qpairs= in its --vdev",
        "net_af_xdp" => "raise queue_count= in its --vdev",
        _ => "give the NIC or its virtual function more queues",
    }
}

pub(crate) fn clock() -> Option<Finding> {
    let text = "the clock is not synchronised, and packets more than 3 s off are dropped: run \
        chrony, ntpd or `timedatectl set-ntp true`";
    (!linux::clock_is_synchronised()).then(|| Finding { is_error: false, text: text.into() })
}

/// What is amiss with ports that can be started.
pub(crate) fn ports(config: &Config, layout: &Layout) -> Vec<Finding> {
    let interfaces = Interface::all().unwrap_or_default();
    let cores = layout.cores.len();
    let mut findings = Vec::new();
    for (port, plan) in config.ports.iter().zip(&layout.ports) {
        let mut find = |is_error, text| {
            findings.push(Finding { is_error, text: format!("port `{}`: {text}", port.name) });
        };
        if usize::from(plan.settings.tx_queues) < cores {
            let (queues, fix) = (plan.settings.tx_queues, more_queues(&plan.device));
            let shortage = format!("too few queues, {queues} for {cores} cores, which take turns");
            let fix = if port.queues == Some(queues) { "raise `queues`" } else { fix };
            find(false, format!("{shortage}: {fix}, or name fewer cores in -l"));
        }
        let Device { driver, arguments, .. } = &plan.device;
        if driver == "net_af_packet" && port.mtu > AF_PACKET_MTU && !arguments.contains("framesz=")
        {
            let fix = "add framesz=9216,blocksz=36864 to its --vdev for an MTU of 9000";
            find(true, format!("the driver cuts frames short: {fix}"));
        }
        // Other drivers that share an interface with the kernel get their frames before it does.
        if plan.device.is_socket()
            && let Some(own) = interfaces.iter().find(|it| Some(it.index) == plan.device.interface)
        {
            let offloads = |name: &str| linux::offloads(name).unwrap_or_default();
            interface(port, own, &interfaces, offloads)
                .into_iter()
                .for_each(|text| find(true, text));
        }
    }
    findings
}

/// Whether a port that has started is too small for full-size frames under two tags.
pub(super) fn two_tags(port: &Port, running: &dpdk::Port) -> Option<String> {
    let (device, needed) = (&running.device, u32::from(port.mtu) + u32::from(TWO_TAGS));
    let (mtu, fix) = match device.interface.filter(|_| device.is_socket()) {
        Some(interface) => {
            (linux::mtu(interface).ok()?, format!("give its interface an MTU of {needed}"))
        }
        None => (running.settings.mtu.into(), format!("lower `mtu` by {TWO_TAGS}")),
    };
    (mtu < needed).then(|| format!("full-size frames under two tags may be lost: {fix}"))
}
