//! Each AS as a bump in the wire.

use std::fs;

use fair_proof::Finding;

use crate::frames::{SENDER, stream, tagged};
use crate::harness::{Chain, DESTINATION, SOURCE};
use crate::roles::findings;

/// Frames arrive on the first port: the inside of the source's wire, and the outside of the others.
fn wired(rest: &str) -> Chain {
    let chain = Chain::new();
    for node in SOURCE..=DESTINATION {
        let (inside, outside, neighbour) =
            if node == SOURCE { ("a", "b", 64497) } else { ("b", "a", 64495 + node) };
        chain.edit(node, |_| {
            format!(
                "version = 1\n[[port]]\nname = 'a'\n[[port]]\nname = 'b'\n[[wire]]\ninside = '{inside}'
                outside = '{outside}'\n[[link]]\nport = '{outside}'\nneighbour = {neighbour}\n{rest}"
            )
        });
    }
    chain
}

#[test]
fn frames_cross_four_wires_unchanged_and_a_forced_protest_is_unfounded() {
    let (chain, mut sent) =
        (wired(""), vec![[&[0xff; 6], &SENDER[..], &[8, 6], &[0; 46]].concat()]);
    for vlans in [&[][..], &[7], &[9, 7]] {
        sent.extend(stream(20, 1400).iter().map(|frame| tagged(frame, SENDER, vlans)));
    }
    let delivered =
        (SOURCE..=DESTINATION).fold(sent.clone(), |it, node| chain.forward(node, &it).out);
    assert_eq!(delivered, sent);
    assert_eq!(findings(&chain), [Finding::WithinPolicy; 2]);
}

#[test]
fn a_flood_across_wires_is_admitted() {
    let chain = wired("[source]\nignore_policy = true\n");
    (SOURCE..=DESTINATION).fold(stream(3000, 1000), |it, node| chain.forward(node, &it).out);
    assert_eq!(findings(&chain), [Finding::OverRate; 2]);
}

#[test]
fn without_its_node_a_wire_forwards_and_says_so_until_that_is_mended() {
    let (chain, sent) = (wired(""), stream(10, 100));
    let (path, aside) = (chain.dir(SOURCE).join("node.toml"), chain.scratch.path().join("aside"));
    fs::rename(&path, &aside).unwrap();
    let mut router = chain.start(SOURCE, crate::harness::NOW, &[&sent]);
    let status = router.until(|status| status.packets.sent == 10);
    assert!(status.plain_wire.unwrap().contains("node.toml"));
    fs::rename(&aside, &path).unwrap();
    let status = router.until(|status| status.plain_wire.is_none());
    assert_eq!((status.asn, status.outgoing_channels), (64496, 1));
    let run = router.finish();
    assert!(run.out == sent && run.log.contains("running as a plain wire"), "{}", run.log);
}
