//! Starting the ports, and dealing their queues out to the cores.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, anyhow, bail, ensure};
use fair_forward::Egress;
use fair_host::diagnose::Finding;
use fair_router::Config;
use fair_tb::Rate;
use fair_wire::ethernet::Mac;

use super::layout::PortLayout;
use super::{Filter, Layout, access, diagnose};
use crate::dpdk::{BURST, Eal, Pool, Port, PortSettings, RxQueue, TxQueue};
use crate::worker::{MOST_MADE, Transmitter};

/// Ethernet with its tags, labels and checksum, and what `af_packet` puts before a frame.
const FRAMING: u32 = 128;
/// DPDK's own bytes for each buffer, headroom included.
const BUFFER_OVERHEAD: usize = 384;
const SMALL_PAGE: usize = 4096;
/// The most that a core's cache of a pool holds.
const POOL_CACHE: usize = 512;

/// The running ports, in the order of the configuration.
#[derive(Default)]
pub(crate) struct Ports {
    pub(crate) running: Vec<Arc<Port>>,
    pub(crate) macs: Vec<Mac>,
    pub(crate) filters: Vec<Filter>,
    /// Whether each is in a wire and can set its link down.
    pub(crate) can_hold: Vec<bool>,
    /// What starting them brought to light.
    pub(crate) findings: Vec<Finding>,
}

/// One core's part of the ports.
pub(crate) struct CoreQueues {
    pub(crate) inputs: Vec<(u16, RxQueue)>,
    /// One for each port, with this core's part of the port's rate.
    pub(crate) outputs: Vec<(Transmitter, Option<Rate>)>,
    /// For the frames that it makes.
    pub(crate) pool: Pool,
}

impl Ports {
    pub(crate) fn start(
        eal: &Arc<Eal>,
        config: &Config,
        layout: &Layout,
    ) -> Result<(Self, Vec<CoreQueues>)> {
        let pools = pools(eal, config, layout)?;
        let pool_on = |socket| pools.get(&socket).or(pools.values().next()).context("no port");
        let mut cores = Vec::new();
        for lcore in eal.lcores() {
            let pool = pool_on(lcore.socket)?.clone();
            cores.push(CoreQueues { inputs: Vec::new(), outputs: Vec::new(), pool });
        }
        let mut ports = Self::default();
        for ((port, plan), at) in config.ports.iter().zip(&layout.ports).zip(0..) {
            let (running, rx, tx) = start(port, plan, pool_on(plan.device.socket)?)?;
            ports.add(config, port, running)?;
            for (queue, &core) in rx.into_iter().zip(&plan.pollers) {
                cores[core].inputs.push((at, queue));
            }
            let transmitters = transmitters(tx, cores.len());
            let rate = port.rate.map(|rate| Rate(rate.0.div_ceil(layout.feeders(config, at))));
            cores.iter_mut().zip(transmitters).for_each(|(core, it)| core.outputs.push((it, rate)));
        }
        Ok((ports, cores))
    }

    /// Sets a port that has started up for its job.
    fn add(&mut self, config: &Config, port: &fair_router::Port, running: Arc<Port>) -> Result<()> {
        let (name, device, place) = (&port.name, &running.device, self.running.len() as u16);
        let mut warn = |text: String| {
            self.findings.push(Finding { is_error: false, text: format!("port `{name}`: {text}") });
        };
        let (mac, is_wire) = (port.mac.unwrap_or(device.mac), config.other_end(place).is_some());
        let filter = match (is_wire, port.promiscuous) {
            (true, _) => Filter::Wire,
            (false, true) => Filter::Promiscuous(mac),
            (false, false) => Filter::Own(mac),
        };
        match filter.apply(&running) {
            Err(error) if is_wire => bail!(
                "port `{name}` is in a wire, and cannot be made promiscuous ({error}): use a whole \
                 NIC, or have a virtual function trusted with `ip link set PARENT vf N trust on`"
            ),
            Err(error) => {
                warn(format!("it cannot be made promiscuous ({error}), and may miss frames"))
            }
            Ok(()) => {}
        }
        ensure!(
            !is_wire || !running.touches_tags(),
            "port `{name}` is in a wire, and {} always strips or filters VLAN tags: use another NIC",
            device.driver
        );
        // Only trying shows whether a driver can.
        let can_hold = is_wire
            && running.set_link(true).inspect_err(|error| {
                if !device.reads_files() {
                    warn(format!(
                        "{} cannot set its link down ({error}), so the router there will not see \
                         the wire's other link fail: use BFD",
                        device.driver
                    ));
                }
            }).is_ok();
        let mut links = config.links.iter().filter(|link| link.port == place);
        if is_wire || links.any(|link| link.vlan.inner != 0) {
            diagnose::two_tags(port, &running).into_iter().for_each(warn);
        }
        self.macs.push(mac);
        self.filters.push(filter);
        self.can_hold.push(can_hold);
        self.running.push(running);
        Ok(())
    }
}

/// Starts a port. A virtual function may refuse room for tags, which its parent has to allow.
fn start(
    port: &fair_router::Port,
    plan: &PortLayout,
    pool: &Pool,
) -> Result<(Arc<Port>, Vec<RxQueue>, Vec<TxQueue>)> {
    let PortLayout { device, settings, .. } = plan;
    let started = Port::start(device, *settings, pool).or_else(|error| match settings.mtu {
        // A second try would start a bond with no members.
        mtu if mtu > port.mtu && !device.is_bond() => {
            Port::start(device, PortSettings { mtu: port.mtu, ..*settings }, pool)
        }
        _ => Err(error),
    });
    let mut errors = Eal::take_errors();
    // If VFIO cannot map memory that it is given later, the port starts and then receives nothing.
    let said = match (access::locking(&errors), started) {
        (Some(fix), _) => fix.into(),
        (None, Err(error)) => errors.pop().unwrap_or(error.to_string()),
        (None, Ok(started)) => return Ok(started),
    };
    bail!("port `{}` ({}) did not start: {said}", port.name, device.name)
}

fn transmitters(queues: Vec<TxQueue>, cores: usize) -> Vec<Transmitter> {
    if queues.len() >= cores {
        return queues.into_iter().map(Transmitter::Own).collect();
    }
    let shared: Vec<_> = queues.into_iter().map(|queue| Arc::new(Mutex::new(queue))).collect();
    shared.iter().cycle().take(cores).cloned().map(Transmitter::Shared).collect()
}

/// One pool for each NUMA node that has a port.
fn pools(eal: &Arc<Eal>, config: &Config, layout: &Layout) -> Result<BTreeMap<i32, Pool>> {
    let room = room(config)?;
    // DPDK keeps a buffer within a page where it can, and two never fit a small one.
    let least = if eal.has_huge_pages() { 0 } else { SMALL_PAGE };
    let size = (usize::from(room) + BUFFER_OVERHEAD).max(least);
    let mut count = buffers(config, layout);
    // That driver copies its whole capture into buffers.
    if layout.ports.iter().any(|port| port.device.arguments.contains("infinite_rx=1")) {
        count = count.max(eal.free_memory() / 8 * 7 / size);
    }
    let count = config.machine.buffers.unwrap_or(count.try_into()?);
    let mut pools = BTreeMap::new();
    let mut sockets: BTreeSet<_> = layout.ports.iter().map(|port| port.device.socket).collect();
    // A port that is on no node can use any pool.
    if sockets.len() > 1 {
        sockets.remove(&-1);
    }
    for socket in sockets {
        let pool = Pool::new(eal, count, room, socket).map_err(|error| {
            if let Some(fix) = access::locking(&Eal::take_errors()) {
                return anyhow!(fix);
            }
            anyhow!(
                "{count} packet buffers need {} MB on each NUMA node with a port ({error}): add \
                 huge pages, raise -m, or lower `queue_length` or `buffers` under [dpdk]",
                (count as usize * size).div_ceil(1 << 20)
            )
        })?;
        pools.insert(socket, pool);
    }
    Ok(pools)
}

/// Every frame fits one buffer. Some NICs count its size in whole kibibytes.
fn room(config: &Config) -> Result<u16> {
    let mtu = config.ports.iter().map(|port| port.mtu).max().unwrap_or(0);
    let room = (u32::from(mtu) + FRAMING).next_multiple_of(1024).max(2048);
    room.try_into().map_err(|_| anyhow!("an `mtu` of {mtu} does not fit a buffer: use up to 64000"))
}

/// So many that full queues never leave a port with nothing to receive into.
fn buffers(config: &Config, layout: &Layout) -> usize {
    let queues = layout.ports.iter().map(|port| port.settings.rx_queues + port.settings.tx_queues);
    let rings = queues.map(usize::from).sum::<usize>() * usize::from(config.machine.descriptors);
    let output = Egress::<()>::most_held(config.machine.queue_length as usize) + BURST;
    rings + layout.cores.len() * (layout.ports.len() * output + BURST + MOST_MADE + POOL_CACHE)
}
