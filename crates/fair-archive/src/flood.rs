//! The whole of a flood, of which a protest holds only the seconds that prove it.

use std::collections::BTreeMap;

use fair_evidence::Volume;
use fair_node::{Node, Protested, Stored};
use fair_policy::{PROTEST_MARGIN, Policy};
use fair_wire::{Period, Seconds};

use crate::assess::Assessment;
use crate::catalog::Catalog;
use crate::channel::{self, Census, Channel};
use crate::networks::Networks;
use crate::protest::censuses;
use crate::screen::Screen;
use crate::{Archive, Error, Selection, Violation};

/// Seconds within the policy after which a flood is over, and the next is another.
const QUIET: u32 = 60;
/// Most floods lie within so many seconds of their window, which spares reading 12 hours of footers.
const NEAR: u32 = 600;
/// Of a flood with more records, the networks are counted in a sample of its seconds.
const MOST_ROWS: u64 = 1 << 24;

/// What this AS's evidence says of the flood around some seconds. Nobody else can check it.
#[derive(Clone, Debug)]
pub struct Flood {
    /// From its first to its last second over the policy.
    pub period: Period,
    /// That, and a little of the time before and after.
    pub shown: Period,
    /// The totals of the seconds that are shown.
    pub seconds: BTreeMap<Seconds, Volume>,
    /// Who sent in `period`.
    pub networks: Networks,
    /// The networks were counted in one second of so many.
    pub sampling: u64,
    /// Whether the channel has kept its policy for a minute since.
    pub is_over: bool,
}

impl Flood {
    /// Another flood starts no sooner than so many seconds after one.
    #[doc(hidden)]
    pub const APART: u32 = QUIET;
}

impl Archive {
    /// The flood that `window` is part of. `None` if there is no evidence of `window`.
    #[doc(hidden)]
    pub fn flood(
        &self,
        policy: &Policy<'_>,
        window: Period,
        now: Seconds,
    ) -> Result<Option<Flood>, Error> {
        let mut reach = NEAR;
        loop {
            let around = widened(window, reach);
            let Some(channel) = Channel::new(policy.clone(), around, Protested::default()) else {
                return Ok(None);
            };
            let mut catalog = Catalog::list(self, channel.scope)?;
            let mut seconds = censuses(&mut catalog, std::slice::from_ref(&channel))?.remove(0);
            if seconds.range(window.start..window.end).next().is_none() {
                return Ok(None);
            }
            let near = floods(&channel, &seconds).into_iter();
            let period = near.filter(|it| widened(*it, QUIET).overlap(window).is_some());
            let period = period.fold(window, joined);
            if reach == NEAR && !around.covers(widened(period, QUIET)) {
                reach = PROTEST_MARGIN;
                continue;
            }
            let mut shown = widened(period, (period.seconds() / 8).clamp(3, QUIET));
            shown.end = shown.end.min(now.max(period.end));
            seconds.retain(|second, _| shown.contains(*second));
            let (networks, sampling) = count_networks(&mut catalog, &channel, &seconds, period)?;
            let is_over = period.end.plus(QUIET) <= now;
            return Ok(Some(Flood { period, shown, seconds, networks, sampling, is_over }));
        }
    }

    /// The latest violation of a policy with no transit AS, and that policy. `force` plays no part.
    #[doc(hidden)]
    pub fn claim(
        &self,
        node: &Node,
        selection: &Selection,
        now: Seconds,
    ) -> Result<Option<(Stored, Violation)>, Error> {
        let stored = node.policies(now)?;
        let period = selection.window.unwrap_or(Period { start: Seconds(0), end: now });
        let period = Period { end: period.end.min(now), ..period };
        let channels = channel::incoming(node, &stored)
            .filter_map(|policy| Channel::new(policy, period, Protested::default()))
            .filter(|channel| channel.is_direct() && selection.takes(channel.source, channel.tag));
        let channels = Vec::from_iter(channels);
        if channels.is_empty() {
            return Ok(None);
        }
        let mut catalog = Catalog::list(self, period)?;
        let (censuses, mut starts) = (censuses(&mut catalog, &channels)?, Vec::new());
        for (at, (channel, census)) in channels.iter().zip(&censuses).enumerate() {
            starts.extend(floods(channel, census).into_iter().map(|flood| (flood.start, at)));
        }
        starts.sort_unstable();
        let mut assessments = Vec::from_iter(channels.iter().map(|_| Assessment::default()));
        for (start, at) in starts.into_iter().rev() {
            // To the end, since a slow flood is proven only some time after it is suspect.
            let census = censuses[at].range(start..).map(|(second, sum)| (*second, *sum));
            let (channel, assessment) = (&channels[at], &mut assessments[at]);
            if let Some(choice) = assessment.choose(&mut catalog, channel, &census.collect(), 0)? {
                let violation = assessment.describe(channel, choice);
                let policy = stored.iter().find(|it| it.id == violation.policy).cloned();
                return Ok(policy.map(|policy| (policy, violation)));
            }
        }
        catalog.check_whole().map(|()| None).map_err(Into::into)
    }
}

fn widened(period: Period, by: u32) -> Period {
    Period { start: period.start.minus(by), end: period.end.plus(by) }
}

fn joined(one: Period, other: Period) -> Period {
    Period { start: one.start.min(other.start), end: one.end.max(other.end) }
}

/// The runs of suspect seconds, in order.
fn floods(channel: &Channel<'_>, census: &Census) -> Vec<Period> {
    let (fresh, mut suspect) = (Screen::new(channel.policy.terms), Vec::new());
    let mut screen = fresh.clone();
    for (second, volume) in census {
        screen.add(*second, volume);
        if let Some(period) = screen.suspect().first().copied() {
            suspect.push(period);
            // Or the backlog of one flood would make hours of honest bursts part of it.
            screen = fresh.clone();
        }
    }
    let runs = suspect.chunk_by(|one, next| next.start < one.end.plus(QUIET));
    runs.filter_map(|run| run.iter().copied().reduce(joined)).collect()
}

/// Also gives the [sampling](Flood::sampling).
fn count_networks(
    catalog: &mut Catalog<'_>,
    channel: &Channel<'_>,
    census: &Census,
    period: Period,
) -> Result<(Networks, u64), Error> {
    let seconds = census.range(period.start..period.end);
    let rows = seconds.clone().fold(0u64, |sum, (_, it)| sum.saturating_add(it.packets));
    let sampling = rows.div_ceil(MOST_ROWS).min(seconds.clone().count() as u64).max(1);
    let sample = seconds.step_by(sampling as usize).map(|(second, it)| (*second, it.packets));
    let sample = Vec::from_iter(sample);
    loop {
        let mut by_icv = [Networks::default(), Networks::default()];
        if channel.for_each_row(catalog, &sample, |seen| {
            by_icv[usize::from(seen.icv_ok)].add(&seen.record)
        })? {
            // A wrong ICV may be a spoofer's, unless the source has spoilt them all.
            let [wrong, right] = by_icv;
            return Ok((if right.total == 0 { wrong } else { right }, sampling));
        }
    }
}
