//! Agents that talk to each other on loopback.

mod bmp;
mod disk;
mod filters;
#[path = "../../../fair-node/tests/node/flood.rs"]
mod flood;
mod monitoring;
mod net;
mod paths;
mod profiles;
mod protests;
mod refusals;
mod running;
mod setup;
