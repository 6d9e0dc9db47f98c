//! What an operator wants to hear of at once, and its way to the hook.

use std::collections::{BTreeMap, VecDeque};

use fair_proof::Protest;
use fair_wire::{Asn, Period, Seconds};
use serde_json::{Value, json};

use crate::monitor::{Hook, Recent};

/// Of the JSON that a hook reads. Fields and kinds are only ever added.
const VERSION: u32 = 1;
const MOST_WAITING: usize = 256;
const MOST_RECENT: usize = 10;
/// A message can quote a peer.
const MOST_CHARACTERS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Violation,
    Verdict,
    Penalty,
    Conclusion,
    Report,
    SetupFailed,
    StuckOnDefault,
    SteppedAside,
}

impl Kind {
    /// In the order of the variants.
    const NAMES: [&str; 8] = [
        "violation",
        "verdict",
        "penalty",
        "conclusion",
        "report",
        "setup-failed",
        "stuck-on-default",
        "stepped-aside",
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

pub(crate) struct Event {
    pub(crate) kind: Kind,
    pub(crate) message: String,
    fields: Value,
}

impl Event {
    pub(crate) fn new(kind: Kind, message: impl std::fmt::Display) -> Self {
        Self { kind, message: shortened(message), fields: json!({}) }
    }

    pub(crate) fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.fields[key] = value.into();
        self
    }

    pub(crate) fn during(self, Period { start, end }: Period) -> Self {
        self.with("window", json!({ "start": start.0, "end": end.0 }))
    }

    pub(crate) fn about(self, protest: &Protest<'_>) -> Self {
        let request = &protest.policy.request;
        self.with("protest", protest.id().to_string())
            .with("source", request.path.source().0)
            .with("destination", request.path.destination().0)
            .with("tag", request.tag.0)
            .during(protest.window)
    }

    /// One line, for the hook of `asn`.
    fn into_json(self, asn: Asn, now: Seconds) -> String {
        let (name, message) = (self.kind.name(), self.message.clone());
        let all = self.with("version", VERSION).with("time", now.0).with("asn", asn.0);
        format!("{}\n", all.with("event", name).with("message", message).fields)
    }
}

pub(crate) fn shortened(text: impl std::fmt::Display) -> String {
    fair_files::printable(text).chars().take(MOST_CHARACTERS).collect()
}

#[derive(Default)]
pub(crate) struct Events {
    counts: [u64; Kind::NAMES.len()],
    pub(crate) recent: VecDeque<Recent>,
    /// For the hook, oldest first.
    waiting: VecDeque<(Kind, String)>,
    pub(crate) hook: Hook,
}

impl Events {
    pub(crate) fn add(&mut self, event: Event, asn: Asn, now: Seconds, has_hook: bool) {
        let (kind, message) = (event.kind, event.message.clone());
        self.counts[kind as usize] += 1;
        self.recent.push_back(Recent { time: now.0, event: kind.name().into(), message });
        if self.recent.len() > MOST_RECENT {
            self.recent.pop_front();
        }
        if has_hook {
            self.waiting.push_back((kind, event.into_json(asn, now)));
        }
        if self.waiting.len() > MOST_WAITING {
            self.drop_one();
        }
        self.hook.waiting = self.waiting.len() as u64;
    }

    /// The oldest of the commonest kind, so that a storm of one kind costs no other an event.
    fn drop_one(&mut self) {
        let mut counts = [0; Kind::NAMES.len()];
        self.waiting.iter().for_each(|(kind, _)| counts[*kind as usize] += 1);
        let most = counts.iter().max();
        let at = self.waiting.iter().position(|(kind, _)| Some(&counts[*kind as usize]) == most);
        self.waiting.remove(at.unwrap_or(0));
        self.hook.dropped += 1;
    }

    pub(crate) fn next_for_hook(&mut self) -> Option<(Kind, String)> {
        let next = self.waiting.pop_front();
        self.hook.waiting = self.waiting.len() as u64;
        next
    }

    pub(crate) fn counts(&self) -> BTreeMap<String, u64> {
        Kind::NAMES.into_iter().map(String::from).zip(self.counts).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_storm_of_one_kind_is_counted_and_costs_no_other_kind_an_event() {
        let mut events = Events::default();
        let kinds = [Kind::Violation].into_iter().chain([Kind::SetupFailed; 1000]);
        for (at, kind) in kinds.enumerate() {
            events.add(Event::new(kind, at), Asn(1), Seconds(0), true);
        }
        assert_eq!((events.hook.waiting, events.hook.dropped), (256, 745));
        assert_eq!((events.counts()["setup-failed"], events.recent.len()), (1000, MOST_RECENT));
        assert_eq!(events.next_for_hook().unwrap().0, Kind::Violation);
        assert!(events.next_for_hook().unwrap().1.contains(r#""message":"746""#));
    }

    #[test]
    fn version_1_is_written_as_it_was_kept() {
        let head = include_bytes!("../../../fair-proof/tests/samples/v1.protest");
        let head = fair_node::read_head(&mut &head[..]).unwrap();
        let event = Event::new(Kind::Verdict, "a \"quoted\"\nline");
        let line = event.about(&Protest::parse(&head).unwrap()).into_json(Asn(7), Seconds(9));
        let kept = include_str!("../tests/samples/event-v1.json");
        assert_eq!(line.parse::<Value>().unwrap(), kept.parse::<Value>().unwrap(), "{line}");
    }
}
