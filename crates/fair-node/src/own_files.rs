//! Telling a node's own files, which no output may replace.

use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

use crate::folder::{
    CASES, CHANGE_MARKER, JOURNAL, KEYS, POLICIES, PROFILES, PROTESTED, REQUESTS, SETTINGS,
    SUSPENDED, TRUST, UNPROVEN,
};

/// What the router, the agent and the imports keep in a node's folder.
const OF_OTHER_CRATES: &str = "router.toml router.lock router.sock stamped.toml own-prefixes.toml \
    rpki.bin rpki-history.bin routes.bin routes-changes.bin routes-feed.bin evidence .lock";
/// The rest of the agent's folder is a fair place for filters.
const OF_AGENT: [&str; 4] = ["agent/pending", "agent/outbox", "agent/.lock", "agent/status.sock"];

/// The folder of the node that `path` belongs to, even if there is no such file yet.
pub fn node_that_keeps(path: &Path) -> Option<PathBuf> {
    let is_node =
        |dir: &&Path| dir.join(SETTINGS).exists() || dir.join(KEYS).join(".lock").exists();
    spellings(path).iter().find_map(|path| {
        let own = path.ancestors().filter(|it| it.file_name().is_some_and(is_own_name));
        let of_agent = path.ancestors().filter(|it| OF_AGENT.iter().any(|own| it.ends_with(own)));
        own.chain(of_agent.filter_map(Path::parent))
            .filter_map(Path::parent)
            .find(is_node)
            .map(Path::to_path_buf)
    })
}

fn is_own_name(name: &OsStr) -> bool {
    let here = [SETTINGS, KEYS, TRUST, POLICIES, PROFILES, SUSPENDED, UNPROVEN, REQUESTS];
    let all = here.into_iter().chain([CASES, JOURNAL, PROTESTED, CHANGE_MARKER]);
    all.chain(OF_OTHER_CRATES.split(' ')).any(|own| own == name)
}

/// The path with its links followed, up to each of its folders in turn. A link may lead into a
/// node's folder, and one there may lead out of it.
fn spellings(path: &Path) -> Vec<PathBuf> {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let spellings = whole.ancestors().filter_map(|head| {
        let tail = whole.strip_prefix(head).ok()?;
        let goes_up = tail.components().any(|part| part == Component::ParentDir);
        Some(head.canonicalize().ok().filter(|_| !goes_up)?.join(tail))
    });
    spellings.collect()
}
