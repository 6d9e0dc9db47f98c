//! The layout of a node's folder, and the few ways in which it is changed.

use std::error::Error as _;
use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use fair_files::{At, Error, ErrorKind};
use fair_wire::Asn;
use serde::Serialize;

pub(crate) const SETTINGS: &str = "node.toml";
pub(crate) const KEYS: &str = "keys";
/// The folder of pins.
pub const TRUST: &str = "trust";
/// The folder of policies, grants and default policies.
pub const POLICIES: &str = "policies";
/// The folder of profiles.
pub const PROFILES: &str = "profiles";
pub(crate) const SUSPENDED: &str = "suspended";
pub(crate) const UNPROVEN: &str = "unproven";
pub(crate) const REQUESTS: &str = "requests";
pub(crate) const CASES: &str = "cases";
pub(crate) const JOURNAL: &str = "journal";
pub(crate) const PROTESTED: &str = "protested";

/// Holds new random bytes after each change, since two changes can share a modification time.
pub(crate) const CHANGE_MARKER: &str = ".changed";

/// The version of every TOML file that this crate writes.
pub(crate) const VERSION: u32 = 1;

/// A folder with fewer files is simply read again, and needs no index, watch or threads.
pub const LARGE: usize = 256;

/// The names in a folder, in order.
pub(crate) fn names(folder: &Path) -> Result<Vec<String>, Error> {
    let mut names = list(folder, |name| Some(name.to_owned()))?;
    names.sort_unstable();
    Ok(names)
}

/// What `parse` makes of the names in a folder, hidden ones aside. A folder that is absent is empty.
pub fn list<T>(folder: &Path, mut parse: impl FnMut(&str) -> Option<T>) -> Result<Vec<T>, Error> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        other => other.at(folder)?,
    };
    let mut found = Vec::new();
    for entry in entries {
        let name = entry.at(folder)?.file_name();
        found.extend(name.to_str().filter(|name| !name.starts_with('.')).and_then(&mut parse));
    }
    Ok(found)
}

/// The name of an AS's file, in a folder that has one for each.
pub(crate) fn file_of(asn: Asn) -> String {
    format!("{asn}.toml")
}

/// The AS whose file has this name.
pub fn asn_of_file(name: &str) -> Option<Asn> {
    name.strip_suffix(".toml")?.parse().ok().filter(|asn| file_of(*asn) == name)
}

/// Calls a file damaged if its content was refused, and adds what to do about it.
pub(crate) fn damaged(remedy: &str) -> impl Fn(Error) -> Error {
    move |error| {
        let is_unread = error.source().is_some_and(|source| source.is::<io::Error>());
        if is_unread || error.kind() == ErrorKind::NewerVersion {
            return error;
        }
        let cause = format!("damaged ({}): {remedy}", error.cause);
        Error::of_kind(ErrorKind::Damaged, &error.path, cause)
    }
}

/// Passes on what was read, for a caller that will replace the file. A damaged one counts as
/// absent, and is kept as `NAME.damaged` for what a person can still make of it.
pub(crate) fn unless_damaged<T>(read: Result<Option<T>, Error>) -> Result<Option<T>, Error> {
    match read {
        Err(error) if error.kind() == ErrorKind::Damaged => {
            let mut aside = error.path.clone().into_os_string();
            aside.push(".damaged");
            fs::rename(&error.path, aside).at(&error.path).map(|()| None)
        }
        other => other,
    }
}

/// Makes a folder and its parents, so that a crash cannot take back what is put in it.
pub(crate) fn make(folder: &Path, mode: u32) -> Result<(), Error> {
    if folder.is_dir() {
        return Ok(());
    }
    let parent = folder.parent().filter(|parent| !parent.as_os_str().is_empty());
    parent.map_or(Ok(()), |parent| make(parent, 0o777))?;
    DirBuilder::new().recursive(true).mode(mode).create(folder).at(folder)?;
    File::open(parent.unwrap_or(Path::new("."))).and_then(|parent| parent.sync_all()).at(folder)
}

/// Waits until no other process or thread is changing the folder.
pub(crate) fn lock(folder: &Path) -> Result<File, Error> {
    make(folder, 0o777)?;
    fair_files::lock(&folder.join(".lock"))
}

/// Tells every [`Watch`](crate::Watch) that the folder has changed.
pub(crate) fn announce(folder: &Path) -> Result<(), Error> {
    let marker = folder.join(CHANGE_MARKER);
    fs::write(&marker, getrandom::u64().at(&marker)?.to_be_bytes()).at(&marker)
}

/// `None` in place of the error if `path` is absent: another process may just have removed it.
pub(crate) fn if_present<T>(path: &Path, read: Result<T, Error>) -> Result<Option<T>, Error> {
    match read {
        Err(_) if matches!(path.try_exists(), Ok(false)) => Ok(None),
        other => other.map(Some),
    }
}

pub(crate) fn remove(path: &Path) -> Result<(), Error> {
    if_present(path, fs::remove_file(path).at(path)).map(drop)
}

pub(crate) fn save(path: &Path, value: &impl Serialize) -> Result<(), Error> {
    fair_files::write(path, toml::to_string_pretty(value).at(path)?.as_bytes())
}
