//! The sections of a SLURM file (RFC 8416).
//!
//! Unlike an export, it is taken whole or not at all (section 4.1), and a member that the RFC does
//! not define is an error (section 3.1). Part of a file would make the node trust what its operator
//! does not, or filter out a ROA without adding the one meant to replace it.

use std::{fmt, io};

use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::row::{self, Row};
use super::{Exceptions, FromRow, refuse};
use crate::slurm::Filter;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[serde(expecting = "an object with lists of filters")]
pub(super) struct Filters {
    prefix_filters: List<Entry>,
    bgpsec_filters: List<Entry>,
    /// Version 2 adds these. They bear on nothing that a node asks.
    aspa_filters: List<IgnoredAny>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[serde(expecting = "an object with lists of assertions")]
pub(super) struct Assertions {
    prefix_assertions: List<Entry>,
    bgpsec_assertions: List<Entry>,
    aspa_assertions: List<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(from = "Vec<T>")]
struct List<T> {
    entries: Vec<T>,
    is_given: bool,
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), is_given: false }
    }
}

impl<T> From<Vec<T>> for List<T> {
    fn from(entries: Vec<T>) -> Self {
        Self { entries, is_given: true }
    }
}

/// Whether a section speaks of each of its two lists. `{}` says that both are empty.
fn stated(prefixes: &List<Entry>, keys: &List<Entry>, aspa: &List<IgnoredAny>) -> [bool; 2] {
    let is_bare = !(prefixes.is_given || keys.is_given || aspa.is_given);
    [prefixes.is_given || is_bare, keys.is_given || is_bare]
}

pub(super) fn read(filters: &Filters, assertions: &Assertions) -> io::Result<Exceptions> {
    let Filters { prefix_filters, bgpsec_filters, aspa_filters } = filters;
    let Assertions { prefix_assertions, bgpsec_assertions, aspa_assertions } = assertions;
    Ok(Exceptions {
        stated: [
            stated(prefix_filters, bgpsec_filters, aspa_filters),
            stated(prefix_assertions, bgpsec_assertions, aspa_assertions),
        ],
        prefix_filters: all(prefix_filters, "prefix filter", |entry| {
            entry.filter("prefix", row::prefix)
        })?,
        key_filters: all(bgpsec_filters, "BGPsec filter", |entry| entry.filter("SKI", row::ski))?,
        roas: all(prefix_assertions, "prefix assertion", |entry| {
            entry.assertion(&["asn", "prefix", "maxPrefixLength"])
        })?,
        keys: all(bgpsec_assertions, "BGPsec assertion", |entry| {
            entry.assertion(&["asn", "SKI", "routerPublicKey"])
        })?,
    })
}

fn all<T>(
    list: &List<Entry>,
    name: &str,
    read: fn(&Entry) -> Result<T, String>,
) -> io::Result<Vec<T>> {
    let numbered = list.entries.iter().zip(1..).map(|(entry, number)| {
        read(entry).map_err(|cause| refuse(format!("{name} {number}: {cause}")))
    });
    numbered.collect()
}

/// The members of one filter or assertion. A map would hide a key that is given twice.
struct Entry(Vec<(String, Value)>);

impl Entry {
    fn filter<T>(
        &self,
        subject: &str,
        parse: fn(&Value) -> Result<T, String>,
    ) -> Result<Filter<T>, String> {
        self.check_keys(&["asn", subject])?;
        let asn = self.get("asn").map(row::asn).transpose()?;
        match (asn, self.get(subject).map(parse).transpose()?) {
            (None, None) => Err(format!("it needs `asn` or `{subject}`")),
            (asn, subject) => Ok(Filter { asn, subject }),
        }
    }

    fn assertion<T: FromRow>(&self, keys: &[&str]) -> Result<T, String> {
        self.check_keys(keys)?;
        let row = Row::deserialize(Value::Object(self.0.iter().cloned().collect()));
        T::from_row(&row.map_err(|error| error.to_string())?)
    }

    fn check_keys(&self, known: &[&str]) -> Result<(), String> {
        for (at, (key, _)) in self.0.iter().enumerate() {
            if key != "comment" && !known.contains(&key.as_str()) {
                let known = known.join("`, `");
                return Err(format!("unknown key `{key:.60}`; write `{known}` or `comment`"));
            }
            if self.0[..at].iter().any(|(earlier, _)| earlier == key) {
                return Err(format!("`{key}` is given twice"));
            }
        }
        Ok(())
    }

    fn get(&self, key: &str) -> Option<&Value> {
        self.0.iter().find(|(own, _)| own == key).map(|(_, value)| value)
    }
}

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Entry {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with a filter or an assertion")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some(member) = members.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
