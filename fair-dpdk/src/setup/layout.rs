//! Which core polls which queue.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow, bail, ensure};
use fair_router::{Config, CoreAssignment};

use super::diagnose;
use crate::dpdk::{Device, Lcore, PortSettings};

pub(super) const TWO_TAGS: u16 = 8;
/// A wire passes frames as they are. This leaves room for two tags and six MPLS labels.
const WIRE_ROOM: u16 = TWO_TAGS + 24;

/// The plan for a router's ports, in the order of its configuration, and for its cores.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) ports: Vec<PortLayout>,
    pub(crate) cores: Vec<CoreAssignment>,
}

#[derive(Debug)]
pub(crate) struct PortLayout {
    pub(crate) device: Device,
    pub(crate) settings: PortSettings,
    /// The core that polls each receive queue.
    pub(crate) pollers: Vec<usize>,
}

impl Layout {
    pub(super) fn plan(config: &Config, found: &[Device], lcores: &[Lcore]) -> Result<Self> {
        let mut load = vec![0; lcores.len()];
        let mut ports = Vec::new();
        for port in &config.ports {
            let device = device(config, port, found)?;
            let settings = settings(config, port, &device, lcores)?;
            let pollers = spread(settings.rx_queues, &near(&device, lcores), &mut load);
            ports.push(PortLayout { device, settings, pollers });
        }

        let inward = config.internal_ports();
        let sends =
            |core: &usize| inward.iter().any(|&at| ports[usize::from(at)].pollers.contains(core));
        let senders: Vec<usize> = (0..lcores.len()).filter(sends).collect();
        let place = |core| CoreAssignment {
            cores: lcores.len() as u32,
            sender: senders.binary_search(&core).ok().map(|at| (at as u32, senders.len() as u32)),
        };
        Ok(Self { cores: (0..lcores.len()).map(place).collect(), ports })
    }

    /// How many cores send on this port: those that poll its wire's other end, or else any other
    /// port.
    pub(super) fn feeders(&self, config: &Config, port: u16) -> u64 {
        let feeds = |at: u16| config.other_end(port).map_or(at != port, |other| at == other);
        let others = self.ports.iter().zip(0..).filter(|(_, at)| feeds(*at));
        let cores: BTreeSet<_> = others.flat_map(|(other, _)| &other.pollers).collect();
        (if cores.is_empty() { self.cores.len() } else { cores.len() }) as u64
    }
}

fn device(config: &Config, port: &fair_router::Port, found: &[Device]) -> Result<Device> {
    let is_meant = |port: &fair_router::Port, device: &Device| match &port.pci {
        Some(address) => device.name == *address,
        None => device.id == port.id,
    };
    let device = found.iter().find(|device| is_meant(port, device)).ok_or_else(|| {
        let names: Vec<_> = found.iter().map(|it| format!("{} ({})", it.id, it.name)).collect();
        anyhow!(diagnose::no_port(port, &names))
    })?;
    let mut others = config.ports.iter().filter(|other| other.name != port.name);
    if let Some(other) = others.find(|other| is_meant(other, device)) {
        let (first, second, device) = (&port.name, &other.name, &device.name);
        bail!("ports `{first}` and `{second}` are both {device}: give each its `pci` or `id`");
    }
    Ok(device.clone())
}

fn settings(
    config: &Config,
    port: &fair_router::Port,
    device: &Device,
    lcores: &[Lcore],
) -> Result<PortSettings> {
    let (name, most) = (&port.name, device.max_rx_queues);
    let rx_queues = match port.queues {
        Some(queues) => queues,
        // These queues are filled whether or not they are polled.
        None if device.is_socket() => most,
        None if device.has_rss || device.pairs_queues() => {
            device.usable_rx_queues(near(device, lcores).len() as u16)
        }
        None => most.min(1),
    };
    ensure!(
        rx_queues <= most,
        "port `{name}` has too few queues for `queues = {rx_queues}`: lower that to {most}, or {}",
        diagnose::more_queues(device)
    );
    ensure!(
        device.max_tx_queues > 0,
        "port `{name}` cannot send: {}",
        diagnose::more_queues(device)
    );
    // This driver claims the MTU of plain Ethernet, and takes whatever its interface does.
    let mtu =
        if device.driver == "net_af_packet" { port.mtu.min(device.max_mtu) } else { port.mtu };
    ensure!(mtu <= device.max_mtu, "port `{name}` takes an `mtu` of at most {}", device.max_mtu);
    // Drivers differ in how many tags they allow on top of the MTU, and some allow none.
    let room = if config.wires.is_empty() { TWO_TAGS } else { WIRE_ROOM };
    let mtu = mtu.saturating_add(room).min(device.max_mtu);
    let tx_queues = if device.pairs_queues() { rx_queues } else { lcores.len() as u16 };
    let tx_queues = device.usable_tx_queues(tx_queues);
    Ok(PortSettings { rx_queues, tx_queues, descriptors: config.machine.descriptors, mtu })
}

/// The cores on the device's NUMA node, or all if it has none.
fn near(device: &Device, lcores: &[Lcore]) -> Vec<usize> {
    let is_any_near = lcores.iter().any(|lcore| lcore.socket == device.socket);
    (0..lcores.len()).filter(|&core| !is_any_near || lcores[core].socket == device.socket).collect()
}

/// Deals `queues` out to `cores`, starting with those that have the fewest so far.
fn spread(queues: u16, cores: &[usize], load: &mut [usize]) -> Vec<usize> {
    let mut cores = cores.to_vec();
    cores.sort_by_key(|&core| load[core]);
    let pollers: Vec<usize> = cores.into_iter().cycle().take(queues.into()).collect();
    pollers.iter().for_each(|&core| load[core] += 1);
    pollers
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::setup::tests::{config, load};

    fn nic(id: u16, socket: i32, queues: u16) -> Device {
        Device {
            id,
            name: format!("0000:03:00.{id}"),
            socket,
            max_rx_queues: queues,
            max_tx_queues: queues,
            max_mtu: 9000,
            has_rss: true,
            ..Device::default()
        }
    }

    /// Port 0 is internal, port 1 external.
    fn plan(inward: &str, devices: [Device; 2], sockets: &[i32]) -> Result<Layout> {
        let lcores: Vec<_> =
            sockets.iter().map(|&socket| Lcore { socket, ..Lcore::default() }).collect();
        Layout::plan(&config(inward, ""), &devices, &lcores)
    }

    fn senders(layout: &Layout) -> Vec<Option<(u32, u32)>> {
        layout.cores.iter().map(|place| place.sender).collect()
    }

    #[test]
    fn cores_poll_their_own_numa_node_and_only_inward_ones_share_a_channel() {
        let layout = plan("", [nic(0, 1, 64), nic(1, 0, 64)], &[0, 0, 1, 1]).unwrap();
        assert_eq!(layout.ports[0].pollers, [2, 3]);
        assert_eq!(layout.ports[1].pollers, [0, 1]);
        assert_eq!(
            (layout.ports[0].settings.tx_queues, layout.feeders(&config("", ""), 0)),
            (4, 2)
        );
        assert_eq!(senders(&layout), [None, None, Some((0, 2)), Some((1, 2))]);
    }

    #[test]
    fn ports_of_one_queue_get_a_core_each() {
        let layout = plan("queues = 1", [nic(0, -1, 8), nic(1, -1, 1)], &[0, 0]).unwrap();
        assert_eq!([&layout.ports[0].pollers, &layout.ports[1].pollers], [&[0], &[1]]);
        assert_eq!(senders(&layout), [Some((0, 1)), None]);
    }

    #[test]
    fn a_port_is_found_by_its_address_whatever_dpdk_numbers_it() {
        let named = config("pci = '03:00.2'", "pci = '03:00.0'");
        let found = [0, 1, 2].map(|id| nic(id, 0, 1));
        let layout = Layout::plan(&named, &found, &[Lcore::default()]).unwrap();
        assert_eq!([layout.ports[0].device.id, layout.ports[1].device.id], [2, 0]);
        let twice = plan("pci = '03:00.1'", [nic(0, 0, 1), nic(1, 0, 1)], &[0]).unwrap_err();
        assert!(twice.to_string().contains("`in` and `out` are both 0000:03:00.1"));
    }

    #[test]
    fn each_driver_gets_numbers_of_queues_that_it_can_serve() {
        for (driver, has_rss, inward, expected) in [
            ("net_virtio", false, "", (3, 3)),
            ("net_virtio", true, "queues = 1", (1, 1)),
            ("net_e1000_em", false, "", (1, 1)),
            ("net_ixgbe", true, "queues = 1", (1, 3)),
            ("net_vmxnet3", true, "", (2, 3)),
        ] {
            let device = Device { driver: driver.into(), has_rss, ..nic(0, 0, 8) };
            let settings = plan(inward, [device, nic(1, 0, 8)], &[0; 3]).unwrap().ports[0].settings;
            assert_eq!((settings.rx_queues, settings.tx_queues), expected, "{driver} {inward}");
        }
    }

    #[test]
    fn a_nic_is_told_an_mtu_with_as_much_room_for_tags_as_it_has() {
        for (inward, expected) in [("", 1508), ("mtu = 8996", 9000), ("mtu = 9000", 9000)] {
            let layout = plan(inward, [nic(0, 0, 1), nic(1, 0, 1)], &[0]).unwrap();
            assert_eq!(layout.ports[0].settings.mtu, expected);
        }
    }

    #[test]
    fn a_wire_has_room_for_labels_and_is_fed_only_by_its_other_end() {
        let wire = |n| {
            format!(
                "[[port]]\nname = 'in{n}'\n[[port]]\nname = 'out{n}'\n\
                 [[wire]]\ninside = 'in{n}'\noutside = 'out{n}'\n\
                 [[link]]\nport = 'out{n}'\nneighbour = {n}\n"
            )
        };
        let wires = load(&format!("version = 1\n{}{}", wire(1), wire(2)));
        let found = [0, 1, 2, 3].map(|id| nic(id, 0, 1));
        let layout = Layout::plan(&wires, &found, &[Lcore::default(); 4]).unwrap();
        assert_eq!((layout.ports[0].settings.mtu, layout.feeders(&wires, 0)), (1532, 1));
    }

    #[test]
    fn what_the_hardware_cannot_do_is_refused_with_its_limit() {
        let refusal = |inward| plan(inward, [nic(0, 0, 2), nic(1, 0, 2)], &[0]).unwrap_err();
        assert!(refusal("queues = 3").to_string().contains("lower that to 2"));
        assert!(refusal("mtu = 9001").to_string().contains("at most 9000"));
    }
}
