//! Whole ASes in memory and in virtual time, for tests and fuzz targets.
//!
//! It uses only the public interfaces of the `no_std` crates, and panics where a step that the
//! test takes for granted fails.
//!
//! ```
//! use fair_proof::Outcome;
//! use fair_sim::{Network, TERMS, World, packet};
//! use fair_wire::{Tag, Version};
//!
//! // Two transit ASes, and one between them that does not cooperate.
//! let mut world = World::new("T-T");
//! let policy = world.agree(Tag(1), &TERMS);
//! let mut network = Network::new(&world, &[&policy]);
//! network.source.configure(|settings| settings.ignore_policy = true);
//! network.send(&vec![packet::tcp(Version::V6, 1000, packet::ACK); 200]);
//!
//! let hearing = world.hear(&policy, network.window(), &network.records());
//! assert_eq!(hearing.conclusion.outcome, Outcome::SourceAtFault);
//! ```

mod changes;
pub mod fuzz;
mod hearing;
pub mod model;
mod network;
pub mod packet;
mod party;
pub mod reference;
pub mod station;
mod world;

pub use changes::changes;
pub use hearing::{Hearing, record, split_protest};
pub use network::Network;
pub use party::{Party, Registry};
pub use world::{DESTINATION, OUTSIDER, SOURCE, START, TERMS, World, parsed, prefixes, written};
