//! A destination's evidence as a whole: the files of all its routers, in its folder and its bucket.
//!
//! An [`Archive`] finds violations, builds protests, uploads, and gives up what is no longer
//! needed. A [`Watch`] asks for violations often and cheaply. Any number of processes may do all
//! this at once, while routers write. Every call blocks, so keep it off an async runtime's threads.
//!
//! ```
//! use fair_archive::{Archive, Outcome, Selection};
//! use fair_node::{NewNode, Node};
//! use fair_wire::{Asn, Seconds};
//!
//! let (folder, now) = (tempfile::tempdir()?, Seconds(1_800_000_000));
//! let node = Node::create(folder.path(), &NewNode::new(Asn(64499), Vec::new()), now)?;
//! let (archive, out) = (Archive::open(&node)?, folder.path().join("protest"));
//! match archive.build_protest(&node, &Selection::new(Asn(64496)), now, &out)? {
//!     Outcome::Built(built) => println!("{} sent, {} permitted", built.sent, built.permitted),
//!     Outcome::Nothing(reason) => println!("nothing to protest: {reason}"),
//! }
//! assert!(!out.exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The feature `s3` is on by default. Without it, opening a node that names a bucket fails.

#![forbid(unsafe_code)]

mod archive;
mod assess;
mod bucket;
mod busy_policies;
mod candidate;
mod catalog;
mod channel;
mod disk;
mod excess;
mod fault;
mod filter;
mod flood;
#[doc(hidden)]
pub mod in_memory;
mod measure;
mod merge;
mod networks;
mod plan;
mod protest;
mod quota;
mod screen;
mod series;
mod settings;
mod sort;
mod storage;
mod survey;
mod sync;
mod tidy;
mod watch;

pub use archive::{Archive, Progress};
pub use assess::Violation;
#[doc(hidden)]
pub use excess::is_unadmitted;
pub use fair_node::Error;
#[doc(hidden)]
pub use flood::Flood;
#[doc(hidden)]
pub use networks::Networks;
pub use protest::{Built, Nothing, Outcome, Selection};
pub use survey::ChannelReport;
pub use sync::Synced;
pub use tidy::Tidied;
pub use watch::Watch;
