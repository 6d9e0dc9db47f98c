//! How long a route takes from the agent's BMP socket to a running router.
//!
//! Two upstreams send a full table each, and then keep changing it, without changing the number of
//! prefixes. Ten times a second a *marker* goes with the changes: a new prefix, which has arrived
//! when the router's status counts it.

use std::fs;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::net::{Ipv6Addr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fair_node::Node;
use fair_router::status::Status;
use fair_routes::{IpNet, RouteTable};
use fair_testing::bmp::{Peer, Prefix};
use fastrand::Rng;

use crate::peers::{self, Router, spread};
use crate::stage::Stage;

const UPSTREAMS: [Peer; 2] = [Peer::neighbour(1), Peer::neighbour(2)];
/// The lab's source reaches this AS, whatever the next hop.
const FIRST_AS: u32 = 64497;
/// So many neighbouring prefixes share a path, about as in a real table.
const PER_PATH: usize = 6;
const UPDATES_A_SECOND: u32 = 1000;
const SECONDS: u32 = 30;
const MARKER_EVERY: u32 = 100;
const POLL: Duration = Duration::from_millis(10);
const TIMEOUT: Duration = Duration::from_secs(120);

/// Prints the table of `docs/performance.md`, for a source that has policies with `count` peers.
pub(crate) fn run(stage: &Stage, table: &[IpNet], count: u32) -> Result<()> {
    let [source, ..] = peers::nodes(stage, "bmp", count)?;
    let (dir, routes) = (source.dir(), routes(table, &source));
    RouteTable::default().store(dir)?;
    let router = Router::start(stage, dir)?;
    router.logs("forwarding")?;
    let (agent, stream) = Agent::start(stage, &source)?;
    let mut feed = Feed { stream: BufWriter::new(stream), markers: 0 };
    let without_markers = Status::ask(dir)?.routes + routes.len() as u64;
    let arrival = |markers| wait_for(dir, without_markers + markers);

    let (started, mut random) = (Instant::now(), Rng::with_seed(1));
    let same_origin = routes.chunk_by(|a, b| (a.1, a.0.0.is_ipv4()) == (b.1, b.0.0.is_ipv4()));
    for upstream in 0..UPSTREAMS.len() {
        for group in same_origin.clone() {
            let prefixes = Vec::from_iter(group.iter().map(|it| it.0));
            feed.announce(upstream, &prefixes, group[0].1, &mut random)?;
        }
    }
    feed.mark()?;
    let loading = arrival(1)? - started;

    let markers = u64::from(SECONDS * UPDATES_A_SECOND / MARKER_EVERY);
    let (sent, arrived) = thread::scope(|scope| {
        let arrived = scope.spawn(|| (2..2 + markers).map(arrival).collect::<Result<Vec<_>>>());
        (feed.churn(&routes, &mut random), arrived.join().expect("the observer panicked"))
    });
    let delays = std::iter::zip(sent?, arrived?).map(|(sent, arrived)| arrived - sent).collect();

    feed.stream.write_all(&UPSTREAMS[0].down())?;
    let failed = feed.mark()?;
    let failover = arrival(feed.markers)? - failed;

    println!("\n| with {} prefixes and {count} peers | ms |\n| --- | --- |", routes.len());
    println!("| a change, among {UPDATES_A_SECOND} a second | {} |", spread(delays));
    println!("| the first upstream's session goes down | {} |", failover.as_millis());
    println!("| both tables arrive at an empty node | {} |", loading.as_millis());
    println!("\nThe agent's peak memory: {}", peak_memory(&agent.0)?);
    Ok(())
}

/// Each prefix with its origin: the table's, and the prefixes of the node's peers.
fn routes(table: &[IpNet], node: &Node) -> Vec<(Prefix, u32)> {
    let trusted = node.trusted();
    let of_peers = trusted.asns().flat_map(|asn| {
        let prefixes = trusted.prefixes(asn).into_iter();
        prefixes.map(move |it| (fair_testing::bmp::prefix(&it.to_string()), asn.0))
    });
    let others = table
        .iter()
        .enumerate()
        .map(|(at, net)| ((net.addr(), net.prefix_len()), 100_000 + (at / PER_PATH) as u32));
    let mut routes = Vec::from_iter(of_peers.chain(others));
    routes.sort_by_key(|it| it.0);
    routes.dedup_by_key(|it| it.0);
    routes
}

/// When the router first has so many routes.
fn wait_for(dir: &Path, routes: u64) -> Result<Instant> {
    let started = Instant::now();
    while Status::ask(dir)?.routes < routes {
        ensure!(started.elapsed() < TIMEOUT, "the router never had {routes} routes");
        thread::sleep(POLL);
    }
    Ok(Instant::now())
}

struct Feed {
    stream: BufWriter<TcpStream>,
    markers: u64,
}

impl Feed {
    /// The second upstream's paths are the longer ones.
    fn announce(
        &mut self,
        upstream: usize,
        to: &[Prefix],
        origin: u32,
        random: &mut Rng,
    ) -> Result<()> {
        let between = (0..2 + upstream).map(|_| random.u32(1..60_000));
        let path =
            Vec::from_iter([FIRST_AS + upstream as u32].into_iter().chain(between).chain([origin]));
        Ok(self.stream.write_all(&UPSTREAMS[upstream].announce(to, &path, &[]))?)
    }

    fn mark(&mut self) -> Result<Instant> {
        self.markers += 1;
        let address = Ipv6Addr::new(0x3fff, 0, self.markers as u16, 0, 0, 0, 0, 0);
        self.announce(1, &[(address.into(), 48)], 64511, &mut Rng::with_seed(1))?;
        let sent = Instant::now();
        self.stream.flush()?;
        Ok(sent)
    }

    /// The first upstream gives prefixes a new path, or withdraws them. Says when each marker left.
    fn churn(&mut self, routes: &[(Prefix, u32)], random: &mut Rng) -> Result<Vec<Instant>> {
        let (started, mut sent) = (Instant::now(), Vec::new());
        for number in 0..SECONDS * UPDATES_A_SECOND {
            let due = started + Duration::from_secs(number.into()) / UPDATES_A_SECOND;
            thread::sleep(due.saturating_duration_since(Instant::now()));
            let (prefix, origin) = routes[random.usize(..routes.len())];
            if number % MARKER_EVERY == 0 {
                sent.push(self.mark()?);
            } else if number % 10 == 0 {
                self.stream.write_all(&UPSTREAMS[0].withdraw(&[prefix]))?;
            } else {
                self.announce(0, &[prefix], origin, random)?;
            }
            self.stream.flush()?;
        }
        Ok(sent)
    }
}

struct Agent(Child);

impl Agent {
    /// Also gives a BMP session with it.
    fn start(stage: &Stage, node: &Node) -> Result<(Self, TcpStream)> {
        let settings = fs::read_to_string(node.settings_path())?;
        let others = settings.split("[agent]").next().unwrap_or_default();
        let own = "[agent]\nlisten = '127.0.0.1:0'\n\
                   [agent.bmp]\nlisten = '127.0.0.1:0'\nsenders = ['127.0.0.1']\n";
        fs::write(node.settings_path(), format!("{others}{own}"))?;
        let mut command = Command::new(stage.binaries.join("fair"));
        command.args(["agent", "--node"]).arg(node.dir()).stderr(Stdio::piped());
        let mut agent = Self(command.spawn()?);
        let log = BufReader::new(agent.0.stderr.take().context("no log")?);
        let mut lines = log.lines().map_while(Result::ok).inspect(|line| eprintln!("{line}"));
        let address = lines.find_map(|line| Some(line.split_once("senders on ")?.1.to_owned()));
        let stream = TcpStream::connect(address.context("the agent did not start")?)?;
        stream.set_nodelay(true)?;
        thread::spawn(move || lines.count());
        Ok((agent, stream))
    }
}

pub(crate) fn peak_memory(process: &Child) -> Result<String> {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id()))?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    Ok(peak.context("no VmHWM")?.trim().into())
}

impl Drop for Agent {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
