//! FAIR's data path: one function, [`Router::forward`], that takes a burst of Ethernet frames
//! through the source, transit and destination roles and says what becomes of each.
//!
//! It does not allocate, lock, or read a clock. The caller brings the buffers ([`Frame`]), the
//! lookups ([`Tables`]) and a place for evidence and new frames ([`Sink`]). The `alloc` feature
//! adds `flat::FlatTables`, which holds a full routing table, and the `Egress` queue.
//!
//! ```
//! use fair_forward::*;
//! use fair_wire::ethernet::{Ethernet, Framing, Mac, Vlan};
//! use fair_wire::{Asn, Seconds};
//!
//! /// One link in, one route out.
//! struct Wire(Link, Route);
//!
//! impl Tables for Wire {
//!     type Hint = ();
//!     fn link(&self, _: u16, _: &Ethernet) -> Option<&Link> { Some(&self.0) }
//!     fn route(&self, _: &(), _: core::net::IpAddr) -> &Route { &self.1 }
//! }
//!
//! let mac = Mac([2, 0, 0, 0, 0, 1]);
//! let next = NextHop::new(1, Framing::new(Mac([2; 6]), mac, Vlan::UNTAGGED), 1500, Side::Internal);
//! let tables = Wire(Link::new(Side::External(Asn(64496)), mac), Route::Via(next));
//! let mut router = Router::new(Settings::default(), [7; 16]);
//!
//! let mut frames = [Buffer::new([0; 10], 0)];
//! let (mut fates, mut counters) = ([Fate::default()], Counters::default());
//! let now = fair_tb::Time::from(Seconds(1_800_000_000)).into();
//! let burst = Burst::new(0, now, &mut frames, &mut fates, &mut counters);
//! router.forward(burst, &tables, Buckets::default(), &mut ());
//! assert_eq!(fates, [Fate::Drop(DropReason::Truncated)]);
//! ```

#![no_std]
#![forbid(unsafe_code)]

#[cfg(feature = "alloc")]
extern crate alloc;

mod booking;
mod channel;
mod counters;
#[cfg(feature = "alloc")]
mod egress;
mod fate;
#[cfg(feature = "alloc")]
pub mod flat;
mod frame;
mod path;
mod path_mtu;
mod places;
mod probe;
mod router;
mod settings;
mod sink;
mod state;
mod tables;
mod wire;

pub use channel::Channel;
pub use counters::Counters;
#[cfg(feature = "alloc")]
pub use egress::Egress;
pub use fate::{DropReason, Exit, Fate, HostReason, PlainReason};
pub use frame::{Buffer, Frame, HEADROOM};
pub use path::Addresses;
pub use path_mtu::PathMtus;
#[doc(hidden)]
pub use places::Places;
#[doc(hidden)]
pub use probe::{Probe, ProbeFrame, ProbeRefusal};
pub use router::{BURST, Burst, Router};
pub use settings::{Action, Settings, Unaccountable};
pub use sink::{GeneratedFrame, Sink};
pub use state::{Buckets, ChannelState, Traffic};
pub use tables::{Link, NextHop, Query, Route, Side, Tables};
#[doc(hidden)]
pub use wire::WireEnd;

/// Another name for [`GeneratedFrame`].
pub use GeneratedFrame as Made;
