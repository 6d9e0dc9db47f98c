//! FAIR's cryptography: short MACs by the burst, key derivation and signatures.
//!
//! Secrets come from the caller, are wiped when dropped, and never show in `Debug` output.
//!
//! ```
//! use fair_crypto::{Fields, Kernel, MarkBatch, Master, Origin};
//! use fair_wire::{Asn, Net, Seconds, Shapes, Tag, Version};
//!
//! let time = Seconds(1_800_000_000);
//! let key = Master::new(Seconds(0), [7; 32]).mark_key(time);
//! let origin = Origin {
//!     source: Net::of([192, 0, 2, 1].into()),
//!     destination: Net::of([198, 51, 100, 1].into()),
//!     neighbour: Asn(64496),
//! };
//! let (version, tag, shapes) = (Version::V4, Tag(1), Shapes::NONE);
//! let fields = Fields { version, length: 500, time, sequence: 1, tag, shapes };
//!
//! let mut batch = MarkBatch::new();
//! batch.push(&origin, &fields, 9);
//! let slot = batch.finish(Kernel::fastest(), &key).next().unwrap();
//! assert_eq!(slot >> 4, 9);
//! assert_eq!(slot, key.mark(&origin, &fields, 9));
//! ```

#![no_std]

mod batch;
mod expanded;
mod hash;
mod kernel;
mod keys;
#[doc(hidden)]
pub mod layout;
mod mac;
mod nonce;
mod sign;
#[doc(hidden)]
#[allow(unsafe_code)]
pub mod simd;

pub use batch::{BATCH, IcvBatch, MarkBatch};
#[doc(hidden)]
pub use expanded::ExpandedKey;
pub use hash::{Digest, Hasher, Label};
pub use kernel::Kernel;
pub use keys::{ControlKey, KEY_PERIOD, Master};
pub use mac::{Fields, MacKey, Origin};
#[doc(hidden)]
pub use nonce::Nonces;
pub use sign::{PublicKeys, SecretKeys, Signature};
