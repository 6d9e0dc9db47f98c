//! Files that appear whole or not at all, and survive a crash once they have appeared.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile, PersistError};

use crate::{At, Error};

/// A file under a hidden name until [`commit`](Self::commit). Dropping it leaves nothing behind.
#[derive(Debug)]
pub struct AtomicFile {
    file: BufWriter<NamedTempFile>,
    path: PathBuf,
}

impl AtomicFile {
    /// How the names of unfinished files start. A process that is killed can leave one, for
    /// [`sweep`](crate::sweep) to remove.
    pub const UNFINISHED: &str = ".unfinished-";

    /// Starts a file that will replace `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        Self::with_mode(path, 0o666)
    }

    fn with_mode(path: &Path, mode: u32) -> Result<Self, Error> {
        // Renaming would replace a link itself, or a device such as /dev/null.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        if fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
            return Err(Error::new(path, "not a regular file, so it cannot be replaced"));
        }
        let file = Builder::new()
            .prefix(Self::UNFINISHED)
            .permissions(Permissions::from_mode(mode))
            .tempfile_in(folder_of(&target))
            .map_err(|error| {
                Error::new(path, format!("cannot be written: {}", error.kind())).caused_by(error)
            })?;
        // Tells a sweep that the writer lives. Where locks do not work, a sweep removes nothing.
        let _ = file.as_file().try_lock();
        Ok(Self { file: BufWriter::with_capacity(1 << 16, file), path: target })
    }

    /// Gives the file its name, durably.
    pub fn commit(self) -> Result<(), Error> {
        self.name(|file, path| file.persist(path))
    }

    /// Like [`commit`](Self::commit), but fails if a file has that name already.
    pub fn commit_new(self) -> Result<(), Error> {
        self.name(|file, path| file.persist_noclobber(path))
    }

    fn name(
        self,
        rename: fn(NamedTempFile, &Path) -> Result<File, PersistError>,
    ) -> Result<(), Error> {
        let path = &self.path;
        let file = self.file.into_inner().map_err(io::Error::from).at(path)?;
        file.as_file().sync_all().at(path)?;
        rename(file, path).map_err(|failed| failed.error).at(path)?;
        File::open(folder_of(path)).and_then(|folder| folder.sync_all()).at(path)
    }

    fn fill(mut self, bytes: &[u8]) -> Result<(), Error> {
        // Past the buffer, which would keep a copy of a secret.
        self.file.get_mut().as_file_mut().write_all(bytes).at(&self.path)?;
        self.commit()
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for AtomicFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Replaces `path` with `bytes`.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    AtomicFile::create(path)?.fill(bytes)
}

/// Like [`write()`], for a file that only its owner may ever read.
pub fn write_secret(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    AtomicFile::with_mode(path, 0o600)?.fill(bytes)
}

/// Waits for an exclusive lock on `path`, which lasts until the result is dropped or the process
/// ends.
pub fn lock(path: &Path) -> Result<File, Error> {
    let file = File::options().create(true).append(true).open(path).at(path)?;
    file.lock().at(path)?;
    Ok(file)
}
