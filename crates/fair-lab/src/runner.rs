//! A router whose clock and input are a capture's.

use std::path::Path;
use std::time::Duration;

use fair_capture::Packet;
use fair_evidence::Writer;
use fair_forward::{
    BURST, Buffer, Burst, Egress, Exit, Fate, Frame, GeneratedFrame, HEADROOM, Settings, Sink,
};
use fair_proof::Observation;
use fair_router::{Core, CoreAssignment, FailSafeLoader, Lease, Live};
use fair_tb::{Now, Time};
use fair_wire::Seconds;

use crate::{Error, Summary};

/// A tenth of a second of the smallest packets at 400 Mbit/s.
const QUEUE: usize = 1 << 17;
/// How often a port with a rate is looked at.
const TICK: Duration = Duration::from_micros(50);

/// A frame that leaves a router.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Departure {
    /// The frame, with the time at which it leaves.
    pub packet: Packet,
    /// Whether it leaves by the port that is fed, as ICMP errors do.
    pub is_returned: bool,
}

/// What came of [`Runner::run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ran {
    /// The fate of each packet, in their order.
    pub fates: Vec<Fate>,
    /// The frames that left by another port than the one that is fed.
    pub sent_on: Vec<Packet>,
    /// Those that left by that port.
    pub returned: Vec<Packet>,
}

/// One node's router, fed on one port.
///
/// Call [`push`](Self::push) with each packet and [`flush`](Self::flush) after the last, taking
/// the [`departures`](Self::departures) as they come; [`run`](Self::run) does all that for packets
/// in memory. Then [`finish`](Self::finish).
pub struct Runner {
    core: Core,
    lease: Option<Lease>,
    port: u16,
    /// The time of `waiting`. The steady clock follows the capture's, but never back.
    now: Option<Now>,
    waiting: Vec<Buffer<Vec<u8>>>,
    /// Each frame waits with the time of the burst that it came in.
    ports: Vec<Egress<(Packet, Now)>>,
    output: Output,
    departures: Vec<Departure>,
    /// Kept only during `run`.
    fates: Option<Vec<Fate>>,
    summary: Summary,
}

struct Output {
    evidence: Evidence,
    made: Vec<(GeneratedFrame, Vec<u8>)>,
}

/// Opened by the first record, so that a node that is no destination gets no folder.
struct Evidence {
    folder: std::path::PathBuf,
    writer: Option<Result<Writer, fair_files::Error>>,
}

impl Sink for Output {
    fn record(&mut self, observation: &Observation) {
        let Evidence { folder, writer } = &mut self.evidence;
        let writer = writer.get_or_insert_with(|| Writer::create(folder));
        if let Some(error) = writer.as_mut().ok().and_then(|open| open.push(observation).err()) {
            *writer = Err(error);
        }
    }

    fn make(&mut self, made: &GeneratedFrame) -> Option<&mut [u8]> {
        self.made.push((*made, vec![0; made.len]));
        self.made.last_mut().map(|(_, frame)| &mut frame[..])
    }
}

impl Runner {
    /// Loads the node in `dir` as it stands at `start`, when the capture starts.
    pub fn open(dir: &Path, port: &str, start: Seconds) -> Result<Self, Error> {
        let snapshot = FailSafeLoader::open(dir, start)?.snapshot(&Live::default());
        let port = snapshot.config.port(port)?;
        let lease = snapshot.is_source().then(|| Lease::acquire(dir)).transpose()?;
        let first_second = lease.as_ref().map_or(Seconds(0), |lease| lease.first_second(start));
        let evidence = Evidence { folder: dir.join(fair_evidence::FOLDER), writer: None };
        Ok(Self {
            ports: snapshot.config.ports.iter().map(|port| Egress::new(QUEUE, port.rate)).collect(),
            core: Core::new(snapshot, CoreAssignment::ALONE, first_second)?,
            lease,
            port,
            now: None,
            waiting: Vec::new(),
            output: Output { evidence, made: Vec::new() },
            departures: Vec::new(),
            fates: None,
            summary: Summary::default(),
        })
    }

    /// Whether the port has a link within the AS, whose packets may be stamped.
    pub fn is_fed_from_inside(&self) -> bool {
        self.core.snapshot().config.internal_ports().contains(&self.port)
    }

    /// What the router does without, and what is wrong with its record of stamps.
    pub fn warnings(&self, now: Seconds) -> Vec<String> {
        let snapshot = self.core.snapshot();
        let set_aside = snapshot.set_aside.iter().map(|it| format!("set aside: {it}"));
        set_aside
            .chain(snapshot.alert())
            .chain(self.lease.iter().flat_map(|lease| lease.warnings(now)))
            .collect()
    }

    /// Departs from the node's configuration.
    pub fn adjust(&mut self, change: impl FnOnce(&mut Settings)) {
        self.core.adjust(change);
    }

    /// Takes the next packet. Those with the same time form a burst.
    pub fn push(&mut self, packet: &Packet) {
        let unix = Time::from(packet.time);
        if self.waiting.len() == BURST || self.now.is_some_and(|now| now.unix != unix) {
            self.forward();
        }
        let last = self.now.unwrap_or(unix.into());
        let steady = Time(last.steady.0.saturating_add(unix.0.saturating_sub(last.unix.0)));
        self.send_until(last.steady, steady);
        self.now = Some(Now { unix, steady });

        let storage = [&[0; HEADROOM][..], &packet.frame].concat();
        let cut = packet.wire_len.saturating_sub(packet.frame.len());
        self.waiting.push(Buffer::new(storage, HEADROOM).with_cut(cut));
    }

    /// Lets every packet that is still in the router leave.
    pub fn flush(&mut self) {
        self.forward();
        self.send_until(self.now.map_or(Time(0), |now| now.steady), Time(u64::MAX));
    }

    /// The frames that have left since the last call.
    pub fn departures(&mut self) -> impl Iterator<Item = Departure> {
        self.departures.drain(..)
    }

    /// Takes `packets` all the way through.
    pub fn run(&mut self, packets: &[Packet]) -> Ran {
        self.forward();
        self.fates = Some(Vec::with_capacity(packets.len()));
        packets.iter().for_each(|packet| self.push(packet));
        self.flush();
        let (mut sent_on, mut returned) = (Vec::new(), Vec::new());
        for Departure { packet, is_returned } in self.departures() {
            if is_returned { &mut returned } else { &mut sent_on }.push(packet);
        }
        Ran { fates: self.fates.take().unwrap_or_default(), sent_on, returned }
    }

    /// Stores the evidence, and which seconds were stamped. Publish no departure before this has
    /// succeeded: a later run would stamp those seconds again.
    pub fn finish(self) -> Result<Summary, Error> {
        let writer = self.output.evidence.writer.transpose()?;
        self.lease.map(|lease| lease.release(self.core.last_stamped())).transpose()?;
        writer.map(Writer::finish).transpose()?;
        Ok(self.summary)
    }

    fn forward(&mut self) {
        let Some(now) = self.now else { return };
        let (mut frames, mut fates) = (std::mem::take(&mut self.waiting), [Fate::default(); BURST]);
        let (port, counters) = (self.port, &mut self.summary.counters);
        let burst = Burst::new(port, now, &mut frames, &mut fates, counters);
        self.core.forward(burst, &mut self.output);
        self.fates.iter_mut().for_each(|kept| kept.extend(&fates[..frames.len()]));

        let mut made = std::mem::take(&mut self.output.made);
        made.sort_by_key(|(made, _)| made.cause);
        let mut made = made.into_iter().peekable();
        for (index, (frame, fate)) in frames.iter().zip(fates).enumerate() {
            if let Fate::Send(exit) = fate {
                self.enqueue(now, exit, frame.frame().into(), frame.cut());
            }
            while let Some((made, frame)) = made.next_if(|(made, _)| made.cause == index) {
                self.enqueue(now, made.exit, frame, made.cut);
            }
        }
    }

    fn enqueue(&mut self, now: Now, exit: Exit, frame: Vec<u8>, cut: usize) {
        let wire_len = frame.len().saturating_add(cut);
        let queued = (Packet { time: now.unix.into(), frame, wire_len }, now);
        let port = self.ports.get_mut(usize::from(exit.port));
        if port.is_none_or(|port| port.push(now.steady, exit, wire_len as u32, queued).is_err()) {
            self.summary.queue_full += 1;
        }
    }

    fn send_until(&mut self, from: Time, until: Time) {
        for (place, port) in self.ports.iter_mut().enumerate() {
            let mut time = from;
            while let Some(due) =
                port.next_due(time).map(|due| due.max(time)).filter(|due| *due <= until)
            {
                let Some((mut packet, came)) = port.pop(due) else {
                    if due == Time(u64::MAX) {
                        self.summary.queue_full += port.drain().count() as u64;
                    }
                    time = due.plus(TICK);
                    continue;
                };
                time = due;
                packet.time += Duration::from_nanos(due.0.saturating_sub(came.steady.0));
                let is_returned = place == usize::from(self.port);
                *if is_returned {
                    &mut self.summary.returned
                } else {
                    &mut self.summary.sent_on
                } += 1;
                self.departures.push(Departure { packet, is_returned });
            }
        }
    }
}
