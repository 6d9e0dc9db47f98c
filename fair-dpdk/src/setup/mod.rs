//! From the configuration and the hardware to running ports.

mod access;
mod arguments;
pub(crate) mod diagnose;
mod filter;
mod layout;
mod ports;

use std::ffi::OsString;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use fair_router::Config;

pub(crate) use self::filter::Filter;
pub(crate) use self::layout::Layout;
pub(crate) use self::ports::{CoreQueues, Ports};
use crate::dpdk::{Device, Eal, linux};

/// Starts DPDK with the command line's arguments, or else with those of the configuration, and
/// plans how to use what it finds.
pub(crate) fn start(given: &[OsString], config: &Config) -> Result<(Arc<Eal>, Layout)> {
    let arguments = arguments::complete(given, config);
    if !config.wires.is_empty() {
        // A wire that crashed may have left one held down, and the driver cannot open it so. If
        // this fails, the driver or the findings will say why.
        for interface in arguments::af_packet_interfaces(&arguments) {
            let _ = linux::index(interface).and_then(|index| linux::set_up(index, true));
        }
    }
    let eal = Eal::start(&arguments).map_err(|error| {
        anyhow!("DPDK did not start: {}", diagnose::eal(&error, &Eal::take_errors()))
    })?;
    let layout = Layout::plan(config, &Device::all(&eal)?, eal.lcores())?;
    Ok((eal, layout))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Port `in` is internal and port `out` external, each with these further lines.
    pub(super) fn config(inward: &str, outward: &str) -> Config {
        load(&format!(
            "version = 1\n[[port]]\nname = 'in'\n{inward}\n[[port]]\nname = 'out'\n{outward}\n\
             [[link]]\nport = 'in'\n[[link]]\nport = 'out'\nneighbour = 1\n"
        ))
    }

    pub(super) fn load(text: &str) -> Config {
        let dir = tempfile::tempdir().unwrap();
        std::fs::write(dir.path().join(fair_router::FILE), text).unwrap();
        Config::load(dir.path()).unwrap()
    }
}
