//! A safe binding to the C shim. All of this crate's `unsafe` is below this module.

#![allow(unsafe_code)]

mod device;
mod driver;
mod eal;
mod ffi;
mod gate;
mod heap;
pub(crate) mod linux;
mod packet;
mod port;
mod queue;

pub(crate) use device::Device;
pub(crate) use eal::Eal;
pub(crate) use ffi::{Lcore, Packet};
pub(crate) use packet::{BURST, Packets, Pool};
pub(crate) use port::{Condition, Port, PortSettings};
pub(crate) use queue::{RxQueue, TxQueue};

use std::ffi::{CStr, c_int};
use std::io;

/// Turns the shim's negative error numbers, of which some are DPDK's own, into errors.
fn checked(result: c_int) -> io::Result<c_int> {
    const FIRST_OF_DPDK: c_int = 1000;
    match -result {
        ..=0 => Ok(result),
        number @ ..FIRST_OF_DPDK => Err(io::Error::from_raw_os_error(number)),
        number => {
            // SAFETY: it returns a terminated string that lasts until this thread's next call.
            let text = unsafe { CStr::from_ptr(ffi::fair_strerror(number)) };
            Err(io::Error::other(text.to_string_lossy()))
        }
    }
}
