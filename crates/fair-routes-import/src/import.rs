//! An import from start to end.

use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;

use fair_files::{At, Error};
use fair_routes::{IpNet, RouteTable};
use fair_wire::Asn;

use crate::best::Best;
use crate::summary::{Damage, Summary};
use crate::{MAX_PREFIXES, list, mrt};

/// What to do if a file is cut off or damaged, and the node already has a table. A node without
/// one has nothing to lose, and gets what was whole, with a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Incomplete {
    /// Keep the node's table.
    Refuse,
    /// Replace it with what was whole.
    Accept,
}

/// Files that will together make one table.
#[derive(Debug, Default)]
pub struct Import {
    best: Best,
    summary: Summary,
    views: mrt::Views,
    first_damage: Option<Error>,
    disbelieved: Vec<Asn>,
    allows_empty: bool,
}

impl Import {
    /// Adds the routes of one file, whose format is told by its content. `name` is for messages.
    pub fn read(&mut self, name: &Path, input: impl Read + Send) -> Result<(), Error> {
        let (before, repeats) = (self.summary.entries, self.views.repeats);
        let mut damage = Damage::default();
        let outcome = self.read_any(input, &mut damage);
        let entries = self.summary.entries - before;
        let (is_foreign, guess) = (damage.is_foreign, damage.guess.take());
        let cause = match outcome {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                Some(format!("cut off after {entries} routes"))
            }
            other => other.map(|()| damage.describe()).at(name)?,
        };
        if entries == 0 && cause.is_none() && !is_foreign {
            if !self.allows_empty {
                let advice = "if it is meant to be empty, add --allow-empty";
                return Err(Error::new(name, format!("no routes in it; {advice}")));
            }
        } else if entries == 0 {
            let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
            let needed = "an MRT table dump or a list of prefixes: plain, gzip or bzip2";
            return Err(Error::new(name, format!("no routes in it{cause}; give {needed}")));
        }
        self.summary.warnings.extend(guess.map(|guess| Error::new(name, guess).to_string()));
        if self.views.repeats > repeats {
            let note = "several dumps of one table; the newest route for each prefix is kept, \
                        even if a later dump no longer has the prefix";
            self.summary.warnings.push(Error::new(name, note).to_string());
        }
        if let Some(cause) = cause {
            let error = Error::new(name, cause);
            self.summary.warnings.push(format!("{error}; the table holds only what was whole"));
            self.first_damage.get_or_insert(error);
        }
        Ok(())
    }

    fn read_any(&mut self, input: impl Read + Send, damage: &mut Damage) -> io::Result<()> {
        let mut input = fair_files::decompress(input)?;
        let mut start = Vec::new();
        input.by_ref().take(mrt::HEADER_LEN).read_to_end(&mut start)?;
        // Every MRT header has a zero byte in its length. Of text, only UTF-16 has any.
        let is_mrt =
            start.contains(&0) && !matches!(start[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
        let input = Cursor::new(start).chain(input);
        let Self { best, summary, views, .. } = self;
        if is_mrt {
            mrt::read(input, best, summary, views, damage)
        } else {
            list::read(input, best, summary, damage)
        }
    }

    /// Ignores the community of `asn`. BGP does not say who attached a community, so another AS
    /// can forge one.
    pub fn disbelieve(&mut self, asn: Asn) {
        self.disbelieved.push(asn);
    }

    /// Lets later files have no routes, if they are whole: a list with only comments or a header,
    /// or the dump of an empty table.
    pub fn allow_empty(&mut self) {
        self.allows_empty = true;
    }

    /// The table, with whatever was whole in files that were not.
    pub fn finish(mut self) -> (RouteTable, Summary) {
        self.best.cooperating.retain(|asn| !self.disbelieved.contains(asn));
        let table = self.best.into_builder().build();
        let [ipv4, ipv6] = families(&table);
        let summary = Summary {
            prefixes: table.len(),
            ipv4,
            ipv6,
            default_routes: table.iter().filter(|route| route.prefix.prefix_len() == 0).count(),
            cooperating: table.cooperating().len(),
            incomplete: self.first_damage.is_some(),
            ..self.summary
        };
        (table, summary)
    }

    /// Replaces the table of the node in `node_dir`.
    pub fn store(self, node_dir: &Path, incomplete: Incomplete) -> Result<Summary, Error> {
        // A table that cannot be read is not worth keeping, and importing is how to mend it.
        let old = RouteTable::load(node_dir).map(|old| families(&old)).unwrap_or_default();
        if let Some(damage) = &self.first_damage
            && incomplete == Incomplete::Refuse
            && old != [0, 0]
        {
            let advice = "the node keeps its table. Import a whole file, or add --partial";
            return Err(Error::new(&damage.path, format!("{}; {advice}", damage.cause)));
        }
        let (table, mut summary) = self.finish();
        if table.len() > MAX_PREFIXES {
            return Err(Error::new(node_dir, format!("more than {MAX_PREFIXES} prefixes")));
        }
        // An unpacked file that ends between two records shows no other sign.
        for (family, old, new) in [("IPv4", old[0], summary.ipv4), ("IPv6", old[1], summary.ipv6)] {
            if new < old - old / 10 {
                summary.warnings.push(format!(
                    "{family} prefixes fell from {old} to {new}; an import replaces the whole \
                     table, so name all its files at once and check that they are complete"
                ));
            }
        }
        table.store(node_dir).map(|()| summary)
    }
}

fn families(table: &RouteTable) -> [usize; 2] {
    let ipv4 = table.iter().filter(|route| matches!(route.prefix, IpNet::V4(_))).count();
    [ipv4, table.len() - ipv4]
}
