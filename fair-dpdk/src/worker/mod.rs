//! The loop of one forwarding core.
//!
//! For a packet it does not allocate, lock, read a clock or make a system call. Once a round of
//! its queues it reads the clock and looks at what is [`Shared`], which other threads write rarely.

mod output;
mod sink;

use std::net::IpAddr;
use std::thread;
use std::time::Duration;

use fair_evidence::Producer;
use fair_forward::{Burst, Exit, Fate, Frame};
use fair_host::clock::Clock;
use fair_host::counts::CoreCounts;
use fair_host::idle;
use fair_host::kernel::{FromKernel, ToKernel, has_fair_header};
use fair_host::probe::CoreEnd;
use fair_host::shared::Shared;
use fair_router::Core;
use fair_tb::{Now, Time};

use self::output::Output;
pub(crate) use self::output::Transmitter;
use self::sink::BurstSink;
pub(crate) use self::sink::MOST_MADE;
use crate::dpdk::{BURST, Packet, Packets, RxQueue};
use crate::setup::CoreQueues;

/// Longer than a shaper may hold a packet.
const DRAIN: Duration = Duration::from_millis(1200);

/// What a core is given.
pub(crate) struct WorkerParts {
    pub(crate) core: Core,
    pub(crate) queues: CoreQueues,
    pub(crate) clock: Clock,
    pub(crate) evidence: Producer,
    pub(crate) unresolved: rtrb::Producer<(u16, IpAddr)>,
    pub(crate) probes: CoreEnd,
    pub(crate) to_kernel: ToKernel,
    /// One core sends what the kernel does.
    pub(crate) from_kernel: Option<FromKernel>,
}

pub(crate) struct Worker {
    core: Core,
    clock: Clock,
    inputs: Vec<(u16, RxQueue)>,
    outputs: Vec<Output>,
    packets: Packets,
    fates: [Fate; BURST],
    sink: BurstSink,
    probes: CoreEnd,
    to_kernel: ToKernel,
    from_kernel: Option<FromKernel>,
    counts: CoreCounts,
}

impl Worker {
    /// Call this on the core itself, so that its queues are in that core's memory.
    pub(crate) fn new(parts: WorkerParts) -> Self {
        let WorkerParts {
            core,
            queues,
            clock,
            evidence,
            unresolved,
            probes,
            to_kernel,
            from_kernel,
        } = parts;
        let config = &core.snapshot().config;
        let outputs = queues.outputs.into_iter().map(|(transmitter, rate)| {
            Output::new(transmitter, config.machine.queue_length as usize, rate)
        });
        Self {
            outputs: outputs.collect(),
            counts: CoreCounts::new(config.ports.len()),
            core,
            clock,
            inputs: queues.inputs,
            packets: Packets::new(),
            fates: [Fate::default(); BURST],
            sink: BurstSink::new(evidence, queues.pool, unresolved),
            probes,
            to_kernel,
            from_kernel,
        }
    }

    /// Forwards as core number `number` until the router stops.
    pub(crate) fn run(mut self, shared: &Shared, number: usize) {
        let mut view = shared.view(number);
        let may_sleep = !self.core.snapshot().config.machine.busy_poll;
        let mut last_work = Time(0);
        while !shared.is_stopping() {
            view.poll(&mut self.core, |copy| count(&self.counts, &self.outputs, copy));
            let now = self.clock.now();
            if self.round(now) {
                last_work = now.steady;
            } else if may_sleep && !view.is_reporting() {
                self.sleep(last_work, now.steady);
            }
        }
        self.drain();
        view.finish(&self.core, |copy| count(&self.counts, &self.outputs, copy));
    }

    /// Takes a burst from each queue, and sends what is due. True if any packet came.
    #[inline]
    fn round(&mut self, now: Now) -> bool {
        self.watch_clock(now);
        self.send_probes(now);
        let mut is_busy = self.relay_from_kernel(now.steady);
        for input in 0..self.inputs.len() {
            let (port, queue) = &mut self.inputs[input];
            let (port, oversized) = (*port, u64::from(queue.receive(&mut self.packets)));
            let received = self.packets.len() as u64 + oversized;
            if received > 0 {
                self.counts.ports[usize::from(port)].received += received;
                self.counts.oversized += oversized;
                self.forward(port, now);
                is_busy = true;
            }
        }
        self.outputs.iter_mut().for_each(|output| output.flush(now.steady));
        is_busy
    }

    /// An idle core must see a step of the clock too, or it could spend the shared burst again.
    #[inline]
    fn watch_clock(&mut self, now: Now) {
        let nothing = Burst::new(0, now, &mut self.packets[..0], &mut [], &mut self.counts.router);
        self.core.forward(nothing, &mut self.sink);
    }

    #[inline]
    fn forward(&mut self, port: u16, now: Now) {
        let (frames, fates) = (&mut self.packets[..], &mut self.fates[..]);
        let (count, counters) = (frames.len(), &mut self.counts.router);
        self.core.forward(Burst::new(port, now, frames, fates, counters), &mut self.sink);
        self.sink.evidence.publish();

        // While nothing is queued, priority makes no difference.
        let fates = &self.fates[..count];
        if let Some(&Fate::Send(Exit { port: first, .. })) = fates.first()
            && fates
                .iter()
                .all(|fate| matches!(fate, Fate::Send(it) if it.port == first && !it.is_delayed()))
            && self.sink.made.is_empty()
        {
            self.outputs[usize::from(first)].bypass(&mut self.packets);
        }
        if !self.packets.is_empty() {
            self.dispatch(port, count - self.packets.len(), now.steady);
        }
    }

    /// Gives each packet but the first `sent` its own fate. New frames take the place of the one that
    /// caused them.
    #[inline(never)]
    fn dispatch(&mut self, port: u16, sent: usize, now: Time) {
        let Self { outputs, probes, to_kernel, counts, .. } = self;
        let mut send = |exit: Exit, packet| outputs[usize::from(exit.port)].push(now, exit, packet);
        let mut made = self.sink.made.drain(..).peekable();
        for (index, (mut packet, fate)) in
            self.packets.drain(..).zip(&self.fates[sent..]).enumerate()
        {
            match *fate {
                Fate::Send(exit) => send(exit, packet),
                Fate::Host(reason) => {
                    probes.overhear(packet.bytes());
                    counts.count_host(reason, hand_over(to_kernel, port, packet));
                }
                Fate::Fragmented | Fate::Drop(_) => {}
            }
            while let Some((new, packet)) = made.next_if(|(new, _)| new.cause <= index) {
                send(new.exit, packet);
            }
        }
        to_kernel.wake();
    }

    /// They go first, so that hosts cannot keep them from leaving.
    #[inline]
    fn send_probes(&mut self, now: Now) {
        self.probes.poll(&mut self.core, now, |probe| {
            let Some(mut packet) = self.sink.pool.take(probe.bytes().len()) else { return false };
            packet.bytes().copy_from_slice(probe.bytes());
            self.counts.probes += 1;
            self.outputs[usize::from(probe.port)].push_first(packet)
        });
    }

    #[inline]
    fn relay_from_kernel(&mut self, now: Time) -> bool {
        let Some(from_kernel) = &mut self.from_kernel else { return false };
        let before = self.counts.from_kernel;
        for _ in 0..BURST {
            let exit = if from_kernel.has_control() { Exit::first_on } else { Exit::on };
            let Some((port, frame)) = from_kernel.pop() else { break };
            self.counts.from_kernel += 1;
            if has_fair_header(frame, self.core.snapshot().config.settings.protocol) {
                self.counts.impersonation += 1;
            } else if let Some(mut packet) = self.sink.pool.take(frame.len()) {
                packet.bytes().copy_from_slice(frame);
                self.outputs[usize::from(port)].push(now, exit(port), packet);
            } else {
                self.counts.no_buffer += 1;
            }
        }
        self.counts.from_kernel != before
    }

    fn next_due(&self, now: Time) -> Option<Time> {
        self.outputs.iter().filter_map(|output| output.next_due(now)).min()
    }

    fn sleep(&self, last_work: Time, now: Time) {
        if let Some(sleep_time) = idle::sleep_time(last_work, now, self.next_due(now)) {
            thread::park_timeout(sleep_time);
        }
    }

    /// Sends what is still queued, each packet at its time.
    fn drain(&mut self) {
        let deadline = self.clock.now().steady.plus(DRAIN);
        while let now = self.clock.now().steady
            && now < deadline
            && self.next_due(now).is_some()
        {
            self.outputs.iter_mut().for_each(|output| output.flush(now));
            self.sleep(Time(0), now);
        }
        self.outputs.iter_mut().for_each(Output::abandon);
    }
}

/// Writes the counts so far into `copy`.
fn count(counts: &CoreCounts, outputs: &[Output], copy: &mut CoreCounts) {
    copy.copy(counts);
    for (port, output) in copy.ports.iter_mut().zip(outputs) {
        (port.sent, port.overflowed) = (output.sent, output.overflowed);
        port.queued = output.queued() as u64;
    }
}

/// `None` if the port has no tap, else whether the kernel had room.
fn hand_over(to_kernel: &mut ToKernel, port: u16, mut packet: Packet) -> Option<bool> {
    to_kernel.has_tap(port).then(|| to_kernel.push(port, packet.bytes()))
}
