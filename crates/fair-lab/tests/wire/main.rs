//! Wires on real nodes, fed with frames.

mod control;
mod fail_safe;
mod guard;
mod neighbours;
mod rig;
mod size;
mod transparency;
