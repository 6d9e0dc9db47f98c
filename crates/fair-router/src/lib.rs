//! All of a border router but its ports, shared by `fair forward` and `fair-dpdk`.
//!
//! A [`Loader`] turns a node's folder and its `router.toml` into a [`Snapshot`], which never
//! changes. Each [`Core`] forwards by one snapshot at a time and keeps its token buckets from one
//! to the next. A [`Lease`] keeps a source honest across a restart.
//!
//! ```
//! use fair_node::{NewNode, Node};
//! use fair_router::{Core, Lease, Live, Loader, CoreAssignment};
//! use fair_wire::{Asn, Seconds};
//!
//! let (dir, now) = (tempfile::tempdir()?, Seconds(1_800_000_000));
//! Node::create(dir.path(), &NewNode::new(Asn(64497), vec![]), now)?;
//! let text = "version = 1\n[[port]]\nname = 'in'\n[[link]]\nport = 'in'\nneighbour = 64496\n";
//! std::fs::write(dir.path().join(fair_router::FILE), text)?;
//!
//! let mut loader = Loader::open(dir.path(), now)?;
//! let lease = Lease::acquire(dir.path())?;
//! let core = Core::new(loader.snapshot(&Live::default()), CoreAssignment::ALONE, lease.first_second(now))?;
//! assert_eq!(core.snapshot().config.ports[0].mtu, 1500);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod buckets;
mod changes;
mod channels;
mod config;
mod core;
mod fail_safe;
mod file;
mod holdings;
mod kernel_routes;
mod lease;
mod links;
mod loader;
mod machine;
mod mirror;
mod prepared;
mod routes;
#[doc(hidden)]
pub mod shares;
mod snapshot;
pub mod status;
mod wire;

pub use crate::buckets::BucketInfo;
#[doc(hidden)]
pub use crate::channels::OutgoingChannel;
pub use crate::config::{Config, Link, Neighbour, Port, StaticRoute};
pub use crate::core::{Core, CoreAssignment, Direction};
#[doc(hidden)]
pub use crate::fail_safe::FailSafeLoader;
#[doc(hidden)]
pub use crate::kernel_routes::{KernelRoutes, Target};
pub use crate::lease::Lease;
pub use crate::loader::{Live, Loader};
pub use crate::machine::{Listen, ListenError, Machine};
pub use crate::snapshot::Snapshot;
pub use crate::wire::Wire;
pub use fair_node::Error;

/// Another name for [`BucketInfo`].
pub use BucketInfo as Slot;
/// Another name for [`CoreAssignment`].
pub use CoreAssignment as Place;

/// The name of a router's configuration in its node's folder.
pub const FILE: &str = "router.toml";
