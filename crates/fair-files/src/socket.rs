//! Unix sockets in a folder.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

/// Binds or connects to `name` in `dir`. A socket's path has at most 107 bytes, and a folder's may
/// have more.
pub fn open_socket<T>(dir: &Path, name: &str, open: fn(PathBuf) -> io::Result<T>) -> io::Result<T> {
    match open(dir.join(name)) {
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            let folder = File::open(dir)?;
            open(format!("/proc/self/fd/{}/{name}", folder.as_raw_fd()).into())
        }
        result => result,
    }
}
