//! The ports that DPDK found.

use std::ffi::CStr;
use std::io;
use std::mem::MaybeUninit;

use fair_wire::ethernet::Mac;

use super::{Eal, checked, ffi};

/// A port that DPDK found and that has not been started.
#[derive(Clone, Debug, Default)]
pub(crate) struct Device {
    pub(crate) id: u16,
    /// Its PCI address, or its name after `--vdev`.
    pub(crate) name: String,
    pub(crate) driver: String,
    /// What followed the name on the command line.
    pub(crate) arguments: String,
    /// The kernel's interface behind it, if the kernel still drives the hardware.
    pub(crate) interface: Option<u32>,
    /// Its NUMA node, or -1.
    pub(crate) socket: i32,
    pub(crate) max_rx_queues: u16,
    pub(crate) max_tx_queues: u16,
    pub(crate) max_mtu: u16,
    pub(crate) mac: Mac,
    /// Whether it can spread flows over its queues.
    pub(crate) has_rss: bool,
}

impl Device {
    /// Every port that DPDK found. Start each at most once.
    pub(crate) fn all(_: &Eal) -> io::Result<Vec<Self>> {
        let mut ids = [0; 1024];
        // SAFETY: it writes no more than the room that it is told of.
        let count = unsafe { ffi::fair_port_ids(ids.as_mut_ptr(), ids.len() as u16) };
        ids[..count.into()].iter().map(|&id| Self::describe(id)).collect()
    }

    pub(super) fn describe(id: u16) -> io::Result<Self> {
        let mut info = MaybeUninit::uninit();
        // SAFETY: it writes all of `info` unless it fails.
        let info = unsafe {
            checked(ffi::fair_port_info(id, info.as_mut_ptr()))?;
            info.assume_init()
        };
        let text = |bytes: &[u8]| -> String {
            CStr::from_bytes_until_nul(bytes).unwrap_or_default().to_string_lossy().into()
        };
        Ok(Self {
            id,
            name: text(&info.name),
            driver: text(&info.driver),
            arguments: text(&info.arguments),
            interface: Some(info.if_index).filter(|&index| index != 0),
            socket: info.socket,
            max_rx_queues: info.max_rx_queues,
            max_tx_queues: info.max_tx_queues,
            max_mtu: info.max_mtu,
            mac: Mac(info.mac),
            has_rss: info.has_rss,
        })
    }
}
