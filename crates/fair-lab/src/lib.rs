//! FAIR without a network: a chain of ASes on disk ([`Lab`]), one AS's router fed from a capture
//! ([`Runner`]), what FAIR would cost on a capture's traffic ([`overhead`]), and what rate to grant
//! it ([`suggest`]).
//!
//! ```
//! use fair_lab::{Lab, Plan};
//! use fair_tb::Limit;
//! use fair_wire::{Asn, Seconds};
//!
//! let (dir, now) = (tempfile::tempdir()?, Seconds(1_800_000_000));
//! let limit = Limit { rate: "8Mbit".parse()?, burst: "100kB".parse()? };
//! let lab = Lab::create(dir.path(), &Plan::new(vec![Asn(1), Asn(2), Asn(3)], limit), now)?;
//! assert_eq!(lab.nodes[2].policies(now)?[0].bytes, lab.policy);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! This crate is for FAIR's own tools, and may change in any release.

#![forbid(unsafe_code)]

mod frame;
mod lab;
pub mod overhead;
mod runner;
pub mod suggest;
mod summary;
mod wiring;

pub use fair_node::Error;
pub use lab::{Lab, Plan};
pub use runner::{Departure, Ran, Runner};
pub use summary::Summary;
