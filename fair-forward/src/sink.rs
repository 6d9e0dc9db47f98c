//! What a router gives out beside the frames that it was given.

use core::net::IpAddr;

use fair_proof::Observation;
use fair_tb::Bytes;

use crate::Exit;

/// A frame that the router is about to write: a fragment or an ICMP error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GeneratedFrame {
    /// The place in the burst of the frame that caused it.
    pub cause: usize,
    /// Its length.
    pub len: usize,
    /// How many more bytes it would have, had its cause not been [`cut`](crate::Frame::cut).
    pub cut: usize,
    /// Where and when it leaves.
    pub exit: Exit,
}

/// Takes evidence and new frames. `()` takes none.
pub trait Sink {
    /// Keeps one packet as evidence. It must not block.
    #[inline]
    fn record(&mut self, _observation: &Observation) {}

    /// The same for a packet that is sound but over its channel's rate, of which one second permits
    /// so many bytes. A sink that must shed records can tell from these that it has enough.
    #[inline]
    #[doc(hidden)]
    fn record_excess(&mut self, observation: &Observation, _permitted: Bytes) {
        self.record(observation);
    }

    /// A buffer of exactly `made.len` bytes, to be sent once the burst is done.
    fn make(&mut self, _made: &GeneratedFrame) -> Option<&mut [u8]> {
        None
    }

    /// Hears that a packet was dropped for want of this neighbour's MAC address.
    fn unresolved(&mut self, _link: u16, _neighbour: IpAddr) {}
}

impl Sink for () {}
