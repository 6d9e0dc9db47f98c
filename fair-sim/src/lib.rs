//! Whole ASes in memory and in virtual time, for tests and fuzz targets.
//!
//! It uses only the public interfaces of the `no_std` crates, and panics where a step that the
//! test takes for granted fails.
//!
//! ```
//! use fair_proof::Outcome;
//! use fair_sim::{START, TERMS, World};
//! use fair_wire::{Period, Tag};
//!
//! // Two transit ASes, and one between them that does not cooperate.
//! let mut world = World::new("T-T");
//! let policy = world.agree(Tag(1), &TERMS);
//! let flood: Vec<_> = (0..200).map(|n| world.marked(Tag(1), fair_sim::record(START, n))).collect();
//! let hearing = world.hear(&policy, Period::starting(START, 1), &flood);
//! assert_eq!(hearing.conclusion.outcome, Outcome::SourceAtFault);
//! ```

mod changes;
pub mod fuzz;
mod hearing;
pub mod model;
pub mod packet;
mod party;
mod world;

pub use changes::changes;
pub use hearing::{Hearing, record, split_protest};
pub use party::{Party, Registry};
pub use world::{DESTINATION, SOURCE, START, TERMS, World, parsed, prefixes, written};
