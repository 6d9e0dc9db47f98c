//! A line of a list that has no header.

use fair_files::table::is_padding;
use fair_wire::Asn;

use super::{Parsed, SYNTAX, is_marked_asn, origin, prefix};

const NEEDS_HEADER: &str =
    "it has further columns; name them in a first line, such as `prefix,asn,description`";

pub(super) fn parse(line: &str) -> Parsed {
    let fields = fields(line);
    let (address, length, origins) = match &fields[..] {
        [prefix, rest @ ..] if let Some((address, length)) = prefix.split_once('/') => {
            (address, Some(length), origins(line, rest)?)
        }
        [_, prefix] if let Some((address, length)) = prefix.split_once('/') => {
            (address, Some(length), &fields[..1])
        }
        [host] => (*host, None, &[][..]),
        [_, rest @ ..] if rest.iter().any(|field| field.contains('/')) => return Err(NEEDS_HEADER),
        // CAIDA's prefix-to-AS files.
        [address, length, origins @ ..] if !origins.is_empty() => {
            (*address, Some(*length), origins)
        }
        _ => return Err(SYNTAX),
    };
    Ok((prefix(address, length)?, origin(origins)?))
}

/// Those of the fields after a prefix that are its origin. A further column could be a path or a
/// count, so only braces make a set, and only `AS` marks an origin that has a description after it.
fn origins<'a>(line: &str, rest: &'a [&'a str]) -> Result<&'a [&'a str], &'static str> {
    let is_asn = |field: &str| field.parse::<Asn>().is_ok();
    match rest {
        [] => Ok(rest),
        [first, ..] if first.starts_with('{') => Ok(rest),
        [only] if is_marked_asn(only) || !follows_empty_cell(line) => Ok(rest),
        [first, next, more @ ..]
            if is_marked_asn(first)
                && !is_asn(next)
                && !next.contains(['/', '{'])
                && !more.iter().any(|field| is_marked_asn(field)) =>
        {
            Ok(&rest[..1])
        }
        _ => Err(NEEDS_HEADER),
    }
}

/// As in `192.0.2.0/24,,100`, where the origin is left out and 100 is something else.
fn follows_empty_cell(line: &str) -> bool {
    let is_mark = |c| matches!(c, ',' | ';' | '|');
    let between = uncommented(line).trim_matches(|c| is_padding(c) || is_mark(c));
    between.matches(is_mark).count() > 1
}

/// The fields of a line, whatever separates or quotes them.
pub(super) fn fields(line: &str) -> Vec<&str> {
    let is_gap = |c| is_padding(c) || matches!(c, ',' | ';' | '|');
    uncommented(line).split(is_gap).filter(|field| !field.is_empty()).collect()
}

/// A comment follows a blank. After a comma, `#N/A` is a spreadsheet's error.
pub(super) fn uncommented(line: &str) -> &str {
    let start = line.match_indices('#').find(|(at, _)| line[..*at].ends_with([' ', '\t']));
    start.map_or(line, |(at, _)| &line[..at])
}
