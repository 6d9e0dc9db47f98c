//! What Linux offers only through ioctls.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::FromRawFd;

use super::{checked, ffi};

/// Opens the tap of this name, making it if there is none. Reads and writes never wait.
pub(crate) fn open_tap(name: &str) -> io::Result<File> {
    let name = CString::new(name)?;
    // SAFETY: the name is terminated, and a descriptor that is returned has no other owner.
    unsafe { Ok(File::from_raw_fd(checked(ffi::fair_tap_open(name.as_ptr()))?)) }
}

/// The offloads of `interface` that are on and that change frames, as `ethtool -K` names them.
pub(crate) fn offloads(interface: &str) -> io::Result<Vec<&'static str>> {
    let interface = CString::new(interface)?;
    // SAFETY: the name is terminated.
    let bits = checked(unsafe { ffi::fair_offloads(interface.as_ptr()) })?;
    let names = ["tx", "tso", "gro", "lro"].into_iter().enumerate();
    Ok(names.filter(|(bit, _)| bits >> bit & 1 != 0).map(|(_, name)| name).collect())
}

/// The kernel's number for `interface`.
pub(crate) fn index(interface: &str) -> io::Result<u32> {
    let interface = CString::new(interface)?;
    // SAFETY: the name is terminated.
    Ok(checked(unsafe { ffi::fair_interface_index(interface.as_ptr()) })? as u32)
}

pub(crate) fn mtu(index: u32) -> io::Result<u32> {
    Ok(checked(ffi::fair_interface_mtu(index))? as u32)
}

/// False too if the interface is down or gone.
pub(super) fn has_carrier(index: u32) -> bool {
    ffi::fair_interface_has_carrier(index)
}

/// As `ip link set up` or `down`.
pub(crate) fn set_up(index: u32, is_up: bool) -> io::Result<()> {
    checked(ffi::fair_interface_set_up(index, is_up)).map(drop)
}

/// When an interface goes down, each packet socket on it is left with an error. That would fail its
/// next send, and the frame would wait in the ring until another follows.
pub(crate) fn clear_socket_errors(index: u32) {
    ffi::fair_interface_clear_errors(index);
}

/// Whether a time daemon has told the kernel that the clock is right.
pub(crate) fn clock_is_synchronised() -> bool {
    ffi::fair_clock_is_synchronised()
}
