//! The rows of a list that has a header. Only a column that is named so gives an origin.

use fair_files::table::{self, Separator};
use fair_routes::IpNet;
use fair_wire::Asn;

use super::{Parsed, SYNTAX, is_marked_asn, origin, plain, prefix};
use crate::summary::Damage;

// Folded names. Of several columns of one kind, the one that is named earlier here counts.
const PREFIX: &str = "prefix ipprefix ipv4prefix ipv6prefix cidr network route route6 subnet net \
                      netblock destination ipaddress address ip";
const LENGTH: &str = "prefixlength prefixlen length len masklength masklen netmask mask bits cidr";
/// `origin` comes late, since BGP has an attribute of that name, whose values are IGP and EGP.
const ORIGIN: &str = "originas originasn originatingas asn asnumber asnum asno autnum as \
                      autonomoussystemnumber autonomoussystem sourceas srcas origin";
const PATH: &str = "aspath path";
const MAX_LENGTH: &str = "maxlength maxlen maxprefixlength";
const TEXT: &str = "description descr desc comment comments note notes remark remarks name";
/// They hold numbers that are known to be no origin.
const NUMBERS: &str = "id no nr index row vlan vlanid count hosts size metric med localpref \
                       weight priority peer peeras peerasn upstream upstreamas nexthop";

fn is_in(list: &str, name: &str) -> bool {
    list.split(' ').any(|known| known == name)
}

fn gives_route(name: &str) -> bool {
    [PREFIX, LENGTH, ORIGIN, PATH].iter().any(|list| is_in(list, name))
}

fn gives_nothing(name: &str) -> bool {
    [MAX_LENGTH, TEXT, NUMBERS].iter().any(|list| is_in(list, name))
}

fn is_known(name: &str) -> bool {
    gives_route(name) || gives_nothing(name)
}

/// The folded names in a header.
fn names(header: &str, separator: Separator) -> Vec<String> {
    let mut names: Vec<_> = separator.split(header).into_iter().map(table::fold).collect();
    // A spreadsheet pads a title to the width of the table.
    while names.pop_if(|name| name.is_empty()).is_some() {}
    if separator == Separator::Blank {
        // `Origin AS` is one name.
        names.dedup_by(|word, before| {
            let is_one = is_known(&format!("{before}{word}"));
            if is_one {
                before.push_str(word);
            }
            is_one
        });
    }
    names
}

/// Whether `line` names a column of prefixes.
pub(super) fn is_header(line: &str) -> bool {
    let names_prefix = |separator| {
        let names = names(line, separator);
        names.iter().any(|name| is_in(PREFIX, name))
            && (matches!(separator, Separator::Mark(_)) && names.len() > 1
                || names.iter().all(|name| is_known(name)))
    };
    !table::holds_address(line) && Separator::ALL.into_iter().any(names_prefix)
}

pub(super) struct Columns {
    pub(super) separator: Separator,
    names: Vec<String>,
    prefix: usize,
    length: Option<usize>,
    /// That of the origin, or else that of the AS path.
    origin: Option<usize>,
    is_path: bool,
    /// The first that is no part of a route. A separator in its text shifts those after it.
    first_other: Option<usize>,
    /// Those that might be the origin under a name that is not known, until one is reported.
    unknown: Vec<usize>,
}

impl Columns {
    /// Takes `header` for that of `row`, unless it looks more like a title or a remark.
    pub(super) fn new(
        header: &str,
        is_comment: bool,
        separator: Separator,
        row: &str,
    ) -> Option<Self> {
        let (names, cells) = (names(header, separator), separator.split(row));
        if names.len() < 2 || table::holds_address(header) {
            return None;
        }
        let named = |list: &'static str| {
            list.split(' ').filter_map(|known| names.iter().position(|name| name == known))
        };
        let is_address = |at: &usize| {
            cells
                .get(*at)
                .is_some_and(|it| table::holds_address(it) && !it.contains([' ', ',', ';']))
        };
        let origin = named(ORIGIN).chain(named(PATH)).next();
        let (are_known, names_other) = (
            names.iter().all(|name| name.is_empty() || is_known(name)),
            names.iter().any(|name| gives_nothing(name)),
        );
        let by_name = named(PREFIX).find(is_address);
        let prefix = if !is_comment && separator != Separator::Blank {
            let unnamed = (0..names.len()).filter(|at| !is_known(&names[*at])).find(is_address);
            let is_marked = matches!(separator, Separator::Mark(_));
            (by_name.or(unnamed.filter(|_| origin.is_some() || names_other)))
                .or(named(PREFIX).next().filter(|_| is_marked))?
        } else if origin.is_some() {
            by_name.filter(|_| are_known || cells.len() >= names.len())?
        } else {
            by_name.filter(|_| are_known || names_other && !is_comment)?
        };
        let all = || (0..names.len()).filter(|at| *at != prefix);
        let is_unknown = |at: &usize| !is_known(&names[*at]) && (*at, &*names[*at]) != (0, "");
        let length = named(LENGTH).find(|at| *at != prefix);
        let is_other = |at: &usize| ![origin, length].contains(&Some(*at));
        Some(Self {
            separator,
            prefix,
            length,
            origin,
            is_path: origin.is_some_and(|at| is_in(PATH, &names[at])),
            first_other: all()
                .filter(|at| !names[*at].is_empty() || origin.is_none())
                .find(is_other),
            unknown: all().filter(|at| origin.is_none() && is_unknown(at)).collect(),
            names,
        })
    }

    /// Refuses a header under which no row could be believed.
    pub(super) fn check(&self) -> Result<(), String> {
        if self.origin.is_some() && self.names.iter().any(|name| is_in(MAX_LENGTH, name)) {
            return Err("a table with a maximum length holds ROAs; see `fair trust import`".into());
        }
        let mut used = [Some(self.prefix), self.origin].into_iter().flatten();
        let is_twice = |at: &usize| self.names[at + 1..].contains(&self.names[*at]);
        used.find(is_twice).map_or(Ok(()), |at| {
            Err(format!("two columns are named `{:.60}`; rename one", self.names[at]))
        })
    }

    /// The separator, if a row can start with it.
    pub(super) fn leading_mark(&self) -> Option<Separator> {
        (self.prefix > 0).then_some(self.separator)
    }

    pub(super) fn parse(&mut self, row: &str, damage: &mut Damage) -> Parsed {
        let bare = plain::uncommented(row);
        // In a cell of its own, `Rack #5` is text.
        let is_marked = matches!(self.separator, Separator::Mark(_));
        let mut cells = self.separator.split(if is_marked { row } else { bare });
        let mut parsed = self.route(&cells);
        if parsed.is_err() && bare.len() < row.len() {
            cells = self.separator.split(bare);
            parsed = self.route(&cells);
        }
        if self.first_other.is_none() && !self.is_path {
            // With no other column to mistake for the origin, any separator will do.
            return parsed.or_else(|cause| plain::parse(row).map_err(|_| cause));
        }
        let (prefix, origin) = parsed?;
        let holds_number =
            |at: &&usize| cells.get(**at).is_some_and(|it| it.parse::<Asn>().is_ok());
        if let Some(&at) = self.unknown.iter().find(holds_number) {
            if self.names.len() == 2 && is_marked_asn(cells[at]) {
                return Ok((prefix, super::origin(&cells[at..=at])?));
            }
            self.unknown.clear();
            damage.note(|| {
                format!(
                    "unknown column {}, `{:.60}`, has numbers: name it `asn` if they are \
                     origins, or `note` if not",
                    at + 1,
                    self.names[at]
                )
            });
        }
        Ok((prefix, origin))
    }

    fn route(&self, cells: &[&str]) -> Parsed {
        let prefix = self.prefix(cells)?;
        let Some(at) = self.origin.filter(|_| cells.len() > 1) else { return Ok((prefix, None)) };
        let cell = *cells.get(at).ok_or("it ends before the column of the origin")?;
        let (is_last, is_shiftable) =
            (at + 1 == self.names.len(), self.first_other.is_some_and(|other| other < at));
        if self.is_path && is_last && !is_shiftable && self.separator == Separator::Blank {
            return Ok((prefix, end_of_path(&cells[at..].join(" "))?));
        }
        let has_more = cells.iter().skip(self.names.len()).any(|cell| !cell.is_empty());
        let next_is_number = || cells.get(at + 1).is_some_and(|it| it.parse::<Asn>().is_ok());
        if has_more && (is_shiftable || next_is_number()) {
            return Err("it has more columns than the header; put text with a separator in quotes");
        }
        // Blanks do not show which cell is empty, but it is safe to take a last remark for it.
        let lacks_only_text =
            || !is_shiftable && self.names[at + 1..].iter().all(|name| is_in(TEXT, name));
        if cells.len() < self.names.len()
            && !matches!(self.separator, Separator::Mark(_))
            && !lacks_only_text()
        {
            return Err("it has fewer columns than the header; part them with commas");
        }
        let origin = match cell {
            "" => Ok(None),
            _ if self.is_path => end_of_path(cell),
            _ if cell.starts_with('{') => origin(&plain::fields(cell)),
            _ => origin(&[cell]),
        };
        Ok((prefix, origin.map_err(|_| "its origin is no AS number, such as 64496 or AS64496")?))
    }

    fn prefix(&self, cells: &[&str]) -> Result<IpNet, &'static str> {
        let cell = *cells.get(self.prefix).ok_or(SYNTAX)?;
        if let Some((address, length)) = cell.split_once('/') {
            return prefix(address, Some(length));
        }
        let Some(length) = self.length.and_then(|at| cells.get(at)) else {
            // Another column may hold the length under a name that is not known.
            let is_host = self.length.is_none()
                && self.names.iter().all(|name| gives_route(name) || is_in(TEXT, name));
            let host = prefix(cell, None)?;
            return is_host.then_some(host).ok_or("the prefix lacks its length, such as /24");
        };
        let masked = || IpNet::with_netmask(cell.parse().ok()?, length.parse().ok()?).ok();
        let bits = masked().map(|net| net.prefix_len().to_string());
        prefix(cell, Some(bits.as_deref().unwrap_or(length.trim_start_matches('/'))))
    }
}

/// The origin of a path such as `64497 64496 i`. One that ends in a set has none.
fn end_of_path(path: &str) -> Result<Option<Asn>, &'static str> {
    let path = path.trim_end_matches([' ', 'i', 'e', 'I', 'E', '?']);
    match path.split_whitespace().next_back() {
        Some(last) if !last.ends_with('}') => origin(&[last]),
        _ => Ok(None),
    }
}
