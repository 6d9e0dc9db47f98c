//! `fair policy suggest`.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::process::Stdio;
use std::time::Duration;

use fair_capture::Writer;
use serde_json::json;

use crate::shell::{START, Shell};

const SOURCE: [u8; 4] = [192, 0, 2, 7];
const OWN: [u8; 4] = [198, 51, 100, 9];
const STRANGER: [u8; 4] = [203, 0, 113, 5];

/// Writes a UDP packet of `size` bytes, of which `kept` are captured.
fn write(to: &mut Writer<impl Write>, micros: u64, ends: [[u8; 4]; 2], size: u16, kept: usize) {
    let [high, low] = size.to_be_bytes();
    let mut frame = vec![2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 8, 0];
    frame.extend([0x45, 0, high, low, 0, 0, 0x40, 0, 64, 17, 0, 0]);
    frame.extend(ends.concat());
    fair_wire::mend_ipv4_checksum(&mut frame[14..]);
    frame.resize(14 + kept, 0);
    let time = Duration::from_secs((START + 10).into()) + Duration::from_micros(micros);
    to.write(time, &frame, 14 + usize::from(size)).unwrap();
}

/// Two seconds in which each pair of `ends` has a burst of 50 packets every 100 ms.
fn capture(shell: &Shell, name: &str, ends: &[[[u8; 4]; 2]]) {
    let mut file = Writer::new(BufWriter::new(File::create(shell.path(name)).unwrap())).unwrap();
    for packet in 0..1000 {
        ends.iter().for_each(|ends| write(&mut file, packet / 50 * 100_000, *ends, 985, 985));
    }
    file.finish().unwrap();
}

#[test]
fn a_router_agrees_with_the_suggested_terms_and_with_the_trial_of_lower_ones() {
    let shell = Shell::new();
    capture(&shell, "c", &[[SOURCE, OWN]]);
    let forward = |lab: &str, terms: &str| {
        shell.text(&format!("lab init {lab} --path 64496,64497,64499 {terms}"));
        let line = format!("forward --node {lab}/as64496 --port in c {lab}.pcap");
        let times = |name: &str| {
            let reader = fair_capture::Reader::open(&shell.path(name)).unwrap();
            Vec::from_iter(reader.map(|packet| packet.unwrap().time))
        };
        (shell.json(&line), times("c") == times(&format!("{lab}.pcap")))
    };

    let found = &shell.json("policy suggest c --transits 1 --headroom 0")["sources"][0];
    let (ran, is_on_time) =
        forward("kept", &format!("--cir {}bit --cbs {}B", found["cir"], found["cbs"]));
    assert_eq!((&ran["stamped"], &ran["dropped"], is_on_time), (&json!(1000), &json!({}), true));

    let lower = "--cir 1Mbit --cbs 10kB";
    let tried = &shell.json(&format!("policy suggest c --transits 1 {lower}"))["tried"];
    let dropped = tried["dropped"].as_u64().unwrap();
    assert!(dropped > 500, "{tried}");
    assert_eq!(forward("lower", lower).0["forwarded"], 1000 - dropped);
}

#[test]
fn a_nodes_routes_name_the_sources_and_its_settings_take_the_rules() {
    let shell = Shell::new();
    let (other, multicast) = ([100, 64, 0, 1], [224, 0, 0, 5]);
    let inbound = [SOURCE, SOURCE, [10, 1, 0, 1], [10, 2, 0, 1], [10, 3, 0, 1], STRANGER];
    let others = [[OWN, SOURCE], [SOURCE, other], [SOURCE, multicast]];
    capture(&shell, "c", &[&inbound.map(|from| [from, OWN])[..], &others].concat());
    shell.text("lab init lab --path 64496,64497,64499 --cir 1Mbit --cbs 10kB");
    let mut routes = fair_routes::TableBuilder::default();
    for (prefix, asn) in [("10.0.0.0/8", 64510), ("0.0.0.0/0", 64497)] {
        routes.add(fair_routes::Route::new(prefix.parse().unwrap(), &[fair_wire::Asn(asn)]));
    }
    routes.build().store(&shell.path("lab/as64499")).unwrap();

    let found = shell.json("policy suggest --node lab/as64499 c --rules rules");
    let sources = found["sources"].as_array().unwrap();
    let listed = Vec::from_iter(sources.iter().map(|it| json!([it["source"], it["packets"]])));
    // By its route, by its pin, and not by the default route.
    let expected = json!([["AS64510", 3000], ["AS64496", 2000], ["203.0.113.0/24", 1000]]);
    assert_eq!(json!(listed), expected);
    let left_out = json!({ "outbound": 1000, "transit": 1000, "local": 1000, "not_ip": 0 });
    assert_eq!(found["left_out"], left_out);

    let rules = fs::read_to_string(shell.path("rules")).unwrap();
    assert!(rules.contains("sources = [64510]\ncir = \"23 Mbit/s\"\ncbs = \"240 kB\""), "{rules}");
    assert!(rules.ends_with("grant]]\ncir = \"7.5 Mbit/s\"\ncbs = \"78 kB\"\n"), "{rules}");
    let settings = shell.path("lab/as64499/node.toml");
    fs::write(&settings, fs::read_to_string(&settings).unwrap() + &rules).unwrap();
    shell.text("node check --node lab/as64499");

    // The last rule must also hold for the ASes that are no longer listed.
    let one = shell.json("policy suggest --node lab/as64499 c --top 1");
    assert_eq!(one["other_terms"], json!({ "cir": sources[1]["cir"], "cbs": sources[1]["cbs"] }));
}

#[test]
fn without_a_node_it_goes_by_networks_and_says_how_little_it_knows() {
    let shell = Shell::new();
    capture(&shell, "<b>", &[[SOURCE, OWN], [OWN, SOURCE]]);
    let whole = fs::read(shell.path("<b>")).unwrap();
    fs::write(shell.path("<b>"), &whole[..whole.len() - 1]).unwrap();

    let text = shell.text("policy suggest <b> --page page --headroom 100%");
    for words in ["192.0.2.0/24", "198.51.100.0/24", "only 1.9 s", "sample", "outbound", "100%"] {
        assert!(text.contains(words), "{words}: {text}");
    }
    let page = fs::read_to_string(shell.path("page")).unwrap();
    assert!(page.contains("&lt;b&gt;: cut short") && !page.contains("<b>"));
    assert_eq!(page.matches("<svg").count(), 3);

    let inbound = shell.text("policy suggest <b> --prefix 198.51.100.0/24");
    assert!(inbound.contains("999 outbound") && !inbound.contains("198.51.100.0/24"), "{inbound}");
}

#[test]
fn it_refuses_what_would_mislead_or_lose_a_file() {
    let shell = Shell::new();
    capture(&shell, "c", &[[SOURCE, OWN]]);
    fs::write(shell.path("text"), "No.,Time,Source").unwrap();
    shell.fails("policy suggest c text", "text: not a pcap");
    shell.fails("policy suggest c --prefix 10.0.0.0/8 --rules rules", "1000 to other ASes");
    assert!(!shell.path("rules").exists());
    shell.fails("policy suggest c --page c", "holds a capture");
    shell.fails("policy suggest c --page x --rules ./x", "the same file");
    shell.exits(2, "policy suggest c --cir 1Mbit");
    shell.exits(2, "policy suggest c --headroom 1.5");
}

#[test]
fn memory_stays_flat_at_ten_times_the_spoofed_sources() {
    let shell = Shell::new();
    let mut command = shell.command("policy suggest - --json");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut sent) =
        (Writer::new(BufWriter::new(child.stdin.take().unwrap())).unwrap(), 0);
    let [few, many] = [25_000, 250_000].map(|count: u32| {
        for at in sent..count {
            let from = ((11 << 24) + (at << 8)).to_be_bytes();
            write(&mut input, at.into(), [from, OWN], 40, 20);
        }
        sent = count;
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        peak.trim().trim_end_matches(" kB").parse::<u64>().ok()
    });
    drop(input.finish().unwrap());
    let found: serde_json::Value =
        serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!((&found["packets"], &found["has_forgotten_sources"]), (&json!(sent), &json!(true)));
    let Some((few, many)) = few.zip(many) else { return fair_testing::skip("no /proc") };
    assert!(many < few + few / 10, "{few} kB, then {many} kB");
}
