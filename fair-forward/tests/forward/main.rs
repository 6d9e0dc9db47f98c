//! The data path, as an embedder calls it. Attacks and clocks are in `fair-sim`'s tests.

mod choices;
mod cores;
mod egress;
mod fragments;
mod icmp;
mod links;
mod lookups;
mod mtu;
mod off_path;
mod origins;
mod packets;
mod plain;
mod probation;
mod probes;
mod reference;
mod rig;
