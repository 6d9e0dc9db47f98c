//! `fair agent` processes, killed at every step.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::thread;

use crate::net::{ALL, D, GRANTS, Net, S, T1, T2, eventually, now};
use crate::shell::Shell;

/// Killed when dropped.
pub(crate) struct Process(Child);

impl Process {
    pub(crate) fn start(net: &Net, asn: u32) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fair"));
        command.arg("agent").arg("--node").arg(net.dir(asn)).stderr(Stdio::piped());
        Self(command.spawn().unwrap())
    }

    pub(crate) fn wait_for(&mut self, words: &str) {
        let mut lines = BufReader::new(self.0.stderr.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains(words)), "it ended before `{words}`");
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Each step that an agent logs. It is killed as soon as it has, which for a step that answers a
/// request is about when the answer leaves.
const STEPS: [(u32, &str); 12] = [
    (S, "is listening"),
    (D, "granted"),
    (S, "accepted policy"),
    (D, "installed policy"),
    (D, "built protest"),
    (T1, "verdict on"),
    (T2, "verdict on"),
    (D, "answered protest"),
    (D, "conclusion on"),
    (T1, "conclusion on"),
    (T2, "conclusion on"),
    (S, "conclusion on"),
];

fn assert_one_verdict_each(net: &Net) {
    net.convictions(1);
    for transit in [T1, T2] {
        let node = net.node(transit);
        let case = node.dossier(node.dossier_ids().unwrap()[0]).unwrap().unwrap();
        let tag = case.protest().unwrap().policy.request.tag.0;
        let files = net.dir(transit).join(format!("cases/{tag}")).read_dir().unwrap().flatten();
        let kinds = files.filter_map(|file| Some(file.path().extension()?.to_owned()));
        assert_eq!(
            kinds.filter(|kind| kind != "policy" && kind != "scope").collect::<Vec<_>>(),
            ["admit"]
        );
        assert_eq!(node.penalties(now()).unwrap().len(), 1);
    }
}

#[test]
fn an_agent_killed_at_any_step_and_restarted_ends_in_the_same_conclusion() {
    thread::scope(|scope| {
        for (victim, step) in STEPS {
            scope.spawn(move || {
                let net = &Net::new("http");
                let others = ALL.into_iter().filter(|asn| *asn != victim);
                let _others: Vec<_> = others.map(|asn| Process::start(net, asn)).collect();
                let mut first = Process::start(net, victim);
                thread::scope(|scope| {
                    let flood = scope.spawn(|| net.flood(&net.policy(), 0));
                    first.wait_for(step);
                    drop(first);
                    let _second = Process::start(net, victim);
                    flood.join().unwrap();
                    assert_one_verdict_each(net);
                });
            });
        }
    });
}

/// `cargo test -p fair-cli -- --ignored killed_over_and_over`
#[test]
#[ignore = "takes minutes"]
fn agents_killed_over_and_over_end_in_the_same_conclusion() {
    for round in 0..30u64 {
        let net = &Net::new("http");
        let is_over = std::sync::atomic::AtomicBool::new(false);
        thread::scope(|scope| {
            for asn in ALL {
                let is_over = &is_over;
                scope.spawn(move || {
                    let mut seed = round * 4 + u64::from(asn);
                    while !is_over.load(std::sync::atomic::Ordering::Relaxed) {
                        let _agent = Process::start(net, asn);
                        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                        thread::sleep(std::time::Duration::from_millis((seed >> 33) % 700));
                    }
                });
            }
            let checked = scope.spawn(|| {
                net.flood(&net.policy(), 0);
                assert_one_verdict_each(net);
            });
            let result = checked.join();
            is_over.store(true, std::sync::atomic::Ordering::Relaxed);
            result.unwrap();
        });
    }
}

#[test]
fn an_operator_approves_a_protest_and_exports_the_penalty() {
    let (net, shell) = (Net::new("http"), Shell::new());
    net.configure(D, &format!("[agent.destination]\nprotest = 'approve'\n{GRANTS}"));
    let _agents = ALL.map(|asn| Process::start(&net, asn));
    net.flood(&net.policy(), 0);
    let [destination, transit] = [D, T1].map(|asn| format!("--node {}", net.dir(asn).display()));
    let waiting =
        || shell.json(&format!("protest pending {destination}"))["protests"].get(0).cloned();
    assert_eq!(eventually("a pending protest", waiting)["source"], S);
    shell.fails(&format!("protest dismiss {destination} 1"), "no protest against AS1 waits");
    shell.text(&format!("protest approve {destination} {S}"));
    net.convictions(1);

    let folder = net.dir(D).join(fair_evidence::FOLDER);
    let file = fair_evidence::list(&folder, fair_evidence::ALWAYS).unwrap()[0].path(&folder);
    assert_eq!(shell.json(&format!("inspect {}", file.display()))["seconds"][0]["packets"], 300);

    shell.now.set(now().0);
    shell.text(&format!("suspects export {transit} --format nft -o sets"));
    let sets = std::fs::read_to_string(shell.path("sets")).unwrap();
    assert!(sets.contains("from_as64496_v4 { 192.0.2.0/24 timeout"), "{sets}");
    net.configure(T1, "listne = 1");
    shell.fails(&format!("node check {transit}"), "the nearest known key is `listen`");
}
