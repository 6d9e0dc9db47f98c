//! The router's side of the real kernel. Each test has a network namespace of its own.

mod rig;
mod routes;
mod taps;
