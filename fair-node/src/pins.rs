//! Identities and prefixes that the operator has pinned: `trust/AS64496.toml` for each AS.

use std::collections::BTreeMap;
use std::path::Path;

use fair_crypto::Digest;
use fair_files::At;
use fair_files::settings::{self, Text};
use fair_policy::Identity;
use fair_wire::{Asn, Prefix};
use serde::{Deserialize, Serialize};

use crate::folder::{self, TRUST, VERSION};
use crate::trust::Known;
use crate::{Error, Node, normalise};

/// What to stop trusting of an AS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unpin {
    /// All its identities and prefixes.
    All,
    /// The identity with this fingerprint.
    Identity(Digest),
    /// This prefix, and those that it covers.
    Prefix(Prefix),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Pins {
    version: u32,
    prefixes: Vec<Text<Prefix>>,
    identities: Vec<Encoded>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Encoded(#[serde(with = "hex")] Vec<u8>);

impl Pins {
    fn load(path: &Path) -> Result<Self, Error> {
        let none = Self { version: VERSION, prefixes: Vec::new(), identities: Vec::new() };
        Ok(folder::if_present(path, settings::load(path, VERSION))?.unwrap_or(none))
    }

    fn prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.prefixes.iter().map(|prefix| prefix.0)
    }

    fn known(&self, asn: Asn, path: &Path) -> Result<Known, Error> {
        let identities = self.identities.iter().map(|encoded| Identity::parse(&encoded.0));
        let mut identities = identities.collect::<Result<Vec<_>, _>>().at(path)?;
        if let Some(other) = identities.iter().find(|identity| identity.asn != asn) {
            let cause = format!("holds an identity of {}: remove it and pin again", other.asn);
            return Err(fair_files::Error::new(path, cause).into());
        }
        identities.sort_by_key(|identity| identity.validity.start);
        Ok(Known { identities, prefixes: normalise(self.prefixes()) })
    }
}

pub(crate) fn load_all(dir: &Path) -> Result<BTreeMap<Asn, Known>, Error> {
    let (folder, mut all) = (dir.join(TRUST), BTreeMap::new());
    for name in folder::names(&folder)? {
        let asn = name.strip_suffix(".toml").and_then(|stem| stem.parse().ok());
        if let Some(asn) = asn.filter(|asn| file_name(*asn) == name) {
            let path = folder.join(name);
            all.insert(asn, Pins::load(&path)?.known(asn, &path)?);
        }
    }
    Ok(all)
}

fn file_name(asn: Asn) -> String {
    format!("{asn}.toml")
}

impl Node {
    /// Trusts an identity, and that `prefixes` are its AS's, besides what is pinned already.
    pub fn pin(&mut self, identity: &[u8], prefixes: &[Prefix]) -> Result<Identity, Error> {
        let parsed = Identity::parse(identity)?;
        if parsed.asn == self.asn() {
            return Err(Error::Invalid(format!("{} is this node's own AS", parsed.asn)));
        }
        self.edit_pins(parsed.asn, |pins| {
            if !pins.identities.iter().any(|pinned| pinned.0 == identity) {
                pins.identities.push(Encoded(identity.into()));
            }
            let all = normalise(pins.prefixes().chain(prefixes.iter().copied()));
            pins.prefixes = all.into_iter().map(Text).collect();
        })?;
        Ok(parsed)
    }

    /// Stops trusting something of `asn`, and says whether it was pinned. Protests under the
    /// policies that rest on it are refused from then on.
    pub fn unpin(&mut self, asn: Asn, what: Unpin) -> Result<bool, Error> {
        self.edit_pins(asn, |pins| match what {
            Unpin::All => (pins.identities, pins.prefixes) = Default::default(),
            Unpin::Identity(fingerprint) => pins.identities.retain(|pinned| {
                Identity::parse(&pinned.0).is_ok_and(|pinned| pinned.fingerprint != fingerprint)
            }),
            Unpin::Prefix(prefix) => pins.prefixes.retain(|pinned| !prefix.covers(pinned.0)),
        })
    }

    fn edit_pins(&mut self, asn: Asn, edit: impl FnOnce(&mut Pins)) -> Result<bool, Error> {
        let folder = self.dir.join(TRUST);
        let (_lock, path) = (folder::lock(&folder)?, folder.join(file_name(asn)));
        let before = Pins::load(&path)?;
        let mut pins = before.clone();
        edit(&mut pins);
        if pins.identities.is_empty() && pins.prefixes.is_empty() {
            folder::remove(&path)?;
        } else {
            folder::save(&path, &pins)?;
        }
        folder::announce(&folder)?;
        self.reopen().map(|()| pins != before)
    }
}
