//! The JSON of Routinator, rpki-client, StayRTR and FORT, and SLURM.

use std::fmt;
use std::io::{self, BufRead, BufReader};

use fair_files::table;
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::slurm::{self, Assertions, Filters};
use super::{Contents, FromRow, Names, Rows, refuse, row};
use crate::Roa;
use crate::identity::RouterKey;

const SLURM_SECTIONS: [&str; 3] =
    ["slurmVersion", "validationOutputFilters", "locallyAddedAssertions"];
/// Folded names of what validators export besides ROAs and router keys.
const UNUSED_SECTIONS: [&str; 5] =
    ["aspas", "aspa", "providerauthorizations", "nonfunccas", "signedprefixlists"];
/// More than any export has.
const MAX_SECTIONS: usize = 100;

#[derive(Default)]
struct File {
    metadata: Option<Value>,
    roas: Option<Rows<Roa>>,
    keys: Option<Rows<RouterKey>>,
    version: Option<Value>,
    filters: Option<Filters>,
    assertions: Option<Assertions>,
    /// An export may have any, and SLURM none.
    others: Vec<String>,
}

pub(super) fn read(input: impl BufRead) -> io::Result<Contents> {
    // The parser reads byte by byte, which is only fast from a `BufReader` itself.
    let file: File = serde_json::from_reader(BufReader::new(input)).map_err(|error| {
        if error.is_io() || error.is_eof() {
            return error.into();
        }
        let is_stray = error.is_syntax() && !error.to_string().starts_with("trailing");
        let hint =
            if is_stray { "; JSON has no comments, and text needs double quotes" } else { "" };
        refuse(format!("not the JSON of an export or of SLURM: {error:.200}{hint}"))
    })?;
    if file.version.is_some() || file.filters.is_some() || file.assertions.is_some() {
        file.into_slurm()
    } else {
        file.into_export()
    }
}

impl File {
    fn into_export(self) -> io::Result<Contents> {
        let lacking = [
            (self.roas.as_ref().is_none_or(|rows| rows.good.is_empty()), &["roas"][..]),
            (
                self.keys.as_ref().is_none_or(|rows| rows.good.is_empty()),
                &["routerKeys", "bgpsec_keys"],
            ),
        ];
        let lacking =
            || lacking.iter().filter(|it| it.0).flat_map(|it| it.1).chain(&SLURM_SECTIONS);
        let mut unknown = Names::default();
        for name in
            self.others.into_iter().filter(|it| !UNUSED_SECTIONS.contains(&&*table::fold(it)))
        {
            if let Some(right) = lacking().find(|known| table::resembles(&name, known)) {
                return Err(refuse(row::mistyped("section", &name, right)));
            }
            unknown.extend([name].into_iter());
        }
        let mut contents = Contents::default();
        contents.notes.extend(unknown.note("at the top"));
        if let Some(mut rows) = self.roas {
            if rows.good.is_empty()
                && let Some(note) = contents.notes.first()
            {
                rows.doubts.add_all(&format!("`roas` is empty, and {note}"));
            }
            // GoRTR gives one expiry for the whole file.
            if let Ok(end) = row::time(&self.metadata.unwrap_or_default()["valid"]) {
                rows.good.iter_mut().for_each(|roa| roa.expiry = roa.expiry.min(end));
            }
            contents.take_roas(rows);
        }
        if let Some(rows) = self.keys {
            contents.take_keys(rows);
        }
        Ok(contents)
    }

    fn into_slurm(self) -> io::Result<Contents> {
        if self.roas.is_some() || self.keys.is_some() || self.metadata.is_some() {
            return Err(refuse("both SLURM and an export: give each a file of its own"));
        }
        if let Some(name) = self.others.first() {
            let known = SLURM_SECTIONS.join("`, `");
            return Err(refuse(format!(
                "SLURM has no section `{name:.60}` at the top, only `{known}`"
            )));
        }
        let lacks =
            |at: usize| refuse(format!("SLURM needs `{}`, which it lacks", SLURM_SECTIONS[at]));
        let version = self.version.ok_or_else(|| lacks(0))?;
        if version != 1 && version != 2 {
            let found = version.to_string();
            return Err(refuse(format!("SLURM needs `slurmVersion` 1 or 2, not {found:.60}")));
        }
        let filters = self.filters.ok_or_else(|| lacks(1))?;
        let assertions = self.assertions.ok_or_else(|| lacks(2))?;
        Ok(Contents { slurm: Some(slurm::read(&filters, &assertions)?), ..Contents::default() })
    }
}

impl<'de> Deserialize<'de> for File {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for File {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut sections: A) -> Result<Self, A::Error> {
        while let Some(name) = sections.next_key::<String>()? {
            // SLURM's names are exact, and an export's are in any spelling.
            let is_twice = match (&*name, &*table::fold(&name)) {
                ("slurmVersion", _) => fill(&mut self.version, sections.next_value()?),
                ("validationOutputFilters", _) => fill(&mut self.filters, sections.next_value()?),
                ("locallyAddedAssertions", _) => fill(&mut self.assertions, sections.next_value()?),
                (_, "metadata") => fill(&mut self.metadata, sections.next_value()?),
                (_, "roas") => fill(&mut self.roas, sections.next_value()?),
                (_, "routerkeys" | "bgpseckeys") => fill(&mut self.keys, sections.next_value()?),
                _ => {
                    sections.next_value::<IgnoredAny>()?;
                    if self.others.len() < MAX_SECTIONS {
                        self.others.push(name);
                    }
                    continue;
                }
            };
            if is_twice {
                return Err(A::Error::custom(format!("`{name:.60}` is given twice")));
            }
        }
        Ok(self)
    }
}

/// Says whether the section was there already. One that is `null` counts as left out.
fn fill<T>(section: &mut Option<T>, value: Option<T>) -> bool {
    std::mem::replace(section, value).is_some()
}

/// Turns each row into its item at once, so that the text is never held.
impl<'de, T: FromRow> Deserialize<'de> for Rows<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de, T: FromRow> Visitor<'de> for Rows<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a list of {}s", T::NAME)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut rows: A) -> Result<Self, A::Error> {
        while let Some(row) = rows.next_element()? {
            self.push(&row).map_err(A::Error::custom)?;
        }
        Ok(self)
    }
}
