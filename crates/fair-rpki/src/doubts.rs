//! What a file may have held where it could not be read.
//!
//! An import replaces all ROAs, so a row that is left out erases the ROA that it stood for. A bad
//! row that stands for nothing that the node holds must not stop an import, or the rest would expire.

use std::collections::BTreeMap;
use std::path::Path;

use fair_files::Error;
use fair_wire::Asn;

/// Past so many, everything is in doubt.
const MAX_DOUBTS: usize = 10_000;

/// Causes, by as much as is known of an AS and its subject: a prefix, or a key's identifier.
#[derive(Debug)]
pub(crate) struct Doubts<S>(BTreeMap<(Option<Asn>, Option<S>), Error>);

impl<S> Default for Doubts<S> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<S: Clone + Ord> Doubts<S> {
    pub(crate) fn add(&mut self, asn: Option<Asn>, subject: Option<S>, cause: &str) {
        let known = if self.0.len() < MAX_DOUBTS { (asn, subject) } else { (None, None) };
        self.0.entry(known).or_insert_with(|| Error::new(Path::new(""), cause));
    }

    pub(crate) fn add_all(&mut self, cause: &str) {
        self.add(None, None, cause);
    }

    /// Takes over those of the file `name`.
    pub(crate) fn join(&mut self, name: &Path, more: Self) {
        for (known, error) in more.0 {
            self.0.entry(known).or_insert_with(|| Error::new(name, error.cause));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Why a file might have held this, although it was not read.
    pub(crate) fn about(&self, asn: Asn, subject: &S) -> Option<&Error> {
        let (asn, subject) = (Some(asn), || Some(subject.clone()));
        let known = [(asn, subject()), (None, subject()), (asn, None), (None, None)];
        known.iter().find_map(|known| self.0.get(known))
    }
}
