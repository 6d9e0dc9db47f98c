//! The `fair` command, run as users run it.

mod agents;
mod attack;
mod demo;
mod escapes;
mod faults;
#[path = "../../../crates/fair-node/tests/node/flood.rs"]
mod flood;
mod framing;
mod harm;
mod help;
mod imports;
mod internet;
mod lab;
mod life;
#[path = "../../../crates/fair-agent/tests/agent/net.rs"]
mod net;
mod overhead;
mod peering;
mod shares;
mod shell;
mod status;
mod suggest;
mod usage;
