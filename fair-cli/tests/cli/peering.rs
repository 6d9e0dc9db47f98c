//! `fair peer`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv6Addr, TcpListener};
use std::thread;
use std::time::Duration;

use fair_agent::Agent;
use fair_capture::Writer;
use fair_wire::Seconds;
use serde_json::{Value, json};

use crate::shell::{START, Shell};

/// Makes a node and `NAME.peer`, and gives its fingerprint.
fn create(shell: &Shell, name: &str, options: &str) -> String {
    shell.text(&format!("node init --node {name} {options}"));
    let exported = shell.json(&format!("peer export --node {name} -o {name}.peer"));
    exported["fingerprint"].as_str().unwrap().into()
}

/// A source, a transit AS and a destination that trust each other.
pub(crate) fn peers() -> Shell {
    let shell = Shell::new();
    let nodes = [
        ("s", "--asn 64496 --prefix 192.0.2.0/24"),
        ("t", "--asn 64497 --neighbour 64496"),
        ("d", "--asn 64499 --prefix 198.51.100.0/24"),
    ];
    let nodes = nodes.map(|(name, options)| (name, create(&shell, name, options)));
    for (name, fingerprint) in &nodes {
        for (other, _) in nodes.iter().filter(|(other, _)| other != name) {
            shell.text(&format!(
                "peer add --node {other} {name}.peer --fingerprint {fingerprint} -y"
            ));
        }
    }
    shell
}

pub(crate) fn agree(shell: &Shell) {
    shell.text("policy request --node s --to 64499 --via 64497 --rate 1Gbit -o r");
    shell.text("policy endorse --node t r -o r");
    shell.text("policy grant --node d r --cir 2Mbit --cbs 100kB -o r");
    shell.text("policy accept --node s r -o r");
}

pub(crate) fn append(shell: &Shell, file: &str, text: &str) {
    let mut file = fs::File::options().append(true).open(shell.path(file)).unwrap();
    writeln!(file, "{text}").unwrap();
}

/// Runs a command that must succeed with a warning that holds `words`.
#[track_caller]
pub(crate) fn warns(shell: &Shell, line: &str, words: &str) -> Value {
    let output = shell.json(line);
    assert!(output["warnings"].to_string().contains(words), "fair {line}: {output}");
    output
}

/// What `peer check` finds missing, but for the router, which no test here starts.
fn missing(shell: &Shell, arguments: &str) -> Vec<String> {
    let found = shell.json(&format!("peer check --node {arguments}"));
    let checks = found["checks"].as_array().unwrap().iter();
    let missing = checks.filter(|it| it["state"] == "missing" && it["check"] != "router");
    missing.map(|it| it["check"].as_str().unwrap().into()).collect()
}

fn trusted(shell: &Shell, node: &str) -> Value {
    shell.json(&format!("node check --node {node}"))["trusted_ases"].clone()
}

#[test]
fn nothing_is_trusted_without_the_fingerprint_and_a_word_on_the_prefixes() {
    let shell = Shell::new();
    let own = create(&shell, "s", "--asn 64496");
    let theirs = create(&shell, "d", "--asn 64499 --prefix 198.51.100.0/24");
    let add = format!("peer add --node s d.peer --fingerprint {}", theirs[..16].to_uppercase());
    shell.exits(2, "peer add --node s d.peer --yes");
    shell.fails(&format!("peer add --node s d.peer --fingerprint {own} -y"), "another fingerprint");
    shell.fails(&format!("peer add --node s s.peer --fingerprint {own}"), "own AS");
    shell.fails(&add.replace("d.peer", "example.net:7253"), "a URL starts with");
    shell.fails(&add, "AS64499 claims 198.51.100.0/24");
    shell.now.set(START + 366 * 86_400);
    shell.fails(&format!("{add} --yes"), "its identity ended");
    shell.now.set(START);
    assert_eq!(trusted(&shell, "s"), 0);

    assert_eq!(shell.json(&format!("{add} --no-prefixes"))["pinned_prefixes"], json!([]));
    assert_eq!(shell.json(&format!("{add} --yes"))["pinned_prefixes"], json!(["198.51.100.0/24"]));
    // Nothing is left to confirm.
    assert_eq!(shell.json(&add)["warnings"], json!([]));
}

#[test]
fn a_claim_yields_to_the_rpki_and_to_other_ases() {
    let shell = Shell::new();
    create(&shell, "s", "--asn 64496 --prefix 10.1.5.0/24");
    let claims = "10.1.0.0/16,10.2.0.0/24,10.3.0.0/16,10.4.0.0/16,10.5.0.0/16,10.6.0.0/16";
    let theirs = create(&shell, "d", &format!("--asn 64499 --prefix {claims}"));
    let roa = |asn, prefix| json!({ "asn": asn, "prefix": prefix, "maxLength": 24 });
    let roas = [roa(64500, "10.2.0.0/16"), roa(64500, "10.3.7.0/24"), roa(64499, "10.4.0.0/16")];
    // A pin of this one would outlast its ROA, and cover the other's.
    let roas = [&roas[..], &[roa(64499, "10.6.0.0/16"), roa(64500, "10.6.7.0/24")]].concat();
    fs::write(shell.path("roas.json"), json!({ "roas": roas }).to_string()).unwrap();
    shell.text("trust import --node s roas.json");

    let add = format!("peer add --node s d.peer --fingerprint {theirs}");
    let added = warns(&shell, &add, "also claims 10.5.0.0/16,");
    assert_eq!(
        [&added["pinned_prefixes"], &added["rpki_prefixes"]],
        [&json!([]), &json!(["10.4.0.0/16", "10.6.0.0/16"])]
    );
    let left_out = "10.1.0.0/16 (it overlaps addresses of AS64496), 10.2.0.0/24 (it is invalid in \
                    the RPKI), 10.3.0.0/16 (it overlaps addresses of AS64500)";
    let added = warns(&shell, &format!("{add} --yes"), left_out);
    assert_eq!(added["pinned_prefixes"], json!(["10.4.0.0/16", "10.5.0.0/16"]));
    let added = warns(&shell, &format!("{add} --prefix 10.3.0.0/16"), "pinned as given");
    assert_eq!(added["pinned_prefixes"][0], "10.3.0.0/16");
}

#[test]
fn an_agent_hands_out_each_identity_and_only_the_named_one_is_trusted() {
    let shell = Shell::new();
    create(&shell, "s", "--asn 64496 --prefix 192.0.2.0/24");
    let first = create(&shell, "d", "--asn 64499 --prefix 198.51.100.0/24");
    append(&shell, "d/node.toml", "[agent]\nlisten = '127.0.0.1:0'");
    let agent = Agent::start(&shell.path("d"), || Seconds(START), |_| {}).unwrap();
    let url = format!("http://{}", agent.address());
    let next = shell.json(&format!("identity rotate --node d --lead 1h --contact {url}"));

    let add = format!("peer add --node s {url} --yes --fingerprint");
    let added = warns(&shell, &format!("{add} {first}"), "another identity");
    assert_eq!(added["pinned_prefixes"], json!(["198.51.100.0/24"]));
    assert_eq!(shell.json("identity list --node s")["identities"].as_array().unwrap().len(), 2);
    let added = shell.json(&format!("{add} {}", next["fingerprint"].as_str().unwrap()));
    assert_eq!(added["warnings"], json!([]));

    shell.now.set(START + 3600);
    assert_eq!(missing(&shell, "s 64499 --role via"), [""; 0]);
    drop(agent);
    assert_eq!(missing(&shell, "s 64499 --role via"), ["agent"]);
    assert_eq!(missing(&shell, "s 64499 --role via --offline"), [""; 0]);
}

#[test]
fn a_peer_of_the_first_release_is_added_by_its_identity_file() {
    let (shell, listener) = (Shell::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}", listener.local_addr().unwrap());
    let old = "this FAIR agent has no such route";
    let server = thread::spawn(move || {
        for (body, caller) in [old, old, "Not Found"].into_iter().zip(listener.incoming()) {
            let mut caller = caller.unwrap();
            BufReader::new(&caller).lines().find(|line| line.as_ref().unwrap().is_empty());
            let head = format!("HTTP/1.1 404 Not Found\r\ncontent-length: {}", body.len());
            write!(caller, "{head}\r\n\r\n{body}").unwrap();
        }
    });
    create(&shell, "s", "--asn 64496 --prefix 192.0.2.0/24");
    let theirs = create(&shell, "d", &format!("--asn 64499 --contact {url}"));
    shell.fails(&format!("peer add --node s {url} --fingerprint {theirs}"), "fair identity export");
    shell.text("identity export --node d -o d.identity");
    warns(&shell, &format!("peer add --node s d.identity --fingerprint {theirs}"), "no prefix");
    assert_eq!(missing(&shell, "s 64499 --role via"), [""; 0]);
    // Some other web server.
    assert_eq!(missing(&shell, "s 64499 --role via"), ["agent"]);
    server.join().unwrap();
}

#[test]
fn check_names_what_each_role_lacks_until_it_is_mended() {
    let shell = peers();
    assert_eq!(missing(&shell, "s 64500 --role source"), ["identity", "prefixes", "policy"]);
    assert_eq!(missing(&shell, "s 64499"), ["policy", "policy"]);
    agree(&shell);
    assert_eq!(shell.json("peer check --node s 64497")["roles"], json!(["via"]));
    assert_eq!(missing(&shell, "s 64499"), [""; 0]);
    assert!(shell.text("peer check --node d 64496").contains("fair policy install --node d"));
    shell.text("policy install --node d r");
    assert_eq!(missing(&shell, "d 64496"), [""; 0]);

    shell.text("policy suspend --node s 64499");
    shell.text("node wire --node s --neighbour 64479");
    assert_eq!(missing(&shell, "s 64499"), ["stamping", "link"]);
    shell.text("identity unpin --node d 64497");
    assert!(missing(&shell, "d 64496").contains(&"transit AS".into()));
    shell.text("node wire --node t --neighbour 64499");
    assert_eq!(missing(&shell, "t 64499"), ["neighbour"]);
    assert_eq!(missing(&shell, "t 64496"), ["link"]);
    let checked = shell.json("peer check --node t 64496");
    assert!(checked["ready"] == false && checked.to_string().contains("fair-dpdk --node t"));
}

#[test]
fn evidence_between_two_peers_shows_the_rate_and_the_violation() {
    let shell = Shell::new();
    shell.text("lab init lab --path 64496,64499 --cir 80kbit --cbs 10kB");
    // The header of an IPv6 packet of 1000 bytes, from the source to the destination.
    let mut frame = [0; 54];
    frame[..22]
        .copy_from_slice(b"\x02\0\0\0\0\x02\x02\0\0\0\0\x01\x86\xdd\x60\0\0\0\x03\xc0\x11\x40");
    for (at, address) in [(22, "2001:db8:1::7"), (38, "2001:db8:2::9")] {
        frame[at..at + 16].copy_from_slice(&address.parse::<Ipv6Addr>().unwrap().octets());
    }
    let frame = [&frame[..], &[0; 960]].concat();
    let mut flood = Writer::new(fs::File::create(shell.path("0")).unwrap()).unwrap();
    for step in 0..500 {
        let time = Duration::from_secs((START + 10).into()) + Duration::from_millis(4 * step);
        flood.write(time, &frame, frame.len()).unwrap();
    }
    flood.finish().unwrap();
    shell.now.set(START + 60);
    shell.text("forward --node lab/as64496 --port in --ignore-policy 0 1");
    shell.text("forward --node lab/as64499 --port in 1 2");

    let channel = &shell.json("evidence --node lab/as64499")["channels"][0];
    assert_eq!((&channel["cir"], &channel["violation"]["direct"]), (&json!(80_000), &json!(true)));
    let text = shell.text("evidence --node lab/as64499");
    shell.text(text.split_once("Next: fair ").unwrap().1);
    assert!(shell.path("report.html").exists());
    assert!(shell.text("overhead 0").contains(" 2.00 s\n"));
}
