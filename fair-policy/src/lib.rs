//! Identities, sending policies and profiles.
//!
//! A policy is one message that grows as it travels. The source writes a [`Request`], each transit
//! AS endorses it, the destination makes it a [`Grant`], and the source accepts that as a
//! [`Policy`]. Each step checks those before it. Messages borrow the bytes that they were parsed
//! from, and are written into the caller's buffer; [`MAX_LEN`] is always enough.
//!
//! ```
//! use fair_crypto::SecretKeys;
//! use fair_policy::{Identity, MAX_IDENTITY_LEN};
//! use fair_wire::{Asn, Period, Seconds};
//!
//! let keys = SecretKeys::from_seed(&[1; 32]);
//! let year = Period::starting(Seconds(1_800_000_000), 365 * 86_400);
//! let mut buffer = [0; MAX_IDENTITY_LEN];
//! let bytes = Identity::write(Asn(64496), year, "noc@example.net", &keys, &mut buffer)?;
//! assert_eq!(Identity::parse(bytes)?.keys, keys.public());
//! # Ok::<(), fair_policy::Error>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]

mod default;
pub mod encoding;
mod error;
mod grant;
mod identity;
mod introduction;
mod path;
mod prefixes;
mod profile;
mod request;
mod terms;
mod trust;

pub use default::DefaultPolicy;
pub use error::Error;
pub use grant::{Grant, Policy};
pub use identity::{Identity, MAX_CONTACT_LEN, MAX_IDENTITY_LEN};
pub use introduction::Introduction;
pub use path::{Hop, MAX_HOPS, MAX_TRANSITS, Path};
pub use prefixes::{MAX_PREFIXES, Membership, PrefixList};
pub use profile::{Features, MAX_PROBE_ADDRESSES, MAX_PROFILE_LEN, Profile};
pub use request::{Proposal, Request};
pub use terms::{MAX_VALIDITY, PROTEST_MARGIN, Terms};
pub use trust::{Checker, KeysOnly, Trust};

/// No message of this crate is longer.
pub const MAX_LEN: usize =
    2 * MAX_PREFIXES * prefixes::ENCODED_LEN + MAX_TRANSITS * request::ENDORSEMENT_LEN + 1024;
