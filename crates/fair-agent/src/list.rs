//! Settings that hold several values, however people write them.

use std::fmt;
use std::marker::PhantomData;

use fair_files::settings::Text;
use fair_wire::Shapes;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Error, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// A TOML list, one value alone, or one string of values with commas between them.
pub(crate) fn any<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    input: D,
) -> Result<Vec<T>, D::Error> {
    input.deserialize_any(List(PhantomData))
}

pub(crate) fn optional<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    input: D,
) -> Result<Option<Vec<T>>, D::Error> {
    any(input).map(Some)
}

pub(crate) fn shapes<'de, D: Deserializer<'de>>(input: D) -> Result<Text<Shapes>, D::Error> {
    let all: Vec<Text<Shapes>> = any(input)?;
    Ok(Text(all.into_iter().fold(Shapes::NONE, |set, shape| set | shape.0)))
}

/// A program and its arguments. A string is never split, since no shell reads it.
pub(crate) fn command<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = r#"write a command as ["program", "argument"], all in quotes"#)]
    enum Written {
        Words(Vec<String>),
        Program(String),
    }
    match Written::deserialize(input)? {
        Written::Words(words) => Ok(words),
        Written::Program(name) if !name.is_empty() && !name.contains(char::is_whitespace) => {
            Ok(vec![name])
        }
        Written::Program(_) => Err(Error::custom(
            r#"a command is run without a shell, so write its words as ["program", "argument"]"#,
        )),
    }
}

struct List<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for List<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list in square brackets")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Vec<T>, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Vec<T>, A::Error> {
        T::deserialize(MapAccessDeserializer::new(table)).map(|one| vec![one])
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Vec<T>, E> {
        text.split(',').map(|item| T::deserialize(item.trim().into_deserializer())).collect()
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Vec<T>, E> {
        T::deserialize(number.into_deserializer()).map(|one| vec![one])
    }
}
