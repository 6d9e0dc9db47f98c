//! Reading a DPDK process's port counters, the same way for every contender.

use anyhow::{Context, Result};
use rustix::fd::OwnedFd;
use rustix::net::{AddressFamily, SocketAddrUnix, SocketType, connect, socket};

pub(crate) struct Telemetry(OwnedFd);

impl Telemetry {
    /// For the process that was started with this `--file-prefix`.
    pub(crate) fn connect(prefix: &str) -> Result<Self> {
        let telemetry = Self(socket(AddressFamily::UNIX, SocketType::SEQPACKET, None)?);
        let address = SocketAddrUnix::new(format!("/var/run/dpdk/{prefix}/dpdk_telemetry.v2"))?;
        connect(&telemetry.0, &address)?;
        telemetry.answer().map(|_greeting| telemetry)
    }

    /// One of a port's counters.
    pub(crate) fn count(&self, port: u16, counter: &str) -> Result<u64> {
        rustix::io::write(&self.0, format!("/ethdev/stats,{port}").as_bytes())?;
        self.answer()?["/ethdev/stats"][counter].as_u64().context("the port has no counters yet")
    }

    fn answer(&self) -> Result<serde_json::Value> {
        let mut bytes = [0; 1 << 14];
        let len = rustix::io::read(&self.0, &mut bytes)?;
        Ok(serde_json::from_slice(&bytes[..len])?)
    }
}
