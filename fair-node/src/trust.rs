//! Whose keys and prefixes a node believes in.

use std::collections::BTreeMap;
use std::path::Path;

use fair_policy::{Identity, Trust};
use fair_wire::{Asn, Prefix};

use crate::keys::Keys;
use crate::settings::Settings;
use crate::{Error, pins};

/// The identities and prefixes that a node trusts, its own included.
#[derive(Debug)]
pub struct Trusted {
    known: BTreeMap<Asn, Known>,
}

/// What is trusted of one AS.
#[derive(Debug, Default)]
pub(crate) struct Known {
    /// Oldest first.
    pub(crate) identities: Vec<Identity>,
    /// In order, none covering another.
    pub(crate) prefixes: Vec<Prefix>,
}

impl Trusted {
    pub(crate) fn load(dir: &Path, settings: &Settings, keys: &Keys) -> Result<Self, Error> {
        let mut known = pins::load_all(dir)?;
        let identities = keys.identities.iter().map(|own| own.identity.clone()).collect();
        known.insert(settings.asn, Known { identities, prefixes: settings.prefixes.clone() });
        Ok(Self { known })
    }

    /// Every AS with a trusted identity, in order.
    pub fn asns(&self) -> impl Iterator<Item = Asn> {
        self.known.iter().filter(|(_, known)| !known.identities.is_empty()).map(|(asn, _)| *asn)
    }

    /// The prefixes that are known to be `asn`'s: in order, none covering another.
    pub fn prefixes(&self, asn: Asn) -> Vec<Prefix> {
        self.known.get(&asn).map(|known| known.prefixes.clone()).unwrap_or_default()
    }
}

impl Trust for Trusted {
    fn identities(&self, asn: Asn) -> impl Iterator<Item = &Identity> {
        self.known.get(&asn).into_iter().flat_map(|known| &known.identities)
    }

    fn owns(&self, asn: Asn, prefix: Prefix) -> bool {
        self.known.get(&asn).is_some_and(|Known { prefixes, .. }| {
            let not_after = &prefixes[..prefixes.partition_point(|own| *own <= prefix)];
            not_after.last().is_some_and(|own| own.covers(prefix))
        })
    }
}

/// The same networks as a policy lists them: in order, none covering another.
pub fn normalise(prefixes: impl IntoIterator<Item = Prefix>) -> Vec<Prefix> {
    let mut prefixes: Vec<_> = prefixes.into_iter().collect();
    prefixes.sort_unstable();
    prefixes.dedup_by(|later, kept| kept.covers(*later));
    prefixes
}
