//! The `fair` command, run as users run it.

#[path = "../../../fair-node/tests/node/flood.rs"]
mod flood;
mod internet;
mod life;
mod overhead;
mod shell;
mod usage;
