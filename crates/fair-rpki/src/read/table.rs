//! The CSV of Routinator, rpki-client and FORT. Columns are told by their names.

use std::io::{self, BufRead};

use fair_files::table::{self, Lines, Separator};
use serde_json::Value;

use super::key::Key;
use super::row::{self, Row};
use super::{Contents, FromRow, Rows, UNKNOWN, refuse};
use crate::Roa;

/// Room for a title and comments above the header.
const MAX_LINES_TO_HEADER: u64 = 100;

pub(super) fn read(input: impl BufRead) -> io::Result<Contents> {
    let mut lines = Lines::new(input);
    let (header, mut contents) = (Header::find(&mut lines)?, Contents::default());
    if header.has_roas() {
        let mut rows: Rows<Roa> = rows(lines, header)?;
        // Few ASes have router keys, but no validator finds no ROAs.
        if rows.good.is_empty() && rows.bad == 0 {
            rows.doubts.add_all("it has a header and no rows");
        }
        contents.take_roas(rows);
    } else {
        contents.take_keys(rows(lines, header)?);
    }
    Ok(contents)
}

fn rows<T: FromRow>(mut lines: Lines<impl BufRead>, mut header: Header) -> io::Result<Rows<T>> {
    let (mut rows, mut line) = (Rows::default(), String::new());
    rows.unknown.extend(header.unknown());
    while lines.read(&mut line)?.is_some() {
        if table::is_empty(&line) {
            continue;
        }
        // A row can only start with its separator if it has no use for the first cell.
        let leading = Some(header.separator).filter(|_| header.is_free(0));
        if table::comment(&line, leading).is_some() {
            continue;
        }
        lines.complete(&mut line, header.separator)?;
        let row = header.row(&line);
        if row::asn(&row.asn).is_err() && !table::holds_address(&line) {
            // Files that were joined have a header each.
            if let Some(next) = Header::parse(&line) {
                if next.has_roas() != header.has_roas() {
                    return Err(refuse("both ROAs and router keys: give each a file of its own"));
                }
                header = next.checked()?;
                rows.unknown.extend(header.unknown());
                continue;
            }
            if header.has_roas() {
                rows.leave_out(&format!("`{:.60}` has no prefix", line.trim()))?;
                continue;
            }
        }
        rows.push(&row)?;
    }
    Ok(rows)
}

struct Header {
    separator: Separator,
    names: Vec<String>,
    keys: Vec<Key>,
}

impl Header {
    fn find(lines: &mut Lines<impl BufRead>) -> io::Result<Self> {
        let mut line = String::new();
        while lines.read(&mut line)?.is_some_and(|number| number <= MAX_LINES_TO_HEADER) {
            let comment = table::comment(&line, None);
            // Its keys would pass for the names of columns, over no rows.
            if line.trim_start().starts_with('{') || comment.is_none() && line.contains("\":") {
                return Err(refuse(
                    "JSON must be one object, with no comment or other text before it",
                ));
            }
            if let Some(header) = Self::parse(&line) {
                if comment.is_none() {
                    lines.complete(&mut line, header.separator)?;
                }
                return Self::parse(&line).unwrap_or(header).checked();
            }
            // No header may follow a row, which would be lost.
            let mut words = line.split(|c: char| table::is_padding(c) || ",;|".contains(c));
            let is_row = comment.is_none()
                && table::holds_address(&line)
                && words.any(|word| word.parse::<u8>().is_ok())
                && line.contains([',', ';', '\t', '|']);
            if is_row {
                break;
            }
        }
        Err(refuse(UNKNOWN))
    }

    /// Takes `line` for a header if it names an AS, and a prefix or a key.
    fn parse(line: &str) -> Option<Self> {
        Separator::ALL.into_iter().find_map(|separator| {
            let is_marked = matches!(separator, Separator::Mark(_));
            let text = table::comment(line, None).filter(|_| !is_marked).unwrap_or(line);
            let names: Vec<_> = separator.split(text).into_iter().map(String::from).collect();
            let mut keys: Vec<_> = names.iter().map(|name| Key::named(name)).collect();
            // These have other meanings too, so they count only for want of the usual name.
            for (key, others) in [
                (Key::Asn, &["originas", "originasn", "asnumber", "as", "origin"][..]),
                (Key::Prefix, &["network", "cidr"]),
            ] {
                let find = |other: &&str| names.iter().position(|name| table::fold(name) == *other);
                if !keys.contains(&key)
                    && let Some(at) = others.iter().find_map(find)
                {
                    keys[at] = key;
                }
            }
            let is_whole = keys.contains(&Key::Asn)
                && (keys.contains(&Key::Prefix) || keys.contains(&Key::Spki));
            // Any sentence has blanks between its words.
            let is_sentence = separator == Separator::Blank && keys.contains(&Key::Unknown);
            (is_whole && !is_sentence).then_some(Self { separator, names, keys })
        })
    }

    fn checked(self) -> io::Result<Self> {
        let mistyped = self.unknown().find_map(|name| {
            let (key, right) = Key::meant_by(&name)?;
            (!self.keys.contains(&key)).then(|| row::mistyped("column", &name, right))
        });
        mistyped.map_or(Ok(self), |cause| Err(refuse(cause)))
    }

    fn has_roas(&self) -> bool {
        self.keys.contains(&Key::Prefix)
    }

    fn is_free(&self, at: usize) -> bool {
        matches!(self.keys[at], Key::Unused | Key::Unknown | Key::Source)
    }

    fn unknown(&self) -> impl Iterator<Item = String> {
        let named = self.names.iter().zip(&self.keys).filter(|(name, _)| !name.is_empty());
        named.filter(|(_, key)| **key == Key::Unknown).map(|(name, _)| name.clone())
    }

    fn row(&self, line: &str) -> Row {
        let (cells, mut row) = (self.separator.split(line), Row::default());
        let last_used = (0..self.keys.len()).rfind(|at| !self.is_free(*at)).unwrap_or_default();
        for (at, cell) in cells.iter().enumerate().take(last_used + 1) {
            if !cell.is_empty() && !self.is_free(at) {
                row.set(self.keys[at], Value::from(*cell));
            }
        }
        // A row that is cut short must not pass for one that has no expiry. Blanks do not show
        // which cell is empty.
        let is_marked = matches!(self.separator, Separator::Mark(_));
        let needed = if is_marked { last_used + 1 } else { self.keys.len() };
        if let Some(name) = self.names[..needed].get(cells.len()) {
            row.is_cut = true;
            row.fault = Some(format!("it ends before the column `{name:.60}`"));
        } else if cells.iter().skip(self.keys.len()).any(|cell| !cell.is_empty())
            && self.keys[..last_used].contains(&Key::Unknown)
        {
            row.is_cut = true;
            row.fault = Some("it has more columns than the header".into());
        }
        row
    }
}
