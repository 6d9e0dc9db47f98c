//! One ROA or router key, in every producer's spelling.

use std::fmt;
use std::time::UNIX_EPOCH;

use base64ct::{Base64Unpadded, Encoding};
use fair_wire::{Asn, Seconds};
use ipnet::IpNet;
use serde::de::{DeserializeSeed, Error, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::FromRow;
use super::key::Key;
use crate::identity::RouterKey;
use crate::{NEVER, Roa};

/// The fields as they stand in the file, so that a bad one spoils only its row.
#[derive(Debug, Default)]
pub(super) struct Row {
    pub(super) asn: Value,
    prefix: Value,
    max_length: Value,
    ski: Value,
    spki: Value,
    expires: Value,
    /// Routinator's `jsonext`: the objects that say so.
    source: Value,
    /// The keys that no validator is known to write.
    pub(super) unknown: Vec<String>,
    /// What is wrong with it as a whole.
    pub(super) fault: Option<String>,
    /// Whether its fields may be cut short or out of place, and so say nothing of what it was.
    pub(super) is_cut: bool,
}

impl Row {
    pub(super) fn set(&mut self, key: Key, value: Value) {
        let field = match key {
            Key::Asn => &mut self.asn,
            Key::Prefix => &mut self.prefix,
            Key::MaxLength => &mut self.max_length,
            Key::Expires => &mut self.expires,
            Key::Ski => &mut self.ski,
            Key::Spki => &mut self.spki,
            Key::Source => &mut self.source,
            Key::Unused | Key::Unknown => return,
        };
        if field.is_null() {
            *field = value;
        } else if *field != value {
            self.is_cut = true;
            self.fault = Some(format!(
                "it has both {:.60} and {:.60}",
                field.to_string(),
                value.to_string()
            ));
        }
    }

    /// A value under a mistyped key must not pass for one that is left out.
    fn check(&self) -> Result<(), String> {
        let mistyped = self.unknown.iter().find_map(|name| {
            let (key, right) = Key::meant_by(name)?;
            let field = if key == Key::MaxLength { &self.max_length } else { &self.expires };
            field.is_null().then(|| mistyped("key", name, right))
        });
        self.fault.clone().or(mistyped).map_or(Ok(()), Err)
    }

    fn expiry(&self) -> Result<Seconds, String> {
        let sources = self.source.as_array().into_iter().flatten();
        let ends = sources.map(|source| time(&source["chainValidity"]["notAfter"]));
        let last = ends.collect::<Result<Vec<_>, _>>()?.into_iter().max();
        last.map_or_else(|| time(&self.expires), Ok)
    }
}

impl FromRow for Roa {
    const NAME: &str = "ROA";
    type Subject = IpNet;

    fn subject(row: &Row) -> Option<IpNet> {
        prefix(&row.prefix).ok()
    }

    fn from_row(row: &Row) -> Result<Self, String> {
        row.check()?;
        let prefix = prefix(&row.prefix)?;
        let lengths = prefix.prefix_len()..=prefix.max_prefix_len();
        let max_length = match &row.max_length {
            Value::Null => prefix.prefix_len(),
            given => (number(given).and_then(|length| length.try_into().ok()))
                .filter(|length| lengths.contains(length))
                .ok_or_else(|| not(given, &format!("a maximum length for {prefix}")))?,
        };
        Ok(Self { prefix, max_length, asn: asn(&row.asn)?, expiry: row.expiry()? })
    }
}

impl FromRow for RouterKey {
    const NAME: &str = "router key";
    type Subject = Vec<u8>;

    fn subject(row: &Row) -> Option<Vec<u8>> {
        ski(&row.ski).ok()
    }

    fn from_row(row: &Row) -> Result<Self, String> {
        row.check()?;
        let asn = asn(&row.asn)?;
        let spki = row.spki.as_str().and_then(base64).unwrap_or_default();
        let key = Self { asn, ski: ski(&row.ski)?, spki, expiry: row.expiry()? };
        key.public().ok_or_else(|| format!("that of {asn} is no P-256 public key in base64"))?;
        Ok(key)
    }
}

impl<'de> Deserialize<'de> for Row {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Row {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with a ROA or a router key")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some(key) = members.next_key_seed(KeyReader(&mut self.unknown))? {
            if matches!(key, Key::Unused | Key::Unknown) {
                members.next_value::<IgnoredAny>()?;
            } else {
                self.set(key, members.next_value()?);
            }
        }
        Ok(self)
    }
}

/// Reads a key without copying it, unless it is unknown.
struct KeyReader<'a>(&'a mut Vec<String>);

impl<'de> DeserializeSeed<'de> for KeyReader<'_> {
    type Value = Key;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Key, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for KeyReader<'_> {
    type Value = Key;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<Key, E> {
        let key = Key::named(name);
        if key == Key::Unknown {
            self.0.push(name.into());
        }
        Ok(key)
    }
}

pub(super) fn mistyped(kind: &str, name: &str, right: &str) -> String {
    format!("unknown {kind} `{name:.60}`; the nearest known one is `{right}`")
}

pub(super) fn asn(value: &Value) -> Result<Asn, String> {
    let asn = match value {
        Value::String(text) => text.parse().ok(),
        _ => value.as_u64().and_then(|number| number.try_into().ok()).map(Asn),
    };
    asn.ok_or_else(|| not(value, "an AS number up to 4294967295"))
}

pub(super) fn prefix(value: &Value) -> Result<IpNet, String> {
    let prefix = value.as_str().and_then(|text| text.trim().parse::<IpNet>().ok());
    prefix.filter(|prefix| *prefix == prefix.trunc()).ok_or_else(|| not(value, "a prefix"))
}

/// In base64, the 20 bytes of an identifier never take 40 digits.
pub(super) fn ski(value: &Value) -> Result<Vec<u8>, String> {
    let text = value.as_str().unwrap_or_default().trim();
    let hex = hex::decode(text.replace(':', "")).ok().filter(|bytes| bytes.len() == 20);
    let ski = hex.or_else(|| base64(text)).filter(|bytes| !bytes.is_empty());
    ski.ok_or_else(|| not(value, "a key identifier in hexadecimal or base64"))
}

/// Unix seconds, or a date and time in UTC.
pub(super) fn time(value: &Value) -> Result<Seconds, String> {
    if value.is_null() || value == "N/A" {
        return Ok(NEVER);
    }
    let dated = || {
        let time = humantime::parse_rfc3339_weak(value.as_str()?.trim()).ok()?;
        Some(time.duration_since(UNIX_EPOCH).ok()?.as_secs())
    };
    // A spreadsheet's count of days, or a date like 20270115, would be a time in 1970.
    let is_date = |number: &u64| {
        value.is_string() && matches!(number, 40_000..80_000 | 20_000_000..22_000_000)
    };
    let seconds = number(value).filter(|number| !is_date(number)).or_else(dated);
    let seconds =
        seconds.ok_or_else(|| not(value, "Unix seconds or a time like 2027-01-15T08:00:00Z"))?;
    Ok(seconds.try_into().map_or(NEVER, Seconds))
}

fn number(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| value.as_str()?.trim().parse().ok())
}

/// Either alphabet, padded or not.
fn base64(text: &str) -> Option<Vec<u8>> {
    let standard = text.trim().trim_end_matches('=').replace('-', "+").replace('_', "/");
    Base64Unpadded::decode_vec(&standard).ok()
}

fn not(value: &Value, wanted: &str) -> String {
    match value {
        Value::Null => format!("it lacks {wanted}"),
        _ => format!("{:.60} is not {wanted}", value.to_string()),
    }
}
