//! The host's own network stack. It gets the router's own traffic through a tap for each port, and
//! so does ARP, neighbour discovery and BGP; the router follows what it learns.

mod class;
mod follower;
mod guard;
mod interface;
mod netlink;
mod queues;
mod redirects;
mod ring;
mod routes;
mod tables;
mod taps;

pub(crate) use follower::Follower;
pub use guard::has_fair_header;
pub(crate) use guard::ip_packet;
pub use interface::Interface;
pub(crate) use netlink::Netlink;
pub use queues::{FromKernel, ToKernel};
pub use taps::Taps;
