//! Evidence in, verdicts out.

mod floods;
mod full_disk;
mod protests;
mod retention;
mod watching;
mod world;

use std::fs::{self, File};
use std::ops::{Deref, Range};
use std::path::Path;

use fair_archive::{Archive, Built, Nothing, Outcome, Selection};
use fair_evidence::{ALWAYS, FileName};
use fair_node::Node;
use fair_proof::{Finding, Observation, Verdict};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Period, Seconds};
use tempfile::TempDir;

use crate::world::{SOURCE, World, packet};

const START: Seconds = Seconds(1_800_000_000);
/// 1000 packets of 100 bytes a second.
const LIMIT: Limit = Limit { rate: Rate(100_000), burst: Bytes(10_000) };

/// A world in a temporary folder. Its times are seconds after [`START`].
struct Lab(World, TempDir);

impl Deref for Lab {
    type Target = World;

    fn deref(&self) -> &World {
        &self.0
    }
}

fn window(seconds: Range<u32>) -> Period {
    Period { start: START.plus(seconds.start), end: START.plus(seconds.end) }
}

impl Lab {
    fn new() -> Self {
        Self::within(&std::env::temp_dir())
    }

    fn within(parent: &Path) -> Self {
        let folder = tempfile::tempdir_in(parent).unwrap();
        Self(World::new(folder.path(), START, LIMIT), folder)
    }

    fn configure(&self, table: &str) {
        let path = self.destination().settings_path();
        let text = fs::read_to_string(&path).unwrap();
        let own = text.split("\n[evidence").next().unwrap();
        fs::write(&path, format!("{own}\n{table}\n")).unwrap();
    }

    fn archive(&self) -> Archive {
        Archive::open(&Node::open(self.destination().dir()).unwrap()).unwrap()
    }

    fn files(&self) -> Vec<FileName> {
        fair_evidence::list(&self.store(), ALWAYS).unwrap()
    }

    /// A file for each second, of packets of 100 bytes that are changed and then marked.
    fn send_as(
        &self,
        seconds: Range<u32>,
        sequences: Range<u32>,
        change: impl Fn(&mut Observation),
    ) {
        for time in seconds.map(|second| START.plus(second)) {
            let packets = sequences.clone().map(|sequence| {
                let mut seen = packet(time, sequence, 100);
                change(&mut seen);
                seen
            });
            self.record(packets.map(self.marker(time, 0)));
        }
    }

    fn send(&self, seconds: Range<u32>, each_second: u32) {
        self.send_as(seconds, 0..each_second, |_| {});
    }

    fn outcome(&self, selection: &Selection, now: u32) -> Outcome {
        let out = self.1.path().join("protest");
        self.archive().build_protest(self.destination(), selection, START.plus(now), &out).unwrap()
    }

    #[track_caller]
    fn build(&self, now: u32) -> Built {
        match self.outcome(&Selection::new(SOURCE), now) {
            Outcome::Built(built) => built,
            Outcome::Nothing(reason) => panic!("{reason}"),
        }
    }

    #[track_caller]
    fn assert_nothing(&self, now: u32, reason: Nothing) {
        assert_eq!(self.outcome(&Selection::new(SOURCE), now), Outcome::Nothing(reason));
    }

    /// Has both transit ASes examine the last protest, and the destination conclude.
    fn findings(&self, now: u32) -> [Finding; 2] {
        let (open, now) = (|| File::open(self.1.path().join("protest")).unwrap(), START.plus(now));
        let verified = [1, 2].map(|at| self.nodes[at].verify(open(), now).unwrap());
        let verdicts = verified.each_ref().map(|one| Verdict::parse(&one.verdict).unwrap());
        self.destination().conclude(open(), &verdicts, now).unwrap();
        verified.map(|one| one.finding)
    }
}
