//! The thread that watches the ports: their links, and resets and removal of their NICs.

mod wire;

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use fair_host::kernel::Taps;
use fair_host::shared::Shared;
use fair_router::Config;
use tracing::{error, info, warn};

use self::wire::LinkPair;
use crate::dpdk::{Condition, Port, linux};
use crate::setup::{Filter, Ports};

/// Links are polled, because not every driver has an interrupt for them, or delivers it.
const POLL: Duration = Duration::from_millis(50);
/// A virtual function cannot be reset until its parent is back.
const RETRY: Duration = Duration::from_secs(1);

struct Watched<'a> {
    name: &'a str,
    place: u16,
    port: &'a Arc<Port>,
    filter: Filter,
    condition: Condition,
    is_up: Option<bool>,
    /// What its tap was last told.
    carrier: Option<bool>,
    next_reset: Instant,
    /// So that a failure that repeats is logged once.
    last_failure: Option<String>,
}

/// Runs until the router stops.
pub(crate) fn supervise(config: &Config, ports: &Ports, taps: &Taps, shared: &Shared) {
    let started = Instant::now();
    let all = config.ports.iter().zip(&ports.running).zip(&ports.filters).zip(0..);
    let mut watched: Vec<_> = all
        .map(|(((configured, port), &filter), place)| Watched {
            name: &configured.name,
            place,
            port,
            filter,
            condition: Condition::Running,
            is_up: None,
            carrier: None,
            next_reset: started,
            last_failure: None,
        })
        .collect();
    let ends = config.wires.iter().map(|wire| [wire.inside, wire.outside].map(usize::from));
    let mut wires: Vec<_> = ends
        .map(|ends| (ends, LinkPair::new(ends.map(|at| ports.can_hold[at]), started)))
        .collect();

    while !shared.is_stopping() {
        let is_up: Vec<bool> = watched.iter_mut().map(|port| port.follow_link(taps)).collect();
        for (ends, pair) in &mut wires {
            let held = pair.update(ends.map(|at| is_up[at]), Instant::now());
            for (end, &at) in ends.iter().enumerate() {
                watched[at].hold(held == Some(end));
            }
        }
        // Last, because a reset may take seconds, and the routers should know before.
        watched.iter_mut().for_each(Watched::mend);
        thread::sleep(POLL);
    }
}

impl Watched<'_> {
    /// Logs what has changed, and tells the tap. True if the link is up.
    fn follow_link(&mut self, taps: &Taps) -> bool {
        let (port, condition) = (self.name, self.port.condition());
        if std::mem::replace(&mut self.condition, condition) != condition {
            match condition {
                Condition::Running => info!(port, "the NIC has recovered"),
                Condition::Recovering => warn!(port, "the NIC has failed, and is recovering"),
                Condition::NeedsReset => warn!(port, "the NIC needs a reset"),
                Condition::Removed => error!(port, "the NIC is gone: restart once it is back"),
            }
        }
        let is_up = self.port.is_up();
        match (self.is_up.replace(is_up), is_up) {
            (None | Some(false), true) => {
                if let Some(interface) = self.port.device.af_packet_interface() {
                    linux::clear_socket_errors(interface);
                }
                info!(port, "link up");
            }
            (Some(true), false) if !self.port.is_held_down() => warn!(port, "link down"),
            (None, false) => info!(port, "no link yet"),
            _ => {}
        }
        if self.carrier != Some(is_up)
            && self.has_done("set its tap's carrier", taps.set_carrier(self.place, is_up))
        {
            self.carrier = Some(is_up);
        }
        is_up
    }

    fn hold(&mut self, is_held: bool) {
        if self.condition == Condition::Running
            && self.port.is_held_down() != is_held
            && self.has_done("set its link", self.port.set_link(!is_held))
        {
            match is_held {
                true => warn!(port = self.name, "link held down, as the wire's other is down"),
                false => info!(port = self.name, "link released, as the wire's other is up"),
            }
        }
    }

    fn mend(&mut self) {
        if self.condition == Condition::Removed {
            self.has_done("release the NIC", self.port.release());
        } else if self.condition == Condition::NeedsReset && Instant::now() >= self.next_reset {
            if self.has_done("reset the NIC yet", self.port.reset()) {
                self.has_done("be made promiscuous again", self.filter.apply(self.port));
            }
            self.next_reset = Instant::now() + RETRY;
        }
    }

    fn has_done(&mut self, what: &str, result: io::Result<()>) -> bool {
        let failure = result.err().map(|error| format!("cannot {what}: {error}"));
        if let Some(failure) = failure.as_ref().filter(|_| failure != self.last_failure) {
            warn!(port = self.name, "{failure}");
        }
        self.last_failure = failure;
        self.last_failure.is_none()
    }
}
