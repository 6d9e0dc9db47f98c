//! One small service for each AS, which does by itself what the `fair` commands do by hand.
//!
//! An [`Agent`] sets up and renews policies, notices violations and protests, answers protests,
//! passes verdicts on, and exports penalties as [filters](Format). It keeps no state but the
//! node's folder, so it can be killed at any moment, and routers need only that folder.
//!
//! ```
//! use fair_agent::Agent;
//! use fair_node::{NewNode, Node};
//! use fair_wire::{Asn, Seconds};
//!
//! let (folder, now) = (tempfile::tempdir()?, Seconds(1_800_000_000));
//! let node = Node::create(folder.path(), &NewNode::new(Asn(64497), Vec::new()), now)?;
//! let settings = std::fs::read_to_string(node.settings_path())?;
//! std::fs::write(node.settings_path(), settings + "[agent]\nlisten = '127.0.0.1:0'\n")?;
//!
//! let agent = Agent::start(folder.path(), move || now, |line| eprintln!("{line}"))?;
//! assert!(agent.address().ip().is_loopback());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod agent;
mod answer;
mod bmp;
mod command;
mod duties;
mod events;
mod filters;
mod http;
mod jobs;
mod list;
mod monitor;
mod outbox;
#[doc(hidden)]
pub mod peering;
mod problems;
mod reports;
mod settings;
mod state;
mod throttle;

pub use agent::{Agent, check};
pub use fair_node::Error;
pub use filters::{Format, FormatError, export};
#[doc(hidden)]
pub use monitor::{Hook, Problem, Recent, Requests, Status};
pub use outbox::Pending;
