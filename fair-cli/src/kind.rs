//! What a file is, in the words of `fair inspect` and of every error.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use fair_node::Dossier;
use fair_policy::encoding::Kind;

use crate::failure::Result;

const START_LEN: u64 = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FileKind {
    Message(Kind),
    Case,
    Evidence,
    SecretKey,
    Capture,
}

impl FileKind {
    /// The kind of a file that starts so. A compressed capture has none.
    pub(crate) fn of(start: &[u8]) -> Option<Self> {
        match start {
            _ if fair_node::is_secret(start) => Some(Self::SecretKey),
            _ if Dossier::is_one(start) => Some(Self::Case),
            [b'P', b'A', b'R', b'1', ..] => Some(Self::Evidence),
            _ if start.first_chunk().is_some_and(is_capture) => Some(Self::Capture),
            _ => Kind::of(start).ok().map(Self::Message),
        }
    }

    pub(crate) fn at(path: &Path) -> Option<Self> {
        Self::of(&start_of(path))
    }
}

impl fmt::Display for FileKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Message(kind) => return kind.fmt(f),
            Self::Case => "a case",
            Self::Evidence => "evidence",
            Self::SecretKey => "a secret key",
            Self::Capture => "a capture",
        })
    }
}

/// pcap in microseconds or nanoseconds and in either byte order, or pcapng.
fn is_capture(magic: &[u8; 4]) -> bool {
    let numbers = [u32::from_be_bytes(*magic), u32::from_le_bytes(*magic)];
    numbers.iter().any(|number| matches!(number, 0xa1b2_c3d4 | 0xa1b2_3c4d | 0x0a0d_0d0a))
}

/// The first bytes of a regular file. Those of a pipe are left to its reader.
pub(crate) fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    if path != Path::new("-") && path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(START_LEN).read_to_end(&mut start));
    }
    start
}

/// Refuses a file of any kind that `inspect` knows, where another is `needed`.
pub(crate) fn refuse_known(path: &Path, needed: &str) -> Result<()> {
    refuse_unless(path, None, needed)
}

pub(crate) fn refuse_unless_capture(path: &Path) -> Result<()> {
    refuse_unless(path, Some(FileKind::Capture), "a capture")
}

/// A file of no known kind passes, for its reader to judge.
pub(crate) fn refuse_unless(path: &Path, kind: Option<FileKind>, needed: &str) -> Result<()> {
    FileKind::at(path).filter(|found| Some(*found) != kind).map_or(Ok(()), |found| {
        Err(fair_files::Error::new(path, format!("this is {found}, but {needed} is needed")).into())
    })
}
