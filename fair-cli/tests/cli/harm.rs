//! Set-ups and arguments that would do harm are refused, or warned of.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::peering::{agree, append, peers, warns};
use crate::shell::Shell;

#[test]
fn a_burst_below_one_packet_is_warned_of_at_every_step() {
    let shell = peers();
    shell.text("policy request --node s --to 64499 --direct --rate 1Gbit -o r");
    for line in [
        "policy grant --node d r --cir 1Gbit --cbs 1499B -o r",
        "policy accept --node s r -o r",
        "policy install --node d r",
        "node check --node s",
        "policy default --node d --cir 1Gbit --cbs 1499B -o r",
        "policy install --node s r",
        "lab init lab --cbs 1499B",
    ] {
        warns(&shell, line, "smaller than a packet");
    }
    let line = "policy default --node d --cir 1Gbit --cbs 1500B -o r";
    assert_eq!(shell.json(line)["warnings"], json!([]));

    shell.text("node wire --node t --neighbour 64496 --mtu 9000");
    append(
        &shell,
        "t/router.toml",
        "[destination]\nunaccountable = 'limit'\nrate = '1Gbit'\nburst = '8kB'",
    );
    warns(&shell, "node check --node t", "smaller than the MTU of link `out`");
    append(&shell, "t/node.toml", "[[agent.destination.grant]]\ncir = '1Gbit'\ncbs = '1kB'");
    warns(&shell, "node check --node t", "node.toml: a burst of 1 kB");
}

#[test]
fn a_request_is_direct_in_silence_only_if_that_is_known() {
    let (shell, request) = (peers(), "policy request --node s --to 64499 --rate 1Gbit -o r");
    warns(&shell, request, "no path to AS64499 is known");
    for (path, has_transit) in [("--direct", false), ("--via 64500", false), ("--via 64497", true)]
    {
        let made = shell.json(&format!("{request} {path}"));
        assert_eq!((&made["warnings"], &made["has_transit"]), (&json!([]), &json!(has_transit)));
    }
    assert!(shell.text(&format!("{request} --direct")).contains("No transit AS takes part"));
    shell.fails("policy request --node s --to 64499 --rate 0bit -o r", "cannot be 0");
    shell.exits(2, "policy request --node s --to 64499 --rate 7bit -o r");
}

#[test]
fn a_neighbour_that_node_toml_lacks_is_warned_of() {
    let shell = Shell::new();
    shell.text("lab init lab --path 64496,64497,64499");
    assert_eq!(shell.json("node check --node lab/as64497")["warnings"], json!([]));
    let ports = "version = 1\n[[port]]\nname = 'a'\n[[port]]\nname = 'b'\n[[link]]\nport = 'b'\n";
    let wire = "[[wire]]\ninside = 'a'\noutside = 'b'\n";
    let member = "exchange = true\n[[neighbour]]\naddress = '100.64.0.1'\nlink = 'b'\n\
                  mac = '02:00:00:00:00:01'\nasn = 64469\n";
    for link in ["neighbour = 64469\n", member] {
        for mode in ["", wire] {
            fs::write(shell.path("lab/as64497/router.toml"), [ports, link, mode].concat()).unwrap();
            warns(&shell, "node check --node lab/as64497", "has the neighbour AS64469");
        }
    }
}

#[test]
fn a_source_that_a_default_policy_holds_is_told() {
    let shell = peers();
    shell.text("policy default --node d --cir 1Mbit --cbs 50kB -o default");
    shell.text("policy install --node s default");
    assert_eq!(shell.json("node check --node d")["warnings"], json!([]));
    warns(&shell, "node check --node s", "traffic to AS64499 is held to 1 Mbit/s");
    append(&shell, "s/node.toml", "[agent.source]\nrate = '10Gbit'");
    warns(&shell, "node check --node s", "is to ask for 10 Gbit/s");
    let checked = shell.text("peer check --node s 64499");
    assert!(checked.contains("held to 1 Mbit/s") && checked.contains("fair routes import"));
    agree(&shell);
    assert_eq!(shell.json("node check --node s")["warnings"], json!([]));
}

#[test]
fn no_output_replaces_a_file_of_any_node() {
    let shell = peers();
    symlink("d/node.toml", shell.path("link")).unwrap();
    symlink("d/trust", shell.path("folder")).unwrap();
    // The node's own link, to a file that is kept elsewhere.
    shell.text("node wire --node d --neighbour 64497");
    fs::rename(shell.path("d/router.toml"), shell.path("kept")).unwrap();
    symlink("../kept", shell.path("d/router.toml")).unwrap();
    let own = "s/node.toml d/node.toml ./s/../d/node.toml link folder/AS64496.toml folder/AS1.toml \
               folder/../rpki.bin s/router.toml s/keys/new d/router.toml kept";
    for path in own.split(' ') {
        let before = fs::read(shell.path(path)).ok();
        shell.fails(&format!("identity export --node s -o {path}"), "name another file");
        assert_eq!(fs::read(shell.path(path)).ok(), before, "{path}");
    }
    for command in [
        "peer export --node s",
        "policy request --node s --to 64499 --direct --rate 1Mbit",
        "policy default --node d --cir 1Mbit --cbs 50kB",
        "protest build --node d --source 64496",
        "suspects export --node t --format nft",
    ] {
        shell.fails(&format!("{command} -o link"), "belongs to the node");
    }
    for path in ["s/identity", "s/keys/../identity", "trust"] {
        shell.text(&format!("identity export --node s -o {path}"));
    }
    append(
        &shell,
        "t/node.toml",
        "[[agent.filter]]\nformat = 'nft'\npath = 'agent/filters/fair.nft'",
    );
    shell.text("node check --node t");
    append(&shell, "t/node.toml", "[[agent.filter]]\nformat = 'nft'\npath = 'router.toml'");
    shell.fails("node check --node t", "a node's own files");
}

#[test]
fn errors_name_a_kind_of_file_as_inspect_does() {
    let shell = peers();
    fs::write(shell.path("case"), b"FAIRCASE\x01").unwrap();
    fs::write(shell.path("capture"), [0xd4, 0xc3, 0xb2, 0xa1]).unwrap();
    fs::write(shell.path("rows"), "PAR1").unwrap();
    let key = format!("s/keys/master-{}.key", shell.now.get());
    let files = [
        ("case", "a case"),
        ("capture", "a capture"),
        ("rows", "evidence"),
        (&key, "a secret key"),
    ];
    for (file, kind) in files {
        for command in
            ["policy install --node s", "identity add --node s", "protest verify -o v --node t"]
        {
            shell.fails(&format!("{command} {file}"), &format!("{file}: this is {kind}"));
        }
    }
    assert!(shell.text("inspect s.peer").starts_with("This is an introduction."));
    for command in ["overhead", "reputation --node s --check", "policy install --node s"] {
        shell.fails(&format!("{command} s.peer"), "this is an introduction, but");
    }
}

#[test]
fn wrong_usage_is_json_too() {
    let shell = Shell::new();
    for (line, words) in [
        ("node init --node n --asn x --json", "invalid value 'x'"),
        ("--json node init --node n", "--asn"),
        ("nod --json", "'nod'"),
        ("node --json", "command"),
    ] {
        let object: Value = serde_json::from_slice(&shell.exits(2, line).stdout).unwrap();
        assert!(object["error"].as_str().unwrap().contains(words), "{object}");
    }
    assert!(shell.exits(2, "inspect a -- --json").stdout.is_empty());
}

#[test]
fn each_optional_table_of_a_new_node_is_valid_alone_and_with_the_others() {
    for (prefix, count) in [("", 1), ("--prefix 192.0.2.0/24", 5)] {
        let shell = Shell::new();
        shell.text(&format!("node init --node n --asn 1 --contact http://127.0.0.1:7001 {prefix}"));
        let text = fs::read_to_string(shell.path("n/node.toml")).unwrap();
        let uncomment = |table: &str| table.replace("\n# ", "\n## ").replace("\n#", "\n");
        let tables = Vec::from_iter(text.split("\n\n").filter(|part| part.contains("\n#[")));
        assert!(tables.len() == count && text.contains("#listen = \"127.0.0.1:7001\""));
        let alone = tables.iter().map(|table| text.replace(table, &uncomment(table)));
        for changed in alone.chain([uncomment(&text)]) {
            fs::write(shell.path("n/node.toml"), changed).unwrap();
            assert_eq!(shell.json("node check --node n")["warnings"], json!([]));
        }
    }
}

#[test]
fn a_wire_is_written_once_and_only_if_it_is_valid() {
    let shell = Shell::new();
    shell.text("node init --node n --asn 64496 --prefix 192.0.2.0/24 --neighbour 64497");
    shell.fails("node wire --node n --pci eth0,eth1", "no valid router.toml");
    shell.fails("node wire --node n --probe-from 198.51.100.1", "198.51.100.1");
    assert!(!shell.path("n/router.toml").exists());
    let line = "node wire --node n --address 100.64.1.2/30 --neighbour-address 100.64.1.1 \
                --pci 0000:03:00.1,0000:03:00.0 --probe-from 192.0.2.254 --observe-only";
    assert_eq!(shell.json(line)["warnings"], json!([]));
    shell.fails("node wire --node n", "exists already");
    let config = fair_router::Config::load(&shell.path("n")).unwrap();
    let inside = &config.ports[usize::from(config.wires[0].inside)];
    assert_eq!((inside.pci.as_deref(), config.settings.observe_only), (Some("0000:03:00.1"), true));
}
