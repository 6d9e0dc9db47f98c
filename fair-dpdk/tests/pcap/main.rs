//! The real binary on real DPDK, with capture files for ports. `scripts/lab check` tests what
//! needs a kernel on the other side.

mod frames;
mod harness;
mod operation;
mod packets;
mod roles;
mod wire;
