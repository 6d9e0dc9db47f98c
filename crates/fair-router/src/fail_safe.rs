//! Keeping a wire's traffic going while its node cannot be loaded.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fair_files::settings::{self, Text};
use fair_forward::Unaccountable;
use fair_node::{Node, Watch};
use fair_wire::{Asn, Prefix, Seconds};
use serde::Deserialize;

use crate::loader::{check_fixed, watch_all};
use crate::{Config, Error, Live, Loader, Snapshot, wire};

/// A [`Loader`] for a router that is to run. A wire whose node cannot be loaded starts as a plain
/// wire, since the operator's traffic has no other way across, and takes its roles when it can.
#[derive(Debug)]
pub struct FailSafeLoader {
    dir: PathBuf,
    state: State,
    /// What the folder is known to have.
    kept: Option<OwnPrefixes>,
}

#[derive(Debug)]
enum State {
    Loaded(Box<Loader>),
    Plain { config: Arc<Config>, watch: Watch, fault: String },
}

impl FailSafeLoader {
    /// A node that cannot be loaded is an error only if `router.toml` describes no wire.
    pub fn open(dir: &Path, now: Seconds) -> Result<Self, Error> {
        let watch = watch_all(dir);
        let state = match Loader::open(dir, now) {
            Ok(loader) => State::Loaded(loader.into()),
            Err(error) => match Config::load(dir) {
                Ok(config) if !config.wires.is_empty() => {
                    State::Plain { config: config.into(), watch, fault: error.to_string() }
                }
                _ => return Err(error),
            },
        };
        Ok(Self { dir: dir.into(), state, kept: OwnPrefixes::load(dir) })
    }

    /// See [`Loader::config`].
    pub fn config(&self) -> &Arc<Config> {
        match &self.state {
            State::Loaded(loader) => loader.config(),
            State::Plain { config, .. } => config,
        }
    }

    /// See [`Loader::changed`].
    pub fn changed(&mut self) -> bool {
        match &mut self.state {
            State::Loaded(loader) => loader.changed(),
            State::Plain { watch, .. } => watch.changed(),
        }
    }

    /// See [`Loader::has_expired`].
    pub fn has_expired(&self, now: Seconds) -> bool {
        matches!(&self.state, State::Loaded(loader) if loader.has_expired(now))
    }

    /// See [`Loader::reread`]. Once a node has been loaded, the router never goes back to plain.
    pub fn reread(&mut self, now: Seconds) -> Result<(), Error> {
        let (config, fault) = match &mut self.state {
            State::Loaded(loader) => return loader.reread(now),
            State::Plain { config, fault, .. } => (config, fault),
        };
        let loaded = Loader::open(&self.dir, now)
            .and_then(|loader| check_fixed(&self.dir, config, loader.config()).map(|()| loader));
        self.state = State::Loaded(loaded.inspect_err(|error| *fault = error.to_string())?.into());
        Ok(())
    }

    /// See [`Loader::snapshot`]. For a wire it also notes the AS's prefixes in the node's folder.
    pub fn snapshot(&mut self, live: &Live) -> Arc<Snapshot> {
        let snapshot = match &mut self.state {
            State::Loaded(loader) => loader.snapshot(live),
            State::Plain { config, fault, .. } => {
                return plain(&self.dir, config, self.kept.as_ref(), fault).into();
            }
        };
        if !snapshot.config.wires.is_empty() {
            let own = OwnPrefixes { asn: snapshot.asn, prefixes: snapshot.tables.own().to_vec() };
            if self.kept.as_ref() != Some(&own) {
                self.kept = own.store(&self.dir).then_some(own);
            }
        }
        snapshot
    }
}

/// It guards and strips, and does nothing else.
fn plain(dir: &Path, config: &Config, own: Option<&OwnPrefixes>, fault: &str) -> Snapshot {
    let mut config = config.clone();
    // With no policies, all traffic is unaccountable.
    config.settings.unaccountable = Unaccountable::Forward;
    let mut tables = wire::tables(&config);
    // While the node opens for other programs, they can agree on policies for newer prefixes.
    let mut prefixes = Node::open(dir).map(|node| node.prefixes().to_vec()).unwrap_or_default();
    prefixes.extend(own.iter().flat_map(|own| &own.prefixes));
    tables.set_channels(&prefixes, Arc::default(), Arc::default());
    tables.wires.distrusts_all = own.is_none();
    let fault = match own {
        Some(_) => fault.into(),
        None => {
            format!("{fault}; and with no good {}, no FAIR packet may go out", OwnPrefixes::FILE)
        }
    };
    Snapshot {
        fault: Some(fault),
        ..Snapshot::new(own.map_or(Asn(0), |own| own.asn), config.into(), tables)
    }
}

/// The last good copy of the AS's prefixes.
#[derive(Debug, PartialEq, Eq)]
struct OwnPrefixes {
    asn: Asn,
    prefixes: Vec<Prefix>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: u32,
    asn: u32,
    prefixes: Vec<Text<Prefix>>,
    checksum: u32,
}

impl OwnPrefixes {
    const FILE: &str = "own-prefixes.toml";
    const VERSION: u32 = 1;

    /// A damaged copy is no copy: it could leave a prefix unguarded.
    fn load(dir: &Path) -> Option<Self> {
        let file: File = settings::load(&dir.join(Self::FILE), Self::VERSION).ok()?;
        let own =
            Self { asn: Asn(file.asn), prefixes: file.prefixes.iter().map(|it| it.0).collect() };
        (crc32fast::hash(own.text().as_bytes()) == file.checksum).then_some(own)
    }

    fn text(&self) -> String {
        let prefixes = String::from_iter(self.prefixes.iter().map(|it| format!("    \"{it}\",\n")));
        format!("asn = {}\nprefixes = [\n{prefixes}]\n", self.asn.0)
    }

    /// If it cannot, it removes the outdated copy, which a full disk allows.
    fn store(&self, dir: &Path) -> bool {
        let (path, text) = (dir.join(Self::FILE), self.text());
        let file = format!(
            "# What a wire guards if it cannot load this node. The router writes it: do not edit.\n\
             version = {}\n{text}checksum = {}\n",
            Self::VERSION,
            crc32fast::hash(text.as_bytes())
        );
        fair_files::write(&path, file.as_bytes())
            .inspect_err(|_| drop(fs::remove_file(&path)))
            .is_ok()
    }
}
