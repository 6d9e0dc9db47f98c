//! Starting, changing and watching a router.

use std::io::{self, Write};
use std::net::{TcpListener, TcpStream};

use rustix::process::Signal;

use crate::frames::stream;
use crate::harness::{Chain, NOW, SOURCE, TRANSIT, write_capture};

const PORTS: &str = "--no-huge -m 256 --vdev net_null0 --vdev net_null1";

/// Whether the command succeeded, and all that it printed.
fn attempt(chain: &Chain, options: &[&str], eal: &str) -> (bool, String) {
    let output = chain.command(TRANSIT, options, 1).args(eal.split(' ')).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn check_passes_a_good_router_and_names_each_fix() {
    let chain = Chain::new();
    let (passed, said) = attempt(&chain, &["--check"], PORTS);
    assert!(passed && said.contains("port `out` is net_null1, 02:00:00:00:02:01"), "{said}");
    for (eal, fix) in [
        ("--huge-dir /nonexistent", "dpdk-hugepages.py --setup"),
        ("--no-huge -m 256 --vdev net_null0", "dpdk-devbind.py --bind vfio-pci"),
        ("--no-huge -m 32 --vdev net_null0 --vdev net_null1", "raise -m"),
        ("--no-huge -m 256 --vdev net_pcap0,rx_pcap=absent.pcap", "absent.pcap"),
    ] {
        let (passed, said) = attempt(&chain, &["--check"], eal);
        let error = said.lines().find(|line| line.starts_with("error"));
        assert!(!passed && error.is_some_and(|line| line.contains(fix)), "{said}");
    }
}

#[test]
fn a_looped_capture_gets_more_buffers_than_the_queues_need() {
    let chain = Chain::new();
    write_capture(&chain.scratch.path().join("loop.pcap"), &stream(45_000, 60));
    let looped = PORTS.replace("net_null0", "net_pcap0,rx_pcap=loop.pcap,infinite_rx=1");
    let (passed, said) = attempt(&chain, &["--check"], &looped);
    assert!(passed, "{said}");
}

#[test]
fn a_node_takes_one_router_and_a_chosen_metrics_port_must_be_free() {
    let chain = Chain::new();
    let mut running = chain.start(TRANSIT, NOW, &[&[]]);
    running.until(|_| true);
    let (started, said) = attempt(&chain, &[], PORTS);
    assert!(!started && said.contains("another router is running"), "{said}");
    assert!(attempt(&chain, &["--check"], PORTS).1.contains("ports are left alone"));
    running.finish();

    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    chain.edit(TRANSIT, |it| format!("{it}[metrics]\nlisten = '{}'", taken.local_addr().unwrap()));
    let (started, said) = attempt(&chain, &["--log-format", "json"], PORTS);
    let last: serde_json::Value = serde_json::from_str(said.lines().last().unwrap()).unwrap();
    assert!(!started && last["message"].as_str().unwrap().contains("cannot serve metrics"));
}

#[test]
fn changes_are_picked_up_and_a_bad_one_leaves_the_old_state() {
    let chain = Chain::new();
    let mut router = chain.start(TRANSIT, NOW, &[&[]]);
    let routes = router.until(|_| true).routes;
    chain.edit(TRANSIT, |text| text + "[[route]]\nprefix = '10.0.0.0/8'\n");
    assert_eq!(router.until(|status| status.reloads.done == 1).routes, routes + 1);
    router.signal(Signal::HUP);
    router.until(|status| status.reloads.done == 2);

    chain.edit(TRANSIT, |text| text + "[[route]]\nprefix = '10.1.0.0/16'\nvai = '100.64.1.1'\n");
    let status = router.until(|status| status.reloads.refused == 1);
    assert!(status.reloads.refusal.unwrap().contains("the nearest known key is `via`"));
    assert_eq!(status.routes, routes + 1);
    router.finish();
}

#[test]
fn observing_forwards_all_and_the_metrics_say_what_it_would_drop() {
    let chain = Chain::new();
    chain.edit(SOURCE, |it| format!("observe_only = true\n{it}[metrics]\nlisten = '127.0.0.1:0'"));
    let mut router = chain.start(SOURCE, NOW, &[&stream(1000, 984)]);
    router.until(|status| status.packets.sent == 1000);

    let log = router.log();
    let address = log.lines().find_map(|line| line.split_once("address=")).unwrap().1;
    let mut scrape = TcpStream::connect(address).unwrap();
    scrape.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();
    let page = io::read_to_string(scrape).unwrap();
    for line in [
        r#"fair_port_received_packets_total{port="in"} 1000"#,
        r#"fair_would_drop_packets_total{reason="over-rate"} 900"#,
        r#"fair_channel_packets_total{direction="outgoing",peer="64499",tag="1"} 100"#,
        "fair_stamped_packets_total 100",
        "# EOF",
    ] {
        assert!(page.lines().any(|found| found == line), "no {line} in {page}");
    }
    assert_eq!(router.finish().out.len(), 1000);
}
