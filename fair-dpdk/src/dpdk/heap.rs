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
/// A table of this size already spans more small pages than the nearest TLB holds.
const LARGE: usize = 256 << 10;

struct HugeWhenLarge;

#[global_allocator]
static HEAP: HugeWhenLarge = HugeWhenLarge;

/// Whole huge pages, for a large allocation.
#[inline]
fn widened(layout: Layout) -> Option<Layout> {
    (layout.size() >= LARGE).then(|| Some(layout.align_to(HUGE_PAGE).ok()?.pad_to_align()))?
}

// SAFETY: every call goes to the system's allocator, with a layout that depends only on the caller's
// and is no smaller. The trait's own `alloc_zeroed` and `realloc` go through these two.
unsafe impl GlobalAlloc for HugeWhenLarge {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        let memory = unsafe { System.alloc(widened(layout).unwrap_or(layout)) };
        if let Some(pages) = widened(layout).filter(|_| !memory.is_null()) {
            // SAFETY: the pages are mapped, and this advice changes nothing in them.
            unsafe { madvise(memory.cast(), pages.size(), MADV_HUGEPAGE) };
        }
        memory
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: it was allocated with this layout.
        unsafe { System.dealloc(memory, widened(layout).unwrap_or(layout)) }
    }
}
