//! Four nodes that know only each other's identities and routes. The command's tests use this too.

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use fair_node::{NewNode, Node, Utc};
use fair_policy::Policy;
use fair_proof::{Observation, Outcome};
use fair_routes::{Route, TableBuilder};
use fair_wire::{Asn, Period, Seconds};
use tempfile::TempDir;

use crate::flood;

pub(crate) const S: u32 = 64496;
pub(crate) const T1: u32 = 64497;
pub(crate) const T2: u32 = 64498;
pub(crate) const D: u32 = 64499;
pub(crate) const ALL: [u32; 4] = [D, T2, T1, S];

/// The source asks at once, and the destination grants 100 packets of 1000 bytes a second.
pub(crate) const ASKS: &str = "[agent.source]\nrate = '1Gbit'\nalways = [64499]\n";
pub(crate) const GRANTS: &str = "[[agent.destination.grant]]\ncir = '800kbit'\ncbs = '10kB'\n";

pub(crate) fn now() -> Seconds {
    Utc::from(SystemTime::now()).0
}

/// Waits until `found` gives something. The limit only ends a test that has failed.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    while started.elapsed() < Duration::from_secs(90) {
        match found() {
            Some(found) => return found,
            None => sleep(Duration::from_millis(50)),
        }
    }
    panic!("never happened: {what}");
}

pub(crate) struct Net {
    folder: TempDir,
    number: u32,
}

impl Net {
    /// `scheme` is that of the contact addresses.
    pub(crate) fn new(scheme: &str) -> Self {
        static NETS: AtomicU32 = AtomicU32::new(0);
        let net = Self {
            folder: tempfile::tempdir().unwrap(),
            number: NETS.fetch_add(1, Ordering::Relaxed),
        };
        let mut nodes = ALL.map(|asn| {
            let own: &[&str] = match asn {
                S => &["192.0.2.0/24", "2001:db8:1::/48"],
                D => &["198.51.100.0/24", "2001:db8:2::/48"],
                _ => &[],
            };
            let mut new =
                NewNode::new(Asn(asn), own.iter().map(|it| it.parse().unwrap()).collect());
            new.neighbours = vec![Asn(S), Asn(T1)];
            new.contact = format!("{scheme}://{}", net.address(asn));
            Node::create(&net.dir(asn), &new, now().minus(3600)).unwrap()
        });
        let cards =
            nodes.each_ref().map(|it| (it.asn(), it.identity().to_vec(), it.prefixes().to_vec()));
        for node in &mut nodes {
            let own = node.asn();
            for (_, identity, prefixes) in cards.iter().filter(|(asn, ..)| *asn != own) {
                node.pin(identity, prefixes).unwrap();
            }
        }
        for (asn, settings) in [(S, ASKS), (T1, ""), (T2, ""), (D, GRANTS)] {
            net.configure(asn, settings);
        }
        net.route(&[T1, T2, D]);
        net
    }

    /// A loopback address of this process's own, and a port below those that Linux hands out.
    pub(crate) fn address(&self, asn: u32) -> SocketAddr {
        let [_, high, middle, low] = std::process::id().to_be_bytes();
        ([127, high + 1, middle, low], (20_000 + self.number * 4 + asn - S) as u16).into()
    }

    pub(crate) fn dir(&self, asn: u32) -> PathBuf {
        self.folder.path().join(format!("as{asn}"))
    }

    pub(crate) fn node(&self, asn: u32) -> Node {
        Node::open(&self.dir(asn)).unwrap()
    }

    /// Replaces all of a node's `[agent]` table but its address.
    pub(crate) fn configure(&self, asn: u32, settings: &str) {
        let path = self.dir(asn).join("node.toml");
        let (before, listen) = (fs::read_to_string(&path).unwrap(), self.address(asn));
        let rest = before.split("\n[agent]").next().unwrap();
        let text = format!("{rest}\n[agent]\nlisten = '{listen}'\n{settings}");
        fair_files::write(&path, text.as_bytes()).unwrap();
    }

    /// Sets the source's AS path to the destination.
    pub(crate) fn route(&self, path: &[u32]) {
        let (mut table, path) =
            (TableBuilder::default(), path.iter().copied().map(Asn).collect::<Vec<_>>());
        for prefix in ["198.51.100.0/24", "2001:db8:2::/48"] {
            table.add(Route::new(prefix.parse().unwrap(), &path));
        }
        table.build().store(&self.dir(S)).unwrap();
    }

    /// Waits until the destination has an accepted policy.
    pub(crate) fn policy(&self) -> Vec<u8> {
        let destination = self.node(D);
        eventually("a policy", || destination.policies(now()).unwrap().pop()).bytes
    }

    /// Gives the destination evidence of one second at three times the rate, so many seconds into
    /// the policy.
    pub(crate) fn flood(&self, policy: &[u8], after: u32) {
        self.flood_as(policy, after, |_| ());
    }

    /// The same, with a change to each row.
    pub(crate) fn flood_as(&self, policy: &[u8], after: u32, change: impl Fn(&mut Observation)) {
        let request = Policy::parse(policy).unwrap().request.clone();
        let window = Period::starting(request.start.plus(after), 1);
        let mut writer =
            fair_evidence::Writer::create(&self.dir(D).join(fair_evidence::FOLDER)).unwrap();
        for record in flood::records(policy, &[T1, T2].map(|asn| self.node(asn)), window, 300) {
            let mut seen = Observation::new(Asn(S), request.tag, true, record);
            change(&mut seen);
            writer.push(&seen).unwrap();
        }
        writer.finish().unwrap();
    }

    /// Like [`flood`](Self::flood), in the first second of a policy with no transit AS.
    pub(crate) fn flood_directly(&self, policy: &[u8]) {
        let request = Policy::parse(policy).unwrap().request.clone();
        let mut writer =
            fair_evidence::Writer::create(&self.dir(D).join(fair_evidence::FOLDER)).unwrap();
        for record in flood::records(policy, &[], Period::starting(request.start, 1), 300) {
            writer.push(&Observation::new(Asn(S), request.tag, true, record)).unwrap();
        }
        writer.finish().unwrap();
    }

    /// The conclusion and the number of verdicts of each case in a node's journal.
    pub(crate) fn cases(&self, asn: u32) -> Vec<(Outcome, usize)> {
        let node = self.node(asn);
        let dossiers =
            node.dossier_ids().unwrap().into_iter().filter_map(|id| node.dossier(id).unwrap());
        dossiers
            .map(|it| (it.conclude(&node.checker(now())).unwrap().outcome, it.verdicts().len()))
            .collect()
    }

    /// Waits until all four hold so many cases, each a conviction, and the outbox is empty.
    pub(crate) fn convictions(&self, count: usize) {
        for asn in ALL {
            let is_done = || self.cases(asn) == vec![(Outcome::SourceAtFault, 2); count];
            eventually("a conviction everywhere", || is_done().then_some(()));
        }
        let outbox = self.dir(D).join("agent/outbox");
        let is_protest = |it: fs::DirEntry| it.path().extension().is_some_and(|it| it == "protest");
        eventually("an empty outbox", || {
            (!outbox.read_dir().unwrap().flatten().any(is_protest)).then_some(())
        });
    }
}
