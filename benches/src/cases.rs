//! What is raced against what.

use std::fs;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fair_capture::Packet;
use fair_lab::{Lab, Runner};
use fair_node::Node;
use fair_router::status::Status;
use fair_routes::IpNet;
use fair_wire::{Stamp, Tag, Version};
use fastrand::Rng;

use crate::contender::Forwarder::{Fair, L3fwd, Source, Testpmd};
use crate::contender::{Contender, Forwarder};
use crate::prefixes::{self, address_in, of_version, sample, small_table};
use crate::race::{Rates, Row, race};
use crate::stage::{Capture, Stage};
use crate::traffic::{SMALLEST, frame};
use crate::{channels, plot, protest};

/// A capture that stays in the core's own cache, so that only the forwarder is measured.
const FEW: usize = 1024;
/// A capture whose buffers and table entries together fit no cache.
const MANY: usize = 1 << 18;
/// The paper's frame sizes, checksum included.
const SIZES: [usize; 6] = [68, 128, 256, 512, 1024, 1518];

/// Random packets between two sets of prefixes.
#[derive(Clone, Copy)]
struct Load<'a> {
    version: Version,
    from: &'a [IpNet],
    to: &'a [IpNet],
    packets: usize,
    len: usize,
    is_stamped: bool,
}

impl<'a> Load<'a> {
    /// The smallest FAIR packets, from the lab's source.
    fn to(to: &'a [IpNet], version: Version, packets: usize) -> Self {
        Self { version, from: &[], to, packets, len: SMALLEST, is_stamped: true }
    }

    fn frames(self, stage: &Stage) -> impl Iterator<Item = Vec<u8>> + use<> {
        let lab = ["192.0.2.0/24", "2001:db8:1::/48"]
            .iter()
            .flat_map(|it| it.parse())
            .collect::<Vec<_>>();
        let from = of_version(if self.from.is_empty() { &lab } else { self.from }, self.version);
        let (to, mut random, time) =
            (of_version(self.to, self.version), Rng::with_seed(1), stage.now);
        let Self { packets, len, is_stamped, .. } = self;
        (0..packets as u32).map(move |sequence| {
            let stamp = is_stamped.then_some(Stamp { tag: Tag(1), time, sequence, transits: 2 });
            let [from, to]: [IpAddr; 2] = [&from, &to].map(|nets| address_in(nets, &mut random));
            frame(from, to, len, stamp)
        })
    }

    fn capture(self, stage: &Stage, name: &str) -> Result<Capture> {
        stage.capture(name, self.frames(stage))
    }
}

fn start<const N: usize>(
    stage: &Stage,
    entries: [(Forwarder<'_>, &Capture); N],
) -> Result<[Contender; N]> {
    let started =
        entries.iter().map(|(forwarder, capture)| Contender::start(stage, *forwarder, capture, 1));
    let started: Vec<_> = started.collect::<Result<_>>()?;
    started.try_into().map_err(|_| anyhow::anyhow!("a contender is missing"))
}

fn transit_node(stage: &Stage, name: &str, routes: &[IpNet]) -> Result<PathBuf> {
    Ok(stage.lab(name, routes)?.nodes[1].dir().into())
}

/// Fails unless the router did to every packet what the case is about.
fn status(contender: &Contender, node: &Path, done: impl Fn(&Status) -> u64) -> Result<Status> {
    let status = contender.awake(|| Status::ask(node))??;
    let (done, received) = (done(&status), status.packets.received);
    ensure!(done == received, "the router worked on {done} of {received} packets");
    Ok(status)
}

pub(crate) fn transit(stage: &Stage, version: Version) -> Result<()> {
    let routes = small_table();
    let load = Load::to(&routes, version, FEW);
    let marked = &load.capture(stage, "marked")?;
    let plain = &Load { is_stamped: false, ..load }.capture(stage, "plain")?;
    let [fast, own, older] = ["a", "b", "c"].map(|name| transit_node(stage, name, &routes));
    let (fast, own, older) = (fast?, own?, older?);
    let config = fs::read_to_string(older.join(fair_router::FILE))?;
    fs::write(older.join(fair_router::FILE), format!("aes = \"aes-ni\"\n{config}"))?;

    let peers = [L3fwd("fib", &routes), L3fwd("lpm", &routes), Testpmd].map(|peer| (peer, marked));
    let [fib, lpm, io] = peers;
    let entries =
        [(Fair(&fast), marked), (Fair(&own), plain), (Fair(&older), marked), fib, lpm, io];
    let contenders = start(stage, entries)?;
    let [rates, plain, aes_ni, fib, lpm, io] = race(stage, &contenders)?;
    status(&contenders[0], &fast, |status| status.packets.marked)?;

    let (row, l3fwd) =
        (Row { case: "transit, small table", version, rates: &rates }, fib.faster(lpm));
    row.against("l3fwd", &l3fwd, Some(1.1));
    row.against("itself, on plain packets", &plain, Some(0.9));
    row.against("testpmd", &io, None);
    Row { case: "transit, AES-NI only", rates: &aes_ni, ..row }.against("l3fwd", &l3fwd, None);
    Ok(())
}

/// With `--no-huge` each buffer has a page of its own, which slows whoever reads packets.
pub(crate) fn small_pages(stage: &Stage, version: Version) -> Result<()> {
    let (stage, routes) = (&Stage { has_huge_pages: false, ..stage.clone() }, small_table());
    let (node, capture) = (
        transit_node(stage, "a", &routes)?,
        Load::to(&routes, version, FEW).capture(stage, "marked")?,
    );
    let entries = [Fair(&node), L3fwd("fib", &routes), L3fwd("lpm", &routes)];
    let [rates, fib, lpm] = race(stage, &start(stage, entries.map(|it| (it, &capture)))?)?;
    Row { case: "transit, no huge pages", version, rates: &rates }.against(
        "l3fwd",
        &fib.faster(lpm),
        None,
    );
    Ok(())
}

/// `l3fwd`'s `lpm` mode takes time in the square of the routes to load them, so only `fib` runs.
pub(crate) fn full_table(stage: &Stage, version: Version, table: &[IpNet]) -> Result<()> {
    let (node, capture) =
        (transit_node(stage, "a", table)?, &Load::to(table, version, MANY).capture(stage, "wide")?);
    let contenders = start(stage, [(Fair(&node), capture), (L3fwd("fib", table), capture)])?;
    let [rates, l3fwd] = race(stage, &contenders)?;
    let routes = status(&contenders[0], &node, |status| status.packets.marked)?.routes;
    let case =
        &format!("transit, {routes} routes, {} MB of heap", contenders[0].heap()? / 1_000_000);
    Row { case, version, rates: &rates }.against("l3fwd", &l3fwd, Some(1.0));
    Ok(())
}

/// Sources are all over the table, and one in ten is a suspect.
pub(crate) fn suspects(stage: &Stage, version: Version, table: &[IpNet]) -> Result<()> {
    let (routes, from) = (small_table(), sample(table, version, 100_000));
    let capture =
        &Load { from: &from, ..Load::to(&routes, version, MANY / 4) }.capture(stage, "wide")?;
    let mut disjoint = std::collections::BTreeSet::new();
    let mut candidates = from.iter().filter_map(prefixes::for_policy);
    while disjoint.len() < 10_000
        && let Some(prefix) = candidates.next()
    {
        if !disjoint.iter().any(|other| prefix.covers(*other) || other.covers(prefix)) {
            disjoint.insert(prefix);
        }
    }
    let (mut lab, none) = (stage.lab("a", &routes)?, transit_node(stage, "b", &routes)?);
    protest::convict(&mut lab, &Vec::from_iter(disjoint), stage.now)?;

    let contenders = start(stage, [(Fair(lab.nodes[1].dir()), capture), (Fair(&none), capture)])?;
    let [rates, none] = race(stage, &contenders)?;
    let count =
        status(&contenders[0], lab.nodes[1].dir(), |status| status.packets.marked)?.suspects;
    let case = &format!("transit, {count} suspicious prefixes");
    Row { case, version, rates: &rates }.against("itself, with none", &none, Some(0.9));
    Ok(())
}

fn source_load(
    stage: &Stage,
    version: Version,
    table: &[IpNet],
    count: usize,
) -> Result<(PathBuf, Capture)> {
    let to = sample(table, version, count);
    let load = Load { is_stamped: false, ..Load::to(&to, version, MANY) };
    Ok((channels::source(stage, table, count)?, load.capture(stage, &format!("to-{count}"))?))
}

pub(crate) fn source(stage: &Stage, version: Version, table: &[IpNet]) -> Result<()> {
    let ((node, capture), routes) =
        (source_load(stage, version, table, 18_000)?, sample(table, version, 18_000));
    let contenders = start(
        stage,
        [Source(&node), L3fwd("fib", &routes), L3fwd("lpm", &routes)].map(|it| (it, &capture)),
    )?;
    let [rates, fib, lpm] = race(stage, &contenders)?;
    Row { case: "source, 18000 channels", version, rates: &rates }.against(
        "l3fwd",
        &fib.faster(lpm),
        Some(0.8),
    );
    all_stamped(&contenders[0], &node)
}

pub(crate) fn channels(stage: &Stage, version: Version, table: &[IpNet]) -> Result<()> {
    let (many, few) =
        (source_load(stage, version, table, 75_000)?, source_load(stage, version, table, 7_500)?);
    let contenders = start(stage, [(Source(&many.0), &many.1), (Source(&few.0), &few.1)])?;
    let [rates, fewer] = race(stage, &contenders)?;
    Row { case: "source, 75000 channels", version, rates: &rates }.against(
        "itself, with 7500",
        &fewer,
        Some(0.7),
    );
    all_stamped(&contenders[0], &many.0)
}

fn all_stamped(contender: &Contender, node: &Path) -> Result<()> {
    status(contender, node, |status| status.packets.stamped).map(drop)
}

pub(crate) fn destination(stage: &Stage, version: Version) -> Result<()> {
    let lab: Lab = stage.lab("a", &[])?;
    let to = Vec::from_iter(lab.nodes[3].prefixes().iter().flat_map(|it| it.to_string().parse()));
    let load = Load { is_stamped: false, len: 0, ..Load::to(&to, version, 16 * FEW) };
    let mut frames = Vec::from_iter(load.frames(stage));
    for node in &lab.nodes[..3] {
        frames = forward(stage, node, frames)?;
    }
    frames.iter_mut().for_each(|frame| frame.resize(frame.len().max(SMALLEST), 0));
    let (capture, node) = (&stage.capture("arriving", frames.into_iter())?, lab.nodes[3].dir());

    let contenders =
        start(stage, [Fair(node), L3fwd("fib", &[]), L3fwd("lpm", &[])].map(|it| (it, capture)))?;
    let [rates, fib, lpm] = race(stage, &contenders)?;
    let evidence = status(&contenders[0], node, |status| status.packets.recorded)?.evidence;
    let case =
        &format!("destination, {} records lost", evidence.lost_to_queue + evidence.lost_to_disk);
    Row { case, version, rates: &rates }.against("l3fwd", &fib.faster(lpm), Some(0.6));
    Ok(())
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

pub(crate) fn two_cores(stage: &Stage, version: Version) -> Result<()> {
    let routes = small_table();
    let capture = Load::to(&routes, version, FEW).capture(stage, "marked")?;
    let on = |name, cores| {
        Contender::start(stage, Fair(&transit_node(stage, name, &routes)?), &capture, cores)
    };
    let [two, one] = race(stage, &[on("a", 2)?, on("b", 1)?])?;
    Row { case: "transit, two cores", version, rates: &two }.against(
        "itself, on one",
        &one,
        Some(1.8),
    );
    Ok(())
}

pub(crate) fn verify(stage: &Stage) -> Result<()> {
    let (routes, version) = (small_table(), Version::V4);
    let capture = Load::to(&routes, version, FEW).capture(stage, "marked")?;
    let router = Contender::start(stage, Fair(&transit_node(stage, "b", &routes)?), &capture, 1)?;
    let (lab, [file, verdict, peak]) =
        (stage.lab("a", &[])?, ["protest", "verdict", "peak"].map(|it| stage.scratch.join(it)));
    for millions in [10, 100] {
        protest::write(&lab, &lab.policy, millions * 1_000_000, stage.now, &file)?;
        let (mut rates, mut transit, mut kilobytes) = (Rates::default(), Rates::default(), 0);
        for _ in 0..stage.turns.min(3) {
            let _ = fs::remove_dir_all(lab.nodes[1].dir().join("cases"));
            let mut command = Command::new("/usr/bin/time");
            command.args(["-f%M", "-o"]).arg(&peak).arg(stage.binaries.join("fair"));
            command
                .args(["protest", "verify", "--json", "--node"])
                .args([lab.nodes[1].dir(), &file]);
            let started = Instant::now();
            let output = command.arg("-o").arg(&verdict).stderr(Stdio::inherit()).output()?;
            rates.0.push(f64::from(millions) * 1e6 / started.elapsed().as_secs_f64());
            let report: serde_json::Value = serde_json::from_slice(&output.stdout)?;
            ensure!(
                report["marks_checked"] == millions * 1_000_000 && report["marks_failed"] == 0,
                "{report}"
            );
            kilobytes = fs::read_to_string(&peak)?.trim().parse::<u64>()?.max(kilobytes);
            transit.0.push(router.turn()?);
        }
        let case = &format!("verify, {millions} million records, {} MB", kilobytes.div_ceil(1000));
        Row { case, version, rates: &rates }.against("transit", &transit, Some(0.5));
    }
    Ok(fs::remove_file(file)?)
}

/// IPv4, since IPv6 and FAIR's headers alone are longer than the smallest.
pub(crate) fn sizes(stage: &Stage, svg: Option<&Path>) -> Result<()> {
    let (routes, version, mut points) = (small_table(), Version::V4, Vec::new());
    let node = transit_node(stage, "a", &routes)?;
    for size in SIZES {
        let capture =
            &Load { len: size - 4, ..Load::to(&routes, version, FEW) }.capture(stage, "marked")?;
        let entries = [Fair(&node), L3fwd("fib", &routes), L3fwd("lpm", &routes), Testpmd];
        let [rates, fib, lpm, io] = race(stage, &start(stage, entries.map(|it| (it, capture)))?)?;
        let l3fwd = fib.faster(lpm);
        Row { case: &format!("transit, {size} bytes"), version, rates: &rates }
            .against("l3fwd", &l3fwd, None);
        points.push((size, [io, rates, l3fwd].map(|rates| rates.median() / 1e6)));
    }
    let names = ["testpmd, io mode", "fair-dpdk, marking", "l3fwd"];
    svg.map_or(Ok(()), |path| Ok(fair_files::write(path, plot::svg(names, &points).as_bytes())?))
}
