//! What a great many peers cost a node: to store a policy, to start its router, and to change it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fair_node::Node;
use fair_node::files::Stage::{Accepted, Default};
use fair_node::files::{POLICIES, map_in_parallel};
use fair_policy::Trust;
use fair_routes::{IpNet, Route, RouteTable, TableBuilder};
use fair_wire::{Asn, Seconds, Tag};

use crate::crowd::{self, Parties, Party};
use crate::stage::Stage;

/// Starting takes seconds, so it gets fewer turns.
const STARTS: usize = 3;
const OTHER_ROUTES: u32 = 18;
const TIMEOUT: Duration = Duration::from_secs(60);

/// Prints the table of `docs/performance.md` for `count` peers.
pub(crate) fn run(stage: &Stage, count: u32) -> Result<()> {
    let [source, transit, destination] = nodes(stage, "peers", count)?;
    let transit = Party::of(&transit)?;
    println!(
        "\n| with {count} peers | at the source, ms | at the destination, ms |\n| --- | --- | --- |"
    );
    let (at_source, at_destination) = (
        measure(stage, &source, &transit, true, count)?,
        measure(stage, &destination, &transit, false, count)?,
    );
    for ((what, one), (_, other)) in at_source.into_iter().zip(at_destination) {
        println!("| {what} | {} | {} |", spread(one), spread(other));
    }
    Ok(())
}

/// A source, a transit AS and a destination. Both ends have pinned `count` peers and have a policy
/// with each. The source has each peer's default policy too, and the destination its own.
pub(crate) fn nodes(stage: &Stage, case: &str, count: u32) -> Result<[Node; 3]> {
    let (name, now) = (format!("{case}-{count}"), stage.now);
    let (dir, marker) = (stage.scratch.join(&name), stage.scratch.join(&name).join("done"));
    if !crowd::is_recent(&marker) {
        eprintln!("Agreeing with {count} peers");
        let lab = stage.lab(&name, &[])?;
        let [source, transit, destination] = [0, 1, 3].map(|at| &lab.nodes[at]);
        destination.publish_default(&[], &crowd::terms(now), now)?;
        let (s, t, d) = (Party::of(source)?, Party::of(transit)?, Party::of(destination)?);
        let add = |&number: &u32| {
            let (peer, tag) = (Party::peer(number, "", now)?, tag_of(number));
            [source, destination].into_iter().try_for_each(|node| peer.pin_in(node))?;
            crowd::file(source, Default, &peer.default_policy(now)?)?;
            crowd::file(source, Accepted, &Parties([&s, &t, &peer]).agree(tag, now)?)?;
            crowd::file(destination, Accepted, &Parties([&peer, &t, &d]).agree(tag, now)?)
        };
        map_in_parallel(&Vec::from_iter(0..count), add).into_iter().collect::<Result<()>>()?;
        let table = full_table(t.asn(), count, now)?;
        [source, destination].into_iter().try_for_each(|node| table.store(node.dir()))?;
        fs::write(marker, "")?;
        // Or the first command that waits for the disk would wait for all of this.
        rustix::fs::sync();
    }
    let open = |name: &str| Node::open(&dir.join(name));
    Ok([open("as64496")?, open("as64497")?, open("as64499")?])
}

/// Routes to each peer's two prefixes, and to so many others that it is the Internet's size.
fn full_table(upstream: Asn, count: u32, now: Seconds) -> Result<RouteTable> {
    let mut table = TableBuilder::default();
    for number in 0..count {
        let peer = Party::peer(number, "", now)?;
        let path = [upstream, peer.asn()];
        let own = peer.prefixes.iter().map(|it| (it.first().address(), it.length()));
        let others = (0..OTHER_ROUTES).map(|at| (number * OTHER_ROUTES + at) % (1 << 22));
        let others = others.map(|net| (Ipv4Addr::from_bits(128 << 24 | net << 8).into(), 24));
        for (address, length) in own.chain(others) {
            table.add(Route::new(IpNet::new(address, length)?, &path));
        }
    }
    Ok(table.build())
}

/// Requests spread over all tags.
fn tag_of(number: u32) -> Tag {
    Tag((number % 255 + 1) as u8)
}

type Row = (&'static str, Vec<Duration>);

fn measure(
    stage: &Stage,
    node: &Node,
    transit: &Party,
    is_source: bool,
    count: u32,
) -> Result<Vec<Row>> {
    let (own, now) = (Party::of(node)?, stage.now);
    let (input, output) = (stage.scratch.join("message"), stage.scratch.join("policy"));
    let fair = |words: &[&str], file: Option<&[u8]>| {
        let mut command = Command::new(stage.binaries.join("fair"));
        command.args(words).arg("--node").arg(node.dir()).stdout(Stdio::null());
        if let Some(bytes) = file {
            fs::write(&input, bytes)?;
            command.arg(&input);
        }
        let started = Instant::now();
        ensure!(command.status()?.success(), "{command:?} failed");
        Ok(started)
    };
    let pin = |peer: &Party| {
        let prefixes = format!("--prefix={},{}", peer.prefixes[0], peer.prefixes[1]);
        fair(&["identity", "pin", &prefixes], Some(&peer.card))
    };
    let store = |peer: &Party| match is_source {
        true => {
            let grant = Parties([&own, transit, peer]).grant(Tag(1), now)?;
            fair(&["policy", "accept", &format!("--output={}", output.display())], Some(&grant))
        }
        false => {
            fair(&["policy", "install"], Some(&Parties([peer, transit, &own]).agree(Tag(1), now)?))
        }
    };
    // Earlier runs have added peers too.
    let peers = (count..).map(|number| Party::peer(number, "", now));
    let is_new = |peer: &Party| node.trusted().identities(peer.asn()).next().is_none();
    let mut peers = peers.filter(|peer| peer.as_ref().map_or(true, is_new));
    let mut next_peer = || peers.next().context("no more peers")?;

    let [mut unindexed, mut indexed, mut starts, mut pins, mut stores] =
        [(); 5].map(|()| Vec::new());
    for _ in 0..stage.turns {
        let _ = fs::remove_file(node.dir().join(POLICIES).join(".index"));
        for times in [&mut unindexed, &mut indexed] {
            let peer = next_peer()?;
            pin(&peer)?;
            times.push(store(&peer)?.elapsed());
        }
    }
    let mut router = None;
    for _ in 0..STARTS {
        drop(router.take());
        let started = Instant::now();
        starts.push(router.insert(Router::start(stage, node.dir())?).logs("forwarding")? - started);
    }
    let router = router.context("no router")?;
    for _ in 0..stage.turns {
        let peer = next_peer()?;
        if is_source {
            // It changes none of a source's tables, so the router need not log it.
            pin(&peer)?;
            while router.log.recv_timeout(Duration::from_secs(1)).is_ok() {}
        } else {
            pins.push(router.takes_up(|| pin(&peer))?);
        }
        stores.push(router.takes_up(|| store(&peer))?);
    }
    Ok(vec![
        ("accept or install a policy", indexed),
        ("the same, without the index", unindexed),
        ("start the router", starts),
        ("a new policy takes effect", stores),
        ("a new pin takes effect", pins),
    ])
}

/// `fair-dpdk` on idle ports.
pub(crate) struct Router {
    process: Child,
    /// Each line of its log, and when it came.
    log: Receiver<(Instant, String)>,
}

impl Router {
    pub(crate) fn start(stage: &Stage, dir: &Path) -> Result<Self> {
        // It would otherwise take a core from what is measured.
        let config = dir.join(fair_router::FILE);
        fs::write(&config, fs::read_to_string(&config)?.replace("busy_poll = true", ""))?;
        let mut process = Command::new(stage.binaries.join("fair-dpdk"))
            .arg("--node")
            .arg(dir)
            .args(["--", "-l", "0", "--no-pci", "--no-huge", "--no-shconf", "-m512"])
            .args(["--vdev", "net_null0,no-rx=1", "--vdev", "net_null1,no-rx=1"])
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()?;
        let (lines, (sender, log)) = (process.stderr.take().context("no log")?, mpsc::channel());
        let mut lines = BufReader::new(lines).lines().map_while(Result::ok);
        thread::spawn(move || lines.try_for_each(|line| sender.send((Instant::now(), line))));
        Ok(Self { process, log })
    }

    /// When it next logs a line with `word`.
    pub(crate) fn logs(&self, word: &str) -> Result<Instant> {
        let mut others = String::new();
        loop {
            let (time, line) = (self.log.recv_timeout(TIMEOUT))
                .with_context(|| format!("fair-dpdk did not log \"{word}\":{others}"))?;
            if line.contains(word) {
                return Ok(time);
            }
            others = format!("{others}\n{line}");
        }
    }

    /// From the start of `change` to the last reload that comes of it.
    fn takes_up(&self, change: impl FnOnce() -> Result<Instant>) -> Result<Duration> {
        let (started, mut done) = (change()?, self.logs("reloaded")?);
        // A change to several files can be read in several goes.
        while let Ok((time, line)) = self.log.recv_timeout(Duration::from_millis(300)) {
            done = if line.contains("reloaded") { time } else { done };
        }
        Ok(done - started)
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The median, the lowest and the highest, in milliseconds.
pub(crate) fn spread(mut times: Vec<Duration>) -> String {
    if times.is_empty() {
        return "no effect".into();
    }
    times.sort();
    let [low, median, high] = [0, times.len() / 2, times.len() - 1].map(|at| times[at].as_millis());
    format!("{median} ({low} to {high})")
}
