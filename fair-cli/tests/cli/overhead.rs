//! `fair overhead`.

use std::fs::{self, File};
use std::time::Duration;

use fair_capture::Writer;

use crate::shell::Shell;

#[test]
fn it_reports_both_costs_and_refuses_what_it_cannot_measure() {
    let shell = Shell::new();
    let writer = |name| Writer::new(File::create(shell.path(name)).unwrap()).unwrap();
    // The header of an IPv6 packet of 784 bytes.
    let mut frame = [0; 54];
    frame[12..20].copy_from_slice(&[0x86, 0xdd, 0x60, 0, 0, 0, 2, 232]);
    frame[20] = 17;
    let mut trace = writer("trace");
    for millisecond in 0..=10_000 {
        trace.write(Duration::from_millis(millisecond), &frame, 14 + 784).unwrap();
    }
    trace.finish().unwrap();

    let found = shell.json("overhead trace");
    assert_eq!((&found["packets"], &found["duration"]), (&10_001.into(), &10.0.into()));
    assert_eq!(found["costs"][0]["bandwidth_percent"], 2.0);
    assert!((5.0..7.0).contains(&found["costs"][0]["bytes_a_packet"].as_f64().unwrap()));
    assert_eq!(found["costs"][1]["bytes_a_packet"], 53.0);
    assert!(shell.text("overhead trace --transits 7").contains("fair    2.97"));

    writer("empty").finish().unwrap();
    shell.fails("overhead empty", "empty: holds no IP packet");
    fs::write(shell.path("text"), "No.,Time,Source").unwrap();
    shell.fails("overhead text", "text: not a pcap");
    shell.exits(2, "overhead trace --transits 17");
}
