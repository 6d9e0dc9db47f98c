//! One AS's control plane, kept in a folder: its keys, whom it trusts, its policies, and the
//! verdicts that it has given.
//!
//! A [`Node`] holds the settings and keys that it was opened with, and each AS's pins from when it
//! first needs them. It reads all else from disk when asked. Any number of processes may share a
//! folder. The time is always an argument.
//!
//! ```
//! use fair_node::{NewNode, NewRequest, Node};
//! use fair_policy::{Path, Terms};
//! use fair_wire::{Asn, Seconds, Shapes};
//!
//! let (folder, now) = (tempfile::tempdir()?, Seconds(1_800_000_000));
//! let create = |asn: u32, prefix: &str| {
//!     let new = NewNode::new(Asn(asn), vec![prefix.parse().unwrap()]);
//!     Node::create(&folder.path().join(asn.to_string()), &new, now)
//! };
//! let (mut source, mut destination) = (create(1, "192.0.2.0/24")?, create(2, "2001:db8::/32")?);
//! source.pin(destination.identity(), destination.prefixes())?;
//! destination.pin(source.identity(), source.prefixes())?;
//!
//! let limit = fair_tb::Limit { rate: "8Mbit".parse()?, burst: "100kB".parse()? };
//! let terms = Terms::new(now.plus(3600), limit, Shapes::NONE);
//! let request = source.request(&NewRequest::new(Path::new(Asn(1), &[], Asn(2))?, limit.rate), now)?;
//! let policy = source.accept(&destination.grant(&request, &terms, now)?, now)?;
//! destination.install(&policy, now)?;
//! assert_eq!(destination.policies(now)?[0].bytes, policy);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod acceptable;
mod channel_keys;
mod check;
mod claims;
mod defaults;
mod dossier;
mod entry;
mod error;
mod folder;
mod grant_times;
mod guarded;
mod holders;
mod journal;
mod keys;
mod ledger;
mod listing;
mod node;
mod own_files;
mod parallel;
mod peering;
mod penalties;
mod pins;
mod policies;
mod prefixes;
mod profiles;
mod protested;
mod protests;
mod reputation;
mod routed;
mod secret;
mod settings;
mod setup;
mod suspensions;
mod time;
mod trust;
mod unproven;
mod verify;
mod watch;

#[doc(hidden)]
pub use acceptable::small_burst;
pub use dossier::Dossier;
pub use error::Error;
pub use fair_files::ErrorKind;
pub use keys::KEY_RETENTION;
pub use node::{NewNode, Node};
#[doc(hidden)]
pub use peering::{AgentPlan, Claim};
pub use penalties::Penalty;
pub use pins::Unpin;
pub use policies::Stored;
#[doc(hidden)]
pub use prefixes::covers;
#[doc(hidden)]
pub use protested::Protested;
pub use protests::{Concluded, check_records, read_head};
pub use reputation::{Reputation, Standing};
#[doc(hidden)]
pub use routed::Paths;
pub use routed::{LeftOut, Routed};
pub use secret::is_secret;
pub use setup::NewRequest;
pub use time::{Span, TimeError, Utc};
pub use trust::Trusted;
pub use verify::Verified;
pub use watch::Watch;

/// For a router, which follows a node's folder file by file.
#[doc(hidden)]
pub mod files {
    pub use fair_rpki::Rpki;

    pub use crate::claims::SoleClaims;
    pub use crate::entry::{Entry, Stage};
    pub use crate::folder::{LARGE, POLICIES, PROFILES, TRUST, asn_of_file, list};
    pub use crate::grant_times::GrantTimes;
    pub use crate::own_files::node_that_keeps;
    pub use crate::parallel::map_in_parallel;
    pub use crate::pins::Known;
    pub use crate::profiles::asn_of_profile;
}

use prefixes::normalise;
