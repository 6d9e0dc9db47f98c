//! Packet buffers.

use std::ffi::CString;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use fair_forward::Frame;

use super::{Eal, Packet, checked, ffi};

/// The most packets that cross the shim at once: `FAIR_BURST`.
pub(crate) const BURST: usize = 64;

/// Up to one burst.
pub(crate) type Packets = heapless::Vec<Packet, BURST>;

// SAFETY: the buffer has one owner, and any thread may return it to its pool.
unsafe impl Send for Packet {}

impl Packet {
    /// Where in the buffer the frame starts, and its length. Together they fit DPDK's 16 bits.
    #[inline(always)]
    fn extent(&self) -> (u16, u16) {
        // SAFETY: the buffer lives, and only this owns it.
        unsafe { ((*self.0.as_ptr()).data_off, (*self.0.as_ptr()).data_len) }
    }

    #[inline(always)]
    fn set_extent(&mut self, start: u16, len: u16) {
        let mbuf = self.0.as_ptr();
        // SAFETY: likewise.
        unsafe { ((*mbuf).data_off, (*mbuf).data_len, (*mbuf).pkt_len) = (start, len, len.into()) }
    }
}

impl Frame for Packet {
    #[inline(always)]
    fn bytes(&mut self) -> &mut [u8] {
        let (start, len) = self.extent();
        // SAFETY: these bytes lie in the buffer, which is mapped memory that only this owns.
        unsafe {
            std::slice::from_raw_parts_mut(
                (*self.0.as_ptr()).buf_addr.add(start.into()),
                len.into(),
            )
        }
    }

    #[inline(always)]
    fn grow_front(&mut self, by: usize) -> bool {
        let (start, len) = self.extent();
        let fits = by <= start.into();
        if fits {
            self.set_extent(start - by as u16, len + by as u16);
        }
        fits
    }

    #[inline(always)]
    fn shrink_front(&mut self, by: usize) {
        let (start, len) = self.extent();
        let by = by.min(len.into()) as u16;
        self.set_extent(start + by, len - by);
    }

    #[inline(always)]
    fn truncate(&mut self, most: usize) {
        let (start, len) = self.extent();
        self.set_extent(start, most.min(len.into()) as u16);
    }
}

impl Drop for Packet {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the buffer's owner, and DPDK keeps pools while buffers are out.
        unsafe { ffi::fair_packet_free(self.0.as_ptr()) }
    }
}

/// Buffers of one size on one NUMA node. They last as long as DPDK runs.
#[derive(Clone, Debug)]
pub(crate) struct Pool {
    pub(super) raw: *mut ffi::Mempool,
    _eal: Arc<Eal>,
}

// SAFETY: DPDK's default pools take any number of producers and consumers.
unsafe impl Send for Pool {}
// SAFETY: likewise.
unsafe impl Sync for Pool {}

impl Pool {
    /// Makes `count` buffers for frames of up to `room` bytes.
    pub(crate) fn new(eal: &Arc<Eal>, count: u32, room: u16, socket: i32) -> io::Result<Self> {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let name = CString::new(format!("fair{}", MADE.fetch_add(1, Ordering::Relaxed)))?;
        let mut raw = std::ptr::null_mut();
        // SAFETY: DPDK is running, and both pointers are valid.
        checked(unsafe { ffi::fair_pool_create(name.as_ptr(), count, room, socket, &mut raw) })?;
        Ok(Self { raw, _eal: eal.clone() })
    }

    /// A packet of `len` bytes with stale content, unless the pool is empty or its buffers are
    /// too small.
    pub(crate) fn take(&self, len: usize) -> Option<Packet> {
        // SAFETY: the pool lives, and the shim hands over the buffer.
        unsafe { ffi::fair_packet_alloc(self.raw, len) }
    }
}
