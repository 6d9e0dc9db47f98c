//! A running port: starting it, its filter and its link, and resetting or closing it.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fair_wire::ethernet::Mac;

use super::ffi::{EVENT_RECOVERING, EVENT_REMOVED, EVENT_RESET, PortStats};
use super::gate::Gate;
use super::queue::Queue;
use super::{Device, Packets, Pool, RxQueue, TxQueue, checked, ffi, linux};

/// How to start a [`Device`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct PortSettings {
    pub(crate) rx_queues: u16,
    pub(crate) tx_queues: u16,
    pub(crate) descriptors: u16,
    /// What the NIC is told, which includes room for tags.
    pub(crate) mtu: u16,
}

/// Whether a port can carry frames, whatever its link does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Running,
    /// Its driver is mending it.
    Recovering,
    /// It is dead until [`Port::reset`] succeeds.
    NeedsReset,
    /// It is gone, or its driver has given up on it.
    Removed,
}

/// A started port. It is closed when it and all its queues have been dropped.
#[derive(Debug)]
pub(crate) struct Port {
    pub(crate) device: Device,
    pub(crate) settings: PortSettings,
    pool: Pool,
    /// Locked because DPDK's control calls must not overlap.
    state: Mutex<State>,
    discarded: AtomicU64,
}

#[derive(Debug)]
struct State {
    gate: Gate,
    /// The gate is shut unless this is `Running`, and the port is closed if it is `Removed`.
    condition: Condition,
    is_held_down: bool,
    /// The last that the driver gave.
    stats: PortStats,
}

impl Port {
    /// Starts `device`, receiving into `pool`. DPDK refuses to configure one that is running, so
    /// a queue never has two handles.
    pub(crate) fn start(
        device: &Device,
        settings: PortSettings,
        pool: &Pool,
    ) -> io::Result<(Arc<Self>, Vec<RxQueue>, Vec<TxQueue>)> {
        // SAFETY: DPDK runs while a pool lives, and it checks the port's number.
        checked(unsafe { ffi::fair_port_listen(device.id) })?;
        bring_up(device, settings, pool)?;
        let (rx, tx) = (settings.rx_queues, settings.tx_queues);
        let (gate, mut rx_passes) = Gate::new(usize::from(rx) + usize::from(tx));
        let tx_passes = rx_passes.split_off(rx.into());
        let (condition, stats) = (Condition::Running, PortStats::default());
        let port = Arc::new(Self {
            device: device.clone(),
            settings,
            pool: pool.clone(),
            state: State { gate, condition, is_held_down: false, stats }.into(),
            discarded: AtomicU64::new(0),
        });
        let queue = |(index, pass)| Queue { port: device.id, index, pass, running: port.clone() };
        let rx = (0..rx).zip(rx_passes).map(queue).map(RxQueue).collect();
        let tx = (0..tx).zip(tx_passes).map(queue).map(TxQueue).collect();
        Ok((port, rx, tx))
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn condition_in(&self, state: &State) -> Condition {
        // SAFETY: the number is a port's.
        let events = unsafe { ffi::fair_port_events(self.device.id) };
        if events & EVENT_REMOVED != 0 || state.condition == Condition::Removed {
            Condition::Removed
        } else if events & EVENT_RECOVERING != 0 {
            Condition::Recovering
        } else if events & EVENT_RESET != 0 {
            Condition::NeedsReset
        } else {
            state.condition
        }
    }

    pub(crate) fn condition(&self) -> Condition {
        self.condition_in(&self.lock())
    }

    /// Calls the driver, unless the port is in no condition for that.
    fn control<T>(&self, call: impl FnOnce(u16, &mut State) -> io::Result<T>) -> io::Result<T> {
        let mut state = self.lock();
        if self.condition_in(&state) != Condition::Running {
            return Err(io::ErrorKind::NetworkDown.into());
        }
        call(self.device.id, &mut state)
    }

    /// The address that the NIC has now.
    pub(crate) fn mac(&self) -> io::Result<Mac> {
        self.control(|id, _| Ok(Device::describe(id)?.mac))
    }

    pub(crate) fn set_mac(&self, mac: Mac) -> io::Result<()> {
        // SAFETY: the port is running, and six bytes are read.
        self.control(|id, _| checked(unsafe { ffi::fair_port_set_mac(id, mac.0.as_ptr()) }))
            .map(drop)
    }

    /// Lets frames for every multicast address in, and perhaps for every other address.
    pub(crate) fn receive_all(&self, unicast_too: bool) -> io::Result<()> {
        // SAFETY: the port is running.
        self.control(|id, _| checked(unsafe { ffi::fair_port_receive_all(id, unicast_too) }))
            .map(drop)
    }

    /// Whether its driver strips or filters VLAN tags, though it was not asked to.
    pub(crate) fn touches_tags(&self) -> bool {
        // SAFETY: the port is running.
        self.control(|id, _| Ok(unsafe { ffi::fair_port_touches_tags(id) })).unwrap_or(false)
    }

    /// Whether it is running, has a link and is not held down.
    pub(crate) fn is_up(&self) -> bool {
        let has_link = |id| match self.device.af_packet_interface() {
            Some(interface) => linux::has_carrier(interface),
            // SAFETY: the port is running.
            None => unsafe { ffi::fair_port_has_link(id) },
        };
        self.control(|id, state| Ok(!state.is_held_down && has_link(id))).unwrap_or(false)
    }

    /// Whether [`set_link`](Self::set_link) has taken its link down.
    pub(crate) fn is_held_down(&self) -> bool {
        self.lock().is_held_down
    }

    /// Turns the link on or off, so that the other end of the cable sees it.
    pub(crate) fn set_link(&self, is_up: bool) -> io::Result<()> {
        self.control(|id, state| {
            match self.device.af_packet_interface() {
                Some(interface) => linux::set_up(interface, is_up)?,
                // SAFETY: the port is running.
                None => drop(checked(unsafe { ffi::fair_port_set_link(id, is_up) })?),
            }
            state.is_held_down = !is_up;
            Ok(())
        })
    }

    pub(crate) fn stats(&self) -> PortStats {
        let _ = self.control(|id, state| {
            // SAFETY: the port is running, and the pointer is valid.
            checked(unsafe { ffi::fair_port_stats(id, &mut state.stats) })
        });
        let stats = self.lock().stats;
        let discarded = self.discarded.load(Ordering::Relaxed);
        PortStats { send_errors: stats.send_errors + discarded, ..stats }
    }

    #[cold]
    pub(super) fn discard(&self, packets: &mut Packets) {
        self.discarded.fetch_add(packets.len() as u64, Ordering::Relaxed);
        packets.clear();
    }

    /// Resets the NIC and starts it as before, but for its MAC address and a link that was held
    /// down. The cores go on forwarding on other ports.
    pub(crate) fn reset(&self) -> io::Result<()> {
        let mut state = self.lock();
        if state.condition == Condition::Removed {
            return Err(io::ErrorKind::NotFound.into());
        }
        (state.condition, state.is_held_down) = (Condition::NeedsReset, false);
        state.gate.shut()?;
        // SAFETY: the port is not closed, and no core is in its queues.
        unsafe {
            ffi::fair_port_forget_reset(self.device.id);
            checked(ffi::fair_port_reset(self.device.id))?;
        }
        bring_up(&self.device, self.settings, &self.pool)?;
        state.condition = Condition::Running;
        state.gate.open();
        Ok(())
    }

    /// Closes the port for good, and gives its device back to the kernel, which waits for that.
    pub(crate) fn release(&self) -> io::Result<()> {
        let mut state = self.lock();
        if state.condition == Condition::Removed {
            return Ok(());
        }
        state.gate.shut()?;
        state.condition = Condition::Removed;
        // SAFETY: the port is not closed, and no core enters its queues again.
        checked(unsafe { ffi::fair_port_release(self.device.id) }).map(drop)
    }
}

fn bring_up(device: &Device, settings: PortSettings, pool: &Pool) -> io::Result<()> {
    let PortSettings { rx_queues: rx, tx_queues: tx, descriptors, mtu } = settings;
    // SAFETY: DPDK runs while a pool lives, and it checks the numbers. It refuses the first call
    // if the port is running.
    unsafe {
        checked(ffi::fair_port_configure(device.id, rx, tx, mtu))?;
        if device.needs_mtu_set() {
            checked(ffi::fair_port_set_mtu(device.id, mtu))?;
        }
        checked(ffi::fair_port_set_up_queues(device.id, rx, tx, descriptors, pool.raw))?;
        checked(ffi::fair_port_start(device.id)).map(drop)
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        // A kernel interface outlives the process.
        if self.is_held_down() {
            let _ = self.set_link(true);
        }
        if self.lock().condition != Condition::Removed {
            // SAFETY: it is not closed yet, and no queue of it is left.
            unsafe { ffi::fair_port_close(self.device.id) };
        }
    }
}
