//! Folders as version 1 wrote them, which every later release must read. The keys in them were
//! made for this test and guard nothing.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use fair_node::Node;
use fair_policy::Policy;
use fair_proof::Verdict;
use fair_wire::{Asn, Tag};

use crate::world::{DAY, START, World, terms};

/// In a policy.
const VERSION_AT: usize = 5;

fn kept() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/v1")
}

fn copy(from: &Path, to: &Path) {
    assert!(Command::new("cp").arg("-R").args([from, to]).status().unwrap().success());
}

#[test]
fn version_1_opens() {
    let (folder, now) = (tempfile::tempdir().unwrap(), START.plus(100));
    copy(&kept(), folder.path());
    let open = |name| Node::open(&folder.path().join("v1").join(name)).unwrap();
    let (transit, destination) = (open("as64497"), open("as64499"));

    let policies = destination.policies(now).unwrap();
    let policy = Policy::parse(&policies[0].bytes).unwrap();
    policy.verify(&destination.checker(now)).unwrap();
    destination.channel_key(&policy).unwrap();
    assert_eq!(destination.grants(now).unwrap().len(), 1);
    assert_eq!(destination.default_policies(now).unwrap().len(), 1);
    assert_eq!(destination.protested_until(Asn(64496), Tag(1)).unwrap(), Some(START.plus(2)));

    assert_eq!(destination.reputation(now).unwrap().standings[&Asn(64497)].admitted, 1);

    assert_eq!(transit.penalties(now).unwrap()[0].until, START.plus(610));
    let verified = transit.verify(&*fs::read(kept().join("protest")).unwrap(), now).unwrap();
    assert!(verified.is_repeat && verified.finding.admits());
    assert_eq!((verified.report.guesses, verified.report.failed_guesses), (300, 0));
}

#[test]
fn a_policy_that_a_later_release_stored_is_not_called_damaged() {
    let (folder, now) = (tempfile::tempdir().unwrap(), START.plus(100));
    copy(&kept(), folder.path());
    let node = |name| folder.path().join("v1").join(name);
    let files =
        [node("as64499/policies"), node("as64497/cases/1")].map(|it| it.read_dir().unwrap());
    for path in files.into_iter().flatten().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|it| it == "policy") {
            let mut bytes = fs::read(&path).unwrap();
            bytes[VERSION_AT] = 2;
            fs::write(path, bytes).unwrap();
        }
    }
    let open = |name| Node::open(&node(name)).unwrap();
    let errors =
        [open("as64499").policies(now).unwrap_err(), open("as64497").penalties(now).unwrap_err()];
    for error in errors.map(|error| error.to_string()) {
        assert!(error.contains("version 2") && !error.contains("damaged"), "{error}");
    }
}

#[test]
#[ignore = "writes the samples, once for each version"]
fn write_samples() {
    fs::create_dir_all(kept().parent().unwrap()).unwrap();
    fs::create_dir(kept()).unwrap();
    let (world, now) = (World::new(), START.plus(10));
    let protest = world.protest(&world.agree(START, DAY), START, 150);
    let verdict = Verdict::parse(&world.transits[0].verify(&*protest, now).unwrap().verdict);
    world.destination.conclude(&*protest, &[verdict.unwrap()], now).unwrap();
    world.destination.publish_default(&[], &terms(START.plus(DAY)), now).unwrap();
    world.granted(&world.asking(), now, DAY);
    fs::write(kept().join("protest"), protest).unwrap();
    [&world.transits[0], &world.destination].iter().for_each(|node| copy(node.dir(), &kept()));
}
