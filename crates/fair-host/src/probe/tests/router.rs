//! The probing thread and two real cores, on a node's folder, in virtual time.

use std::sync::Arc;
use std::time::Duration;

use fair_forward::{Buffer, Burst, Counters, Fate, HEADROOM, HostReason};
use fair_node::{NewNode, NewRequest, Node};
use fair_policy::{Features, Terms};
use fair_router::status::Status;
use fair_router::{Core, CoreAssignment, Live, Loader, Snapshot};
use fair_tb::{Limit, Time};
use fair_wire::{Asn, Seconds, Shapes};
use tempfile::TempDir;

use crate::probe::{CoreEnd, Probing, Problems};

const START: Seconds = Seconds(1_800_000_000);
const TICK: Duration = Duration::from_millis(5);
const CONFIG: &str = "version = 1
    [[port]]\nname = 'in'\npromiscuous = true\n[[port]]\nname = 'out'\npromiscuous = true
    [[link]]\nport = 'in'\naddresses = ['100::1/64']
    [[link]]\nport = 'out'\nneighbour = 2\naddresses = ['10.0.0.1/24']
    [[neighbour]]\naddress = '10.0.0.2'\nmac = '02:00:00:00:00:02'
    [[route]]\nprefix = '::/0'\nvia = '10.0.0.2'\n";
const WIRE: &str = "version = 1
    [[port]]\nname = 'in'\n[[port]]\nname = 'out'\n[[wire]]\ninside = 'in'\noutside = 'out'
    [[link]]\nport = 'out'\nneighbour = 2\n[source]\nprobe_from = ['300::1', '100::1']\n";
/// Those of the hosts' frames.
const MACS: [u8; 12] = [2, 0, 0, 0, 0, 7, 2, 0, 0, 0, 0, 8];
/// Where an untagged IPv6 frame has its next header, and its payload.
const NEXT_HEADER: usize = 14 + 6;
const PAYLOAD: usize = 14 + 40;

/// AS 1, with a policy to AS 2. Its hosts send through both cores all the time.
struct Rig {
    own: Node,
    other: Node,
    loader: Loader,
    snapshot: Arc<Snapshot>,
    cores: Vec<(Core, CoreEnd)>,
    probing: Probing,
    problems: Problems,
    now: Time,
    do_stamped_arrive: bool,
    /// The first core that hosts send through.
    first_busy: usize,
    _dirs: [TempDir; 2],
}

fn agree(own: &Node, other: &Node, now: Seconds) {
    let limit = Limit { rate: "8Mbit".parse().unwrap(), burst: "100kB".parse().unwrap() };
    let path = fair_policy::Path::new(Asn(1), &[], Asn(2)).unwrap();
    let request = own.request(&NewRequest::new(path, limit.rate), now).unwrap();
    let terms = Terms::new(now.plus(3600), limit, Shapes::NONE);
    own.accept(&other.grant(&request, &terms, now).unwrap(), now).unwrap();
}

impl Rig {
    fn new() -> Self {
        Self::with(CONFIG)
    }

    fn with(config: &str) -> Self {
        let dirs = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let create = |asn, prefix: &str| {
            let new = NewNode::new(Asn(asn), vec![prefix.parse().unwrap()]);
            Node::create(dirs[asn as usize - 1].path(), &new, START).unwrap()
        };
        let (mut own, mut other) = (create(1, "100::/16"), create(2, "200::/16"));
        own.pin(other.identity(), other.prefixes()).unwrap();
        other.pin(own.identity(), own.prefixes()).unwrap();
        agree(&own, &other, START);
        std::fs::write(own.dir().join(fair_router::FILE), config).unwrap();
        let mut loader = Loader::open(own.dir(), START).unwrap();
        let (snapshot, mut probing) = (loader.snapshot(&Live::default()), Probing::default());
        let core = |number| {
            let place = CoreAssignment { cores: 2, sender: Some((number, 2)) };
            (Core::pooled(snapshot.clone(), place, Seconds(0)).unwrap(), probing.add_core(true))
        };
        let cores = (0..2).map(core).collect();
        let (problems, now) = (Problems::default(), START.into());
        let (do_stamped_arrive, _dirs) = (true, dirs);
        Self {
            own,
            other,
            loader,
            snapshot,
            cores,
            probing,
            problems,
            now,
            do_stamped_arrive,
            first_busy: 0,
            _dirs,
        }
    }

    fn publish_address(&mut self) {
        let (now, addresses) = (self.now.second(), ["200::1".parse().unwrap()]);
        let profile =
            self.other.publish_profile(Features::NONE, &addresses, "1d".parse().unwrap(), now);
        self.own.install(&profile.unwrap(), now).unwrap();
        self.reload();
    }

    /// The probing thread sees the new snapshot some time before the cores do.
    fn reload(&mut self) {
        self.loader.reread(self.now.second()).unwrap();
        self.snapshot = self.loader.snapshot(&Live::default());
        self.run(20);
        self.cores.iter_mut().for_each(|(core, _)| drop(core.adopt(self.snapshot.clone())));
    }

    /// Returns how many of its hosts' packets each core has stamped in so many milliseconds.
    fn run(&mut self, milliseconds: u64) -> [u64; 2] {
        let (mut counters, end) = ([(); 2].map(|()| Counters::default()), milliseconds / 5);
        for _ in 0..end {
            self.now = self.now.plus(TICK);
            self.probing.step(self.snapshot.clone(), &mut self.problems, self.now);
            let mut probes = Vec::new();
            for (number, ((core, end), counters)) in
                self.cores.iter_mut().zip(&mut counters).enumerate()
            {
                end.poll(core, self.now.into(), |probe| {
                    probes.push(probe.bytes().to_vec());
                    true
                });
                if number < self.first_busy {
                    continue;
                }
                let (frames, fates) = (&mut [host_frame()][..], &mut [Fate::default()][..]);
                core.forward(Burst::new(0, self.now.into(), frames, fates, counters), &mut ());
                assert!(matches!(fates[0], Fate::Send(_)), "{fates:?}");
            }
            probes.retain(|probe| self.do_stamped_arrive || probe[NEXT_HEADER] != 253);
            probes.iter().for_each(|probe| self.answer(probe));
        }
        counters.map(|counters| counters.stamped)
    }

    fn answer(&mut self, probe: &[u8]) {
        let ((core, end), counters) = (&mut self.cores[1], &mut Counters::default());
        assert!(core.snapshot().config.wires.is_empty() || probe[..12] == MACS);
        let (frames, fates) = (&mut [Buffer::new(answer_to(probe), 0)], &mut [Fate::default()]);
        core.forward(Burst::new(1, self.now.into(), frames, fates, counters), &mut ());
        assert_eq!(*fates, [Fate::Host(HostReason::ForRouter)]);
        end.overhear(frames[0].frame());
    }

    fn problems(&self) -> Vec<String> {
        let mut status = Status::default();
        self.problems.add_to(&mut status, 10);
        let all = status.channel_problems.iter();
        all.map(|it| format!("{} {} {} {:?}", it.problem, it.peer, it.tag, it.ip_version)).collect()
    }
}

fn host_frame() -> Buffer<Vec<u8>> {
    let mut frame = vec![0; HEADROOM + PAYLOAD];
    frame[HEADROOM..][..12].copy_from_slice(&MACS);
    frame[HEADROOM + 12..][..11].copy_from_slice(&[0x86, 0xdd, 0x60, 0, 0, 0, 0, 0, 59, 64, 1]);
    frame[HEADROOM + 14 + 24] = 2;
    Buffer::new(frame, HEADROOM)
}

/// As far as the router looks at it.
fn answer_to(probe: &[u8]) -> Vec<u8> {
    let body = probe.windows(4).position(|bytes| bytes == b"FAIR").unwrap();
    let mut answer = [&probe[..PAYLOAD], &[129, 0, 0, 0, 0, 0, 0, 0], &probe[body..]].concat();
    (answer[NEXT_HEADER - 1], answer[NEXT_HEADER]) = ((answer.len() - PAYLOAD) as u8, 58);
    answer[PAYLOAD - 32..PAYLOAD].rotate_left(16);
    answer
}

#[test]
fn with_nothing_to_probe_it_stamps_and_warns() {
    let mut rig = Rig::new();
    rig.do_stamped_arrive = false;
    assert_eq!(rig.run(3000), [600; 2]);
    assert_eq!(rig.problems(), ["nothing-to-probe 2 1 Some(6)"]);
    assert_eq!(rig.problems.probes.pairs, 0);

    let config = format!("{CONFIG}[source]\nprobe_to = {{ AS2 = ['200::9'] }}");
    std::fs::write(rig.own.dir().join(fair_router::FILE), config).unwrap();
    rig.reload();
    rig.run(1000);
    assert_eq!(rig.problems(), ["stepped-aside 2 1 Some(6)"]);
}

#[test]
fn all_cores_step_aside_and_stay_so_over_a_reload_and_a_renewal_until_the_repair() {
    let mut rig = Rig::new();
    rig.publish_address();
    assert_eq!((rig.run(2000), rig.problems()), ([400; 2], vec![]));
    rig.do_stamped_arrive = false;
    rig.run(1000);
    rig.publish_address();
    assert_eq!(rig.run(1000), [0; 2]);
    agree(&rig.own, &rig.other, rig.now.second());
    rig.reload();
    assert_eq!(rig.run(11_000), [0; 2]);
    assert_eq!(rig.problems(), ["stepped-aside 2 2 Some(6)"]);

    rig.do_stamped_arrive = true;
    rig.run(3000);
    assert_eq!((rig.run(1000), rig.problems()), ([200; 2], vec![]));
}

#[test]
fn a_suspended_channel_is_reported_and_not_probed() {
    let mut rig = Rig::new();
    rig.publish_address();
    rig.own.suspend(Asn(2)).unwrap();
    rig.reload();
    let pairs = rig.problems.probes.pairs;
    assert_eq!((rig.run(1000), rig.problems.probes.pairs), ([0; 2], pairs));
    assert_eq!(rig.problems(), ["suspended 2 1 None"]);
    rig.own.resume(Asn(2)).unwrap();
    rig.reload();
    assert_eq!((rig.run(1000), rig.problems()), ([200; 2], vec![]));
    assert!(rig.problems.probes.pairs > pairs);
}

#[test]
fn a_wire_probes_from_the_core_and_by_the_way_that_the_hosts_packets_take() {
    let mut rig = Rig::with(WIRE);
    rig.first_busy = 1;
    rig.publish_address();
    assert_eq!((rig.run(2000), rig.problems()), ([0, 400], vec![]));
    assert!(rig.problems.probes.stamped_answers >= 5);
    rig.do_stamped_arrive = false;
    rig.run(1000);
    agree(&rig.own, &rig.other, rig.now.second());
    rig.reload();
    assert_eq!(rig.run(11_000), [0; 2]);
    assert_eq!(rig.problems(), ["stepped-aside 2 2 Some(6)"]);
    rig.do_stamped_arrive = true;
    rig.run(3000);
    assert_eq!((rig.run(1000), rig.problems()), ([0, 200], vec![]));
}
