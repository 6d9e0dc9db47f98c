//! Moves frames between the forwarding cores and the taps, so that no core makes a system call
//! for a packet.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, Scope, Thread};
use std::time::Duration;

use anyhow::{Context, Result};
use fair_router::Config;
use fair_wire::ethernet::Mac;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Netlink;
use super::ring::{Reader, Writer, ring};
use crate::shared::Shared;

/// How soon the threads notice that the router is stopping.
const TIMEOUT: Duration = Duration::from_millis(100);

/// The open taps, by port.
pub struct Taps {
    taps: Vec<Option<Tap>>,
    /// Frames that a tap refused, as it does while it is down.
    pub(crate) refused: AtomicU64,
}

struct Tap {
    file: File,
    interface: u32,
}

/// One core's way to the kernel.
pub struct ToKernel {
    ring: Writer,
    has_tap: Arc<[bool]>,
    writer: Thread,
    has_pushed: bool,
}

impl ToKernel {
    /// Whether the port has a tap.
    pub fn has_tap(&self, port: u16) -> bool {
        self.has_tap.get(usize::from(port)) == Some(&true)
    }

    /// False if the kernel is too far behind.
    pub fn push(&mut self, port: u16, frame: &[u8]) -> bool {
        self.has_pushed = true;
        self.ring.push(port, frame)
    }

    /// Call after a burst. It is a system call only if that had a frame for a sleeping thread.
    pub fn wake(&mut self) {
        if std::mem::take(&mut self.has_pushed) {
            self.writer.unpark();
        }
    }
}

impl Taps {
    /// Opens each port's tap, and sets it up like its port. `open_tap` opens one by name, making it
    /// if there is none, so that reads and writes never wait.
    pub fn open(
        config: &Config,
        macs: &[Mac],
        open_tap: impl Fn(&str) -> io::Result<File>,
    ) -> Result<Self> {
        let mut taps = Vec::new();
        for (port, &mac) in config.ports.iter().zip(macs) {
            let open = |name: &String| {
                let tap = |file| Ok(Tap { file, interface: set_up(name, mac, port.mtu)? });
                open_tap(name).and_then(tap).with_context(|| {
                    format!(
                        "tap `{name}` of port `{}` needs /dev/net/tun, CAP_NET_ADMIN and a name \
                         that nothing else uses",
                        port.name
                    )
                })
            };
            taps.push(port.tap.as_ref().map(open).transpose()?);
        }
        Ok(Self { taps, refused: AtomicU64::new(0) })
    }

    /// Tells the kernel whether the port has a link, so that a routing daemon hears of a loss at
    /// once. Does nothing for a port with no tap.
    pub fn set_carrier(&self, port: u16, is_up: bool) -> io::Result<()> {
        self.tap(port).map_or(Ok(()), |tap| Netlink::open()?.set_carrier(tap.interface, is_up))
    }

    fn tap(&self, port: u16) -> Option<&Tap> {
        self.taps.get(usize::from(port))?.as_ref()
    }

    /// Starts the two threads. Returns a way to the kernel for each of `cores`, and the frames
    /// that the kernel sends, for which the calling thread is unparked.
    pub fn serve<'scope>(
        &'scope self,
        scope: &'scope Scope<'scope, '_>,
        cores: usize,
        shared: &'scope Shared,
    ) -> io::Result<(Vec<ToKernel>, Reader)> {
        let named = |name: &str| thread::Builder::new().name(name.into());
        let (to_core, from_kernel) = ring();
        let core = thread::current();
        named("tap-read").spawn_scoped(scope, move || self.read(to_core, &core, shared))?;

        let (rings, from_cores): (Vec<_>, Vec<_>) = (0..cores).map(|_| ring()).unzip();
        let writer = named("tap-write").spawn_scoped(scope, move || self.write(from_cores))?;
        let has_tap: Arc<[bool]> = self.taps.iter().map(Option::is_some).collect();
        let way = |ring| ToKernel {
            ring,
            has_tap: has_tap.clone(),
            writer: writer.thread().clone(),
            has_pushed: false,
        };
        Ok((rings.into_iter().map(way).collect(), from_kernel))
    }

    fn write(&self, mut from_cores: Vec<Reader>) {
        const TURN: usize = 64;
        loop {
            let cores_are_gone = from_cores.iter().all(Reader::is_abandoned);
            let mut busy = false;
            for core in &mut from_cores {
                for _ in 0..TURN {
                    let Some((port, frame)) = core.pop() else { break };
                    if self.tap(port).is_none_or(|tap| (&tap.file).write(frame).is_err()) {
                        self.refused.fetch_add(1, Ordering::Relaxed);
                    }
                    busy = true;
                }
            }
            match (busy, cores_are_gone) {
                (true, _) => {}
                (false, true) => return,
                (false, false) => thread::park_timeout(TIMEOUT),
            }
        }
    }

    fn read(&self, mut to_core: Writer, core: &Thread, shared: &Shared) {
        let taps =
            || (0..).zip(&self.taps).filter_map(|(port, tap)| Some((port, &tap.as_ref()?.file)));
        let mut waits: Vec<_> = taps().map(|(_, tap)| PollFd::new(tap, PollFlags::IN)).collect();
        let timeout = Timespec::try_from(TIMEOUT).ok();
        let mut frame = vec![0; u16::MAX.into()];
        while !shared.is_stopping() {
            if poll(&mut waits, timeout.as_ref()).unwrap_or(0) == 0 {
                continue;
            }
            let mut moved = false;
            for (port, mut tap) in taps() {
                if to_core.has_room_for(frame.len())
                    && let Ok(len) = tap.read(&mut frame)
                {
                    moved |= to_core.push(port, &frame[..len]);
                }
            }
            core.unpark();
            if !moved {
                // The ring is full, or a tap was deleted and is for ever ready with an error.
                thread::sleep(Duration::from_millis(1));
            }
        }
    }
}

/// Returns the kernel's number for the tap.
fn set_up(name: &str, mac: Mac, mtu: u16) -> io::Result<u32> {
    let mut netlink = Netlink::open()?;
    let tap = netlink.interfaces()?.into_iter().find(|interface| interface.name == name);
    let tap = tap.ok_or(io::ErrorKind::NotFound)?;
    netlink.bring_up(&tap, mac, mtu).map(|()| tap.index)
}
