//! What it costs a source's agent to fetch the default policies of a great many peers.
//!
//! One server on loopback plays them all, each under a path of its own.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fair_node::files::{self, Entry, POLICIES, TRUST, map_in_parallel};
use fair_node::{NewNode, Node};
use fair_wire::Asn;

use crate::crowd::Party;
use crate::stage::Stage;

const TIMEOUT: Duration = Duration::from_secs(1800);
/// For how long the agent is watched between rounds.
const IDLE: Duration = Duration::from_secs(10);

/// Prints the table of `docs/performance.md`, for a tenth of `count` peers and for all.
pub(crate) fn run(stage: &Stage, count: u32) -> Result<()> {
    println!("\n| peers | first round | round with nothing new | between rounds |");
    println!("| --- | --- | --- | --- |");
    for count in [count / 10, count].map(|count| count.max(1)) {
        let (node, served) = source(stage, count)?;
        let (_, first) = round(stage, &node, &served, count)?;
        // An agent that starts fetches from everyone.
        let (agent, later) = round(stage, &node, &served, count)?;
        let before = agent.cpu_time()?;
        thread::sleep(IDLE);
        let idle = (agent.cpu_time()? - before).div_duration_f64(IDLE) * 100.0;
        let [first, later] = [first, later].map(|time| {
            let each = time.as_secs_f64() * 1e3 / f64::from(count);
            format!("{:.1} s, {each:.2} ms each", time.as_secs_f64())
        });
        println!("| {count} | {first} | {later} | {idle:.1}% of a core |");
    }
    Ok(())
}

/// A new node that has pinned `count` peers, and the number of fetches that they have answered.
fn source(stage: &Stage, count: u32) -> Result<(Node, Arc<AtomicU32>)> {
    let (dir, listener) = (stage.scratch.join("fetch"), TcpListener::bind("127.0.0.1:0")?);
    if dir.exists() {
        fs::remove_dir_all(&dir)?;
    }
    let new = NewNode::new(Asn(64496), vec!["192.0.2.0/24".parse()?]);
    let (node, address) = (Node::create(&dir, &new, stage.now)?, listener.local_addr()?);
    let mut settings = File::options().append(true).open(node.settings_path())?;
    writeln!(settings, "[agent]\nlisten = '127.0.0.1:0'\n[agent.source]\nrate = '1Gbit'")?;
    fs::create_dir_all(dir.join(TRUST))?;
    let add = |number: &u32| {
        let peer = Party::peer(*number, &format!("http://{address}/{number}"), stage.now)?;
        peer.pin_in(&node)?;
        peer.default_policy(stage.now)
    };
    let policies = map_in_parallel(&Vec::from_iter(0..count), add);
    let policies = policies.into_iter().collect::<Result<Vec<_>>>()?;
    rustix::fs::sync();

    let served = Arc::new(AtomicU32::new(0));
    let counter = served.clone();
    thread::spawn(move || {
        for caller in listener.incoming().flatten() {
            counter.fetch_add(answer(&caller, &policies).is_ok().into(), Ordering::Relaxed);
        }
    });
    Ok((node, served))
}

/// Answers `GET /NUMBER/v1/default`.
fn answer(mut caller: &TcpStream, policies: &[Vec<u8>]) -> Result<()> {
    let lines = BufReader::new(caller).lines();
    let head = lines.take_while(|line| line.as_ref().is_ok_and(|line| !line.is_empty()));
    let head = head.collect::<io::Result<String>>()?;
    let number: usize = head.split('/').nth(1).context("no path")?.parse()?;
    let policy = policies.get(number).context("no such peer")?;
    let head = format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n", policy.len());
    Ok(caller.write_all(&[head.as_bytes(), policy].concat())?)
}

/// Starts an agent, and gives the CPU time that it takes to fetch and keep every default policy.
fn round(stage: &Stage, node: &Node, served: &AtomicU32, count: u32) -> Result<(Agent, Duration)> {
    served.store(0, Ordering::Relaxed);
    let (log, started) = (stage.scratch.join("fetch.log"), Instant::now());
    let mut command = Command::new(stage.binaries.join("fair"));
    command.args(["agent", "--node"]).arg(node.dir()).stderr(File::create(&log)?);
    let mut agent = Agent(command.spawn()?);
    let kept = || files::list(&node.dir().join(POLICIES), Entry::from_name).map(|all| all.len());
    while served.load(Ordering::Relaxed) < count || kept()? < count as usize {
        let is_working = agent.0.try_wait()?.is_none() && started.elapsed() < TIMEOUT;
        ensure!(is_working, "the agent did not fetch from every peer: see {}", log.display());
        thread::sleep(Duration::from_millis(100));
    }
    // The last answers are still being read.
    thread::sleep(Duration::from_millis(500));
    let (time, fetches) = (agent.cpu_time()?, served.load(Ordering::Relaxed));
    eprintln!("{fetches} fetches took {:.1?}", started.elapsed());
    Ok((agent, time))
}

/// `fair agent`.
struct Agent(Child);

impl Agent {
    /// In user space and in the kernel, by all its threads.
    fn cpu_time(&self) -> Result<Duration> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.0.id()))?;
        let (_, fields) = stat.rsplit_once(") ").context("not a process's status")?;
        // Fields 14 and 15 of proc_pid_stat(5), in hundredths of a second.
        let ticks = fields.split(' ').skip(11).take(2).map(str::parse::<u64>);
        Ok(Duration::from_millis(10 * ticks.sum::<Result<u64, _>>()?))
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
