//! The messages that operators hand to a command and get from it.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use fair_crypto::Digest;
use fair_files::{At, AtomicFile};
use fair_node::files::node_that_keeps;
use fair_policy::encoding::Kind;

use crate::failure::{Failure, Result};
use crate::kind;

/// Any message but a protest.
pub(crate) fn read_message(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    // One byte too many, so that the parser says what is wrong: most likely the kind of file.
    let limit = fair_node::Dossier::MAX_LEN as u64 + 1;
    fair_files::open(path)?.take(limit).read_to_end(&mut bytes).at(path)?;
    Ok(bytes)
}

/// Refuses to write over a file of any node or over a key, or anything but a protest over a protest.
pub(crate) fn check_output(path: &Path, is_for_protest: bool) -> Result<()> {
    if path == Path::new("-") {
        return Err(Failure::new("a message is not written to standard output: name a file"));
    }
    let refuse = |cause: &str| {
        Err(fair_files::Error::new(path, format!("{cause}: name another file")).into())
    };
    let start = kind::start_of(path);
    // A router key, in PEM or in DER.
    let is_router_key = matches!(start[..], [0x30, _, 2, 1, ..] | [0x30, 0x81, _, 2, 1, ..])
        || start.starts_with(b"-----BEGIN");
    let is_kept_protest = !is_for_protest && Kind::of(&start) == Ok(Kind::Protest);
    if fair_node::is_secret(&start) || is_router_key || is_kept_protest {
        refuse("holds a key or a protest, which would be lost")
    } else if let Some(node) = node_that_keeps(path) {
        refuse(&format!("belongs to the node in {}", node.display()))
    } else if holds_settings(&start) {
        refuse("holds a node's settings or credentials, which would be lost")
    } else {
        Ok(())
    }
}

/// For the files that a node names or links to, which can be anywhere.
fn holds_settings(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    let mut keys = lines.map_while(|line| match line.split_once('=') {
        _ if line.is_empty() || line.starts_with('#') => Some(""),
        pair => Some(pair?.0.trim()),
    });
    keys.any(|key| ["version", "secret_access_key"].contains(&key))
}

/// Where a message is to go. It is made first, so that a step is not taken if its result cannot
/// be written.
pub(crate) struct MessageFile(AtomicFile, PathBuf);

impl MessageFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        check_output(path, false)?;
        Ok(Self(AtomicFile::create(path)?, path.into()))
    }

    pub(crate) fn write(mut self, message: &[u8]) -> Result<()> {
        self.0.write_all(message).at(&self.1)?;
        Ok(self.0.commit()?)
    }
}

/// The one item whose id starts as the user typed. `listing` is the command that shows the ids.
pub(crate) fn one_starting<T>(
    mut items: Vec<T>,
    id: impl Fn(&T) -> Digest,
    start: &str,
    listing: &str,
) -> Result<T> {
    let start = start.trim().to_ascii_lowercase();
    items.retain(|item| id(item).to_string().starts_with(&start));
    let count = items.len();
    let unclear = || Failure::new(format!("{count} ids start with `{start}`: see `{listing}`"));
    items.pop().filter(|_| count == 1).ok_or_else(unclear)
}
