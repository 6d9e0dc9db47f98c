//! The functions that C calls. Their comments become those of the header.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::null_mut;

use fair_node::Error;
use fair_wire::{Asn, Seconds};

use crate::guard::{guarded, required};
use crate::packet::{self, Descriptor};
use crate::{FairCore, FairError, FairOptions, FairPacket, FairRouter, FairTime};

/// Reads a node and starts the two threads that write evidence. `now` is in Unix seconds.
/// Returns NULL on failure, as when another router has the node open.
///
/// # Safety
/// `options` and its `node` are valid. Here and below, `error` is valid or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_open(
    options: *const FairOptions,
    now: u32,
    error: *mut FairError,
) -> *mut FairRouter {
    // SAFETY: the caller's promise.
    let (options, error) = unsafe { (options.as_ref(), error.as_mut()) };
    let opened = guarded(error, || {
        let options = required(options.filter(|options| !options.node.is_null()), "node")?;
        // SAFETY: the caller's promise, and it is not null.
        let dir = Path::new(OsStr::from_bytes(unsafe { CStr::from_ptr(options.node) }.to_bytes()));
        FairRouter::open(dir, options, Seconds(now))
    });
    opened.map_or(null_mut(), |router| Box::into_raw(Box::new(router)))
}

/// The state of one forwarding thread, from 0 to `cores - 1`, or else NULL. It belongs to the
/// router, and one thread at a time may use it.
///
/// # Safety
/// `router` is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_get_core(router: *const FairRouter, index: u32) -> *mut FairCore {
    // SAFETY: the caller's promise.
    unsafe { router.as_ref() }.and_then(|router| router.core(index)).unwrap_or(null_mut())
}

/// Takes frames that arrived on one port through whichever role each calls for, in place. Ports
/// are numbered from 0 in the order of `router.toml`. It does not allocate, lock, read a clock or
/// call the system.
///
/// Fragments and ICMP errors are written to `spares`, each of which has room for `len` bytes at
/// its `offset`. Returns how many spares, from the first, are now packets to send. Returns -1 for a
/// NULL argument or an internal fault; then nothing may be sent.
///
/// # Safety
/// The arrays have that many entries, and no buffers overlap. An empty array may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_forward(
    core: *mut FairCore,
    port: u16,
    now: FairTime,
    packets: *mut FairPacket,
    count: u16,
    spares: *mut FairPacket,
    spare_count: u16,
) -> c_int {
    // SAFETY: the caller's promise.
    let arguments = unsafe {
        (core.as_mut(), Descriptor::array(packets, count), Descriptor::array(spares, spare_count))
    };
    match arguments {
        (Some(core), Some(packets), Some(spares)) => {
            core.forward(port, now, packets, spares).map_or(-1, |made| made as c_int)
        }
        _ => -1,
    }
}

/// Call this every second, from a thread that may wait for the disk. It notes which seconds have
/// been stamped, and reads the node again if it has changed. Returns 0, or -1 on a failure, after
/// which the router goes on as it was. A wire that could not load its node runs as a plain wire,
/// and each call says so until the node is mended.
///
/// # Safety
/// `router` is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_maintain(
    router: *const FairRouter,
    now: u32,
    error: *mut FairError,
) -> c_int {
    // SAFETY: the caller's promise.
    let (router, error) = unsafe { (router.as_ref(), error.as_mut()) };
    status(error, || required(router, "router")?.maintain(Seconds(now)))
}

/// Call this between bursts, on the core's thread. It costs one load, unless `fair_maintain` has
/// found new keys, policies or suspects: then the core changes over to them, and may allocate.
///
/// # Safety
/// The core's router is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_refresh(core: *mut FairCore) {
    // SAFETY: the caller's promise.
    if let Some(core) = unsafe { core.as_mut() } {
        core.refresh();
    }
}

/// Makes this core send the packets for AS `destination` without a header, or with `suspended` 0
/// stamp them again. The rate and shapes of an accepted policy still apply. The library sends no
/// probes, so call this on each core when stamped packets do not arrive. It may allocate.
///
/// # Safety
/// The core's router is open, and this is the core's thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_suspend(core: *mut FairCore, destination: u32, suspended: c_int) {
    // SAFETY: the caller's promise.
    if let Some(core) = unsafe { core.as_mut() } {
        core.suspend(Asn(destination), suspended != 0);
    }
}

/// How many packets this core has sent without a header though a policy covers them: for the
/// reason with this name, such as "over-default", or with NULL for any.
///
/// # Safety
/// The core's router is open, and this is the core's thread. `reason` is a string or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_sent_plain(core: *const FairCore, reason: *const c_char) -> u64 {
    // SAFETY: the caller's promise.
    let (core, reason) =
        unsafe { (core.as_ref(), (!reason.is_null()).then(|| CStr::from_ptr(reason).to_bytes())) };
    core.map_or(0, |core| core.sent_plain(reason))
}

/// How many records of evidence have been lost to a slow or full disk.
///
/// # Safety
/// `router` is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_evidence_lost(router: *const FairRouter) -> u64 {
    // SAFETY: the caller's promise.
    unsafe { router.as_ref() }.map_or(0, FairRouter::evidence_lost)
}

/// The name of a packet's `reason`, such as "over-rate", or NULL for a number that has none. The
/// text is never freed.
#[unsafe(no_mangle)]
pub extern "C" fn fair_reason_name(reason: u8) -> *const c_char {
    packet::reason_name(reason).map_or(std::ptr::null(), CStr::as_ptr)
}

/// Writes the last evidence, and frees the router and its cores. Returns 0, or -1 if the last
/// stamped second could not be noted; the router is gone either way. NULL is passed over.
///
/// # Safety
/// `router` is open or NULL, and no thread uses it or its cores any more.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fair_close(router: *mut FairRouter, error: *mut FairError) -> c_int {
    // SAFETY: the caller's promise; `fair_open` made the box.
    let (router, error) =
        unsafe { ((!router.is_null()).then(|| Box::from_raw(router)), error.as_mut()) };
    status(error, || router.map_or(Ok(()), |router| router.close()))
}

fn status(error: Option<&mut FairError>, work: impl FnOnce() -> Result<(), Error>) -> c_int {
    guarded(error, work).map_or(-1, |()| 0)
}
