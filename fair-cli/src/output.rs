//! What a command has to say, built once and shown as text or as JSON.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use fair_files::printable;
use serde_json::{Map, Value};

use crate::fact::Fact;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Status {
    #[default]
    Done = 0,
    Failed = 1,
    NothingToProtest = 3,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}

/// All text is made printable on its way in, so no caller can forget to.
#[derive(Debug, Default)]
pub(crate) struct Output {
    /// Each line's label, if it is a fact, and its text.
    lines: Vec<(Option<String>, String)>,
    json: Map<String, Value>,
    status: Status,
}

impl Output {
    /// Starts with one line of text.
    pub(crate) fn new(headline: impl Display) -> Self {
        Self::default().line(headline)
    }

    /// A line of text, left out of JSON.
    pub(crate) fn line(mut self, text: impl Display) -> Self {
        self.lines.push((None, printable(text)));
        self
    }

    /// A JSON field, left out of the text.
    pub(crate) fn field(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.json.insert(key.into(), value.into());
        self
    }

    /// A JSON field that is also a labelled line of the text.
    pub(crate) fn fact(mut self, key: &str, fact: impl Fact) -> Self {
        self.lines.push((Some(key.replace('_', " ")), printable(fact.text())));
        self.field(key, fact.json())
    }

    /// A [`fact`](Self::fact), if there is one.
    pub(crate) fn maybe(self, key: &str, fact: Option<impl Fact>) -> Self {
        fact.into_iter().fold(self, |output, fact| output.fact(key, fact))
    }

    /// A [`fact`](Self::fact) that the text leaves out when it is 0.
    pub(crate) fn count(self, key: &str, count: usize) -> Self {
        if count == 0 { self.field(key, 0) } else { self.fact(key, count) }
    }

    /// Prints each on standard error now, and lists them in JSON after any earlier ones.
    pub(crate) fn warnings(mut self, warnings: impl IntoIterator<Item: Display>) -> Self {
        let mut lines = match self.json.remove("warnings") {
            Some(Value::Array(earlier)) => earlier,
            _ => Vec::new(),
        };
        for warning in warnings {
            warn(format!("warning: {warning}"));
            lines.push(warning.to_string().into());
        }
        self.field("warnings", lines)
    }

    /// A JSON array of objects that is also a table, with a column for each fact of a row.
    pub(crate) fn table(mut self, key: &str, rows: impl IntoIterator<Item = Self>) -> Self {
        let (mut cells, mut objects) = (Vec::<Vec<String>>::new(), Vec::new());
        for row in rows {
            let facts = row.lines.into_iter().filter_map(|(label, text)| Some((label?, text)));
            let (labels, texts): (Vec<_>, _) = facts.unzip();
            if cells.is_empty() {
                cells.push(labels.iter().map(|label| label.to_uppercase()).collect());
            }
            cells.push(texts);
            objects.push(Value::Object(row.json));
        }
        let width = |at: usize| cells.iter().filter_map(|row| row.get(at)).map(String::len).max();
        let widths: Vec<_> = (0..).map_while(width).collect();
        for row in &cells {
            let padded = row.iter().zip(&widths).map(|(cell, width)| padded(cell, width + 2));
            self = self.line(padded.collect::<String>().trim_end());
        }
        if cells.is_empty() {
            self = self.line(format!("No {}.", key.replace('_', " ")));
        }
        self.field(key, objects)
    }

    /// Adds all that `other` says.
    pub(crate) fn and(mut self, other: Self) -> Self {
        self.lines.extend(other.lines);
        self.json.extend(other.json);
        self
    }

    /// Its fields, to be part of another object.
    pub(crate) fn into_json(self) -> Map<String, Value> {
        self.json
    }

    pub(crate) fn with_status(self, status: Status) -> Self {
        Self { status, ..self }
    }

    pub(crate) fn status(&self) -> Status {
        self.status
    }

    pub(crate) fn render(&self, as_json: bool) -> String {
        if as_json {
            return format!("{}\n", Value::Object(self.json.clone()));
        }
        let labels = self.lines.iter().filter_map(|(label, _)| label.as_ref());
        let width = labels.map(String::len).max().unwrap_or(0);
        let lines = self.lines.iter().map(|(label, text)| match label {
            Some(label) => format!("  {label:width$}  {text}\n"),
            None => format!("{text}\n"),
        });
        lines.collect()
    }
}

/// `format!` panics on a width above 65,535.
fn padded(text: &str, width: usize) -> String {
    text.to_owned() + &" ".repeat(width.saturating_sub(text.chars().count()))
}

/// One line on standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub(crate) fn warn(message: impl Display) {
    let _ = writeln!(io::stderr(), "fair: {}", printable(message));
}
