//! The `fair` command, run as users run it.

mod demo;
#[path = "../../../fair-node/tests/node/flood.rs"]
mod flood;
mod internet;
mod lab;
mod life;
mod overhead;
mod shell;
mod usage;
