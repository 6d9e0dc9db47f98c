//! The protocol's claims, tried on whole ASes.

mod harnesses;
