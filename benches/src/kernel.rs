//! How long a change to the kernel's routes takes to reach a running router.
//!
//! The router has a network namespace of its own, whose kernel gets a full table from `ip -batch`.
//! Each timed change alters the number of routes, and has arrived when the router's status shows it.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fair_node::{NewNode, Node};
use fair_router::status::Status;
use fair_routes::IpNet;
use fair_wire::Asn;
use fastrand::Rng;

use crate::bmp::peak_memory;
use crate::peers::spread;
use crate::stage::Stage;

const CONFIG: &str = "version = 1
[kernel]
routes = true
[metrics]
listen = 'off'
[[port]]
name = 'a'
tap = 'tap0'
[[port]]
name = 'b'
tap = 'tap1'
[[port]]
name = 'c'
tap = 'tap2'
[[link]]
port = 'a'
neighbour = 64497
addresses = ['100.64.0.1/24', 'fd00::1/64']
[[link]]
port = 'b'
neighbour = 64498
addresses = ['100.64.1.1/24', 'fd01::1/64']
[[link]]
port = 'c'
addresses = ['100.64.2.1/24']
";
const GATEWAYS: u8 = 16;
const UPDATES_A_SECOND: u32 = 1000;
/// Between two timed changes.
const PAUSE: Duration = Duration::from_millis(250);
const POLL: Duration = Duration::from_millis(2);
const TIMEOUT: Duration = Duration::from_secs(120);

/// Prints the table of `docs/routed.md`.
pub(crate) fn run(stage: &Stage, table: &[IpNet]) -> Result<()> {
    let mut table = Vec::from_iter(table.iter().copied().filter(|it| it.prefix_len() > 0));
    table.sort();
    table.dedup();
    let (router, mut random) = (Router::start(stage)?, Rng::with_seed(1));
    let mut ip = router.ip()?;
    let commands = String::from_iter(table.iter().map(|prefix| replace(prefix, &mut random)));
    let empty = router.routes()?;
    let started = Instant::now();
    ip.send(&commands)?;
    ip.finish()?;
    let in_kernel = started.elapsed();
    let loading = router.has(|routes| routes == empty + table.len() as u64)? - started;

    println!("\n| with {} routes in the kernel | ms |\n| --- | --- |", table.len());
    let time = |what: &str, [forth, back]: [&str; 2]| {
        let times = (0..stage.turns).flat_map(|_| [forth, back]).map(|it| router.takes_up(it));
        println!("| {what} | {} |", spread(times.collect::<Result<_>>()?));
        anyhow::Ok(())
    };
    let ipv4 = ["route add 192.0.2.0/24 via 100.64.0.2", "route delete 192.0.2.0/24"];
    time("an IPv4 route comes or goes", ipv4)?;
    time("an IPv6 route", ["route add 2001:db8::/48 via fd00::2", "route delete 2001:db8::/48"])?;
    time("IPv4's default route", ["route add default via 100.64.0.2", "route delete default"])?;
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let churn = scope.spawn(|| churn(router.ip()?, &table, &is_done));
        let timed =
            time(&format!("an IPv4 route, among {UPDATES_A_SECOND} changes a second"), ipv4);
        is_done.store(true, Ordering::Relaxed);
        timed.and(churn.join().expect("the churn panicked"))
    })?;
    let carrier = ["link set tap0 carrier off", "link set tap0 carrier on"];
    time("a link with half of the routes goes down or comes back", carrier)?;
    println!("| the whole table is read again | {} |", router.reads_again()?.as_millis());
    let (in_kernel, loading) = (in_kernel.as_millis(), loading.as_millis());
    println!(
        "\n`ip` loaded the table in {in_kernel} ms, and the router had it after {loading} ms."
    );
    println!("The router's peak memory: {}", peak_memory(&router.process)?);
    Ok(())
}

/// To any gateway on either link, so that no table can merge the routes.
fn replace(prefix: &IpNet, random: &mut Rng) -> String {
    let (link, host) = (random.u8(..2), 2 + random.u8(..GATEWAYS / 2));
    match prefix {
        IpNet::V4(_) => format!("route replace {prefix} via 100.64.{link}.{host}\n"),
        IpNet::V6(_) => format!("route replace {prefix} via fd0{link}::{host}\n"),
    }
}

fn churn(mut ip: Ip, table: &[IpNet], is_done: &AtomicBool) -> Result<()> {
    let (started, mut random) = (Instant::now(), Rng::with_seed(2));
    for number in (0..).take_while(|_| !is_done.load(Ordering::Relaxed)) {
        let due = started + Duration::from_secs(number) / UPDATES_A_SECOND;
        thread::sleep(due.saturating_duration_since(Instant::now()));
        ip.send(&replace(&table[random.usize(..table.len())], &mut random))?;
    }
    ip.finish()
}

/// A running `ip -batch`.
struct Ip(Child, ChildStdin);

impl Ip {
    fn send(&mut self, commands: &str) -> Result<()> {
        self.1.write_all(commands.as_bytes()).context("`ip` has stopped")
    }

    fn finish(self) -> Result<()> {
        let Self(mut process, input) = self;
        drop(input);
        ensure!(process.wait()?.success(), "`ip` failed");
        Ok(())
    }
}

struct Router {
    process: Child,
    dir: PathBuf,
}

impl Router {
    fn start(stage: &Stage) -> Result<Self> {
        let dir = stage.scratch.join("kernel");
        let _ = fs::remove_dir_all(&dir);
        Node::create(&dir, &NewNode::new(Asn(64496), Vec::new()), stage.now)?;
        fs::write(dir.join(fair_router::FILE), CONFIG)?;
        let process = Command::new("unshare")
            .arg("--net")
            .arg(stage.binaries.join("fair-dpdk"))
            .arg("--node")
            .arg(&dir)
            .args(["--", "-l", "0", "--no-pci", "--no-huge", "--no-shconf", "-m512"])
            .args((0..3).map(|port| format!("--vdev=net_null{port},no-rx=1")))
            .stdout(Stdio::null())
            .stderr(fs::File::create(stage.scratch.join("kernel.log"))?)
            .spawn()?;
        // The taps' link-local addresses take a moment, and count as routes.
        thread::sleep(Duration::from_secs(5));
        Ok(Self { process, dir })
    }

    fn ip(&self) -> Result<Ip> {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.process.id().to_string(), "ip", "-batch", "-"]);
        let mut process = command.stdin(Stdio::piped()).spawn()?;
        let input = process.stdin.take().context("no pipe")?;
        Ok(Ip(process, input))
    }

    fn routes(&self) -> Result<u64> {
        Ok(Status::ask(&self.dir).context("see kernel.log in the scratch folder")?.routes)
    }

    /// When it first has such a number of routes.
    fn has(&self, is_wanted: impl Fn(u64) -> bool) -> Result<Instant> {
        let started = Instant::now();
        while let routes = self.routes()?
            && !is_wanted(routes)
        {
            ensure!(started.elapsed() < TIMEOUT, "the router stays at {routes} routes");
            thread::sleep(POLL);
        }
        Ok(Instant::now())
    }

    fn takes_up(&self, command: &str) -> Result<Duration> {
        let mut ip = self.ip()?;
        thread::sleep(PAUSE);
        let (before, started) = (self.routes()?, Instant::now());
        ip.send(&format!("{command}\n"))?;
        ip.finish()?;
        Ok(self.has(|routes| routes != before)? - started)
    }

    /// A route goes without a notice when its interface loses its last address. That address is on
    /// the loopback too, so that nothing else changes.
    fn reads_again(&self) -> Result<Duration> {
        self.takes_up("address add 100.64.2.1/32 dev lo\nroute add 192.0.2.0/24 dev tap2")?;
        self.takes_up("address delete 100.64.2.1/24 dev tap2")
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
