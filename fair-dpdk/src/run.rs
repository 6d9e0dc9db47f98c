//! A router's life, from reading its node to its last log line.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use fair_evidence::Recorder;
use fair_host::clock::Clock;
use fair_host::control::{Control, keep_lease, log_findings};
use fair_host::kernel::Taps;
use fair_host::monitor::{self, Monitor};
use fair_host::probe::Probing;
use fair_host::shared::Shared;
use fair_router::status::Status;
use fair_router::{Core, FailSafeLoader, Lease};
use fair_tb::Time;
use fair_wire::Seconds;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::Options;
use crate::dpdk::{Eal, Port, linux};
use crate::setup::{self, Layout, Ports, diagnose};
use crate::supervise::supervise;
use crate::worker::{Worker, WorkerParts};

/// The longest that a lease can ask for, unless the clock has stepped back.
const LONGEST_WAIT: Duration = Duration::from_secs(6);

/// Stops every thread, however the main one leaves their scope.
struct StopOnDrop<'a>(&'a Shared);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (stop, hang_up) = (flag_on(&[SIGTERM, SIGINT])?, flag_on(&[SIGHUP])?);
    let (dir, mut clock) = (&options.node, Clock::new(options.now.map(Seconds)));
    let loader = FailSafeLoader::open(dir, clock.now().unix.second())?;
    let config = loader.config().clone();
    let mut lease = Lease::acquire(dir)?;

    let (eal, layout) = setup::start(&options.eal, &config)?;
    let (requests, _socket) = monitor::listen(dir, &config)?;
    let (mut ports, core_queues) = Ports::start(&eal, &config, &layout)?;
    let taps = Taps::open(&config, &ports.macs, linux::open_tap)?;
    let mut control = Control::new(loader, ports.macs.clone(), clock.clone())?;
    let folder = dir.join(fair_evidence::FOLDER);
    let (recorder, producers) = Recorder::start(&folder, core_queues.len(), Recorder::QUEUE)?;

    let shared = Shared::new(control.snapshot(), core_queues.len(), stop);
    log_findings(&shared.snapshot());
    let findings = diagnose::ports(&config, &layout).into_iter();
    let findings = findings.chain(ports.findings.drain(..)).chain(diagnose::clock());
    for warning in findings.map(|it| it.text).chain(lease.warnings(clock.now().unix.second())) {
        tracing::warn!("{warning}");
    }
    let first_second = lease.first_second(clock.now().unix.second());
    if shared.snapshot().is_source() {
        await_turn(first_second, clock.now().unix, options, &layout);
        // A full disk is no reason for any other router not to start.
        lease.renew(Seconds(0))?;
    }

    let (reloads, problems, mut probing) = (Mutex::default(), Mutex::default(), Probing::default());
    let monitor = Monitor {
        started: Instant::now(),
        shared: &shared,
        recorder: &recorder,
        taps: &taps,
        reloads: &reloads,
        problems: &problems,
        dir,
        hardware: &|status| describe_hardware(&eal, &ports.running, status),
    };
    thread::scope(|scope| -> Result<()> {
        let _stop = StopOnDrop(&shared);
        let (to_kernel, from_kernel) = taps.serve(scope, core_queues.len(), &shared)?;
        let mut from_kernel = Some(from_kernel);
        let mut jobs = Vec::new();
        let cores = core_queues.into_iter().zip(producers).zip(to_kernel).enumerate();
        for (number, ((queues, evidence), to_kernel)) in cores {
            let parts = WorkerParts {
                core: Core::pooled(shared.snapshot(), layout.cores[number], first_second)?
                    .with_frozen_clock(options.now.is_some()),
                queues,
                clock: clock.clone(),
                evidence,
                unresolved: control.listen_for_unresolved(),
                probes: probing.add_core(layout.cores[number].sender.is_some()),
                to_kernel,
                from_kernel: from_kernel.take_if(|_| eal.lcores()[number].is_main),
            };
            let shared = &shared;
            jobs.push(move || Worker::new(parts).run(shared, number));
        }
        let named = |name: &str| thread::Builder::new().name(name.into());
        named("control").spawn_scoped(scope, || control.run(&shared, &hang_up, &reloads))?;
        named("probing").spawn_scoped(scope, || probing.run(&shared, &problems))?;
        named("lease").spawn_scoped(scope, || keep_lease(&mut lease, &shared))?;
        named("monitor").spawn_scoped(scope, || monitor.answer(requests))?;
        named("ports").spawn_scoped(scope, || supervise(&config, &ports, &taps, &shared))?;
        let (cores, ports, dpdk) = (jobs.len(), config.ports.len(), Eal::version());
        tracing::info!(asn = shared.snapshot().asn.0, cores, ports, dpdk, "forwarding");
        Ok(eal.run(jobs)?)
    })?;

    let status = monitor.status();
    let evidence = recorder.finish();
    drop(ports.running);
    log_totals(&status, evidence, eal.buffers_in_use());
    Ok(lease.release(shared.last_stamped())?)
}

fn flag_on(signals: &[i32]) -> Result<Arc<AtomicBool>> {
    let flag = Arc::<AtomicBool>::default();
    for &signal in signals {
        signal_hook::flag::register(signal, Arc::clone(&flag))?;
    }
    Ok(flag)
}

/// A restarted source must not stamp yet. A live router forwards its other traffic meanwhile, but
/// a capture file would be over by then, and can wait.
fn await_turn(first_second: Seconds, now: Time, options: &Options, layout: &Layout) {
    let wait = Duration::from(Time::from(first_second)).saturating_sub(now.into());
    let is_capture = layout.ports.iter().all(|port| port.device.reads_files());
    if wait.is_zero() {
        return;
    }
    if options.now.is_some() || wait > LONGEST_WAIT {
        tracing::warn!(
            "an earlier run stamped later seconds, so channels forward plain until {}",
            first_second.0
        );
    } else if is_capture {
        thread::sleep(wait);
    }
}

fn describe_hardware(eal: &Eal, ports: &[Arc<Port>], status: &mut Status) {
    status.cores = eal.lcores().len() as u64;
    status.buffers_in_use = eal.buffers_in_use().into();
    for (port, running) in status.ports.iter_mut().zip(ports) {
        let stats = running.stats();
        (port.up, port.missed) = (running.is_up(), stats.missed + stats.no_buffer);
        (port.received_bytes, port.sent_bytes) = (stats.received_bytes, stats.sent_bytes);
        (port.receive_errors, port.send_errors) = (stats.receive_errors, stats.send_errors);
    }
}

fn log_totals(status: &Status, evidence: fair_evidence::Counts, leaked_buffers: u32) {
    let packets = &status.packets;
    for (reason, packets) in packets.dropped.iter().filter(|(_, count)| **count > 0) {
        tracing::info!(reason, packets, "dropped");
    }
    tracing::info!(
        received = packets.received,
        made = packets.made,
        from_kernel = packets.from_kernel,
        sent = packets.sent,
        to_kernel = packets.to_kernel.values().sum::<u64>(),
        fragmented = packets.fragmented,
        dropped = packets.dropped.values().sum::<u64>(),
        evidence_written = evidence.recorded,
        evidence_lost = evidence.lost(),
        leaked_buffers,
        "stopped"
    );
}
