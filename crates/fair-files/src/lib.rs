//! Files as FAIR's tools handle them: written atomically, read within a limit, and named in
//! every error.
//!
//! ```
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("note");
//! fair_files::write(&path, b"whole or absent")?;
//! assert_eq!(fair_files::read(&path, 100)?, b"whole or absent");
//! assert!(fair_files::read(&path, 5).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Only [`Error`] and [`ErrorKind`] are a stable interface: the rest is for FAIR's own tools, and
//! may change in any release.

mod atomic;
mod error;
mod read;
pub mod sealed;
pub mod settings;
mod socket;
mod sweep;
#[doc(hidden)]
pub mod table;
mod text;

pub use atomic::{AtomicFile, lock, write, write_secret};
pub use error::{At, Error, ErrorKind, printable};
pub use read::{decompress, open, read, read_text};
#[doc(hidden)]
pub use socket::open_socket;
pub use sweep::sweep;
pub use text::{as_utf8, read_line};
