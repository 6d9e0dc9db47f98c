//! A router's life, from reading its node to its last log line.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use fair_evidence::Recorder;
use fair_router::status::Status;
use fair_router::{Core, Lease, Loader};
use fair_tb::Time;
use fair_wire::Seconds;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::Options;
use crate::control::{Control, keep_lease};
use crate::dpdk::Eal;
use crate::kernel::Taps;
use crate::monitor::{self, Monitor};
use crate::setup::{self, Layout, Ports, diagnose};
use crate::worker::{Board, Clock, Kit, Worker};

/// The longest that a lease can ask for, unless the clock has stepped back.
const LONGEST_WAIT: Duration = Duration::from_secs(6);

/// Stops every thread, however the main one leaves their scope.
struct StopOnDrop<'a>(&'a Board);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (stop, hang_up) = (flag_on(&[SIGTERM, SIGINT])?, flag_on(&[SIGHUP])?);
    let (dir, mut clock) = (&options.node, Clock::new(options.now.map(Seconds)));
    let loader = Loader::open(dir, clock.now().unix.second())?;
    let (asn, config) = (loader.node().asn(), loader.config().clone());
    let mut lease = Lease::acquire(dir)?;

    let (eal, layout) = setup::start(&options.eal, &config)?;
    let (questions, _socket) = monitor::listen(dir, &config)?;
    let (ports, wirings) = Ports::start(&eal, &config, &layout)?;
    let taps = Taps::open(&config, &ports.macs)?;
    let mut control = Control::new(loader, ports.macs, clock.clone())?;
    let folder = dir.join(fair_evidence::FOLDER);
    let (recorder, producers) = Recorder::start(&folder, wirings.len(), Recorder::QUEUE)?;

    let board = Board::new(control.snapshot(), wirings.len(), stop);
    let findings = [diagnose::ports(&config, &layout), diagnose::config(&board.snapshot())];
    for finding in findings.into_iter().flatten().chain(diagnose::clock()) {
        tracing::warn!("{}", finding.text);
    }
    let first_second = lease.first_second(clock.now().unix.second());
    if board.snapshot().is_source() {
        await_turn(first_second, clock.now().unix, options, &layout);
        // A full disk is no reason for any other router not to start.
        lease.renew(Seconds(0))?;
    }

    let reloads = Mutex::default();
    let monitor = Monitor::new(asn, &eal, &ports.running, &board, &recorder, &taps, &reloads);
    thread::scope(|scope| -> Result<()> {
        let _stop = StopOnDrop(&board);
        let (to_kernel, from_kernel) = taps.serve(scope, wirings.len(), &board)?;
        let mut from_kernel = Some(from_kernel);
        let mut jobs = Vec::new();
        let parts = wirings.into_iter().zip(producers).zip(to_kernel).enumerate();
        for (number, ((wiring, evidence), to_kernel)) in parts {
            let kit = Kit {
                core: Core::new(board.snapshot(), layout.cores[number], first_second)?,
                wiring,
                clock: clock.clone(),
                evidence,
                unresolved: control.listen_for_unresolved(),
                to_kernel,
                from_kernel: from_kernel.take_if(|_| eal.lcores()[number].is_main),
            };
            let board = &board;
            jobs.push(move || Worker::new(kit).run(board, number));
        }
        let named = |name: &str| thread::Builder::new().name(name.into());
        named("control").spawn_scoped(scope, || control.run(&board, &hang_up, &reloads))?;
        named("lease").spawn_scoped(scope, || keep_lease(&mut lease, &board))?;
        named("monitor").spawn_scoped(scope, || monitor.answer(questions))?;
        let (cores, ports, dpdk) = (jobs.len(), config.ports.len(), Eal::version());
        tracing::info!(asn = asn.0, cores, ports, dpdk, "forwarding");
        Ok(eal.run(jobs)?)
    })?;

    let status = monitor.status();
    let evidence = recorder.finish();
    drop(ports.running);
    log_totals(&status, evidence, eal.buffers_in_use());
    Ok(lease.release(board.last_stamped())?)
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
            "an earlier run stamped later seconds, so channels carry nothing before {}",
            first_second.0
        );
    } else if is_capture {
        thread::sleep(wait);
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
