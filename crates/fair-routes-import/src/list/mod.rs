//! Lists with a prefix on each line, and perhaps its origin.

mod columns;
mod plain;

use std::io::{self, BufRead};
use std::net::IpAddr;

use fair_files::table::{self, Lines, Separator};
use fair_routes::IpNet;
use fair_wire::Asn;

use crate::best::{Best, Dump, Rank, Way};
use crate::summary::{Damage, Summary};
use columns::Columns;

/// Room for a title and a header. As many comments are searched for a header too.
const MAX_HEADINGS: usize = 20;
/// Past so many bad lines and no good one, it is some other kind of file.
const MAX_LINES_TO_FIRST: usize = 100;

/// A prefix and its origin, or why a line has none.
type Parsed = Result<(IpNet, Option<Asn>), &'static str>;

const SYNTAX: &str = "write a prefix and perhaps its origin, such as 192.0.2.0/24 AS64496";

pub(crate) fn read(
    input: impl BufRead,
    best: &mut Best,
    summary: &mut Summary,
    damage: &mut Damage,
) -> io::Result<()> {
    let (mut lines, mut line) = (Lines::new(fair_files::as_utf8(input)?), String::new());
    let (mut above, mut columns) = (Above::default(), None::<Columns>);
    let (mut has_rows, mut bad) = (false, 0);
    while (has_rows || bad < MAX_LINES_TO_FIRST)
        && let Some(number) = lines.read(&mut line)?
    {
        if table::is_empty(&line) {
            continue;
        }
        if !above.is_empty()
            && table::holds_address(&line)
            && let Some(found) = above.columns(&line)
        {
            found.check().map_err(|cause| io::Error::other(format!("no routes in it: {cause}")))?;
            (columns, above) = (Some(found), Above::default());
        }
        if let Some(text) = table::comment(&line, columns.as_ref().and_then(Columns::leading_mark))
        {
            if !has_rows {
                above.add_comment(&line, text);
            }
            continue;
        }
        let parsed = match &mut columns {
            Some(columns) => {
                lines.complete(&mut line, columns.separator)?;
                columns.parse(&line, damage)
            }
            None => plain::parse(&line),
        };
        match parsed {
            Ok((prefix, origin)) => {
                if !above.is_empty() {
                    let unknown = std::mem::take(&mut above).unknown_header(&line);
                    damage.guess = damage.guess.take().or(unknown.filter(|_| origin.is_some()));
                }
                has_rows = true;
                summary.entries += 1;
                let rank = Rank { is_well_formed: origin.is_some(), ..Rank::default() };
                best.offer(prefix, Dump::default(), rank, Way { origin, ..Way::default() })?;
            }
            Err(cause) => {
                bad += 1;
                // Files that were joined have a header each.
                let is_heading = if has_rows || columns.is_some() {
                    columns::is_header(&line)
                } else {
                    is_title(&line)
                };
                if is_heading && above.headings.len() < MAX_HEADINGS {
                    above.headings.push(line.clone());
                } else {
                    damage.note(|| format!("line {number}, `{:.60}`: {cause}", line.trim()));
                }
            }
        }
    }
    damage.is_foreign = above.headings.last().is_some_and(|line| !columns::is_header(line));
    Ok(())
}

/// A sentence may mention a prefix. A row that starts with its description is no title.
fn is_title(line: &str) -> bool {
    let starts_with_word =
        plain::fields(line).first().is_some_and(|it| !it.contains(char::is_numeric));
    !table::holds_address(line) || starts_with_word && !line.contains([',', ';', '\t', '|'])
}

/// The lines above a row, of which one may name its columns.
#[derive(Default)]
struct Above {
    headings: Vec<String>,
    comments: Vec<String>,
}

impl Above {
    fn is_empty(&self) -> bool {
        self.headings.is_empty() && self.comments.is_empty()
    }

    fn add_comment(&mut self, line: &str, text: &str) {
        // It may as well be a header whose first column has no name.
        if line.starts_with(';') {
            self.comments.push(line.into());
        }
        self.comments.push(text.into());
        self.comments.drain(..self.comments.len().saturating_sub(MAX_HEADINGS));
    }

    /// By the nearest line that fits `row`. A comment counts only if no other line does.
    fn columns(&self, row: &str) -> Option<Columns> {
        let headings = self.headings.iter().rev().map(|line| (line, false));
        let comments = self.comments.iter().rev().map(|line| (line, true));
        let found = headings.chain(comments).find_map(|(line, is_comment)| {
            Separator::ALL.into_iter().find_map(|it| Columns::new(line, is_comment, it, row))
        })?;
        table::comment(row, found.leading_mark()).is_none().then_some(found)
    }

    /// A warning, if the last heading has a name for each cell of `row`, yet is no known header.
    fn unknown_header(&self, row: &str) -> Option<String> {
        let heading = self.headings.last().filter(|line| !columns::is_header(line))?;
        let count = |line, mark| {
            Separator::Mark(mark).split(line).iter().filter(|cell| !cell.is_empty()).count()
        };
        let fits = |mark| count(row, mark) > 1 && count(row, mark) == count(heading, mark);
        ",;\t|".chars().any(fits).then(|| {
            format!(
                "`{:.60}` names no known column, so the number beside each prefix is taken for \
                 its origin; if it is not, name the columns `prefix` and `note`",
                heading.trim()
            )
        })
    }
}

/// Without a `length` it is a host's.
fn prefix(address: &str, length: Option<&str>) -> Result<IpNet, &'static str> {
    let address: IpAddr = address.parse().map_err(|_| SYNTAX)?;
    let prefix = match length {
        Some(length) => IpNet::new(address, length.parse().map_err(|_| SYNTAX)?),
        None => Ok(address.into()),
    };
    let prefix = prefix.map_err(|_| "the length is too long for the address")?;
    if prefix != prefix.trunc() {
        return Err("the address has bits set past the prefix length");
    }
    Ok(prefix)
}

/// Several ASes, a set in braces and AS 0 are no origin.
fn origin(fields: &[&str]) -> Result<Option<Asn>, &'static str> {
    let each = fields.iter().flat_map(|field| field.trim_matches(['{', '}']).split('_'));
    let each: Vec<Asn> = each.map(str::parse).collect::<Result<_, _>>().map_err(|_| SYNTAX)?;
    let is_one = each.len() == 1 && !fields[0].starts_with('{');
    Ok(each.first().copied().filter(|asn| is_one && asn.0 != 0))
}

/// Whether `field` is written like `AS64496`, which no other kind of number is.
fn is_marked_asn(field: &str) -> bool {
    field.starts_with(['A', 'a']) && field.parse::<Asn>().is_ok()
}
