//! Identities and policies, through the public interface.

mod limits;
mod samples;
mod steps;
