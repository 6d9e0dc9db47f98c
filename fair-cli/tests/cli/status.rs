//! `fair status` with an agent, a router or both, and reports by command.

use std::{fs, thread};

use fair_router::status::{Socket, Status};
use serde_json::Value;

use crate::agents::Process;
use crate::net::{D, Net, S, T1, eventually, now};
use crate::shell::Shell;

#[test]
fn status_shows_whichever_runs_and_fails_for_a_router_that_should() {
    let (net, shell) = (Net::new("http"), Shell::new());
    let status = format!("status --node {}", net.dir(T1).display());
    shell.fails(&status, "no router is running");
    shell.fails(&format!("{status} --agent"), "no agent is running");

    let mut agent = Process::start(&net, T1);
    agent.wait_for("is listening");
    assert!(shell.text(&status).starts_with("The agent of AS64497 has run"));
    fs::write(net.dir(T1).join("router.toml"), "").unwrap();
    let failed = shell.exits(1, &format!("{status} --json")).stdout;
    let failed: Value = serde_json::from_slice(&failed).unwrap();
    assert!(failed["error"].is_string() && failed["agent"]["asn"] == T1, "{failed}");
    assert_eq!(shell.json(&format!("{status} --agent"))["agent"]["roles"][0], "transit");

    let ((_socket, server), mut router) = (Socket::bind(&net.dir(T1)).unwrap(), Status::default());
    router.routes = 7;
    thread::spawn(move || server.serve(|| Some(router.clone())));
    let both = shell.json(&status);
    assert!(both["routes"] == 7 && both["agent"]["asn"] == T1, "{both}");
    // Killed, so its socket stays.
    drop(agent);
    let alone = shell.json(&status);
    assert!(alone["routes"] == 7 && alone["agent"].is_null(), "{alone}");
}

#[test]
fn a_direct_peers_flood_is_reported_as_a_claim() {
    let (net, shell) = (Net::new("http"), Shell::new());
    net.route(&[D]);
    let agents = [D, S].map(|asn| Process::start(&net, asn));
    let policy = net.policy();
    drop(agents);
    shell.now.set(now().0 + 10);
    let report = format!("protest report --node {} --source {S} -o page", net.dir(D).display());
    shell.exits(3, &report);
    assert!(!shell.path("page").exists());

    net.flood_directly(&policy);
    let claim = shell.json(&report);
    assert!(claim["claim"] == true && claim["sent"] == 300_000, "{claim}");
    let page = fs::read_to_string(shell.path("page")).unwrap();
    assert!(page.contains("the destination's claim") && !page.contains("source-at-fault<"));
    assert!(page.contains("<td>192.0.2.0/24</td>") && page.contains(" UTC"));
    shell.exits(3, &format!("{report} --from {}", claim["window"]["end"]));
}

#[test]
fn only_the_destinations_page_shows_the_whole_flood() {
    let (net, shell) = (Net::new("http"), Shell::new());
    let _agents = crate::net::ALL.map(|asn| Process::start(&net, asn));
    let policy = net.policy();
    (0..3).for_each(|second| net.flood(&policy, second));
    let [destination, source] = [D, S].map(|asn| format!("--node {}", net.dir(asn).display()));
    let written = || shell.json(&format!("status {destination}"))["agent"]["last_report"].take();
    let page = eventually("a report", || written().as_str().map(String::from));
    shell.now.set(now().0 + 10);
    for (node, is_whole) in [(destination, true), (source, false)] {
        let protest = page.replace("report.html", "flood.protest");
        shell.text(&format!("protest report {node} {protest} -o page"));
        let page = fs::read_to_string(shell.path("page")).unwrap();
        assert_eq!(page.contains("900 kB in 900 packets"), is_whole);
        assert_eq!(page.contains("only the protest's seconds"), !is_whole);
    }
}
