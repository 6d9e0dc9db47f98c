//! A wire whose node cannot be loaded.

use std::fs;

use fair_lab::Runner;
use fair_router::{FailSafeLoader, Live};

use crate::guard::{OTHERS, OWN, forgeries};
use crate::rig::*;

const COPY: &str = "own-prefixes.toml";

/// Gives what `node.toml` held.
fn damage(chain: &Chain, node: usize) -> Vec<u8> {
    let path = chain.dir(node).join("node.toml");
    let good = fs::read(&path).unwrap();
    fs::write(path, "asn = ").unwrap();
    good
}

/// How many frames of each kind leave: plain ones, and FAIR packets of this AS and of others.
fn leaving(chain: &mut Chain) -> ([usize; 3], String) {
    let plain = BOTH.map(|version| framed(ONE_TAG, &segment(version))).to_vec();
    let runs =
        [plain.clone(), forgeries(OWN), forgeries(OTHERS)].map(|it| chain.feed(SOURCE, "in", &it));
    assert_eq!(runs[0].out, plain);
    (runs.each_ref().map(|run| run.out.len()), runs[0].warnings.concat())
}

#[test]
fn it_guards_by_the_last_good_prefixes_and_with_none_lets_no_fair_packet_out() {
    let mut chain = Chain::new();
    chain.feed(SOURCE, "out", &[]);
    damage(&chain, SOURCE);
    let (counts, said) = leaving(&mut chain);
    assert_eq!(counts, [2, 0, forgeries(OTHERS).len()]);
    assert!(
        said.contains("plain wire") && said.contains("node.toml") && !said.contains(COPY),
        "{said}"
    );

    let path = chain.dir(SOURCE).join(COPY);
    let good = fs::read_to_string(&path).unwrap();
    assert_eq!(good, include_str!("../../../fair-router/tests/samples/own-prefixes-v1.toml"));
    for damaged in
        [good.replace("192.0.2", "192.0.3"), good[..good.len() / 2].into(), String::new()]
    {
        fs::write(&path, damaged).unwrap();
        let (counts, said) = leaving(&mut chain);
        assert!(counts == [2, 0, 0] && said.contains(COPY), "{counts:?} {said}");
    }
}

#[test]
fn it_strips_for_its_hosts_and_applies_no_policy() {
    let (mut chain, sent) = (Chain::new(), BOTH.map(|version| framed(ONE_TAG, &segment(version))));
    chain.add(DESTINATION, "[destination]\nunaccountable = 'drop'\n");
    chain.cross(&[]);
    [TRANSIT, DESTINATION].into_iter().for_each(|node| drop(damage(&chain, node)));
    let runs = chain.cross(&sent);
    assert!(runs[2].out == runs[0].out && runs[2].out != sent && runs[3].out == sent);
    assert_eq!(chain.feed(DESTINATION, "out", &sent).out, sent);
}

#[test]
fn it_takes_its_roles_once_the_node_is_mended() {
    let chain = Chain::new();
    let (good, dir) = (damage(&chain, SOURCE), chain.dir(SOURCE));
    let mut loader = FailSafeLoader::open(dir, NOW).unwrap();
    assert!(!loader.changed() && loader.reread(NOW).is_err());
    assert!(!loader.snapshot(&Live::default()).is_source());
    fs::write(dir.join("node.toml"), good).unwrap();
    assert!(loader.changed());
    loader.reread(NOW).unwrap();
    let snapshot = loader.snapshot(&Live::default());
    assert!(snapshot.is_source() && snapshot.alert().is_none() && dir.join(COPY).exists());
}

#[test]
fn a_router_that_routes_does_not_start_without_its_node() {
    let chain = Chain::new();
    damage(&chain, SOURCE);
    let routed = "version = 1\n[[port]]\nname = 'in'\n[[link]]\nport = 'in'\n";
    fs::write(chain.dir(SOURCE).join(fair_router::FILE), routed).unwrap();
    let error = Runner::open(chain.dir(SOURCE), "in", NOW).err().unwrap().to_string();
    assert!(error.contains("node.toml"), "{error}");
}

#[test]
fn it_guards_a_prefix_that_is_newer_than_its_copy() {
    let mut chain = Chain::new();
    chain.feed(SOURCE, "out", &[]);
    let path = chain.dir(SOURCE).join("node.toml");
    let more = fs::read_to_string(&path).unwrap().replacen(
        "\"192.0.2.0/24",
        "\"100.99.0.0/16\", \"192.0.2.0/24",
        1,
    );
    fs::write(path, more).unwrap();
    fs::write(chain.dir(SOURCE).join("routes.bin"), "junk").unwrap();
    let (counts, said) = leaving(&mut chain);
    assert!(
        counts == [2, 0, forgeries(OTHERS).len() / 2] && said.contains("routes.bin"),
        "{counts:?}"
    );
}
