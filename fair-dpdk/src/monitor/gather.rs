//! Gathers a [`Status`] from every part of the router.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use fair_evidence::Recorder;
use fair_router::status::{self, Reloads, Status};
use fair_router::{Direction, Snapshot};
use fair_wire::{Asn, Tag};

use super::Question;
use crate::dpdk::{Eal, Port};
use crate::kernel::Taps;
use crate::worker::{Board, Report};

type Channels = BTreeMap<(Direction, Asn, Tag), status::Channel>;

pub(crate) struct Monitor<'a> {
    asn: Asn,
    eal: &'a Eal,
    ports: &'a [Arc<Port>],
    board: &'a Board,
    recorder: &'a Recorder,
    taps: &'a Taps,
    reloads: &'a Mutex<Reloads>,
    started: Instant,
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(
        asn: Asn,
        eal: &'a Eal,
        ports: &'a [Arc<Port>],
        board: &'a Board,
        recorder: &'a Recorder,
        taps: &'a Taps,
        reloads: &'a Mutex<Reloads>,
    ) -> Self {
        Self { asn, eal, ports, board, recorder, taps, reloads, started: Instant::now() }
    }

    /// Answers until the router stops.
    pub(crate) fn answer(&self, questions: Receiver<Question>) {
        while !self.board.is_stopping() {
            match questions.recv_timeout(Duration::from_millis(100)) {
                Ok(first) => {
                    let waiting: Vec<_> = [first].into_iter().chain(questions.try_iter()).collect();
                    let status = self.status();
                    waiting.into_iter().for_each(|question| drop(question.send(status.clone())));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    pub(crate) fn status(&self) -> Status {
        let mut status = Status::default();
        // Before the cores are asked: a core that reports has adopted all that was published.
        status.reloads = self.reloads.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let snapshot = self.board.snapshot();
        status.asn = self.asn.0;
        status.pid = std::process::id();
        status.uptime = self.started.elapsed().as_secs();
        status.cores = self.eal.lcores().len() as u64;
        status.observe_only = snapshot.config.settings.observe_only;
        status.routes = snapshot.routes as u64;
        status.suspects = snapshot.suspects as u64;
        status.unresolved_neighbours = snapshot.unresolved().count() as u64;
        status.outgoing_channels = snapshot.channels(Direction::Outgoing) as u64;
        status.incoming_channels = snapshot.channels(Direction::Incoming) as u64;
        status.refused_by_taps = self.taps.refused.load(Ordering::Relaxed);
        status.ports = self.ports(&snapshot);

        let mut channels = Channels::new();
        self.board.reports(|report| add(report, &mut status, &mut channels));
        let by_default = channels
            .iter()
            .filter(|(key, _)| matches!(key, (Direction::Outgoing, _, Tag::DEFAULT)));
        status.on_default_policy =
            by_default.map(|(_, it)| (it.peer, it.packets + it.refused)).collect();
        status.channels = channels.into_values().collect();
        status.channels.sort_by_key(|channel| Reverse(channel.packets + channel.refused));
        status.channels.truncate(snapshot.config.machine.metric_channels);

        let evidence = self.recorder.counts();
        status.evidence.written = evidence.recorded;
        status.evidence.bytes = evidence.bytes;
        status.evidence.lost_to_queue = evidence.lost_to_queue;
        status.evidence.lost_to_disk = evidence.lost_to_disk;
        status.buffers_in_use = self.eal.buffers_in_use().into();
        status
    }

    fn ports(&self, snapshot: &Snapshot) -> Vec<status::Port> {
        let describe = |(running, configured): (&Arc<Port>, &fair_router::Port)| {
            let (mut port, stats) = (status::Port::default(), running.stats());
            (port.name, port.up) = (configured.name.clone(), stats.link_up);
            (port.received_bytes, port.sent_bytes) = (stats.received_bytes, stats.sent_bytes);
            port.missed = stats.missed + stats.no_buffer;
            (port.receive_errors, port.send_errors) = (stats.receive_errors, stats.send_errors);
            port
        };
        self.ports.iter().zip(&snapshot.config.ports).map(describe).collect()
    }
}

fn add(report: &Report, status: &mut Status, channels: &mut Channels) {
    report.tally.add_to(&mut status.packets);
    for (sum, port) in status.ports.iter_mut().zip(&report.tally.ports) {
        sum.received += port.received;
        sum.sent += port.sent;
        sum.queued += port.queued;
        sum.queue_full += port.overflowed;
    }
    for (direction, slot, traffic) in &report.channels {
        let sum = channels.entry((*direction, slot.peer, slot.tag)).or_default();
        (sum.direction, sum.peer, sum.tag) = (direction.name().into(), slot.peer.0, slot.tag.0);
        sum.cir = slot.limit.rate.0.saturating_mul(8);
        sum.packets += traffic.packets;
        sum.bytes += traffic.bytes;
        sum.refused += traffic.refused;
    }
}
