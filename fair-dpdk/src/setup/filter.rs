//! Making a NIC let in the frames that the router needs.

use std::io;

use fair_wire::ethernet::Mac;

use crate::dpdk::Port;

/// Which frames a port must receive.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Filter {
    /// Those for this address, and all multicast: neighbour discovery, routing protocols and a
    /// bond's LACP need that, with a tap or without.
    Own(Mac),
    /// All, though it has this address.
    Promiscuous(Mac),
    /// All, and its address is left alone.
    Wire,
}

impl Filter {
    /// Fails if the NIC would have to be promiscuous, and will not be.
    pub(crate) fn apply(self, port: &Port) -> io::Result<()> {
        let has_mac = match self {
            Self::Own(mac) | Self::Promiscuous(mac) => {
                // Where the kernel drives the hardware, it would answer for the address too.
                port.mac()? == mac || (port.device.interface.is_none() && port.set_mac(mac).is_ok())
            }
            Self::Wire => false,
        };
        // Not every NIC counts multicast as part of being promiscuous.
        let has_multicast = port.receive_all(false).is_ok();
        match self {
            Self::Own(_) if has_mac && has_multicast => Ok(()),
            _ => port.receive_all(true),
        }
    }
}
