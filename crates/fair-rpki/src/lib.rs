//! What the RPKI says about prefixes and ASes, as a validator exports it.
//!
//! An [`Import`] reads exports and SLURM files into a node's folder. [`Rpki`] answers from there
//! whether a prefix is an AS's own (RFC 6811), and whether a [`SignedIdentity`] was signed by its
//! AS's router key. This crate does not fetch or validate the RPKI itself.
//!
//! ```
//! use std::path::Path;
//!
//! use fair_rpki::{Import, Rpki, Validity};
//! use fair_wire::{Asn, Seconds};
//!
//! let export = r#"{"roas": [{"asn": 64496, "prefix": "192.0.2.0/24", "expires": 2000}]}"#;
//! let (node, prefix) = (tempfile::tempdir()?, "192.0.2.0/24".parse()?);
//! let mut import = Import::default();
//! import.read(Path::new("export"), export.as_bytes())?;
//! import.store(node.path(), Seconds(1000))?;
//!
//! let rpki = Rpki::load(node.path())?;
//! assert_eq!(rpki.validate(Asn(64496), prefix, Seconds(1000)), Validity::Valid);
//! assert_eq!(rpki.validate(Asn(64497), prefix, Seconds(1000)), Validity::Invalid);
//! assert_eq!(rpki.validate(Asn(64496), prefix, Seconds(2000)), Validity::NotFound);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod doubts;
mod file;
mod history;
mod identity;
mod import;
mod read;
mod roas;
mod rpki;
mod slurm;

#[doc(hidden)]
pub use history::History;
pub use identity::{Error, RouterSecret, SignedIdentity};
pub use import::{Import, Summary};
pub use ipnet::IpNet;
pub use roas::Roa;
pub use rpki::{Rpki, Validity};

/// The most ROAs in an import.
const MAX_ROAS: usize = 1 << 23;

/// The expiry of what has none.
const NEVER: fair_wire::Seconds = fair_wire::Seconds(u32::MAX);
