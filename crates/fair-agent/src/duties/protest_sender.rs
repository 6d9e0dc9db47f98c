//! As a destination: emptying the outbox.
//!
//! Each tick takes every protest in the outbox as far through these steps as it can go:
//!
//! 1. Collect a verdict from each transit AS. A channel's protests reach an AS oldest first.
//! 2. Log the conclusion, act on it and keep a report, once all have answered or [`WAIT_FOR_VERDICTS`] is over.
//! 3. Pass the verdicts on to the transit ASes and the source. A late verdict repeats 2 and 3.
//! 4. Remove the file, once no call is left or the protest has been given up.
//!
//! Anyone behind the first transit AS can send packets with the source's addresses, and the later
//! ASes would flag the source for them. So unless the ICVs show that the source flooded, the first
//! is asked first, and the others not at all if it rejects and says that marks failed.
//!
//! Verdicts are kept in the node's journal, so a restart loses nothing and only repeats 2 and 3.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fair_archive::Archive;
use fair_crypto::Digest;
use fair_files::At;
use fair_node::{Dossier, Node};
use fair_policy::{PROTEST_MARGIN, Path};
use fair_proof::{Protest, Verdict};
use fair_wire::Asn;

use super::Duty;
use super::protest_calls::{Call, send_protest, send_verdicts};
use crate::answer::log_conclusion;
use crate::jobs::Jobs;
use crate::outbox::{Item, Tray, close_window, read_head};
use crate::reports::Report;
use crate::state::{Current, Failure, State, locked};

/// For how long the first verdicts wait for the rest before they are passed on without them.
const WAIT_FOR_VERDICTS: Duration = Duration::from_secs(3);
/// For how long a protest that may be about spoofed packets waits for the first transit AS.
const WAIT_FOR_FIRST: Duration = Duration::from_secs(30);
/// While an AS is away, a channel's older protests beyond so many are given up.
const MOST_FOR_ONE_CHANNEL: usize = 8;

#[derive(Default)]
pub(super) struct ProtestSender {
    jobs: Jobs<Call>,
    open: HashMap<Item, OpenProtest>,
}

impl Duty for ProtestSender {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure> {
        let items = Tray::Outbox.list(&current.node)?;
        self.jobs.collect(state);
        self.open.retain(|item, _| items.binary_search(item).is_ok());
        let channels = items.chunk_by(|one, next| (one.source, one.tag) == (next.source, next.tag));
        let mut result = Ok(());
        for channel in channels {
            result = result.and(self.send_channel(state, &current.node, channel));
        }
        self.jobs.forget_unwanted();
        self.jobs.run(state);
        result
    }
}

impl ProtestSender {
    /// Works on one channel's protests, which come oldest first. One that fails stops no other.
    fn send_channel(&mut self, state: &State, node: &Node, items: &[Item]) -> Result<(), Failure> {
        let (mut result, mut owing) = (Ok(()), HashSet::new());
        for (at, &item) in items.iter().enumerate() {
            let is_crowded_out = items.len() - at > MOST_FOR_ONE_CHANNEL;
            let is_too_old = item.built.plus(PROTEST_MARGIN) < state.now();
            result = result.and(match is_crowded_out || is_too_old {
                true => give_up(state, node, item),
                false => (self.advance(state, node, item, &mut owing))
                    .or_else(|failure| set_aside_if_damaged(state, node, item, failure)),
            });
        }
        result
    }

    /// The four steps for one protest.
    fn advance(
        &mut self,
        state: &State,
        node: &Node,
        item: Item,
        owing: &mut HashSet<Asn>,
    ) -> Result<(), Failure> {
        let protest = self.open.remove(&item).map_or_else(|| OpenProtest::read(node, item), Ok)?;
        let protest = self.open.entry(item).or_insert(protest);
        let case = node.dossier(protest.id)?;

        let all_answered = protest.collect_verdicts(&mut self.jobs, case.as_ref(), owing);
        if !all_answered && protest.since.elapsed() <= WAIT_FOR_VERDICTS {
            return Ok(());
        }
        let mut all_told = true;
        if let Some(case) = case.filter(|case| !case.verdicts().is_empty()) {
            protest.conclude(state, node, item, &case)?;
            all_told = protest.pass_on_verdicts(&mut self.jobs, &case);
        }
        if all_answered && all_told { remove(node, item) } else { Ok(()) }
    }
}

/// A protest in the outbox whose head has been read.
struct OpenProtest {
    id: Digest,
    path: Path,
    head: Arc<[u8]>,
    file: PathBuf,
    since: Instant,
    /// Whether the ICVs show that the source itself flooded.
    is_real: bool,
    /// How many verdicts the last conclusion in the log rests on.
    verdicts_logged: usize,
}

impl OpenProtest {
    fn read(node: &Node, item: Item) -> Result<Self, Failure> {
        let file = Tray::Outbox.path(node, item);
        let head = read_head(&file)?;
        let protest = Protest::parse(&head)?;
        let (id, path) = (protest.id(), protest.policy.request.path.clone());
        close_window(node, &head)?;
        // Evidence that cannot be read only makes the later ASes wait for the first.
        let is_real =
            Archive::open(node).and_then(|it| it.has_real_excess(&protest)).unwrap_or(false);
        let (head, since) = (head.into(), Instant::now());
        Ok(Self { id, path, head, file, since, is_real, verdicts_logged: 0 })
    }

    /// Step 1. Says whether every transit AS has answered.
    ///
    /// `owing` gathers the ASes that have yet to answer a protest of this channel. They get no
    /// later one, since in the first release a verdict closes all earlier windows.
    fn collect_verdicts(
        &self,
        jobs: &mut Jobs<Call>,
        case: Option<&Dossier>,
        owing: &mut HashSet<Asn>,
    ) -> bool {
        let verdict = |asn| case?.verdict_of(asn);
        let (first, mut all_answered) = (self.path.transits().next(), true);
        let disowns = |it: &Verdict| !it.finding.admits() && it.any_mark_failed;
        if !self.is_real && first.and_then(verdict).is_some_and(disowns) {
            return true;
        }
        let waits_for_first = !self.is_real
            && first.and_then(verdict).is_none()
            && self.since.elapsed() <= WAIT_FOR_FIRST;
        for transit in self.path.transits().filter(|transit| verdict(*transit).is_none()) {
            let is_held = owing.contains(&transit) || waits_for_first && Some(transit) != first;
            let (head, file) = (self.head.clone(), self.file.clone());
            let call = (transit, Call::SendProtest { protest: self.id });
            let send = move |state: &State| send_protest(state, transit, &head, &file);
            let has_answered = !is_held && jobs.want(call, send);
            if !has_answered {
                owing.insert(transit);
                all_answered = false;
            }
        }
        all_answered
    }

    /// Step 2.
    fn conclude(
        &mut self,
        state: &State,
        node: &Node,
        item: Item,
        case: &Dossier,
    ) -> Result<(), Failure> {
        if self.verdicts_logged == case.verdicts().len() {
            return Ok(());
        }
        let (protest, now) = (case.protest()?, state.now());
        let conclusion = case.conclude(&node.checker(now))?;
        if conclusion.first_transit_admits {
            // Or a long flood would be protested second by second, long after it had stopped.
            node.note_protested(item.source, item.tag, item.built)?;
        }
        let is_unproven = self.is_real && fair_archive::is_unadmitted(&conclusion);
        if is_unproven {
            node.mark_unproven(&protest.policy, now)?;
            state.log(format!(
                "policy {:.16} is unproven: {} did flood, but not over {}. Its traffic is served \
                 as unaccountable, and that path gets no grant, until `fair suspects lift`",
                protest.policy.id(),
                item.source,
                self.path
            ));
        }
        self.verdicts_logged = case.verdicts().len();
        log_conclusion(state, case, conclusion.outcome)?;
        // The verdicts are passed on even if there is no room for a report.
        let report = Report { item, is_claim: false };
        if let Err(error) = report.keep(node, &self.file, case) {
            state.log(format!("cannot keep the report on protest {:.16}: {error}", self.id));
        }
        locked(&state.new_reports).push(report);
        Ok(())
    }

    /// Step 3. Says whether everyone has the verdicts.
    fn pass_on_verdicts(&self, jobs: &mut Jobs<Call>, case: &Dossier) -> bool {
        let call = Call::SendVerdicts { protest: self.id, count: case.verdicts().len() };
        let case = Arc::<[u8]>::from(case.to_bytes());
        let mut all_told = true;
        for peer in self.path.transits().chain([self.path.source()]) {
            let case = case.clone();
            let send = move |state: &State| send_verdicts(state, peer, &case);
            all_told &= jobs.want((peer, call), send);
        }
        all_told
    }
}

/// Step 4.
fn remove(node: &Node, item: Item) -> Result<(), Failure> {
    let file = Tray::Outbox.path(node, item);
    Ok(fs::remove_file(&file).at(&file)?)
}

fn give_up(state: &State, node: &Node, item: Item) -> Result<(), Failure> {
    state.log(format!("gave up on the rest of {}", Tray::Outbox.path(node, item).display()));
    remove(node, item)
}

/// A file that is no protest would fail at every tick. Any other failure is handed back.
fn set_aside_if_damaged(
    state: &State,
    node: &Node,
    item: Item,
    failure: Failure,
) -> Result<(), Failure> {
    let file = Tray::Outbox.path(node, item);
    if !file.exists() || read_head(&file).is_ok() {
        return Err(failure);
    }
    fs::rename(&file, file.with_extension("damaged")).at(&file)?;
    state.log(format!("set aside {failure}"));
    Ok(())
}
