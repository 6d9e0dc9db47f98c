//! A Unix socket that sends one JSON object to whoever connects, from any network namespace.

use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use fair_files::{At, Error, ErrorKind, open_socket};
use serde::{Deserialize, Serialize};

use super::Status;

const NAME: &str = "router.sock";
const VERSION: u32 = 1;
const MAX_LEN: u64 = 64 << 20;
/// A router that is still starting answers when it has.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);
const SERVER_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
struct Answer {
    version: u32,
    status: Status,
}

/// The socket's name in a node's folder, which goes when this is dropped.
#[derive(Debug)]
pub struct Socket(PathBuf);

/// The listening end of a [`Socket`].
#[derive(Debug)]
pub struct Server(UnixListener);

impl Socket {
    /// Replaces any socket that a killed router left. Hold the [`Lease`](crate::Lease) first.
    pub fn bind(dir: &Path) -> Result<(Self, Server), Error> {
        let path = dir.join(NAME);
        let _ = fs::remove_file(&path);
        let listener = open_socket(dir, NAME, UnixListener::bind).at(&path)?;
        Ok((Self(path), Server(listener)))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

impl Server {
    /// Answers one client after another, until `status` gives nothing.
    pub fn serve(self, status: impl Fn() -> Option<Status>) {
        for client in self.0.incoming() {
            let Ok(mut client) = client else {
                std::thread::sleep(SERVER_TIMEOUT);
                continue;
            };
            let Some(status) = status() else { return };
            let answer = serde_json::to_vec(&Answer { version: VERSION, status });
            let _ = client.set_write_timeout(Some(SERVER_TIMEOUT));
            let _ = client.write_all(&answer.unwrap_or_default());
        }
    }
}

impl Status {
    /// Asks the router that runs on the node in `dir`.
    pub fn ask(dir: &Path) -> Result<Self, Error> {
        let (path, mut bytes) = (dir.join(NAME), Vec::new());
        let read = open_socket(dir, NAME, UnixStream::connect).and_then(|router| {
            router.set_read_timeout(Some(CLIENT_TIMEOUT))?;
            router.take(MAX_LEN).read_to_end(&mut bytes)
        });
        match read.map_err(|error| error.kind()) {
            Ok(0)
            | Err(
                io::ErrorKind::NotFound
                | io::ErrorKind::ConnectionRefused
                | io::ErrorKind::ConnectionReset,
            ) => Err(Error::of_kind(
                ErrorKind::NotFound,
                dir,
                "no router is running on this node: start fair-dpdk",
            )),
            Err(io::ErrorKind::WouldBlock) => {
                Err(Error::of_kind(ErrorKind::Other, dir, "its router does not answer"))
            }
            Err(kind) => Err(Error::of_kind(kind.into(), &path, kind)),
            Ok(_) => match serde_json::from_slice(&bytes).at(&path)? {
                Answer { version: VERSION, status } => Ok(status),
                _ => Err(Error::of_kind(
                    ErrorKind::NewerVersion,
                    &path,
                    "the router is of a later release: use its `fair`",
                )),
            },
        }
    }
}
