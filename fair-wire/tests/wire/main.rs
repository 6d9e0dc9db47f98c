//! The wire format against two independent readers, etherparse and tshark.

mod dissector;
mod fragments;
mod frames;
mod header;
mod icmp;
mod packets;
mod properties;
mod shapes;
mod tshark;
mod values;
