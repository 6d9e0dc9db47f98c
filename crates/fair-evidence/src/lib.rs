//! What a destination records of each packet, as Parquet files in a folder.
//!
//! A router hands its forwarding cores the [`Producer`]s of a [`Recorder`], which never makes them
//! wait. A program that may wait, and must lose nothing, uses a [`Writer`]. Either way a file
//! appears whole, under a [`FileName`] that tells which seconds it holds.
//!
//! ```
//! use fair_evidence::{Reader, Writer};
//! use fair_proof::{Observation, Record};
//! use fair_wire::{Asn, Net, Seconds, Shapes, Tag, Version};
//!
//! let record = Record {
//!     time: Seconds(1_800_000_000),
//!     sequence: 7,
//!     version: Version::V4,
//!     length: 1000,
//!     shapes: Shapes::NONE,
//!     source: Net::of([192, 0, 2, 1].into()),
//!     destination: Net::of([198, 51, 100, 1].into()),
//!     slots: [0; 16],
//! };
//! let seen = Observation::new(Asn(64496), Tag(1), true, record);
//!
//! let folder = tempfile::tempdir()?;
//! let mut writer = Writer::create(folder.path())?;
//! writer.push(&seen)?;
//! writer.finish()?;
//!
//! let files = fair_evidence::list(folder.path(), fair_evidence::ALWAYS)?;
//! let mut read = Vec::new();
//! Reader::open(&files[0].path(folder.path()))?.for_each(|seen| read.push(*seen))?;
//! assert_eq!(read, [seen]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod batch;
mod checksum;
mod name;
mod parts;
mod producer;
mod reader;
mod recorder;
mod schema;
mod shedding;
mod staging;
mod summary;
mod writer;

pub use fair_files::Error;
pub use name::{ALWAYS, FileName, list};
pub use producer::Producer;
pub use reader::Reader;
pub use recorder::{Counts, Recorder};
pub use staging::sweep;
pub use summary::{ChannelSecond, Volume};
pub use writer::{Writer, Written};

/// Where in a node's folder the evidence is.
pub const FOLDER: &str = "evidence";
