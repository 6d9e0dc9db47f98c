//! Moves frames between the forwarding cores and the taps, so that no core makes a system call
//! for a packet.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, Scope, Thread};
use std::time::Duration;

use anyhow::{Context, Result};
use fair_router::Config;
use fair_router::status::Status;
use fair_wire::ethernet::Mac;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Netlink;
use super::queues::{FromKernel, Sorter, Sorters, ToKernel};
use super::redirects::harmless;
use super::ring::Reader;
use crate::shared::Shared;

/// How soon the threads notice that the router is stopping.
const TIMEOUT: Duration = Duration::from_millis(100);
/// How many frames a queue gives the kernel before the next has its turn.
const TURN: usize = 64;
/// More than a tap holds by default.
const MOST_READ: usize = 1024;

/// The open taps, by port.
pub struct Taps {
    taps: Vec<Option<Tap>>,
    /// Frames that a tap refused, as it does while it is down, or that were kept from it.
    refused: AtomicU64,
    /// Frames from the kernel that found their queue full.
    overflowed: AtomicU64,
}

struct Tap {
    file: File,
    interface: u32,
}

/// Where both threads put the kernel's frames.
struct ToCore {
    sorter: Sorter,
    core: Thread,
    frame: Box<[u8]>,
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
        Ok(Self { taps, refused: 0.into(), overflowed: 0.into() })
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
    ) -> io::Result<(Vec<ToKernel>, FromKernel)> {
        let mut sorters = Sorters::new(shared.snapshot().config.clone());
        let (sorter, from_kernel) = sorters.add();
        let (to_kernel, from_cores): (Vec<_>, Vec<_>) = (0..cores).map(|_| sorters.add()).unzip();
        let frame = vec![0; u16::MAX.into()].into();
        let to_core = Arc::new(Mutex::new(ToCore { sorter, core: thread::current(), frame }));

        let named = |name: &str| thread::Builder::new().name(name.into());
        let (from_cores, answers) = (from_cores.into_iter().flatten().collect(), to_core.clone());
        named("tap-read").spawn_scoped(scope, move || self.read(&to_core, sorters, shared))?;
        let writer =
            named("tap-write").spawn_scoped(scope, move || self.write(from_cores, &answers))?;
        let has_tap: Arc<[bool]> = self.taps.iter().map(Option::is_some).collect();
        let way = |sorter| ToKernel {
            sorter,
            has_tap: has_tap.clone(),
            writer: writer.thread().clone(),
            has_pushed: false,
        };
        Ok((to_kernel.into_iter().map(way).collect(), FromKernel(from_kernel)))
    }

    pub(crate) fn add_to(&self, status: &mut Status) {
        status.refused_by_taps = self.refused.load(Ordering::Relaxed);
        let overflowed = self.overflowed.load(Ordering::Relaxed);
        status.packets.from_kernel += overflowed;
        *status.packets.dropped.entry("queue-full".into()).or_default() += overflowed;
    }

    fn write(&self, mut from_cores: Vec<Reader>, to_core: &Mutex<ToCore>) {
        loop {
            let cores_are_gone = from_cores.iter().all(Reader::is_abandoned);
            let mut busy = false;
            for queue in from_cores.iter_mut().filter(|queue| !queue.is_empty()) {
                for _ in 0..TURN {
                    let Some((port, frame)) = queue.pop() else { break };
                    let given = self.tap(port).zip(harmless(frame));
                    if given.is_none_or(|(tap, frame)| (&tap.file).write(&frame).is_err()) {
                        self.refused.fetch_add(1, Ordering::Relaxed);
                    }
                }
                // The kernel answers while it is written to, and a tap has one queue for all that
                // it sends. If that filled up with answers to a flood, BGP and BFD would be lost.
                self.empty_taps(to_core);
                busy = true;
            }
            match (busy, cores_are_gone) {
                (true, _) => {}
                (false, true) => return,
                (false, false) => thread::park_timeout(TIMEOUT),
            }
        }
    }

    fn read(&self, to_core: &Mutex<ToCore>, mut sorters: Sorters, shared: &Shared) {
        let taps = self.taps.iter().flatten();
        let mut waits: Vec<_> = taps.map(|tap| PollFd::new(&tap.file, PollFlags::IN)).collect();
        let timeout = Timespec::try_from(TIMEOUT).ok();
        while !shared.is_stopping() {
            sorters.follow(shared);
            if poll(&mut waits, timeout.as_ref()).unwrap_or(0) > 0
                && !self.empty_taps(to_core)
                && waits.iter().any(|tap| tap.revents().contains(PollFlags::ERR))
            {
                // A tap that is down, or was deleted, is for ever ready with an error.
                thread::sleep(Duration::from_millis(1));
            }
        }
    }

    /// True if they had a frame.
    fn empty_taps(&self, to_core: &Mutex<ToCore>) -> bool {
        let ToCore { sorter, core, frame } =
            &mut *to_core.lock().unwrap_or_else(PoisonError::into_inner);
        let mut has_read = false;
        for (port, tap) in
            (0..).zip(&self.taps).filter_map(|(port, tap)| Some((port, tap.as_ref()?)))
        {
            for _ in 0..MOST_READ {
                let Ok(len) = (&tap.file).read(frame) else { break };
                if !sorter.push(port, &frame[..len]) {
                    self.overflowed.fetch_add(1, Ordering::Relaxed);
                }
                has_read = true;
            }
        }
        if has_read {
            core.unpark();
        }
        has_read
    }
}

/// Returns the kernel's number for the tap.
fn set_up(name: &str, mac: Mac, mtu: u16) -> io::Result<u32> {
    let mut netlink = Netlink::open()?;
    let tap = netlink.interfaces()?.into_iter().find(|interface| interface.name == name);
    let tap = tap.ok_or(io::ErrorKind::NotFound)?;
    netlink.bring_up(&tap, mac, mtu).map(|()| tap.index)
}
