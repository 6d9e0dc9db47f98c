//! As a destination: writing each report's page, and again while its flood goes on.
//!
//! A flood is proven in its first seconds, so the first page shows only those.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fair_archive::{Archive, Flood, Selection};
use fair_files::At;
use fair_node::Node;
use fair_proof::{Protest, Verdict};
use fair_report::{Claim, Page};
use fair_wire::Period;

use super::Duty;
use crate::events::{Event, Kind};
use crate::outbox::{Item, names_in, read_head};
use crate::problems::{self, Raised};
use crate::reports::{self, PROTEST, Report};
use crate::state::{Current, Failure, State, locked};

/// The wait between two versions of a page doubles from the first to the longest.
const FIRST_WAIT: Duration = Duration::from_secs(4);
const LONGEST_WAIT: Duration = Duration::from_secs(300);
/// A page of so many seconds ago or less may lack the end of its flood after a restart.
const RECENT: u32 = 3600;

#[derive(Default)]
pub(super) struct Reporter {
    has_resumed: bool,
    due: BTreeMap<Report, Due>,
}

struct Due {
    at: Instant,
    wait: Duration,
    /// Whether it has a conclusion that the operator has not been told of.
    is_news: bool,
    /// Why the last try failed.
    problem: Option<Raised>,
}

impl Duty for Reporter {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure> {
        let (node, dir) = (&current.node, current.node.dir());
        if !self.has_resumed {
            for report in Report::list(dir)? {
                let is_news = !report.page(dir).exists();
                if is_news || state.now() < report.item.built.plus(RECENT) {
                    self.schedule(report, is_news);
                }
            }
            self.has_resumed = true;
        }
        let new = std::mem::take(&mut *locked(&state.new_reports));
        new.into_iter().for_each(|report| self.schedule(report, true));

        let now = Instant::now();
        let mut ready = Vec::from_iter(self.due.extract_if(.., |_, due| due.at <= now));
        if ready.is_empty() {
            return Ok(());
        }
        ready.sort_by_key(|(_, due)| !due.is_news);
        for (report, mut due) in ready.into_iter().take_while(|_| !state.is_stopping()) {
            match write(state, node, report, due.is_news) {
                Ok(false) => continue,
                Ok(true) => (due.is_news, due.problem) = (false, None),
                Err(_) if due.problem.is_some() => {}
                Err(why) => {
                    let line = format!("writing a report failed, and will be tried again: {why}");
                    state.log(&line);
                    due.problem = Some(state.raise(problems::Kind::Duty, line));
                }
            }
            (due.at, due.wait) = (Instant::now() + due.wait, LONGEST_WAIT.min(due.wait * 2));
            self.due.insert(report, due);
        }
        Ok(reports::prune(dir)?)
    }
}

impl Reporter {
    /// Only a channel's newest page follows the flood, or a long one would be read for each protest.
    fn schedule(&mut self, report: Report, is_news: bool) {
        let channel = |it: &Report| (it.item.source, it.item.tag);
        self.due
            .retain(|old, due| due.is_news || channel(old) != channel(&report) || *old > report);
        self.due
            .insert(report, Due { at: Instant::now(), wait: FIRST_WAIT, is_news, problem: None });
    }
}

/// Says whether a later page may show more.
fn write(state: &State, node: &Node, report: Report, is_news: bool) -> Result<bool, Failure> {
    let (folder, path) = (report.folder(node.dir()), report.page(node.dir()));
    // The operator may have removed it.
    if !folder.exists() || !report.is_claim && !folder.join(PROTEST).exists() {
        return Ok(false);
    }
    let archive = Archive::open(node)?;
    let event = |headline: &str| {
        Event::new(Kind::Report, format!("wrote {}: {headline}", path.display()))
            .with("report", path.to_string_lossy())
            .with("claim", report.is_claim)
    };
    let (html, is_open, event) = if report.is_claim {
        let Item { source, tag, built } = report.item;
        let (mut selection, now) = (Selection::new(source), state.now());
        // A later flood must not take this one's page.
        let end = if path.exists() { now.min(built.plus(Flood::APART)) } else { now };
        (selection.tag, selection.window) = (Some(tag), Some(Period { start: built, end }));
        let Some(claim) = Claim::new(node, &archive, &selection, now)? else { return Ok(false) };
        let event = event(&claim.headline).with("source", source.0).with("tag", tag.0);
        let event = event.with("destination", node.asn().0).during(claim.violation.window);
        (claim.html, claim.is_open, event)
    } else {
        let page = judged(state, node, &archive, &folder)?;
        let event = event(&page.headline).with("conclusion", page.conclusion.outcome.to_string());
        (page.html, page.is_open, event.about(&Protest::parse(&read_head(&folder.join(PROTEST))?)?))
    };
    fair_files::write(&path, html.as_bytes())?;
    if is_news {
        state.announce(event);
    }
    Ok(is_open)
}

fn judged(state: &State, node: &Node, archive: &Archive, folder: &Path) -> Result<Page, Failure> {
    let mut names = names_in(folder)?;
    names.retain(|name| name.ends_with(".verdict"));
    names.sort();
    let read = |name: &String| {
        let path = folder.join(name);
        Verdict::parse(&fair_files::read(&path, Verdict::LEN as u64)?).at(&path)
    };
    let verdicts = names.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let files = Vec::from_iter([PROTEST.as_ref()].into_iter().chain(names.iter().map(Path::new)));
    let (path, now) = (folder.join(PROTEST), state.now());
    let flood = |protest: &Protest<'_>| {
        archive.flood(&protest.policy, protest.window, now).or_else(|error| {
            state.log(format!("a report shows only its protest's seconds: {error}"));
            Ok(None)
        })
    };
    let input = fair_files::open(&path)?;
    Ok(Page::with_flood(input, &verdicts, &node.checker(now), &files, flood).at(&path)?)
}
