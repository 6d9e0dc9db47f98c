//! A router without its ports: two taps, the control thread, and one core's queues.

use std::fs::{self, File};
use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use fair_forward::Route;
use fair_host::clock::Clock;
use fair_host::control::Control;
use fair_host::kernel::{FromKernel, Taps, ToKernel};
use fair_host::shared::Shared;
use fair_node::{NewNode, Node};
use fair_router::{FailSafeLoader, Snapshot};
use fair_wire::Asn;
use fair_wire::ethernet::Mac;
use rustix::fs::{Mode, OFlags};
use tempfile::TempDir;

pub(crate) const MACS: [Mac; 2] = [Mac([2, 0, 0, 0, 0, 1]), Mac([2, 0, 0, 0, 1, 1])];

pub(crate) const CONFIG: &str = "version = 1
[kernel]
routes = true
[[port]]
name = 'a'
tap = 'tap0'
[[port]]
name = 'b'
tap = 'tap1'
[[link]]
port = 'a'
neighbour = 64497
addresses = ['10.0.0.1/24', 'fd00::1/64']
[[link]]
port = 'b'
neighbour = 64498
addresses = ['10.0.1.1/24', 'fd01::1/64']
";

pub(crate) struct Rig<'a> {
    pub(crate) dir: &'a TempDir,
    pub(crate) taps: &'a Taps,
    pub(crate) shared: &'a Shared,
    pub(crate) to_kernel: ToKernel,
    pub(crate) from_kernel: FromKernel,
}

/// Stops the threads after a failure too.
impl Drop for Rig<'_> {
    fn drop(&mut self) {
        self.shared.stop();
    }
}

pub(crate) fn with_router(test: impl FnOnce(&mut Rig)) {
    with_late_router("", test);
}

/// The control thread starts only after `ip` has run the `commands`. The interface `other`, with
/// 10.0.9.1/24 and fd09::1/64, is no tap.
pub(crate) fn with_late_router(commands: &str, test: impl FnOnce(&mut Rig)) {
    fair_testing::in_own_network(|| {
        let dir = &tempfile::tempdir().unwrap();
        let log = Arc::new(File::create(dir.path().join("log")).unwrap());
        tracing_subscriber::fmt().with_writer(log).init();
        let now = Clock::new(None).now().unix.second();
        Node::create(dir.path(), &NewNode::new(Asn(64496), Vec::new()), now).unwrap();
        fs::write(dir.path().join(fair_router::FILE), CONFIG).unwrap();
        ip("link set lo up
            link add other up type veth peer name far
            link set far up
            address add 10.0.9.1/24 dev other
            address add fd09::1/64 dev other nodad");

        let config = fair_router::Config::load(dir.path()).unwrap();
        let taps = &Taps::open(&config, &MACS, open_tap).unwrap();
        let mut control = control(dir);
        let shared = &Shared::new(control.snapshot(), 1, Arc::default());
        ip(commands);
        thread::scope(|scope| {
            scope.spawn(|| control.run(shared, &AtomicBool::new(false), &Mutex::default()));
            let (mut to_kernel, from_kernel) = taps.serve(scope, 1, shared).unwrap();
            test(&mut Rig { dir, taps, shared, to_kernel: to_kernel.remove(0), from_kernel });
        });
    });
}

fn control(dir: &TempDir) -> Control {
    let mut clock = Clock::new(None);
    let loader = FailSafeLoader::open(dir.path(), clock.now().unix.second()).unwrap();
    Control::new(loader, MACS.into(), clock).unwrap()
}

/// Perl makes the one call, `TUNSETIFF`, that safe Rust cannot.
fn open_tap(name: &str) -> io::Result<File> {
    let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open("/dev/net/tun", flags, Mode::empty())?);
    let script =
        "$request = pack('Z16 S x22', shift, 0x1002); ioctl(STDIN, 0x400454ca, $request) or die $!";
    assert!(
        Command::new("perl")
            .args(["-e", script, name])
            .stdin(file.try_clone()?)
            .status()?
            .success()
    );
    Ok(file)
}

/// Runs a command of `ip` for each line, and gives what they print.
pub(crate) fn ip(commands: &str) -> String {
    let (has_worked, said) = try_ip(commands);
    assert!(has_worked, "{said}");
    said
}

/// Goes on after a command that fails.
pub(crate) fn try_ip(commands: &str) -> (bool, String) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    writeln!(file, "{commands}").unwrap();
    let mut command = Command::new("ip");
    let output =
        command.args(["-force", "-batch"]).arg(file.path()).stdin(Stdio::null()).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

/// Waits until `check` has no complaint.
#[track_caller]
pub(crate) fn eventually(mut check: impl FnMut() -> Result<(), String>) {
    let deadline = Instant::now() + Duration::from_secs(20);
    while let Err(complaint) = check() {
        assert!(Instant::now() < deadline, "{complaint}");
        thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) fn ensure(holds: bool, complaint: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint.into()) }
}

/// Where an address is routed, in words.
pub(crate) fn way(snapshot: &Snapshot, address: &str) -> String {
    match snapshot.tables.routes.find(address.parse().unwrap()) {
        Route::Unresolved { link, gateway: Some(gateway) } => format!("{gateway} on {link}"),
        Route::Unresolved { link, gateway: None } => format!("link {link}"),
        Route::Via(hop) => format!("a neighbour on {}", hop.port()),
        other => format!("{other:?}").to_lowercase(),
    }
}

impl Rig<'_> {
    /// Waits until `address` is routed that way.
    #[track_caller]
    pub(crate) fn routes(&self, address: &str, wanted: &str) {
        eventually(|| {
            let found = way(&self.shared.snapshot(), address);
            ensure(found == wanted, &format!("{address}: found {found}, wanted {wanted}"))
        });
    }

    /// What a router that starts now would forward by.
    pub(crate) fn fresh_snapshot(&self) -> Arc<Snapshot> {
        control(self.dir).snapshot()
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.dir.path().join("log")).unwrap()
    }

    pub(crate) fn give_kernel(&mut self, port: u16, frame: &[u8]) {
        assert!(self.to_kernel.push(port, frame));
        self.to_kernel.wake();
    }
}
