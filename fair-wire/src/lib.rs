//! The FAIR header in IPv4 and IPv6, and the plain values that every FAIR crate shares.
//!
//! Nothing here allocates, and no input makes it panic. The caller owns every buffer.
//!
//! ```
//! use fair_wire::{HeaderView, IpHeader, PROTOCOL, Seconds, Stamp, Tag, header_len};
//!
//! // An IPv6 packet with no payload.
//! let mut packet = [0; 40];
//! packet[..8].copy_from_slice(&[0x60, 0, 0, 0, 0, 0, 59, 64]);
//! let ip = IpHeader::parse(&packet, packet.len())?;
//!
//! // The header goes into room that the caller leaves in front of the packet.
//! let stamp = Stamp { tag: Tag(1), time: Seconds(1_800_000_000), sequence: 7, transits: 2 };
//! let room = header_len(ip.version(), stamp.transits);
//! let mut buffer = [&vec![0; room][..], &packet].concat();
//! fair_wire::insert(&mut buffer, &ip, &stamp, PROTOCOL)?;
//!
//! let ip = IpHeader::parse(&buffer, buffer.len())?;
//! assert_eq!(HeaderView::new(&mut buffer, &ip)?.sequence(), 7);
//!
//! let start = fair_wire::strip(&mut buffer, &ip)?;
//! assert_eq!(buffer[start..], packet);
//! # Ok::<(), fair_wire::Malformed>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]

mod asn;
mod chain;
mod checksum;
#[doc(hidden)]
pub mod control;
mod edit;
pub mod ethernet;
mod fragment;
#[doc(hidden)]
pub mod fragment_header;
#[doc(hidden)]
pub mod guard;
#[doc(hidden)]
pub mod head;
mod header;
pub mod icmp;
mod ip;
mod malformed;
mod net;
#[doc(hidden)]
pub mod probe;
mod scope;
mod shape;
#[doc(hidden)]
pub mod tcp;
mod time;
mod version;
mod word;

pub use asn::{Asn, AsnError};
pub use edit::{Stamp, insert, strip};
pub use fragment::{Fragment, Fragments};
pub use header::{HeaderView, PROTOCOL, SEQUENCE_SPACE, Tag, header_len};
pub use ip::{IpHeader, mend_ipv4_checksum};
pub use malformed::Malformed;
pub use net::{Net, Prefix, PrefixError};
#[doc(hidden)]
pub use scope::Scope;
pub use shape::{ShapeError, Shapes};
pub use time::{CLOCK_TOLERANCE, Period, Seconds};
pub use version::Version;
#[doc(hidden)]
pub use word::Word;
