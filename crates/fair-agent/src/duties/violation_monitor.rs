//! As a destination: noticing violations, and building protests or claims.

use std::collections::HashMap;
use std::fs;
use std::sync::Arc;

use fair_archive::{Archive, Outcome, Selection, Violation, Watch};
use fair_files::At;
use fair_node::{Node, Protested};
use fair_policy::PROTEST_MARGIN;
use fair_wire::{Asn, Seconds, Tag};

use super::{Derived, Duty};
use crate::events::{Event, Kind};
use crate::outbox::{Item, Tray, close_window, read_head};
use crate::reports::Report;
use crate::settings::Protesting;
use crate::state::{Current, Failure, State, locked};

#[derive(Default)]
pub(super) struct ViolationMonitor {
    evidence: Derived<(Archive, Watch)>,
    /// Those of the last look. A damaged file gives the same one at each.
    warnings: Vec<String>,
    /// When each channel's latest protest was built.
    built: HashMap<(Asn, Tag), Seconds>,
    /// When each channel's latest violation was told that no protest followed.
    told: HashMap<(Asn, Tag), Seconds>,
    /// Whether protests were off at the last look.
    was_silent: bool,
}

impl Duty for ViolationMonitor {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure> {
        let (node, now) = (&current.node, state.now());
        let Some(rules) = &current.settings.destination else { return Ok(()) };
        let tray = match rules.protest {
            Protesting::Automatic => Some(Tray::Outbox),
            Protesting::Approve => Some(Tray::Pending),
            Protesting::Never => None,
        };
        // Seconds that were only told of are open to the protests that are now allowed.
        if tray.is_some() && std::mem::take(&mut self.was_silent) {
            (self.evidence, self.told) = Default::default();
        }
        self.was_silent = tray.is_none();
        let open = || Ok((Archive::open(node)?, Watch::new(rules.look_back.0.0).with_direct()));
        let (archive, watch) = self.evidence.get(current, open)?;
        let waiting = drop_stale(node, now)?;
        // The agent may have been killed between building a protest and noting it.
        for tray in [Tray::Pending, Tray::Outbox] {
            for item in tray.list(node)? {
                let built = self.built.entry((item.source, item.tag)).or_default();
                if *built < item.built
                    && let Ok(head) = read_head(&tray.path(node, item))
                {
                    close_window(node, &head)?;
                    *built = item.built;
                }
            }
        }

        self.told.iter().for_each(|(&(source, tag), time)| watch.pass_over(source, tag, *time));
        let violations = watch.poll(archive, node, now)?;
        let known = std::mem::replace(&mut self.warnings, archive.take_warnings());
        self.warnings.iter().filter(|it| !known.contains(it)).for_each(|it| state.log(it));

        let mut failure = Ok(());
        for violation in violations {
            let Violation { source, tag, .. } = violation;
            let Some(tray) = tray.filter(|_| !violation.is_direct) else {
                let last = self.told.get(&(source, tag));
                if last.is_none_or(|last| last.plus(rules.pause.0.0.max(1)) <= now) {
                    self.told.insert((source, tag), now);
                    failure = failure.and(tell(state, node, &violation));
                }
                continue;
            };
            let last =
                node.protested_until(source, tag)?.max(self.built.get(&(source, tag)).copied());
            let pause = pause(&node.protested(source, tag)?, rules.pause.0.0);
            if last.is_none_or(|last| last.plus(pause) <= now)
                && !waiting.iter().any(|item| (item.source, item.tag) == (source, tag))
            {
                match build(state, node, archive, &violation, tray, now) {
                    Ok(true) => drop(self.built.insert((source, tag), now)),
                    other => failure = failure.and(other.map(drop)),
                }
            }
        }
        failure
    }
}

/// The seconds between two protests. One that failed may have been about a decoy, so the next comes
/// sooner, unless many have failed. It is never 0, since a file is named by its second.
fn pause(protested: &Protested, usual: u32) -> u32 {
    let after_failure = 2u32.saturating_pow(protested.failures()) / 2;
    if protested.has_last_failed() { usual.min(after_failure) } else { usual }.max(1)
}

/// The protests that await approval, less those that are now too old to be answered.
fn drop_stale(node: &Node, now: Seconds) -> Result<Vec<Item>, Failure> {
    let mut waiting = Tray::Pending.list(node)?;
    for stale in waiting.extract_if(.., |item| item.built.plus(PROTEST_MARGIN) < now) {
        let path = Tray::Pending.path(node, stale);
        fs::remove_file(&path).at(&path)?;
    }
    Ok(waiting)
}

fn event(node: &Node, violation: &Violation, action: &str, message: String) -> Event {
    Event::new(Kind::Violation, message)
        .with("source", violation.source.0)
        .with("destination", node.asn().0)
        .with("tag", violation.tag.0)
        .during(violation.window)
        .with("finding", violation.finding.to_string())
        .with("sent", violation.sent.0)
        .with("permitted", violation.permitted.0)
        .with("action", action)
}

/// For a violation that is not protested. One that nobody could judge gets a report as a claim.
fn tell(state: &State, node: &Node, violation: &Violation) -> Result<(), Failure> {
    let Violation { source, tag, window, finding, sent, permitted, is_direct, .. } = *violation;
    let (action, why) = match is_direct {
        true => ("claim", "no transit AS can judge it, so its report is a claim"),
        false => ("none", "`protest` is `never` in [agent.destination]"),
    };
    let line = format!(
        "violation by {source}: {finding}, {sent:.2} sent, {permitted:.2} permitted; {why}"
    );
    state.announce(event(node, violation, action, line));
    if is_direct {
        let report = Report { item: Item { source, tag, built: window.start }, is_claim: true };
        report.create(node)?;
        locked(&state.new_reports).push(report);
    }
    Ok(())
}

/// Says whether it built one.
fn build(
    state: &State,
    node: &Node,
    archive: &Archive,
    violation: &Violation,
    tray: Tray,
    now: Seconds,
) -> Result<bool, Failure> {
    let Violation { source, tag, .. } = *violation;
    let path = tray.place(node, Item { source, tag, built: now })?;
    let outcome = archive.build_protest(node, &Selection::from(violation), now, &path)?;
    archive.take_warnings().iter().for_each(|warning| state.log(warning));
    let Outcome::Built(built) = outcome else { return Ok(false) };
    let next = match tray {
        Tray::Pending => "; it waits for `fair protest approve`",
        Tray::Outbox => "",
    };
    let (id, finding, sent, permitted) = (built.id, built.finding, built.sent, built.permitted);
    let line = format!(
        "built protest {id:.16} against {source}: {finding}, {sent:.2} sent, {permitted:.2} permitted{next}"
    );
    let mut proven = *violation;
    (proven.window, proven.finding) = (built.window, finding);
    (proven.sent, proven.permitted) = (sent, permitted);
    let action = if matches!(tray, Tray::Pending) { "pending" } else { "protest" };
    state.announce(event(node, &proven, action, line).with("protest", id.to_string()));
    Ok(close_window(node, &built.head).map(|()| true)?)
}
