//! Reading one file of any format, as a stream.

mod json;
mod key;
mod row;
mod slurm;
mod table;

use std::collections::BTreeSet;
use std::io::{self, BufRead, ErrorKind, Read};

use ipnet::IpNet;

use crate::doubts::Doubts;
use crate::identity::RouterKey;
use crate::slurm::Exceptions;
use crate::{MAX_ROAS, Roa};
use row::Row;

/// What one file holds. A part is `None` if the file has no place for it.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    pub(crate) roas: Option<Vec<Roa>>,
    pub(crate) keys: Option<Vec<RouterKey>>,
    pub(crate) slurm: Option<Exceptions>,
    pub(crate) bad_roas: usize,
    pub(crate) bad_keys: usize,
    pub(crate) roa_doubts: Doubts<IpNet>,
    pub(crate) key_doubts: Doubts<Vec<u8>>,
    pub(crate) notes: Vec<String>,
}

pub(crate) fn any(input: impl Read + Send) -> io::Result<Contents> {
    let read = || {
        let mut input = fair_files::as_utf8(fair_files::decompress(input)?)?;
        // Blank lines stay where a buffer is not full of them, so that line numbers are right.
        let is_json = loop {
            let bytes = input.fill_buf()?;
            match (bytes.trim_ascii_start().first(), bytes.len()) {
                (None, blanks @ 1..) => input.consume(blanks),
                (first, _) => break first == Some(&b'{'),
            }
        };
        if is_json { json::read(input) } else { table::read(input) }
    };
    let contents = read().map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => refuse("cut off: import it when the validator has finished"),
        _ => error,
    })?;
    let Contents { roas, keys, slurm, bad_roas, bad_keys, notes, .. } = &contents;
    if roas.is_none() && keys.is_none() && slurm.is_none() {
        return Err(refuse([&[UNKNOWN.into()], &notes[..]].concat().join("; ")));
    }
    let loaded = roas.as_ref().map_or(0, Vec::len);
    let is_all_bad = |good, bad| good == 0 && bad > 0;
    if is_all_bad(loaded, *bad_roas)
        || is_all_bad(loaded + keys.iter().flatten().count(), *bad_keys)
    {
        return Err(refuse(format!("no row of it can be read; {}", notes.join("; "))));
    }
    Ok(contents)
}

const UNKNOWN: &str = "no ROAs or router keys in it; give a validator's export in JSON or in CSV \
                       with a header such as `ASN,IP Prefix,Max Length`, or a SLURM file: plain, gzip or bzip2";

fn refuse(cause: impl Into<String>) -> io::Error {
    io::Error::other(cause.into())
}

/// What a row can be read as.
trait FromRow: Sized {
    const NAME: &str;
    /// What tells it from the others of its AS.
    type Subject: Clone + Ord;

    fn subject(row: &Row) -> Option<Self::Subject>;

    fn from_row(row: &Row) -> Result<Self, String>;
}

/// The rows of one section of an export. Leaving out a bad one can only make a node trust less.
struct Rows<T: FromRow> {
    good: Vec<T>,
    bad: usize,
    first_causes: Vec<String>,
    doubts: Doubts<T::Subject>,
    unknown: Names,
}

impl<T: FromRow> Default for Rows<T> {
    fn default() -> Self {
        let (doubts, unknown) = Default::default();
        Self { good: Vec::new(), bad: 0, first_causes: Vec::new(), doubts, unknown }
    }
}

impl<T: FromRow> Rows<T> {
    const MAX_REPORTED: usize = 3;

    fn push(&mut self, row: &Row) -> io::Result<()> {
        self.unknown.extend(row.unknown.iter().cloned());
        match T::from_row(row) {
            Ok(item) => self.next_number().map(|_| self.good.push(item)),
            Err(cause) => {
                let cause =
                    format!("{} {} cannot be read: {cause}", T::NAME, self.leave_out(&cause)?);
                if row.is_cut {
                    self.doubts.add_all(&cause);
                } else {
                    self.doubts.add(row::asn(&row.asn).ok(), T::subject(row), &cause);
                }
                Ok(())
            }
        }
    }

    /// Counts a bad row, and gives its number.
    fn leave_out(&mut self, cause: &str) -> io::Result<usize> {
        let number = self.next_number()?;
        self.bad += 1;
        if self.bad <= Self::MAX_REPORTED {
            self.first_causes.push(format!("{} {number} is left out: {cause}", T::NAME));
        }
        Ok(number)
    }

    fn next_number(&self) -> io::Result<usize> {
        let number = self.good.len() + self.bad + 1;
        if number > MAX_ROAS {
            Err(refuse(format!("more than {MAX_ROAS} rows")))
        } else {
            Ok(number)
        }
    }

    fn report(&mut self, notes: &mut Vec<String>) {
        notes.append(&mut self.first_causes);
        if self.bad > Self::MAX_REPORTED {
            notes.push(format!("{} {}s in all are left out", self.bad, T::NAME));
        }
        notes.extend(self.unknown.note(&format!("in its {}s", T::NAME)));
    }
}

impl Contents {
    fn take_roas(&mut self, mut rows: Rows<Roa>) {
        rows.report(&mut self.notes);
        (self.roas, self.bad_roas, self.roa_doubts) = (Some(rows.good), rows.bad, rows.doubts);
    }

    fn take_keys(&mut self, mut rows: Rows<RouterKey>) {
        rows.report(&mut self.notes);
        (self.keys, self.bad_keys, self.key_doubts) = (Some(rows.good), rows.bad, rows.doubts);
    }
}

/// The first few unknown keys, columns or sections of a file.
#[derive(Default)]
struct Names(BTreeSet<String>);

impl Names {
    const MAX: usize = 8;

    fn extend(&mut self, names: impl Iterator<Item = String>) {
        for name in names {
            if self.0.len() < Self::MAX {
                self.0.insert(format!("`{name:.60}`"));
            }
        }
    }

    fn note(&self, place: &str) -> Option<String> {
        let names = Vec::from_iter(self.0.iter().map(String::as_str)).join(", ");
        (!names.is_empty()).then(|| format!("unknown names {place} are not read: {names}"))
    }
}
