//! A lab on disk, and `fair-dpdk` running on one of its nodes.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use fair_lab::{Lab, Plan};
use fair_router::status::Status;
use fair_tb::Limit;
use fair_wire::{Asn, Seconds};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::frames::Frame;

pub(crate) const NOW: Seconds = Seconds(1_800_000_000);
pub(crate) const SOURCE: usize = 0;
pub(crate) const TRANSIT: usize = 1;
pub(crate) const DESTINATION: usize = 3;

/// Four ASes, and a policy of 8 Mbit/s with a burst of 100 kB.
pub(crate) struct Chain {
    pub(crate) lab: Lab,
    pub(crate) scratch: TempDir,
}

impl Chain {
    pub(crate) fn new() -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let limit = Limit { rate: "8Mbit".parse().unwrap(), burst: "100kB".parse().unwrap() };
        let plan = Plan::new((64496..=64499).map(Asn).collect(), limit);
        Self { lab: Lab::create(scratch.path(), &plan, NOW).unwrap(), scratch }
    }

    pub(crate) fn dir(&self, node: usize) -> &Path {
        self.lab.nodes[node].dir()
    }

    pub(crate) fn edit(&self, node: usize, edit: impl FnOnce(String) -> String) {
        let path = self.dir(node).join(fair_router::FILE);
        fair_files::write(&path, edit(fs::read_to_string(&path).unwrap()).as_bytes()).unwrap();
    }

    /// The command up to its ports, with `cores` lcores on one CPU and no files shared with others.
    pub(crate) fn command(&self, node: usize, options: &[&str], cores: usize) -> Command {
        let mut command = Command::new(std::env::var_os("CARGO_BIN_EXE_fair-dpdk").unwrap());
        command.current_dir(self.scratch.path()).arg("--node").arg(self.dir(node)).args(options);
        let lcores = format!("(0-{})@{}", cores - 1, rustix::thread::sched_getcpu());
        command.args(["--", "--lcores", &lcores, "--no-pci", "--no-shconf", "--no-telemetry"]);
        command.env("RUNTIME_DIRECTORY", self.scratch.path());
        command
    }

    /// Starts a router at `now`, with a core and a queue of port `in` for each of `inputs`.
    pub(crate) fn start(&self, node: usize, now: Seconds, inputs: &[&[Frame]]) -> Router<'_> {
        let mut queues = String::new();
        for (queue, frames) in inputs.iter().enumerate() {
            write_capture(&self.scratch.path().join(format!("in{queue}.pcap")), frames);
            queues += &format!(",rx_pcap=in{queue}.pcap");
        }
        let mut command = self.command(node, &["--now", &now.0.to_string()], inputs.len());
        command.args(["--no-huge", "-m", "256"]);
        command.args(["--vdev", &format!("net_pcap0{queues},tx_pcap=back.pcap")]);
        command.args(["--vdev", "net_pcap1,tx_pcap=out.pcap"]);
        let child = command.stderr(File::create(self.scratch.path().join("log")).unwrap()).spawn();
        let offered = inputs.iter().map(|frames| frames.len() as u64).sum();
        Router { chain: self, dir: self.dir(node).into(), child: child.unwrap(), offered }
    }

    pub(crate) fn forward(&self, node: usize, frames: &[Frame]) -> Run {
        self.start(node, NOW, &[frames]).finish()
    }
}

pub(crate) struct Router<'a> {
    chain: &'a Chain,
    dir: PathBuf,
    child: Child,
    offered: u64,
}

pub(crate) struct Run {
    /// What left by port `out`.
    pub(crate) out: Vec<Frame>,
    /// What left by port `in`.
    pub(crate) back: Vec<Frame>,
    pub(crate) status: Status,
    pub(crate) log: String,
}

impl Router<'_> {
    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.chain.scratch.path().join("log")).unwrap()
    }

    pub(crate) fn until(&mut self, holds: impl Fn(&Status) -> bool) -> Status {
        let deadline = Instant::now() + Duration::from_secs(120);
        loop {
            match Status::ask(&self.dir) {
                Ok(status) if holds(&status) => return status,
                other => {
                    let is_running = self.child.try_wait().unwrap().is_none();
                    assert!(is_running && Instant::now() < deadline, "{other:?}\n{}", self.log());
                }
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Stops it once it has read all, and checks that every packet and buffer is accounted for.
    pub(crate) fn finish(mut self) -> Run {
        let offered = self.offered;
        let status = self.until(|status| status.packets.received == offered);
        self.signal(Signal::TERM);
        assert!(self.child.wait().unwrap().success(), "{}", self.log());
        let read = |name| read_capture(&self.chain.scratch.path().join(name));
        let run = Run { out: read("out.pcap"), back: read("back.pcap"), status, log: self.log() };

        let packets = &run.status.packets;
        let gone = packets.fragmented + packets.dropped.values().sum::<u64>();
        assert_eq!(offered + packets.made, (run.out.len() + run.back.len()) as u64 + gone);
        assert!(run.log.ends_with("evidence_lost=0 leaked_buffers=0\n"), "{}", run.log);
        run
    }
}

impl Drop for Router<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Run {
    pub(crate) fn drops(&self) -> Vec<(&str, u64)> {
        let counted = self.status.packets.dropped.iter().filter(|(_, count)| **count > 0);
        counted.map(|(reason, count)| (&**reason, *count)).collect()
    }
}

pub(crate) fn write_capture(path: &Path, frames: &[Frame]) {
    let mut writer = fair_capture::Writer::new(File::create(path).unwrap()).unwrap();
    frames.iter().for_each(|frame| writer.write(Duration::ZERO, frame, frame.len() as _).unwrap());
    writer.finish().unwrap();
}

pub(crate) fn read_capture(path: &Path) -> Vec<Frame> {
    let packets = fair_capture::Reader::open(path).unwrap();
    packets.map(|packet| packet.unwrap().frame).collect()
}
