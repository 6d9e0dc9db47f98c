//! Source, transit and destination, and what their packets prove.

use std::collections::BTreeSet;
use std::fs::File;
use std::process::Command;

use fair_archive::{Archive, Outcome, Selection};
use fair_proof::Finding;
use fair_wire::{Asn, Version};
use rustix::process::Signal;

use crate::frames::{Frame, stamp, stream, udp, unchanging};
use crate::harness::{Chain, DESTINATION, NOW, SOURCE, write_capture};

/// What the two transit ASes find in all the evidence, none of whose marks may fail.
pub(crate) fn findings(chain: &Chain) -> [Finding; 2] {
    let (node, later) = (&chain.lab.nodes[DESTINATION], NOW.plus(30));
    let (mut selection, file) = (Selection::new(Asn(64496)), chain.scratch.path().join("protest"));
    selection.force = true;
    let outcome = Archive::open(node).unwrap().build_protest(node, &selection, later, &file);
    assert!(matches!(outcome.unwrap(), Outcome::Built(_)));
    [1, 2].map(|transit| {
        let verified = chain.lab.nodes[transit].verify(File::open(&file).unwrap(), later).unwrap();
        assert!(!fair_proof::Verdict::parse(&verified.verdict).unwrap().any_mark_failed);
        verified.finding
    })
}

/// Has tshark confirm that every IP length fills its frame, and every IPv4 checksum holds.
fn assert_well_formed(chain: &Chain, frames: &[Frame]) {
    let path = chain.scratch.path().join("all.pcap");
    write_capture(&path, frames);
    let good =
        "(ip.checksum.status == 1 && frame.len == ip.len + 14) || frame.len == ipv6.plen + 54";
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-o", "ip.check_checksum:TRUE", "-T", "fields", "-e", "frame.number"]);
    let output = tshark.args(["-Y", good, "-r"]).arg(path).output().expect("tshark is installed");
    assert_eq!(String::from_utf8_lossy(&output.stdout).lines().count(), frames.len(), "{output:?}");
}

#[test]
fn a_flood_of_either_family_is_marked_recorded_and_admitted() {
    for version in [Version::V4, Version::V6] {
        let chain = Chain::new();
        chain.edit(SOURCE, |text| text + "[source]\nignore_policy = true\n");
        let sent: Vec<_> = (0..3000).map(|at| udp(version, 600 + at % 800, at as u8)).collect();
        let (mut frames, mut seen) = (sent.clone(), Vec::new());
        for node in SOURCE..DESTINATION {
            frames = chain.forward(node, &frames).out;
            assert_eq!(frames.len(), sent.len());
            seen.extend_from_slice(&frames[..100]);
        }
        let arrival = chain.forward(DESTINATION, &frames);
        assert_eq!(arrival.drops(), [("policed", 3000 - arrival.out.len() as u64)]);
        assert!(arrival.log.contains("evidence_written=3000 "), "{}", arrival.log);
        assert_eq!(findings(&chain), [Finding::OverRate; 2]);
        assert_well_formed(&chain, &[&seen, &arrival.out[..100]].concat());
    }
}

#[test]
fn an_honest_source_queues_its_excess_and_is_not_convicted() {
    let (chain, sent) = (Chain::new(), stream(1000, 984));
    let source = chain.forward(SOURCE, &sent);
    // The burst of 100 kB at once, and a tenth of a second's worth from the queue.
    assert_eq!((source.out.len(), &source.drops()[..]), (200, &[("over-rate", 800)][..]));
    let delivered = (1..=DESTINATION).fold(source.out, |it, node| chain.forward(node, &it).out);
    let ip = |frames: &[Frame]| frames.iter().map(|it| unchanging(it)).collect::<Vec<_>>();
    assert_eq!(ip(&delivered), ip(&sent[..200]));
    assert_eq!(findings(&chain), [Finding::WithinPolicy; 2]);
}

/// One core gets the burst of 100 kB and a tenth of a second's worth, but for what cores may hold.
const POOLED: std::ops::RangeInclusive<usize> = 193..=200;

#[test]
fn two_cores_share_one_channels_rate_and_numbers() {
    let (chain, sent) = (Chain::new(), stream(1000, 984));
    let run = chain.start(SOURCE, NOW, &[&sent, &sent]).finish();
    let stamps = BTreeSet::from_iter(
        run.out.iter().filter(|it| it.len() > sent[0].len()).map(|frame| stamp(frame, NOW)),
    );
    assert!(run.status.cores == 2 && POOLED.contains(&run.out.len()), "{}", run.out.len());
    assert_eq!(stamps.len() as u64, run.status.packets.stamped);
    assert!(stamps.len() >= 190, "{}", stamps.len());
    assert_eq!(run.status.channels[0].refused, 2000 - run.out.len() as u64);
    assert!(run.log.contains("too few queues, 1 for 2 cores"), "{}", run.log);
}

#[test]
fn one_flow_fills_a_channel_on_two_cores_and_is_not_convicted() {
    let (chain, sent) = (Chain::new(), stream(1000, 984));
    let source = chain.start(SOURCE, NOW, &[&sent, &sent[..0]]).finish();
    assert!(source.status.cores == 2 && POOLED.contains(&source.out.len()), "{}", source.out.len());
    assert_eq!(source.status.packets.stamped, source.out.len() as u64);
    let count = source.out.len();
    let delivered = (1..=DESTINATION).fold(source.out, |it, node| chain.forward(node, &it).out);
    assert_eq!((delivered.len(), findings(&chain)), (count, [Finding::WithinPolicy; 2]));
}

#[test]
fn a_killed_source_stamps_no_second_twice() {
    let (chain, sent) = (Chain::new(), stream(1000, 984));
    let mut first = chain.start(SOURCE, NOW, &[&sent]);
    first.until(|status| status.packets.sent == 200);
    first.signal(Signal::KILL);
    drop(first);

    let again = chain.forward(SOURCE, &sent);
    let packets = &again.status.packets;
    assert_eq!((packets.stamped, packets.plain["clock-behind"]), (0, again.out.len() as u64));
    assert!((100..=210).contains(&again.out.len()), "{} left plain", again.out.len());
    assert!(again.log.contains("channels forward plain until"), "{}", again.log);
}
