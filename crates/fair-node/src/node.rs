//! Creating and opening a node.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fair_files::ErrorKind;
use fair_policy::Checker;
use fair_wire::{Asn, Period, Prefix, Seconds};

use crate::channel_keys::KeyCache;
use crate::folder::{self, POLICIES, REQUESTS, SETTINGS};
use crate::keys::Keys;
use crate::policies::Store;
use crate::settings::Settings;
use crate::{Error, Span, Trusted, Watch};

/// What a new node is to be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NewNode {
    /// Its AS.
    pub asn: Asn,
    /// Its own prefixes. An AS that only carries transit needs none.
    pub prefixes: Vec<Prefix>,
    /// The ASes from which it takes transit traffic.
    pub neighbours: Vec<Asn>,
    /// Where others reach it: a mail address, or its agent's URL.
    pub contact: String,
    /// For how long its first identity is valid.
    pub lifetime: Span,
    /// Whether `node.toml` is for a person, and shows the optional tables as comments.
    #[doc(hidden)]
    pub with_optional_tables: bool,
}

impl NewNode {
    /// A node with no neighbours and no contact address, whose identity lasts a year.
    pub fn new(asn: Asn, prefixes: Vec<Prefix>) -> Self {
        let lifetime = Span(365 * 86_400);
        let (neighbours, contact) = Default::default();
        Self { asn, prefixes, neighbours, contact, lifetime, with_optional_tables: false }
    }
}

/// One AS's control plane.
#[derive(Debug)]
pub struct Node {
    pub(crate) dir: PathBuf,
    pub(crate) settings: Settings,
    pub(crate) keys: Keys,
    pub(crate) trusted: Trusted,
    pub(crate) policies: Arc<Store>,
    pub(crate) requests: Arc<Store>,
    pub(crate) channel_keys: Arc<KeyCache>,
    opened: Watch,
}

impl Node {
    /// Makes a node with new keys in `dir`, which must not hold one.
    pub fn create(dir: &Path, new: &NewNode, now: Seconds) -> Result<Self, Error> {
        let path = dir.join(SETTINGS);
        if path.exists() {
            return Err(fair_files::Error::new(dir, "already a node: choose another folder").into());
        }
        Keys::create(dir, new.asn, Period::starting(now, new.lifetime.0), &new.contact)?;
        fair_files::write(&path, Settings::first_text(new).as_bytes())?;
        Self::open(dir)
    }

    /// Reads the settings, keys and trust of the node in `dir`.
    pub fn open(dir: &Path) -> Result<Self, Error> {
        Self::load(dir, None)
    }

    /// Opens the node again, without reading or deriving again what has not changed.
    #[doc(hidden)]
    pub fn refreshed(&self) -> Result<Self, Error> {
        Ok(Self {
            policies: self.policies.clone(),
            requests: self.requests.clone(),
            channel_keys: self.channel_keys.clone(),
            ..Self::load(&self.dir, Some(&self.trusted))?
        })
    }

    fn load(dir: &Path, earlier: Option<&Trusted>) -> Result<Self, Error> {
        let (opened, path) = (Watch::of_snapshot(dir), dir.join(SETTINGS));
        let settings = folder::if_present(&path, Settings::load(&path))?.ok_or_else(|| {
            fair_files::Error::of_kind(
                ErrorKind::NotFound,
                dir,
                "not a node, for it has no node.toml: see `fair node init`",
            )
        })?;
        let keys = Keys::load(dir, settings.asn)?;
        let trusted = Trusted::load(dir, &settings, &keys, earlier)?;
        let [policies, requests] = [POLICIES, REQUESTS].map(|it| Store::new(dir.join(it)).into());
        let (dir, channel_keys) = (dir.into(), Arc::default());
        Ok(Self { dir, settings, keys, trusted, policies, requests, channel_keys, opened })
    }

    pub(crate) fn reopen(&mut self) -> Result<(), Error> {
        self.refreshed().map(|node| *self = node)
    }

    /// Whether its settings, keys or trust have changed on disk since it was opened.
    pub fn is_stale(&self) -> bool {
        self.opened.is_stale()
    }

    /// Its folder.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Its `node.toml`, from which other crates read the tables `[evidence]` and `[agent]`.
    pub fn settings_path(&self) -> PathBuf {
        self.dir.join(SETTINGS)
    }

    /// Its AS.
    pub fn asn(&self) -> Asn {
        self.settings.asn
    }

    /// Its own prefixes: in order, none covering another.
    pub fn prefixes(&self) -> &[Prefix] {
        &self.settings.prefixes
    }

    /// The ASes from which it takes transit traffic.
    pub fn neighbours(&self) -> &[Asn] {
        &self.settings.neighbours
    }

    /// Whose keys and prefixes it believes in, its own included.
    pub fn trusted(&self) -> &Trusted {
        &self.trusted
    }

    /// What checks a message as this node would.
    pub fn checker(&self, now: Seconds) -> Checker<'_, Trusted> {
        Checker { asn: self.asn(), trust: &self.trusted, now }
    }
}
