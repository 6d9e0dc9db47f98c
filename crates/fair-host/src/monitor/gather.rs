//! Gathers a [`Status`] from every part of the router.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use fair_evidence::Recorder;
use fair_router::Direction;
use fair_router::status::{self, Reloads, Status};
use fair_routes::FeedStatus;
use fair_wire::{Asn, Tag};

use super::Request;
use crate::clock::Clock;
use crate::diagnose;
use crate::kernel::Taps;
use crate::probe::Problems;
use crate::shared::{Report, Shared};

type Channels = BTreeMap<(Direction, Asn, Tag), status::Channel>;

/// The parts of a router that know how it is.
pub struct Monitor<'a> {
    /// When it started.
    pub started: Instant,
    /// Its cores.
    pub shared: &'a Shared,
    /// Its writer of evidence.
    pub recorder: &'a Recorder,
    /// Its taps.
    pub taps: &'a Taps,
    /// What became of changes to its node.
    pub reloads: &'a Mutex<Reloads>,
    /// What its probes have found.
    pub problems: &'a Mutex<Problems>,
    /// Its node's folder.
    pub dir: &'a Path,
    /// Adds what only the driver knows: the cores, the buffers, and each port's link and errors.
    pub hardware: &'a (dyn Fn(&mut Status) + Sync),
}

impl Monitor<'_> {
    /// Answers until the router stops.
    pub fn answer(&self, requests: Receiver<Request>) {
        while !self.shared.is_stopping() {
            match requests.recv_timeout(Duration::from_millis(100)) {
                Ok(first) => {
                    let waiting: Vec<_> = [first].into_iter().chain(requests.try_iter()).collect();
                    let status = self.status();
                    waiting.into_iter().for_each(|request| drop(request.send(status.clone())));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    /// Asks every part.
    pub fn status(&self) -> Status {
        let mut status = Status::default();
        // Before the cores are asked: a core that reports has adopted all that was published.
        status.reloads = self.reloads.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let snapshot = self.shared.snapshot();
        status.asn = snapshot.asn.0;
        status.pid = std::process::id();
        status.uptime = self.started.elapsed().as_secs();
        status.observe_only = snapshot.config.settings.observe_only;
        status.plain_wire = snapshot.fault.clone();
        status.routes = snapshot.routes as u64;
        status.suspects = snapshot.suspects as u64;
        let now = Clock::new(None).now().unix.second();
        let lapsed = snapshot.lapsed_since(now.minus(60)).map(|neighbour| neighbour.0);
        status.neighbours_not_flagging = BTreeSet::from_iter(lapsed).into_iter().collect();
        status.unresolved_neighbours = snapshot.unresolved().count() as u64;
        status.outgoing_channels = snapshot.channels(Direction::Outgoing) as u64;
        status.incoming_channels = snapshot.channels(Direction::Incoming) as u64;
        self.taps.add_to(&mut status);
        for configured in &snapshot.config.ports {
            let mut port = status::Port::default();
            port.name = configured.name.clone();
            status.ports.push(port);
        }

        let mut channels = Channels::new();
        self.shared.reports(|report| add(report, &mut status, &mut channels));
        let by_default = channels
            .iter()
            .filter(|(key, _)| matches!(key, (Direction::Outgoing, _, Tag::DEFAULT)));
        status.on_default_policy =
            by_default.map(|(_, it)| (it.peer, it.packets + it.refused)).collect();
        status.channels = channels.into_values().collect();
        status.channels.sort_by_key(|channel| Reverse(channel.packets + channel.refused));
        status.channels.truncate(snapshot.config.machine.metric_channels);
        let problems = self.problems.lock().unwrap_or_else(PoisonError::into_inner);
        problems.add_to(&mut status, snapshot.config.machine.metric_channels);
        drop(problems);

        status.damaged_files = snapshot.set_aside.iter().map(ToString::to_string).collect();
        status.warnings = diagnose::config(&snapshot).into_iter().map(|it| it.text).collect();
        match FeedStatus::load(self.dir) {
            Ok(feed) => {
                let senders = feed.iter().flat_map(|feed| feed.senders(now));
                let sessions = senders.map(|(sender, lost)| (sender.to_string(), lost.is_none()));
                status.bmp_sessions = sessions.collect();
            }
            Err(error) => status.damaged_files.push(error.to_string()),
        }

        let evidence = self.recorder.counts();
        status.evidence.written = evidence.recorded;
        status.evidence.bytes = evidence.bytes;
        status.evidence.lost_to_queue = evidence.lost_to_queue;
        status.evidence.shed = evidence.shed;
        status.evidence.lost_to_disk = evidence.lost_to_disk;
        (self.hardware)(&mut status);
        status
    }
}

fn add(report: &Report, status: &mut Status, channels: &mut Channels) {
    report.counts.add_to(&mut status.packets);
    for (sum, port) in status.ports.iter_mut().zip(&report.counts.ports) {
        sum.received += port.received;
        sum.sent += port.sent;
        sum.queued += port.queued;
        sum.queue_full += port.overflowed;
    }
    for (direction, bucket, traffic) in &report.channels {
        let sum = channels.entry((*direction, bucket.peer, bucket.tag)).or_default();
        (sum.direction, sum.peer, sum.tag) = (direction.name().into(), bucket.peer.0, bucket.tag.0);
        sum.cir = bucket.limit.rate.0.saturating_mul(8);
        sum.packets += traffic.packets;
        sum.bytes += traffic.bytes;
        sum.refused += traffic.refused;
    }
}
