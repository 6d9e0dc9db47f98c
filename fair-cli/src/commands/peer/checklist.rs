//! What `fair peer check` has found, and how it is shown.

use std::fmt::Display;

use serde_json::{Value, json};

use crate::output::Output;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Ok,
    /// Worth knowing, but the channel works without it.
    Note,
    Missing,
}

struct Item {
    section: &'static str,
    name: &'static str,
    state: State,
    detail: String,
    mend: Option<String>,
}

#[derive(Default)]
pub(super) struct Checklist {
    items: Vec<Item>,
    /// The role that the next items are for, or `all`.
    pub(super) section: &'static str,
}

impl Checklist {
    pub(super) fn ok(&mut self, name: &'static str, detail: impl Display) {
        self.push(name, State::Ok, detail, None);
    }

    pub(super) fn note(&mut self, name: &'static str, detail: impl Display) {
        self.push(name, State::Note, detail, None);
    }

    pub(super) fn missing(&mut self, name: &'static str, detail: impl Display, mend: impl Display) {
        self.push(name, State::Missing, detail, Some(mend.to_string()));
    }

    fn push(
        &mut self,
        name: &'static str,
        state: State,
        detail: impl Display,
        mend: Option<String>,
    ) {
        self.items.push(Item {
            section: self.section,
            name,
            state,
            detail: detail.to_string(),
            mend,
        });
    }

    pub(super) fn show(&self, heading: impl Fn(&str) -> String) -> Output {
        let (mut output, mut objects) = (Output::default(), Vec::new());
        for section in self.items.chunk_by(|one, next| one.section == next.section) {
            output = output.line(heading(section[0].section));
            for Item { section, name, state, detail, mend } in section {
                let (word, shown) = match state {
                    State::Ok => ("ok", "ok"),
                    State::Note => ("note", "note"),
                    State::Missing => ("missing", "MISSING"),
                };
                output = output.line(format!("  {shown:8} {name:13} {detail}"));
                if let Some(mend) = mend {
                    output = output.line(format!("  {:8} {:13} mend: {mend}", "", ""));
                }
                objects.push(json!({
                    "role": section, "check": name, "state": word, "detail": detail, "mend": mend,
                }));
            }
        }
        let missing = self.items.iter().filter(|item| item.state == State::Missing).count();
        let summary = match missing {
            0 => "Nothing is missing on this side.".into(),
            1 => "1 thing is missing.".into(),
            _ => format!("{missing} things are missing. Mend them from the top."),
        };
        output.line(summary).field("ready", missing == 0).field("checks", Value::from(objects))
    }
}
