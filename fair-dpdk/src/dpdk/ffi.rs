//! The declarations of `shim/shim.h`.

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::ptr::NonNull;

#[repr(C)]
pub(super) struct Mempool([u8; 0]);

#[repr(C)]
pub(super) struct PortInfo {
    pub(super) name: [u8; 64],
    pub(super) driver: [u8; 64],
    pub(super) arguments: [u8; 512],
    pub(super) if_index: u32,
    pub(super) socket: i32,
    pub(super) max_rx_queues: u16,
    pub(super) max_tx_queues: u16,
    pub(super) max_mtu: u16,
    pub(super) mac: [u8; 6],
    pub(super) has_rss: bool,
}

/// A core that DPDK was given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Lcore {
    pub(crate) id: u32,
    /// Its NUMA node.
    pub(crate) socket: i32,
    pub(crate) is_main: bool,
}

/// The start of a `struct rte_mbuf`. Copying these fields in and out would cost more than all the
/// rest of the shim, so shim/packet.c checks their places instead.
#[repr(C)]
pub(super) struct Mbuf {
    pub(super) buf_addr: *mut u8,
    _before_data_off: [u8; 16 - size_of::<*mut u8>()],
    pub(super) data_off: u16,
    _before_pkt_len: [u16; 9],
    pub(super) pkt_len: u32,
    pub(super) data_len: u16,
}

/// Owns one DPDK buffer, which is not a chain.
#[derive(Debug)]
#[repr(transparent)]
pub(crate) struct Packet(pub(super) NonNull<Mbuf>);

/// What a port's driver has counted.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub(crate) struct PortStats {
    pub(crate) received_bytes: u64,
    pub(crate) sent_bytes: u64,
    pub(crate) missed: u64,
    pub(crate) no_buffer: u64,
    pub(crate) receive_errors: u64,
    pub(crate) send_errors: u64,
}

pub(super) const EVENT_RESET: c_uint = 1;
pub(super) const EVENT_RECOVERING: c_uint = 2;
pub(super) const EVENT_REMOVED: c_uint = 4;

pub(super) type Log = unsafe extern "C" fn(level: c_int, text: *const u8, len: usize);
pub(super) type Run = unsafe extern "C" fn(argument: *mut c_void) -> c_int;

unsafe extern "C" {
    pub(super) fn fair_eal_init(argc: c_int, argv: *mut *mut c_char, log: Log) -> c_int;
    pub(super) fn fair_eal_cleanup();
    pub(super) fn fair_version() -> *const c_char;
    pub(super) fn fair_strerror(error: c_int) -> *const c_char;
    pub(super) fn fair_lcores(lcores: *mut Lcore, room: u32) -> u32;
    pub(super) fn fair_lcore_uses_cpu(lcore: u32, cpu: u32) -> bool;
    pub(super) fn fair_launch(lcore: u32, run: Run, argument: *mut c_void) -> c_int;
    pub(super) fn fair_wait_for_lcores();
    pub(super) fn fair_free_memory() -> usize;
    pub(super) fn fair_has_huge_pages() -> bool;

    pub(super) fn fair_pool_create(
        name: *const c_char,
        count: u32,
        room: u16,
        socket: c_int,
        pool: *mut *mut Mempool,
    ) -> c_int;
    pub(super) fn fair_buffers_in_use() -> u32;
    pub(super) fn fair_packet_alloc(pool: *mut Mempool, len: usize) -> Option<Packet>;
    pub(super) fn fair_packet_free(mbuf: *mut Mbuf);
    pub(super) fn fair_receive(port: u16, queue: u16, to: *mut Packet, oversized: *mut u16) -> u16;
    pub(super) fn fair_send(port: u16, queue: u16, packets: *mut Packet, count: u16) -> u16;

    pub(super) fn fair_port_ids(ids: *mut u16, room: u16) -> u16;
    pub(super) fn fair_port_info(port: u16, info: *mut PortInfo) -> c_int;
    pub(super) fn fair_port_configure(port: u16, rx_queues: u16, tx_queues: u16, mtu: u16)
    -> c_int;
    pub(super) fn fair_port_set_mtu(port: u16, mtu: u16) -> c_int;
    pub(super) fn fair_port_set_up_queues(
        port: u16,
        rx_queues: u16,
        tx_queues: u16,
        descriptors: u16,
        pool: *mut Mempool,
    ) -> c_int;
    pub(super) fn fair_port_start(port: u16) -> c_int;
    pub(super) fn fair_port_set_mac(port: u16, mac: *const u8) -> c_int;
    pub(super) fn fair_port_receive_all(port: u16, unicast_too: bool) -> c_int;
    pub(super) fn fair_port_touches_tags(port: u16) -> bool;
    pub(super) fn fair_port_has_link(port: u16) -> bool;
    pub(super) fn fair_port_set_link(port: u16, is_up: bool) -> c_int;
    pub(super) fn fair_port_stats(port: u16, stats: *mut PortStats) -> c_int;
    pub(super) fn fair_port_reset(port: u16) -> c_int;
    pub(super) fn fair_port_close(port: u16) -> c_int;
    pub(super) fn fair_port_release(port: u16) -> c_int;

    pub(super) fn fair_port_listen(port: u16) -> c_int;
    pub(super) fn fair_port_events(port: u16) -> c_uint;
    pub(super) fn fair_port_forget_reset(port: u16);

    pub(super) fn fair_tap_open(name: *const c_char) -> c_int;
    pub(super) fn fair_offloads(interface: *const c_char) -> c_int;
    pub(super) fn fair_interface_index(interface: *const c_char) -> c_int;
    pub(super) safe fn fair_interface_mtu(index: u32) -> c_int;
    pub(super) safe fn fair_interface_has_carrier(index: u32) -> bool;
    pub(super) safe fn fair_interface_set_up(index: u32, is_up: bool) -> c_int;
    pub(super) safe fn fair_interface_clear_errors(index: u32);
    pub(super) safe fn fair_clock_is_synchronised() -> bool;
}
