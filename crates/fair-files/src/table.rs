//! Tables of prefixes, as tools and spreadsheets save them and as people type them.
//!
//! A CSV parser does not fit: columns may be parted by blanks, comments stand between the rows, and
//! a quote that is never closed must spoil only its own line.

use std::io::{self, BufRead};
use std::net::IpAddr;

use crate::read_line;

const MAX_ROW_LEN: usize = 1 << 16;
/// A row that starts with one of these is spoilt, and no comment.
const SPREADSHEET_ERRORS: [&str; 5] = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#NUM!"];

/// What parts the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// Each one of this character, so that a cell can be empty.
    Mark(char),
    /// Two blanks or more, so that a cell can have several words.
    Gap,
    /// Any blanks.
    Blank,
}

impl Separator {
    /// In the order in which to try them on a header.
    pub const ALL: [Self; 6] = [
        Self::Mark(','),
        Self::Mark(';'),
        Self::Mark('\t'),
        Self::Mark('|'),
        Self::Gap,
        Self::Blank,
    ];

    /// The cells of `row`, without their quotes and the blanks around them.
    pub fn split(self, row: &str) -> Vec<&str> {
        self.scan(row).0
    }

    /// Also says whether the last cell lacks its closing quote.
    fn scan(self, row: &str) -> (Vec<&str>, bool) {
        let mut rest = if matches!(self, Self::Mark(_)) { row } else { row.trim_end() };
        let mut cells = Vec::with_capacity(8);
        loop {
            rest = rest.trim_start_matches(|c| is_blank(c) && self != Self::Mark(c));
            let quoted = quoted_len(rest);
            let end = quoted.and_then(|len| Some(len + self.find(&rest[len..])?));
            cells.push(rest[..end.unwrap_or(rest.len())].trim_matches(is_padding));
            let Some(end) = end else { return (cells, quoted.is_none()) };
            rest = &rest[end + rest[end..].chars().next().map_or(0, char::len_utf8)..];
        }
    }

    fn find(self, text: &str) -> Option<usize> {
        match self {
            Self::Mark(mark) => text.find(mark),
            Self::Gap => text.as_bytes().windows(2).position(|it| it == b"  " || it[0] == b'\t'),
            Self::Blank => text.find(char::is_whitespace),
        }
    }
}

/// How much of the start of `text` is in quotes, unless they are not closed. Two quotes within
/// them stand for one (RFC 4180).
fn quoted_len(text: &str) -> Option<usize> {
    let mut len = 0;
    while let Some(inside) = text[len..].strip_prefix('"') {
        len += inside.find('"')? + 2;
    }
    Some(len)
}

/// Joining files leaves byte-order marks in the middle.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

/// Whether `c` can stand around a value without being part of it.
pub fn is_padding(c: char) -> bool {
    is_blank(c) || c == '"' || c == '\''
}

/// The text of a line that starts with `#`, `%`, `;` or `//`. Where semicolons are the `separator`,
/// one at the start only follows an empty cell.
pub fn comment(line: &str, separator: Option<Separator>) -> Option<&str> {
    let line = line.trim_start_matches(is_padding);
    let is_cell = separator == Some(Separator::Mark(';')) && line.starts_with(';')
        || line.starts_with('#') && SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error));
    line.strip_prefix(['#', '%', ';']).or_else(|| line.strip_prefix("//")).filter(|_| !is_cell)
}

/// Whether a line has nothing but separators, as a spreadsheet's empty row does.
pub fn is_empty(line: &str) -> bool {
    line.chars().all(|c| is_padding(c) || ",;|".contains(c))
}

/// Whether `text` has an address or a prefix, even a mistyped one. A title or a header has none.
pub fn holds_address(text: &str) -> bool {
    text.split(|c: char| !c.is_ascii_hexdigit() && !".:/".contains(c)).any(|word| {
        match word.split_once('/') {
            Some((address, _)) => {
                address.contains("::")
                    || address.contains(['.', ':']) && address.starts_with(char::is_numeric)
            }
            None => word.parse::<IpAddr>().is_ok(),
        }
    })
}

/// A name in small letters and digits alone, so that `Max Length` and `max_length` are one.
pub fn fold(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether `name` is within a slip or two of `known`.
pub fn resembles(name: &str, known: &str) -> bool {
    let (name, known) = (fold(name), fold(known));
    let slips = if known.len() > 6 { 2 } else { 1 };
    name.len() <= known.len() + slips && strsim::osa_distance(&name, &known) <= slips
}

/// The lines of a table in UTF-8. Other bytes become U+FFFD.
#[derive(Debug)]
pub struct Lines<R> {
    input: R,
    bytes: Vec<u8>,
    /// Whether `bytes` are still to be handed out.
    is_ahead: bool,
    number: u64,
}

impl<R: BufRead> Lines<R> {
    /// Starts before the first line.
    pub fn new(input: R) -> Self {
        Self { input, bytes: Vec::new(), is_ahead: false, number: 0 }
    }

    /// Replaces `line` with the next one, and gives its number.
    pub fn read(&mut self, line: &mut String) -> io::Result<Option<u64>> {
        if !std::mem::take(&mut self.is_ahead) {
            if !read_line(&mut self.input, &mut self.bytes, MAX_ROW_LEN)? {
                return Ok(None);
            }
            self.number += 1;
        }
        line.clear();
        line.push_str(&String::from_utf8_lossy(&self.bytes));
        if self.bytes.len() == MAX_ROW_LEN {
            // The start of a number must not pass for all of it.
            line.push('…');
        }
        Ok(Some(self.number))
    }

    /// Adds to `row` the further lines of a quoted cell. It stops before a second line with an
    /// address, which is the next row.
    pub fn complete(&mut self, row: &mut String, separator: Separator) -> io::Result<()> {
        const MAX_LINES: usize = 100;
        let mut line = String::new();
        for _ in 0..MAX_LINES {
            let is_open = row.contains('"') && row.len() < MAX_ROW_LEN && separator.scan(row).1;
            if !is_open || self.read(&mut line)?.is_none() {
                break;
            }
            if holds_address(&line) && holds_address(row) {
                self.is_ahead = true;
                break;
            }
            row.extend([" ", &line]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_keep_a_cell_whole() {
        let row = "a, \"b, \"\"c\"\", d\" ,,5\" rack,'e'";
        assert_eq!(Separator::Mark(',').split(row), ["a", "b, \"\"c\"\", d", "", "5\" rack", "e"]);
        assert_eq!(Separator::Gap.split(" a b   c\td "), ["a b", "c", "d"]);
        assert_eq!(Separator::Blank.split(" a\u{a0}\"b  c\"  d "), ["a", "b  c", "d"]);
    }

    #[test]
    fn an_open_quote_takes_further_lines_but_no_row() {
        let mut lines = Lines::new(&b"::/0,\"a\nb\",1\n::/1,\"c\n::/2,d"[..]);
        let (mut row, mut rows) = (String::new(), Vec::new());
        while let Some(number) = lines.read(&mut row).unwrap() {
            lines.complete(&mut row, Separator::Mark(',')).unwrap();
            rows.push(format!("{number} {row}"));
        }
        assert_eq!(rows, ["1 ::/0,\"a b\",1", "3 ::/1,\"c", "4 ::/2,d"]);
    }
}
