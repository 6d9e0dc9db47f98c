//! A [`Status`] as Prometheus metrics.

use std::collections::BTreeMap;

use prometheus_client::encoding::text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::Status;

type Label = [(&'static str, String); 1];

pub(super) fn render(status: &Status) -> String {
    let Status { hook, requests, .. } = status;
    let mut page = Page(Registry::with_prefix("fair_agent"));
    page.gauge("uptime_seconds", "Time since it started", Some(status.uptime));
    page.counters("events", "What it tells its hook of", "event", named(&status.events));
    let results = [
        ("succeeded", hook.succeeded),
        ("failed", hook.failed),
        ("timed-out", hook.timed_out),
        ("dropped", hook.dropped),
    ];
    page.counters("hook_calls", "Events for the hook", "result", results);
    page.gauge("hook_waiting", "Events that wait for the hook", Some(hook.waiting));
    let results = [
        ("answered", requests.answered),
        ("refused", requests.refused),
        ("failed", requests.failed),
    ];
    page.counters("requests", "Requests of peers", "result", results);
    let problems = named(&status.problem_counts).map(|(kind, count)| (kind, Some(count)));
    page.gauges("problems", "What is wrong now", "kind", problems);
    let held = [("outgoing", status.outgoing_policies), ("incoming", status.incoming_policies)];
    page.gauges("policies", "Accepted policies", "direction", held);
    let protests = [("pending", status.pending_protests), ("open", status.open_protests)];
    page.gauges("protests", "Protests that are not finished", "state", protests);
    page.gauge("penalties", "Penalties in force", status.penalties);

    let mut text = String::new();
    // Writing to a string does not fail.
    let _ = text::encode(&mut text, &page.0);
    text
}

fn named(counts: &BTreeMap<String, u64>) -> impl Iterator<Item = (&str, u64)> {
    counts.iter().map(|(name, count)| (name.as_str(), *count))
}

struct Page(Registry);

impl Page {
    fn gauge(&mut self, name: &str, help: &str, value: Option<u64>) {
        if let Some(value) = value {
            self.0.register(name, help, ConstGauge::new(value as i64));
        }
    }

    fn gauges<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        values: impl IntoIterator<Item = (&'a str, Option<u64>)>,
    ) {
        let family = Family::<Label, Gauge>::default();
        for (key, value) in values.into_iter().filter_map(|(key, value)| Some((key, value?))) {
            family.get_or_create(&[(label, key.into())]).set(value as i64);
        }
        self.0.register(name, help, family);
    }

    fn counters<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        values: impl IntoIterator<Item = (&'a str, u64)>,
    ) {
        let family = Family::<Label, Counter>::default();
        for (key, value) in values {
            family.get_or_create(&[(label, key.into())]).inc_by(value);
        }
        self.0.register(name, help, family);
    }
}
