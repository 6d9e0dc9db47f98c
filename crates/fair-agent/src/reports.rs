//! `reports/`: a folder for each protest or claim of this AS, with all that is to be mailed.
//!
//! A folder is named `SOURCE-TAG-SECOND`, and a claim's ends in `-claim`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use fair_files::{At, AtomicFile};
use fair_node::{Dossier, Error, Node};

use crate::outbox::{Item, names_in};

const FOLDER: &str = "reports";
pub(crate) const PAGE: &str = "report.html";
pub(crate) const PROTEST: &str = "flood.protest";
const MOST_REPORTS: usize = 100;
/// The room for the protests of all reports but the newest. Pages and verdicts are small.
const MOST_BYTES: u64 = 250_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Report {
    /// A claim's second is the first of its violation.
    pub(crate) item: Item,
    pub(crate) is_claim: bool,
}

impl Report {
    /// Oldest first.
    pub(crate) fn list(dir: &Path) -> Result<Vec<Self>, Error> {
        let parse = |name: &String| {
            let stem = name.strip_suffix("-claim");
            Some(Self { item: Item::parse(stem.unwrap_or(name))?, is_claim: stem.is_some() })
        };
        let mut all = Vec::from_iter(names_in(&dir.join(FOLDER))?.iter().filter_map(parse));
        all.sort_by_key(|report| (report.item.built, *report));
        Ok(all)
    }

    pub(crate) fn folder(self, dir: &Path) -> PathBuf {
        dir.join(FOLDER).join(self.item.name() + if self.is_claim { "-claim" } else { "" })
    }

    /// Its page, as a path that holds in any working folder.
    pub(crate) fn page(self, dir: &Path) -> PathBuf {
        let path = self.folder(dir).join(PAGE);
        std::path::absolute(&path).unwrap_or(path)
    }

    /// Makes its folder.
    pub(crate) fn create(self, node: &Node) -> Result<PathBuf, Error> {
        let folder = self.folder(node.dir());
        fs::create_dir_all(&folder).at(&folder)?;
        Ok(folder)
    }

    /// Keeps the protest in `file`, which is about to leave the outbox, and its verdicts.
    pub(crate) fn keep(self, node: &Node, file: &Path, case: &Dossier) -> Result<(), Error> {
        let folder = self.create(node)?;
        let kept = folder.join(PROTEST);
        if !kept.exists() && fs::hard_link(file, &kept).is_err() {
            let mut copy = AtomicFile::create(&kept)?;
            io::copy(&mut File::open(file).at(file)?, &mut copy).at(&kept)?;
            copy.commit()?;
        }
        for (at, verdict) in case.verdicts().iter().enumerate() {
            let is_second = case.verdicts()[..at].iter().any(|other| other.asn == verdict.asn);
            let name = format!("as{}{}.verdict", verdict.asn.0, if is_second { "-2" } else { "" });
            fair_files::write(&folder.join(name), &verdict.to_bytes())?;
        }
        Ok(())
    }
}

/// Keeps the folder within its limits.
pub(crate) fn prune(dir: &Path) -> Result<(), Error> {
    let mut all = Report::list(dir)?;
    while all.len() > MOST_REPORTS {
        // The oldest of the source with most, so that one long flood erases no other's report.
        let mut counts = BTreeMap::<_, usize>::new();
        all.iter().for_each(|report| *counts.entry(report.item.source).or_default() += 1);
        let most = counts.values().max();
        let at = all.iter().position(|report| counts.get(&report.item.source) == most);
        let folder = all.remove(at.unwrap_or(0)).folder(dir);
        fs::remove_dir_all(&folder).at(&folder)?;
    }
    let mut room = MOST_BYTES;
    for report in all.iter().rev().skip(1) {
        let path = report.folder(dir).join(PROTEST);
        match room.checked_sub(fs::metadata(&path).map_or(0, |file| file.len())) {
            Some(left) => room = left,
            None => fs::remove_file(&path).at(&path)?,
        }
    }
    Ok(())
}

#[cfg(test)]
#[test]
fn old_reports_and_large_protests_go_but_not_a_quiet_sources_nor_other_files() {
    let dir = tempfile::tempdir().unwrap();
    let names = (1..=120).map(|second| format!("2-1-{second}"));
    for name in names.chain(["1-1-0-claim".into(), "notes".into()]) {
        let folder = dir.path().join(FOLDER).join(name);
        fs::create_dir_all(&folder).unwrap();
        File::create(folder.join(PROTEST)).unwrap().set_len(100_000_000).unwrap();
    }
    prune(dir.path()).unwrap();
    let left = Report::list(dir.path()).unwrap();
    assert_eq!((left.len(), left[0].is_claim, left[1].item.built.0), (100, true, 22));
    let whole = left.iter().filter(|it| it.folder(dir.path()).join(PROTEST).exists());
    assert_eq!(Vec::from_iter(whole.map(|it| it.item.built.0)), [118, 119, 120]);
    assert!(dir.path().join("reports/notes").join(PROTEST).exists());
}
