//! `agent/status.sock`, which sends one JSON object to whoever connects.

use std::fs;
use std::io::{self, Read};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use fair_files::{At, Error, ErrorKind, open_socket};
use serde::{Deserialize, Serialize};

use super::Status;
use crate::outbox::FOLDER;

const NAME: &str = "status.sock";
const VERSION: u32 = 1;
const MAX_LEN: u64 = 4 << 20;
const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Serialize, Deserialize)]
struct Answer {
    version: u32,
    #[serde(default)]
    status: serde_json::Value,
}

pub(super) fn path(dir: &Path) -> PathBuf {
    dir.join(FOLDER).join(NAME)
}

/// Replaces the socket that an earlier agent left. Hold the agent's lock first.
pub(super) fn bind(dir: &Path) -> io::Result<UnixListener> {
    let _ = fs::remove_file(path(dir));
    open_socket(&dir.join(FOLDER), NAME, UnixListener::bind)
}

pub(super) fn answer(status: &Status) -> String {
    serde_json::json!(Answer { version: VERSION, status: serde_json::json!(status) }).to_string()
}

impl Status {
    /// Asks the agent that runs on the node in `dir`. `None` if none does.
    pub fn ask(dir: &Path) -> Result<Option<Self>, Error> {
        use io::ErrorKind::{ConnectionRefused, ConnectionReset, NotFound, WouldBlock};
        let (path, mut bytes) = (path(dir), Vec::new());
        let read = open_socket(&dir.join(FOLDER), NAME, UnixStream::connect).and_then(|agent| {
            agent.set_read_timeout(Some(TIMEOUT))?;
            agent.take(MAX_LEN).read_to_end(&mut bytes)
        });
        match read.map_err(|error| error.kind()) {
            Ok(0) | Err(NotFound | ConnectionRefused | ConnectionReset) => Ok(None),
            Err(WouldBlock) => {
                Err(Error::of_kind(ErrorKind::Other, dir, "its agent does not answer"))
            }
            Err(kind) => Err(Error::of_kind(kind.into(), &path, kind)),
            Ok(_) => match serde_json::from_slice(&bytes).at(&path)? {
                Answer { version: VERSION, status } => serde_json::from_value(status).at(&path),
                _ => {
                    let cause = "the agent is of a later release: use its `fair`";
                    Err(Error::of_kind(ErrorKind::NewerVersion, &path, cause))
                }
            },
        }
    }
}
