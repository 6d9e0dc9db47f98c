//! Asking for huge pages under large tables.
//!
//! DPDK's own memory is in huge pages, but routes and channels are on the heap. In 4 kB pages,
//! nearly every lookup in a full table would miss the TLB as well as the cache.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_int, c_void};

unsafe extern "C" {
    fn madvise(pages: *mut c_void, len: usize, advice: c_int) -> c_int;
}

const MADV_HUGEPAGE: c_int = 14;
const HUGE_PAGE: usize = 2 << 20;
const PAGE: usize = 4096;

struct HugeWhenLarge;

#[global_allocator]
static HEAP: HugeWhenLarge = HugeWhenLarge;

#[inline]
fn advised(memory: *mut u8, size: usize) -> *mut u8 {
    if size >= HUGE_PAGE && !memory.is_null() {
        let skew = memory.addr() % PAGE;
        let pages = memory.wrapping_sub(skew).cast();
        // SAFETY: the pages are mapped, and this advice changes nothing in them.
        unsafe { madvise(pages, size + skew, MADV_HUGEPAGE) };
    }
    memory
}

// SAFETY: every call goes to the system's allocator as it came.
unsafe impl GlobalAlloc for HugeWhenLarge {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: likewise.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: likewise.
        advised(unsafe { System.realloc(memory, layout, size) }, size)
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: likewise.
        unsafe { System.dealloc(memory, layout) }
    }
}
