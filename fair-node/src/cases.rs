//! The protests that a transit AS has answered, and the penalties that came of them.
//!
//! A case is one file, `cases/SOURCE-DESTINATION-TAG/WINDOWEND-PROTEST.admit` or `.reject`. So the
//! verdict, the end of the examined window and the penalty appear together or not at all.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use fair_crypto::Digest;
use fair_files::settings::{self, Text};
use fair_policy::{PROTEST_MARGIN, Request};
use fair_proof::Finding;
use fair_wire::{Asn, Prefix, Seconds};
use serde::{Deserialize, Serialize};

use crate::folder::{self, CASES, VERSION};
use crate::{Error, Node};

/// A source's prefixes are suspicious as they arrive from one neighbour.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Penalty {
    /// The AS that broke its policy.
    pub source: Asn,
    /// The neighbour that handed its traffic over.
    pub neighbour: Asn,
    /// The source's prefixes in the policy.
    pub prefixes: Vec<Prefix>,
    /// The first second in which they are no longer suspicious.
    pub until: Seconds,
    /// The protest that this AS admitted.
    pub protest: Digest,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Case {
    version: u32,
    #[serde(with = "hex")]
    pub(crate) verdict: Vec<u8>,
    penalty: Option<StoredPenalty>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredPenalty {
    source: u32,
    neighbour: u32,
    until: u32,
    prefixes: Vec<Text<Prefix>>,
}

impl Case {
    pub(crate) fn new(verdict: Vec<u8>, penalty: Option<&Penalty>) -> Self {
        let penalty = penalty.map(|penalty| StoredPenalty {
            source: penalty.source.0,
            neighbour: penalty.neighbour.0,
            until: penalty.until.0,
            prefixes: penalty.prefixes.iter().copied().map(Text).collect(),
        });
        Self { version: VERSION, verdict, penalty }
    }

    /// Its penalty, unless that is over or was lifted.
    pub(crate) fn penalty(&self, protest: Digest, now: Seconds) -> Option<Penalty> {
        self.penalty.as_ref().filter(|stored| now.0 < stored.until).map(|stored| Penalty {
            source: Asn(stored.source),
            neighbour: Asn(stored.neighbour),
            prefixes: stored.prefixes.iter().map(|prefix| prefix.0).collect(),
            until: Seconds(stored.until),
            protest,
        })
    }
}

/// What a case's name says.
struct Filed {
    path: PathBuf,
    window_end: Seconds,
    protest: Digest,
    is_admitted: bool,
}

impl Filed {
    fn from_name(folder: &Path, name: &str) -> Option<Self> {
        let (stem, verdict) =
            name.split_once('.').filter(|(_, v)| ["admit", "reject"].contains(v))?;
        let (end, protest) = stem.split_once('-')?;
        Some(Self {
            path: folder.join(name),
            window_end: Seconds(end.parse().ok()?),
            protest: Digest(hex::FromHex::from_hex(protest).ok()?),
            is_admitted: verdict == "admit",
        })
    }

    fn load(&self) -> Result<Option<Case>, Error> {
        Ok(folder::if_present(&self.path, settings::load(&self.path, VERSION))?)
    }

    fn penalty(&self, now: Seconds) -> Result<Option<Penalty>, Error> {
        let case = if self.is_admitted { self.load()? } else { None };
        Ok(case.and_then(|case| case.penalty(self.protest, now)))
    }
}

/// One listing of a channel's cases.
pub(crate) struct Docket {
    folder: PathBuf,
    cases: Vec<Filed>,
    _lock: Option<File>,
}

impl Docket {
    pub(crate) fn folder(dir: &Path, request: &Request<'_>) -> PathBuf {
        let (source, destination) = (request.path.source(), request.path.destination());
        dir.join(CASES).join(format!("{}-{}-{}", source.0, destination.0, request.tag.0))
    }

    pub(crate) fn list(folder: &Path) -> Result<Self, Error> {
        let names = folder::names(folder)?;
        let cases = names.iter().filter_map(|name| Filed::from_name(folder, name)).collect();
        Ok(Self { folder: folder.into(), cases, _lock: None })
    }

    /// A listing that stays true until it is dropped.
    pub(crate) fn lock(folder: &Path) -> Result<Self, Error> {
        let lock = folder::lock(folder)?;
        Ok(Self { _lock: Some(lock), ..Self::list(folder)? })
    }

    pub(crate) fn examined_until(&self) -> Option<Seconds> {
        self.cases.iter().map(|filed| filed.window_end).max()
    }

    pub(crate) fn find(&self, protest: Digest) -> Result<Option<Case>, Error> {
        self.cases.iter().find(|filed| filed.protest == protest).map_or(Ok(None), Filed::load)
    }

    /// Stores a case durably, then removes those that no protest or router can need.
    pub(crate) fn file(
        &self,
        (protest, window_end): (Digest, Seconds),
        finding: Finding,
        case: &Case,
        now: Seconds,
    ) -> Result<(), Error> {
        let name = format!("{}-{protest}.{}", window_end.0, finding.verdict());
        folder::save(&self.folder.join(name), case)?;
        for old in self.cases.iter().filter(|old| old.window_end.plus(PROTEST_MARGIN) < now) {
            if old.penalty(now)?.is_none() {
                folder::remove(&old.path)?;
            }
        }
        Ok(())
    }
}

impl Node {
    /// The penalties in force. Of several that differ only in their end, the one that ends last.
    pub fn penalties(&self, now: Seconds) -> Result<Vec<Penalty>, Error> {
        let mut longest = BTreeMap::new();
        for channel in self.channels_with_cases()? {
            for filed in Docket::list(&channel)?.cases {
                let Some(penalty) = filed.penalty(now)? else { continue };
                let key = (penalty.source, penalty.neighbour, penalty.prefixes.clone());
                if longest.get(&key).is_none_or(|other: &Penalty| other.until < penalty.until) {
                    longest.insert(key, penalty);
                }
            }
        }
        Ok(longest.into_values().collect())
    }

    /// Ends every penalty on `source`, and gives them. The verdicts stand.
    pub fn lift(&self, source: Asn, now: Seconds) -> Result<Vec<Penalty>, Error> {
        let mut lifted = Vec::new();
        for channel in self.channels_with_cases()? {
            let docket = Docket::lock(&channel)?;
            for filed in docket.cases.iter().filter(|filed| filed.is_admitted) {
                let Some(case) = filed.load()? else { continue };
                if let Some(penalty) =
                    case.penalty(filed.protest, now).filter(|p| p.source == source)
                {
                    folder::save(&filed.path, &Case::new(case.verdict, None))?;
                    folder::announce(&self.dir.join(CASES))?;
                    lifted.push(penalty);
                }
            }
        }
        Ok(lifted)
    }

    fn channels_with_cases(&self) -> Result<Vec<PathBuf>, Error> {
        let cases = self.dir.join(CASES);
        let paths = folder::names(&cases)?.into_iter().map(|name| cases.join(name));
        Ok(paths.filter(|path| path.is_dir()).collect())
    }
}
