//! One forwarder, which loops a capture from port 0 to port 1 while it is its turn.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use fair_routes::IpNet;
use rustix::process::{Pid, Signal, kill_process};

use crate::stage::{Capture, Stage, edit_config};
use crate::telemetry::Telemetry;

const START_UP: Duration = Duration::from_secs(300);
/// Another contender has had the caches.
const WARM_UP: Duration = Duration::from_millis(100);
const TURN: Duration = Duration::from_millis(300);
/// Buffers beside those that hold the capture.
const SPARE_BUFFERS: usize = 16_384;

#[derive(Clone, Copy)]
pub(crate) enum Forwarder<'a> {
    /// `dpdk-testpmd` in io mode, which does not look at packets.
    Testpmd,
    /// `l3fwd` with a lookup mode and routes.
    L3fwd(&'a str, &'a [IpNet]),
    /// `fair-dpdk` on a node, with its clock frozen at the stage's second.
    Fair(&'a Path),
    /// `fair-dpdk` on a source, whose clock runs.
    Source(&'a Path),
}

pub(crate) struct Contender {
    process: Child,
    prefix: String,
    log: PathBuf,
    telemetry: Option<Telemetry>,
}

impl Contender {
    /// Starts it on `cores` cores, each with a queue of its own, and pauses it once it forwards.
    pub(crate) fn start(
        stage: &Stage,
        forwarder: Forwarder<'_>,
        capture: &Capture,
        cores: usize,
    ) -> Result<Self> {
        static STARTED: AtomicU32 = AtomicU32::new(0);
        let prefix = format!(
            "fair-bench-{}-{}",
            std::process::id(),
            STARTED.fetch_add(1, Ordering::Relaxed)
        );
        let buffers = cores * (capture.packets + SPARE_BUFFERS);
        let files = format!(",rx_pcap={}", capture.path.display()).repeat(cores);
        // testpmd forwards on every lcore but its first.
        let lcores = if cores > 1 || matches!(forwarder, Forwarder::Testpmd) { "0-1" } else { "1" };
        let pcap = format!("net_pcap0{files},infinite_rx=1");
        let eal = [
            ["-l", lcores],
            ["--no-pci", "--in-memory"],
            ["--file-prefix", &prefix],
            ["--vdev", &pcap],
            ["--vdev", "net_null0,no-rx=1"],
        ];

        let log = stage.scratch.join(format!("{prefix}.log"));
        let mut command = command(stage, forwarder, eal.as_flattened(), buffers)?;
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(File::create(&log)?);
        let process = command.spawn().with_context(|| format!("{command:?}"))?;
        let mut contender = Self { process, prefix, log, telemetry: None };
        contender.await_packets()?;
        contender.signal(Signal::STOP).map(|()| contender)
    }

    fn await_packets(&mut self) -> Result<()> {
        let started = Instant::now();
        while !self.counts().is_ok_and(|[_, sent]| sent > 0) {
            if self.process.try_wait()?.is_some() || started.elapsed() > START_UP {
                bail!("a forwarder did not start:\n{}", fs::read_to_string(&self.log)?);
            }
            sleep(Duration::from_millis(100));
            self.telemetry = self.telemetry.take().or(Telemetry::connect(&self.prefix).ok());
        }
        Ok(())
    }

    /// Packets received on port 0, and sent on port 1.
    fn counts(&self) -> Result<[u64; 2]> {
        let telemetry = self.telemetry.as_ref().context("no telemetry yet")?;
        Ok([telemetry.count(0, "ipackets")?, telemetry.count(1, "opackets")?])
    }

    /// Lets it run for a turn, and gives the packets that it sent a second.
    pub(crate) fn turn(&self) -> Result<f64> {
        self.signal(Signal::CONT)?;
        sleep(WARM_UP);
        let (before, started) = (self.counts()?, Instant::now());
        sleep(TURN);
        let (after, elapsed) = (self.counts()?, started.elapsed());
        self.signal(Signal::STOP)?;
        let [received, sent] = [0, 1].map(|at| (after[at] - before[at]) as f64);
        ensure!(sent > 0.95 * received, "a forwarder sent only {sent} of {received} packets");
        Ok(sent / elapsed.as_secs_f64())
    }

    /// Lets it run while `ask` asks it something.
    pub(crate) fn awake<T>(&self, ask: impl FnOnce() -> T) -> Result<T> {
        self.signal(Signal::CONT)?;
        let answer = ask();
        self.signal(Signal::STOP).map(|()| answer)
    }

    fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.process), signal)?)
    }
}

impl Drop for Contender {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
        let _ = (
            fs::remove_dir_all(Path::new("/var/run/dpdk").join(&self.prefix)),
            fs::remove_file(&self.log),
        );
    }
}

fn command(
    stage: &Stage,
    forwarder: Forwarder<'_>,
    eal: &[&str],
    buffers: usize,
) -> Result<Command> {
    let mut command;
    match forwarder {
        Forwarder::Testpmd => {
            command = Command::new("dpdk-testpmd");
            command.args(eal).args([
                "--",
                "--forward-mode=io",
                "--auto-start",
                "--no-flush-rx",
                "--burst=64",
            ]);
            command.arg(format!("--total-num-mbufs={buffers}"));
        }
        Forwarder::L3fwd(lookup, routes) => {
            command = Command::new(stage.scratch.join("l3fwd/build/l3fwd"));
            command.env("BUFFERS", buffers.to_string()).args(eal);
            command.args([
                "--",
                "-p3",
                "-P",
                "--parse-ptype",
                "--config=(0,0,1),(1,0,1)",
                "--lookup",
                lookup,
            ]);
            for (option, is_ipv4) in [("rule_ipv4", true), ("rule_ipv6", false)] {
                let path = stage.scratch.join(option);
                let mut file = BufWriter::new(File::create(&path)?);
                let own = routes
                    .iter()
                    .filter(|net| net.addr().is_ipv4() == is_ipv4 && net.prefix_len() > 0);
                own.into_iter().try_for_each(|net| writeln!(file, "R{net} 1"))?;
                writeln!(
                    file,
                    "R{} 1",
                    if is_ipv4 { "198.51.100.0/24" } else { "2001:db8:2::/48" }
                )?;
                file.flush()?;
                command.arg(format!("--{option}")).arg(path);
            }
        }
        Forwarder::Fair(node) | Forwarder::Source(node) => {
            edit_config(node, |old| {
                let kept = old.split_inclusive('\n').filter(|line| !line.starts_with("buffers ="));
                format!("{}buffers = {buffers}\n", String::from_iter(kept))
            })?;
            // Or a source that was killed would start with empty buckets.
            let _ = fs::remove_file(node.join("stamped.toml"));
            command = Command::new(stage.binaries.join("fair-dpdk"));
            command.arg("--node").arg(node);
            if matches!(forwarder, Forwarder::Fair(_)) {
                command.arg(format!("--now={}", stage.now.0));
            }
            command.arg("--").args(eal);
        }
    }
    Ok(command)
}
