//! What is raced against what.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fair_capture::Packet;
use fair_lab::Runner;
use fair_node::Node;
use fair_router::status::{Packets, Status};
use fair_routes::IpNet;
use fair_wire::Version;
use fastrand::Rng;

use crate::contender::Forwarder::{Fair, L3fwd, Source, Testpmd};
use crate::contender::{Contender, Forwarder};
use crate::load::Load;
use crate::prefixes::{self, sample, small_table};
use crate::race::{Rates, Row, race};
use crate::stage::{Capture, Stage, edit_config, with_aes_ni};
use crate::traffic::{SMALLEST, tagged};
use crate::{channels, plot, protest};

/// A capture that stays in the core's own cache, so that only the forwarder is measured.
const FEW: usize = 1024;
/// A capture whose buffers and table entries together fit no cache.
const MANY: usize = 1 << 17;
/// Frame sizes, checksum included.
const SIZES: [usize; 5] = [128, 256, 512, 1024, 1518];
const EXCHANGE_MEMBERS: u8 = 64;
const EXCHANGE_VLAN: u8 = 100;
const CHANNELS: usize = 18_000;

/// A router's node and what it is given, and what its peer is given.
struct Case<'a> {
    name: &'a str,
    router: fn(&Path) -> Forwarder<'_>,
    node: &'a Path,
    capture: &'a Capture,
    /// The counter that shows that the router did to every packet what the case is about.
    work: fn(&Packets) -> u64,
    /// The fastest of them counts.
    peers: (&'a str, &'a [Forwarder<'a>], &'a Capture),
    cores: usize,
}

impl<'a> Case<'a> {
    fn transit(
        name: &'a str,
        node: &'a Path,
        capture: &'a Capture,
        l3fwd: &'a [Forwarder<'a>],
    ) -> Self {
        let (work, peers) = (|it: &Packets| it.marked, ("l3fwd", l3fwd, capture));
        Self { name, router: |node| Fair(node), node, capture, work, peers, cores: 1 }
    }

    /// Races the router, its twin on AES-NI alone, the peers and testpmd, and prints their row.
    fn run(self, stage: &Stage) -> Result<()> {
        let (older, (against, peers, for_peers)) = (with_aes_ni(self.node)?, self.peers);
        let routers =
            [self.node, &older].map(|node| ((self.router)(node), self.capture, self.cores));
        let others = [Testpmd].iter().chain(peers).map(|peer| (*peer, for_peers, 1));
        let started =
            routers.into_iter().chain(others).map(|it| Contender::start(stage, it.0, it.1, it.2));
        let contenders: Vec<_> = started.collect::<Result<_>>()?;
        let rates = race(stage, &contenders)?;

        let mut lost = 0;
        for (contender, node) in contenders.iter().zip([self.node, &older]) {
            let Status { packets, evidence, .. } = contender.awake(|| Status::ask(node))??;
            let (done, received) = ((self.work)(&packets), packets.received);
            ensure!(done == received, "the router worked on {done} of {received} packets");
            lost += evidence.lost_to_queue + evidence.lost_to_disk;
        }
        let case = &if lost == 0 {
            self.name.into()
        } else {
            format!("{}, {lost} records lost", self.name)
        };
        let (aes_ni, testpmd) = (Some(&rates[1]), Some(&rates[2]).filter(|_| against == "l3fwd"));
        Row { case, rates: &rates[0], against, peer: Rates::fastest(&rates[3..]), aes_ni, testpmd }
            .print();
        Ok(())
    }
}

fn transit_node(stage: &Stage, name: &str, routes: &[IpNet]) -> Result<PathBuf> {
    Ok(stage.lab(name, routes)?.nodes[1].dir().into())
}

fn both_modes(routes: &[IpNet]) -> [Forwarder<'_>; 2] {
    [L3fwd("fib", routes), L3fwd("lpm", routes)]
}

fn between_any(table: &[IpNet]) -> Load<'_> {
    Load { from: table, ..Load::to(table, MANY) }
}

/// `l3fwd`'s `lpm` mode takes time in the square of the routes to load them, so only `fib` runs.
pub(crate) fn full_table(stage: &Stage, table: &[IpNet]) -> Result<()> {
    let (node, capture) =
        (transit_node(stage, "full", table)?, between_any(table).capture(stage, "full")?);
    Case::transit("transit, full table", &node, &capture, &[L3fwd("fib", table)]).run(stage)
}

/// The same packets, each from any of an exchange's members. `l3fwd` reads no tags, and gets none.
pub(crate) fn exchange(stage: &Stage, table: &[IpNet]) -> Result<()> {
    let node = transit_node(stage, "exchange", table)?;
    let members = String::from_iter((0..EXCHANGE_MEMBERS).map(|member| {
        let (host, asn) = (member + 2, 65_000 + u32::from(member));
        format!("[[neighbour]]\naddress = '100.65.0.{host}'\nmac = '02:00:00:00:09:{member:02x}'\nasn = {asn}\n")
    }));
    let lan = format!(
        "[[link]]\nport = 'in'\nvlan = {EXCHANGE_VLAN}\nexchange = true\naddresses = ['100.65.0.1/24']\n"
    );
    edit_config(&node, |config| config.replace("[metrics]", &format!("{lan}{members}[metrics]")))?;

    let (load, mut random) = (between_any(table), Rng::with_seed(2));
    let frames = load.frames(stage).map(|mut frame| {
        frame[10..12].copy_from_slice(&[9, random.u8(..EXCHANGE_MEMBERS)]);
        tagged(&frame, EXCHANGE_VLAN)
    });
    let (capture, untagged) = (stage.capture("exchange", frames)?, load.capture(stage, "full")?);
    let peers = ("l3fwd", &[L3fwd("fib", table)][..], &untagged);
    Case { peers, ..Case::transit("transit, full table, on an exchange", &node, &capture, &[]) }
        .run(stage)
}

/// The same packets, into the outside of a wire.
pub(crate) fn wire(stage: &Stage, table: &[IpNet]) -> Result<()> {
    const WIRE: &str = "version = 1\n[[port]]\nname = 'out'\n[[port]]\nname = 'in'\n\
        [[wire]]\ninside = 'in'\noutside = 'out'\n[[link]]\nport = 'out'\nneighbour = 64496\n\
        addresses = ['100.64.1.2/30', '2001:db8:ffff:1::2/64']\n";
    let (node, capture) =
        (transit_node(stage, "wire", table)?, between_any(table).capture(stage, "full")?);
    edit_config(&node, |routed| {
        format!("{WIRE}{}", &routed[routed.find("[metrics]").unwrap_or(0)..])
    })?;
    Case::transit("transit, on a wire", &node, &capture, &[L3fwd("fib", table)]).run(stage)
}

pub(crate) fn small(stage: &Stage) -> Result<()> {
    let routes = small_table();
    let (node, capture) =
        (transit_node(stage, "small", &routes)?, Load::to(&routes, FEW).capture(stage, "small")?);
    Case::transit("transit, small table", &node, &capture, &both_modes(&routes)).run(stage)
}

pub(crate) fn destination(stage: &Stage) -> Result<()> {
    let lab = stage.lab("destination", &[])?;
    let to = Vec::from_iter(lab.nodes[3].prefixes().iter().flat_map(|it| it.to_string().parse()));
    let load = Load { is_stamped: false, len: 0, ..Load::to(&to, 16 * FEW) };
    let mut frames = Vec::from_iter(load.frames(stage));
    for node in &lab.nodes[..3] {
        frames = forward(stage, node, frames)?;
    }
    frames.iter_mut().for_each(|frame| frame.resize(frame.len().max(SMALLEST), 0));
    let (capture, peers) = (stage.capture("destination", frames.into_iter())?, both_modes(&[]));
    let case =
        Case::transit("destination, recording every packet", lab.nodes[3].dir(), &capture, &peers);
    Case { work: |it| it.recorded, ..case }.run(stage)
}

fn forward(stage: &Stage, node: &Node, frames: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
    let (mut runner, time) =
        (Runner::open(node.dir(), "in", stage.now)?, Duration::from_secs(stage.now.0.into()));
    frames
        .into_iter()
        .for_each(|frame| runner.push(&Packet { time, wire_len: frame.len(), frame }));
    runner.flush();
    Ok(runner.departures().map(|departure| departure.packet.frame).collect())
}

fn sample_of_both(table: &[IpNet], each: usize) -> Vec<IpNet> {
    [Version::V4, Version::V6].map(|version| sample(table, version, each)).concat()
}

pub(crate) fn source(stage: &Stage, table: &[IpNet]) -> Result<()> {
    let (node, routes) =
        (channels::source(stage, table, CHANNELS)?, sample_of_both(table, CHANNELS));
    let capture = Load { is_stamped: false, ..Load::to(&routes, MANY) }.capture(stage, "source")?;
    let (name, peers) = (format!("source, {CHANNELS} channels"), both_modes(&routes));
    let case = Case::transit(&name, &node, &capture, &peers);
    Case { router: |node| Source(node), work: |it| it.stamped, ..case }.run(stage)
}

/// Sources are all over the table, and one in ten is a suspect.
pub(crate) fn suspects(stage: &Stage, table: &[IpNet]) -> Result<()> {
    let (routes, mut from) = (small_table(), sample_of_both(table, 50_000));
    let capture = Load { from: &from, ..Load::to(&routes, MANY / 2) }.capture(stage, "suspects")?;
    Rng::with_seed(1).shuffle(&mut from);
    let (mut disjoint, mut candidates) =
        (BTreeSet::new(), from.iter().filter_map(prefixes::for_policy));
    while disjoint.len() < 10_000
        && let Some(prefix) = candidates.next()
    {
        if !disjoint.iter().any(|other| prefix.covers(*other) || other.covers(prefix)) {
            disjoint.insert(prefix);
        }
    }
    let (mut lab, none) = (stage.lab("suspects", &routes)?, transit_node(stage, "small", &routes)?);
    let name = format!("transit, {} suspects", disjoint.len());
    protest::convict(&mut lab, &Vec::from_iter(disjoint), stage.now)?;
    let peers = ("itself, with none", &[Fair(&none)][..], &capture);
    let work = |it: &Packets| if it.flagged > it.marked / 20 { it.marked } else { 0 };
    Case { peers, work, ..Case::transit(&name, lab.nodes[1].dir(), &capture, &[]) }.run(stage)
}

pub(crate) fn two_cores(stage: &Stage) -> Result<()> {
    let routes = small_table();
    let capture = Load::to(&routes, FEW).capture(stage, "small")?;
    let (two, one) = (transit_node(stage, "two", &routes)?, transit_node(stage, "small", &routes)?);
    let peers = ("itself, on one", &[Fair(&one)][..], &capture);
    Case { peers, cores: 2, ..Case::transit("transit, two cores", &two, &capture, &[]) }.run(stage)
}

pub(crate) fn verify(stage: &Stage) -> Result<()> {
    const RECORDS: u32 = 100_000_000;
    let routes = small_table();
    let capture = Load::to(&routes, FEW).capture(stage, "small")?;
    let router =
        Contender::start(stage, Fair(&transit_node(stage, "small", &routes)?), &capture, 1)?;
    let (lab, [file, verdict, peak]) = (
        stage.lab("verify", &[])?,
        ["protest", "verdict", "peak"].map(|it| stage.scratch.join(it)),
    );
    protest::write(&lab, &lab.policy, RECORDS, stage.now, &file)?;
    let (mut rates, mut transit, mut kilobytes) = (Rates::default(), Rates::default(), 0);
    for _ in 0..stage.turns.min(3) {
        let _ = fs::remove_dir_all(lab.nodes[1].dir().join("cases"));
        let mut command = Command::new("/usr/bin/time");
        command.args(["-f%M", "-o"]).arg(&peak).arg(stage.binaries.join("fair"));
        command.args(["protest", "verify", "--json", "--node"]).args([lab.nodes[1].dir(), &file]);
        let started = Instant::now();
        let output = command.arg("-o").arg(&verdict).stderr(Stdio::inherit()).output()?;
        rates.0.push(f64::from(RECORDS) / started.elapsed().as_secs_f64());
        let report: serde_json::Value = serde_json::from_slice(&output.stdout)?;
        ensure!(report["marks_checked"] == RECORDS && report["marks_failed"] == 0, "{report}");
        kilobytes = fs::read_to_string(&peak)?.trim().parse::<u64>()?.max(kilobytes);
        transit.0.push(router.turn()?);
    }
    let (millions, megabytes) = (RECORDS / 1_000_000, kilobytes.div_ceil(1000));
    let case = &format!("verifying {millions} million records, in {megabytes} MB");
    let against = "transit, small table";
    Row { case, rates: &rates, against, peer: &transit, aes_ni: None, testpmd: None }.print();
    Ok(fs::remove_file(file)?)
}

pub(crate) fn sizes(stage: &Stage, table: &[IpNet], svg: &Path) -> Result<()> {
    let (node, mut points) = (transit_node(stage, "full", table)?, Vec::new());
    for size in SIZES {
        let capture = Load { len: size - 4, ..between_any(table) }.capture(stage, "sizes")?;
        let started = [Testpmd, Fair(&node), L3fwd("fib", table)]
            .map(|it| Contender::start(stage, it, &capture, 1));
        let rates = race(stage, &started.into_iter().collect::<Result<Vec<_>>>()?)?;
        points.push((size, [0, 1, 2].map(|at| rates[at].ratio_to(&rates[2]))));
    }
    let names = ["testpmd, which reads no packet", "fair-dpdk, marking", "l3fwd"];
    Ok(fair_files::write(svg, plot::svg(names, &points).as_bytes())?)
}
