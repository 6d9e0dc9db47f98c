//! Writing evidence, for a caller that can wait for the disk.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind::QuotaExceeded, ErrorKind::StorageFull};
use std::path::{Path, PathBuf};

use fair_files::{At, Error};
use fair_proof::Observation;
use fair_wire::Seconds;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::writer::SerializedFileWriter;

use crate::batch::{Batch, Cell};
use crate::checksum::{self, SummedFile};
use crate::name::hour;
use crate::schema::{self, Columns, key};
use crate::staging::Staging;
use crate::{ChannelSecond, FileName, Volume, summary};

/// A file is closed once it has this many rows.
const FILE_ROWS: u64 = 1 << 22;
/// More than the 19 hours that 16-bit timestamps can spread over at one time.
const OPEN_HOURS: usize = 24;
/// A footer has totals only while they take little room beside the rows: this many, and one more
/// for every [`ROWS_PER_TOTAL`] rows.
const FREE_TOTALS: u64 = 256;
const ROWS_PER_TOTAL: u64 = 64;

/// What a [`Writer`] has added to the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Written {
    /// How many records.
    pub records: u64,
    /// The size of the files.
    pub bytes: u64,
}

/// Writes records in any order of time, in bounded memory, and drops none.
///
/// Readers see nothing before [`finish`](Self::finish), and dropping it leaves nothing behind.
#[derive(Debug)]
pub struct Writer {
    batch: Batch,
    files: Files,
}

impl Writer {
    /// Starts to add to the store at `folder`, which is made if need be.
    pub fn create(folder: &Path) -> Result<Self, Error> {
        if let Err(error) = crate::sweep(folder) {
            tracing::warn!("unfinished evidence stays where it is: {error}");
        }
        match Staging::create(folder) {
            // There may be room again by the time that it is needed.
            Err(error) if !matches!(error.kind(), StorageFull | QuotaExceeded) => {
                Err(unwritable(folder, error))
            }
            _ => Ok(Self::unchecked(folder)),
        }
    }

    /// Starts one file that takes the place of `replaced`, whose records all lie in one hour. The
    /// caller removes them after [`finish`](Self::finish); until then the new file tells readers
    /// to pass them over.
    pub fn replacing(folder: &Path, replaced: &[FileName]) -> Self {
        let mut writer = Self::unchecked(folder);
        writer.files.replaces = replaced.to_vec();
        writer
    }

    fn unchecked(folder: &Path) -> Self {
        Self { batch: Batch::default(), files: Files { store: folder.into(), ..Files::default() } }
    }

    /// Adds a record. After an error nothing that was pushed can be published.
    #[inline]
    pub fn push(&mut self, seen: &Observation) -> Result<(), Error> {
        if self.batch.push(seen) { self.write_batch() } else { Ok(()) }
    }

    /// The same for many, with no copy of them.
    pub(crate) fn push_all(&mut self, mut records: &[Observation]) -> Result<(), Error> {
        while !records.is_empty() {
            if self.batch.push_some(&mut records) {
                self.write_batch()?;
            }
        }
        Ok(())
    }

    /// Makes all records appear, durably, or on an error none.
    pub fn finish(mut self) -> Result<Written, Error> {
        self.seal()?.map_or(Ok(Written::default()), Sealed::publish)
    }

    /// Closes the files, if there are any, and starts afresh, even after an error.
    pub(crate) fn seal(&mut self) -> Result<Option<Sealed>, Error> {
        let closed = self.write_batch().and_then(|()| self.files.close_all());
        let Files { open, staging, records, has_failed, .. } = &mut self.files;
        let sealed = staging.take().map(|staging| Sealed { staging, records: *records });
        (*open, *records, *has_failed) = Default::default();
        closed.map(|()| sealed)
    }

    #[cold]
    fn write_batch(&mut self) -> Result<(), Error> {
        let files = &mut self.files;
        let written = self.batch.drain(|cells, rows, order| files.write(cells, rows, order));
        files.has_failed |= written.is_err();
        written.and_then(|()| files.check())
    }
}

/// Whole files that readers cannot see yet.
#[derive(Debug)]
pub(crate) struct Sealed {
    staging: Staging,
    pub(crate) records: u64,
}

impl Sealed {
    pub(crate) fn publish(self) -> Result<Written, Error> {
        Ok(Written { records: self.records, bytes: self.staging.publish()? })
    }
}

/// A writer's files.
#[derive(Debug, Default)]
struct Files {
    store: PathBuf,
    replaces: Vec<FileName>,
    /// By hour.
    open: BTreeMap<u32, OpenFile>,
    staging: Option<Staging>,
    records: u64,
    has_failed: bool,
}

impl Files {
    fn check(&self) -> Result<(), Error> {
        if self.has_failed { Err("an earlier write failed").at(&self.store) } else { Ok(()) }
    }

    fn write(&mut self, cells: &[Cell], rows: &Columns, order: &[u32]) -> Result<(), Error> {
        self.check()?;
        let hour = hour(cells[0].key.time);
        if self.open.len() >= OPEN_HOURS && !self.open.contains_key(&hour) {
            self.close_all()?;
        }
        let staging = match &mut self.staging {
            Some(staging) => staging,
            none => none.insert(
                Staging::create(&self.store).map_err(|error| unwritable(&self.store, error))?,
            ),
        };
        let file = match self.open.entry(hour) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let (path, file) = staging.start_file()?;
                entry.insert(OpenFile::start(path, file).map_err(cause).at(&self.store)?)
            }
        };
        rows.write(&mut file.parquet, order).map_err(cause).at(&self.store)?;
        checksum::end_group(&mut file.parquet).map_err(cause).at(&self.store)?;
        file.count(cells);
        self.records += order.len() as u64;
        if file.rows >= FILE_ROWS && self.replaces.is_empty() { self.close(hour) } else { Ok(()) }
    }

    fn close(&mut self, hour: u32) -> Result<(), Error> {
        if let (Some(file), Some(staging)) = (self.open.remove(&hour), &mut self.staging) {
            let (path, name) = file.close(&self.replaces).map_err(cause).at(&self.store)?;
            staging.add_whole(path, name);
        }
        Ok(())
    }

    fn close_all(&mut self) -> Result<(), Error> {
        let hours: Vec<u32> = self.open.keys().copied().collect();
        hours.into_iter().try_for_each(|hour| self.close(hour))
    }
}

#[derive(Debug)]
struct OpenFile {
    path: PathBuf,
    parquet: SerializedFileWriter<SummedFile>,
    rows: u64,
    first: Seconds,
    last: Seconds,
    /// `None` once there are too many to keep.
    totals: Option<BTreeMap<ChannelSecond, Volume>>,
}

impl OpenFile {
    fn start(path: PathBuf, file: File) -> Result<Self, ParquetError> {
        let (parquet, totals) = (schema::start_file(SummedFile::new(file))?, Some(BTreeMap::new()));
        Ok(Self { path, parquet, rows: 0, first: Seconds(u32::MAX), last: Seconds(0), totals })
    }

    fn count(&mut self, cells: &[Cell]) {
        for Cell { key, volume, .. } in cells {
            self.rows += volume.packets;
            (self.first, self.last) = (self.first.min(key.time), self.last.max(key.time));
            self.totals.take_if(|totals| totals.len() as u64 > most_totals(FILE_ROWS));
            if let Some(totals) = &mut self.totals {
                totals.entry(*key).or_default().add(volume);
            }
        }
    }

    fn close(mut self, replaces: &[FileName]) -> Result<(PathBuf, FileName), ParquetError> {
        let totals = self.totals.take();
        let totals = totals.filter(|totals| totals.len() as u64 <= most_totals(self.rows));
        let replaced: String = replaces.iter().map(|name| format!("{name}\n")).collect();
        for (key, value) in [
            (key::VERSION, Some(schema::VERSION.to_owned())),
            (key::SUMMARY, totals.map(|totals| summary::encode(totals.iter()))),
            (key::REPLACES, Some(replaced).filter(|names| !names.is_empty())),
        ] {
            if value.is_some() {
                self.parquet.append_key_value_metadata(KeyValue { key: key.into(), value });
            }
        }
        checksum::end_file(self.parquet)?;
        // The standard library seeds this from the operating system.
        let random = RandomState::new().hash_one(&self.path);
        Ok((self.path, FileName::new(self.first, self.last, random, !replaces.is_empty())))
    }
}

fn most_totals(rows: u64) -> u64 {
    FREE_TOTALS + rows / ROWS_PER_TOTAL
}

/// The operating system's own error, where that is the cause.
fn cause(error: ParquetError) -> Box<dyn std::error::Error + Send + Sync> {
    match error {
        ParquetError::External(cause) => cause,
        other => other.into(),
    }
}

fn unwritable(store: &Path, error: io::Error) -> Error {
    Error::new(store, format!("evidence cannot be written here: {}", error.kind())).caused_by(error)
}
