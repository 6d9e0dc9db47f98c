//! The values that cross the boundary. Their comments become those of the header.

use std::ffi::c_char;

/// Spare bytes in front of a frame that are enough for all that a router adds.
pub const FAIR_HEADROOM: u32 = 64;

/// A fate: free the packet.
pub const FAIR_DROP: u8 = 0;
/// A fate: send the packet on its `port`, after its `delay_ns`.
pub const FAIR_SEND: u8 = 1;
/// A fate: give the packet to the router's own network stack.
pub const FAIR_HOST: u8 = 2;
/// A fate: free the packet, whose fragments are among the spares.
pub const FAIR_FRAGMENTED: u8 = 3;

/// Why a call failed.
#[repr(C)]
#[derive(Debug)]
pub struct FairError {
    /// One line of UTF-8, which ends with a zero.
    pub text: [c_char; 512],
}

/// What to open. Zero stands for each number's default.
#[repr(C)]
#[derive(Debug)]
pub struct FairOptions {
    /// The node's folder, which holds `router.toml`.
    pub node: *const c_char,
    /// How many threads forward, up to 1024. Each sends an equal part of every policy. Default 1.
    pub cores: u32,
    /// How many records each core may have waiting for the disk, up to 2^24. Default 2^19.
    pub evidence_queue: u32,
}

/// One reading of two clocks, in nanoseconds.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct FairTime {
    /// `CLOCK_REALTIME`.
    pub unix_ns: u64,
    /// `CLOCK_BOOTTIME`, or any other clock that is never stepped.
    pub steady_ns: u64,
}

/// The result of the caller's own route lookup.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct FairNextHop {
    /// The neighbour's AS number, or 0 for this AS.
    pub neighbour: u32,
    /// The port that it is on.
    pub port: u16,
    /// The largest IP packet that the link takes.
    pub mtu: u16,
    /// The link's VLAN ids, outer first, with 0 for no tag.
    pub vlan: [u16; 2],
    /// The neighbour's MAC address.
    pub destination: [u8; 6],
    /// The port's own.
    pub source: [u8; 6],
}

/// An Ethernet frame in the caller's memory, and what becomes of it.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct FairPacket {
    /// The memory, of at least `offset + len` bytes.
    pub buffer: *mut u8,
    /// Where to send the packet, or NULL to go by the node's routes.
    pub next_hop: *const FairNextHop,
    /// In and out: where the frame starts. The bytes before it are headroom.
    pub offset: u32,
    /// In and out: the frame's length, without its checksum.
    pub len: u32,
    /// Out: how long the source's shaper wants it held. Never more than `queue_delay`.
    pub delay_ns: u32,
    /// Out: the port to send it on.
    pub port: u16,
    /// Out: `FAIR_DROP`, `FAIR_SEND`, `FAIR_HOST` or `FAIR_FRAGMENTED`.
    pub fate: u8,
    /// Out: why it is dropped or for the host, and otherwise 0. See `fair_reason_name`.
    pub reason: u8,
    /// Out: 1 if it is suspicious or unaccountable, and should yield to other traffic.
    pub low_priority: u8,
    /// Out: 1 if it is control traffic on a wire, and should go ahead of other traffic.
    pub high_priority: u8,
}
