//! What an operator sees of an agent: its status, metrics, hook and reports.

use std::fs;
use std::io::{self, Write};
use std::net::TcpStream;
use std::path::Path;

use fair_agent::Status;
use fair_router::status::{self, ChannelProblem, Socket};
use serde_json::{Value, json};

use crate::net::{ALL, ASKS, D, GRANTS, Net, S, T1, T2, eventually};

const HOOK: &str = "hook = ['sh', '-c', 'cat >>events']\n";

impl Net {
    fn status(&self, asn: u32) -> Status {
        Status::ask(&self.dir(asn)).unwrap().unwrap()
    }

    fn events(&self, asn: u32, kind: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.dir(asn).join("events")).unwrap_or_default();
        let events = text.lines().filter_map(|line| line.parse::<Value>().ok());
        events.filter(|event| event["event"] == kind).collect()
    }

    /// Waits until the hook has had an event of this kind, which must have `fields`.
    #[track_caller]
    fn event(&self, asn: u32, kind: &str, fields: Value) -> Value {
        let event = eventually(kind, || self.events(asn, kind).into_iter().next());
        assert_eq!((&event["version"], &event["asn"]), (&json!(1), &json!(asn)));
        for (key, value) in fields.as_object().unwrap() {
            assert_eq!(&event[key], value, "{key} of {event}");
        }
        event
    }
}

fn get(address: &str, path: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\nHost: a\r\n\r\n").unwrap();
    io::read_to_string(stream).unwrap()
}

fn shows(page: &Value, words: &str) {
    let has = || fs::read_to_string(page.as_str().unwrap()).unwrap().contains(words);
    eventually(words, || has().then_some(()));
}

#[test]
fn a_conviction_reaches_each_hook_and_the_metrics_and_its_report_follows_the_flood() {
    let net = Net::new("http");
    [S, T1].into_iter().for_each(|asn| net.configure(asn, HOOK));
    net.configure(D, &format!("{HOOK}metrics = '127.0.0.1:0'\n{GRANTS}"));
    let policy = net.agree();
    let _agents = ALL.map(|asn| net.start(asn));
    net.flood(&policy, 50);

    let fields = json!({ "source": S, "sent": 300_000, "permitted": 110_000, "action": "protest" });
    let id = net.event(D, "violation", fields)["protest"].clone();
    net.event(T1, "verdict", json!({ "protest": id, "transit": T1, "verdict": "admit" }));
    net.event(T1, "penalty", json!({ "protest": id, "source": S, "neighbour": S }));
    net.event(D, "verdict", json!({ "protest": id, "finding": "over-rate" }));
    net.convictions(1);
    let is_convicted = |event: &Value| event["conclusion"] == "source-at-fault";
    eventually("a conclusion", || net.events(S, "conclusion").into_iter().find(is_convicted));
    let report = eventually("a report", || net.events(D, "report").into_iter().find(is_convicted));
    shows(&report["report"], "300 kB in 300 packets");
    (51..54).for_each(|second| net.flood(&policy, second));
    shows(&report["report"], "<td>192.0.2.0/24</td>");
    shows(&report["report"], "1.2 MB in 1,200 packets");

    // The files beside the page repeat its checks at another AS.
    let file = |name: &str| Path::new(report["report"].as_str().unwrap()).with_file_name(name);
    let verdicts = ["as64497.verdict", "as64498.verdict"]
        .map(|name| fair_proof::Verdict::parse(&fs::read(file(name)).unwrap()).unwrap());
    let protest = fs::File::open(file("flood.protest")).unwrap();
    let concluded = net.node(S).conclude(protest, &verdicts, crate::net::now()).unwrap();
    assert_eq!(concluded.conclusion.outcome, fair_proof::Outcome::SourceAtFault);

    let status = net.status(D);
    assert_eq!((status.incoming_policies, net.status(T1).penalties), (Some(1), Some(1)));
    assert_eq!(json!(status.last_report), report["report"]);
    let metrics = get(&status.metrics.unwrap(), "/metrics");
    assert!(metrics.contains("fair_agent_events_total{event=\"verdict\"} 2\n"), "{metrics}");
    assert!(metrics.contains("fair_agent_events_total{event=\"penalty\"} 0\n"), "{metrics}");
    assert!(get(&status.listen, "/metrics").starts_with("HTTP/1.1 404"));

    // Anyone can send a case again.
    let case = net.node(S).dossier(net.node(S).dossier_ids().unwrap()[0]).unwrap().unwrap();
    let (case, before) = (case.to_bytes(), net.status(S).events["conclusion"]);
    let mut stream = TcpStream::connect(net.address(S)).unwrap();
    write!(stream, "POST /v1/verdicts HTTP/1.1\r\nContent-Length: {}\r\n\r\n", case.len()).unwrap();
    stream.write_all(&case).unwrap();
    assert!(io::read_to_string(stream).unwrap().starts_with("HTTP/1.1 200"));
    assert_eq!(net.status(S).events["conclusion"], before);
}

#[test]
fn a_hook_that_hangs_fails_floods_or_is_missing_holds_nothing_up_and_is_counted() {
    let net = Net::new("http");
    net.configure(D, &format!("hook = ['sleep', '1000']\n{GRANTS}"));
    net.configure(T1, "hook = ['sh', '-c', 'echo no mail server >&2; exit 3']\n");
    net.configure(T2, "hook = ['./missing; touch shell']\n");
    net.configure(S, "hook = ['sh', '-c', 'yes | head -c 9000000 | tee /dev/stderr']\n");
    let policy = net.agree();
    let _agents = ALL.map(|asn| net.start(asn));
    net.flood(&policy, 0);
    net.convictions(1);
    let status =
        eventually("a report", || Some(net.status(D)).filter(|it| it.events["report"] > 0));
    assert!(status.hook.waiting > 0 && status.hook.succeeded == 0);

    for (asn, words) in [(T1, "exit status: 3: no mail server"), (T2, "cannot run `./missing")] {
        let status = eventually(words, || Some(net.status(asn)).filter(|it| it.hook.failed >= 3));
        assert_eq!(status.problem_counts["hook"], 1);
        assert!(status.problems[0].message.contains(words), "{:?}", status.problems);
    }
    assert!(!net.dir(T2).join("shell").exists());
    eventually("a call that floods", || (net.status(S).hook.succeeded > 0).then_some(()));

    net.configure(D, &format!("{HOOK}{GRANTS}"));
    net.event(D, "report", json!({ "source": S }));
    let status = net.status(D);
    assert!(status.hook.timed_out > 0 && status.problem_counts["hook"] == 0);
}

#[test]
fn a_source_says_that_it_is_stuck_and_why_until_that_is_mended() {
    let net = Net::new("http");
    net.configure(S, &format!("{HOOK}{ASKS}"));
    net.configure(D, &format!("[agent.destination.default]\ncir = '1Mbit'\ncbs = '9kB'\n{GRANTS}"));
    fair_routes::TableBuilder::default().build().store(&net.dir(S)).unwrap();
    let [.., source] = &ALL.map(|asn| net.start(asn));

    let failed = net.event(S, "setup-failed", json!({ "destination": D }));
    assert!(failed["message"].as_str().unwrap().contains("`fair routes import`"));
    let fields = json!({ "destination": D, "cir": 1_000_000, "wanted": 1_000_000_000 });
    net.event(S, "stuck-on-default", fields);
    let status = net.status(S);
    assert_eq!((status.problem_counts["default-policy"], status.problem_counts["setup"]), (1, 1));
    assert_eq!((status.events["setup-failed"], source.count(" --")), (1, 0));

    net.route(&[T1, T2, D]);
    eventually("no problem", || net.status(S).problems.is_empty().then_some(()));
}

#[test]
fn a_channel_that_steps_aside_is_one_event() {
    let net = Net::new("http");
    net.configure(S, HOOK);
    let (_socket, server) = Socket::bind(&net.dir(S)).unwrap();
    let (mut router, mut problem) = (status::Status::default(), ChannelProblem::default());
    (problem.problem, problem.peer, problem.tag) = ("stepped-aside".into(), D, 7);
    problem.ip_version = Some(6);
    router.channel_problems.push(problem);
    let (asked, looks) = std::sync::mpsc::channel();
    std::thread::spawn(move || server.serve(|| asked.send(()).ok().map(|()| router.clone())));

    let _agent = net.start(S);
    net.event(S, "stepped-aside", json!({ "destination": D, "tag": 7, "ip_version": 6 }));
    assert_eq!((looks.iter().take(3).count(), net.status(S).events["stepped-aside"]), (3, 1));
}

#[test]
fn a_direct_peers_flood_gets_a_report_that_is_a_claim() {
    let net = Net::new("http");
    net.route(&[D]);
    net.configure(D, &format!("{HOOK}{GRANTS}"));
    let _agents = [D, S].map(|asn| net.start(asn));
    net.flood_directly(&net.policy());
    net.event(D, "violation", json!({ "source": S, "action": "claim" }));
    let report = net.event(D, "report", json!({ "source": S, "claim": true }));
    shows(&report["report"], "AS64499 claims that AS64496 broke");
    shows(&report["report"], "nobody is convicted");
    assert_eq!((net.status(D).events["violation"], net.cases(D).len()), (1, 0));
}

#[test]
fn a_violation_that_was_only_told_is_protested_once_that_is_allowed() {
    let net = Net::new("http");
    net.configure(D, &format!("{HOOK}[agent.destination]\nprotest = 'never'\n"));
    net.flood(&net.agree(), 0);
    let _agents = ALL.map(|asn| net.start(asn));
    net.event(D, "violation", json!({ "action": "none", "protest": null }));
    assert_eq!(net.cases(T1), []);
    net.configure(D, GRANTS);
    net.convictions(1);
}
