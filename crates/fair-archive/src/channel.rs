//! A policy to this node, and the records that can be protested under it.

use std::collections::BTreeMap;

use fair_evidence::Volume;
use fair_node::files::Stage;
use fair_node::{Node, Protested, Stored};
use fair_policy::{Membership, PROTEST_MARGIN, Policy};
use fair_proof::{Observation, Record};
use fair_wire::{Asn, Period, Seconds, Tag};

use crate::Error;
use crate::candidate::Candidate;
use crate::catalog::Catalog;
use crate::sort::{self, Sorter};

/// A protest starts at least this many seconds after the oldest that a transit AS would examine,
/// so that there is time to build and deliver it.
pub(crate) const DELIVERY_MARGIN: u32 = 600;

/// The totals of one channel, by second.
pub(crate) type Census = BTreeMap<Seconds, Volume>;

/// The seconds that have ended and are fresh enough to protest.
pub(crate) fn protestable(now: Seconds) -> Period {
    Period { start: now.minus(PROTEST_MARGIN - DELIVERY_MARGIN), end: now }
}

/// The policies to `node`.
pub(crate) fn incoming<'a>(node: &Node, stored: &'a [Stored]) -> impl Iterator<Item = Policy<'a>> {
    let policies = stored.iter().filter_map(|stored| Policy::parse(&stored.bytes).ok());
    policies.filter(|policy| policy.request.path.destination() == node.asn())
}

/// The channels to `node` whose accepted policy cannot be read, and why.
pub(crate) fn damaged(
    node: &Node,
    now: Seconds,
) -> Result<BTreeMap<(Asn, Tag), fair_files::Error>, Error> {
    let damaged = node.damaged_policies(now)?.into_iter();
    let own = damaged.filter(|(it, _)| (it.stage, it.destination) == (Stage::Accepted, node.asn()));
    Ok(own.map(|(it, error)| ((it.source, it.tag), error)).collect())
}

pub(crate) struct Channel<'a> {
    pub(crate) policy: Policy<'a>,
    pub(crate) source: Asn,
    pub(crate) tag: Tag,
    pub(crate) transits: usize,
    /// The seconds that a window may lie in, unless they are closed.
    pub(crate) scope: Period,
    pub(crate) protested: Protested,
    /// By their start.
    pub(crate) closed: Vec<Period>,
}

impl<'a> Channel<'a> {
    /// `None` if the policy has no second in `period` that can be open.
    pub(crate) fn open(
        node: &Node,
        policy: Policy<'a>,
        period: Period,
    ) -> Result<Option<Self>, Error> {
        let protested = node.protested(policy.request.path.source(), policy.request.tag)?;
        Ok(Self::new(policy, period, protested))
    }

    pub(crate) fn new(policy: Policy<'a>, period: Period, protested: Protested) -> Option<Self> {
        let (path, closed) = (&policy.request.path, protested.closed());
        let (source, tag, transits) = (path.source(), policy.request.tag, path.transits().count());
        let skip = |start, it: &Period| if it.contains(start) { it.end } else { start };
        let start = closed.iter().fold(period.start, skip);
        let scope = policy.validity().overlap(Period { start, ..period })?;
        Some(Self { policy, source, tag, transits, scope, protested, closed })
    }

    /// Whether no transit AS marks its packets, so that nobody can judge a protest.
    pub(crate) fn is_direct(&self) -> bool {
        self.transits == 0
    }

    /// Whether a window may hold `second`.
    pub(crate) fn is_open(&self, second: Seconds) -> bool {
        self.scope.contains(second) && !self.closed.iter().any(|it| it.contains(second))
    }

    /// Calls `each` with the distinct records of `seconds`, in the order of a protest. Each second
    /// comes with the number of rows to expect.
    pub(crate) fn for_each_record(
        &self,
        catalog: &mut Catalog<'_>,
        task: &'static str,
        seconds: &[(Seconds, u64)],
        mut each: impl FnMut(&Candidate) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let archive = catalog.archive;
        let mut sorter = Sorter::new(&archive.folder, sort::RUN_LEN);
        let (mut done, total) = (0, seconds.iter().map(|(_, rows)| rows).sum());
        for slice in slices(seconds) {
            self.for_each_row(catalog, slice, |seen| {
                Candidate::of(seen, self.transits).for_each(|it| sorter.push(it));
            })?;
            sorter.drain(|candidate| {
                done += 1;
                if done % (1 << 16) == 0 {
                    archive.progress(task, done.min(total), total);
                }
                each(candidate)
            })?;
        }
        archive.progress(task, total, total);
        Ok(())
    }

    /// Calls `each` with the rows of `seconds` that lie within the policy's prefixes, in no order.
    /// Returns whether it is certain that none was given twice.
    pub(crate) fn for_each_row(
        &self,
        catalog: &mut Catalog<'_>,
        seconds: &[(Seconds, u64)],
        mut each: impl FnMut(&Observation),
    ) -> Result<bool, Error> {
        let (Some(first), Some(last)) = (seconds.first(), seconds.last()) else { return Ok(true) };
        let period = Period { start: first.0, end: last.0.plus(1) };
        let mut sources = Membership::new(self.policy.request.sources);
        let mut destinations = Membership::new(self.policy.request.destinations);
        let place = |time| seconds.binary_search_by_key(&time, |(second, _)| *second);
        let is_needed = |file: Period| {
            let (Ok(at) | Err(at)) = place(file.start);
            seconds.get(at).is_some_and(|(second, _)| file.contains(*second))
        };
        Ok(catalog.visit(
            None,
            |name| is_needed(name.period()),
            |_, reader| {
                let mut last_time = None;
                reader.for_each_of(self.source, period, |seen| {
                    let Record { time, source, destination, .. } = seen.record;
                    if last_time != Some(time) {
                        last_time = place(time).is_ok().then_some(time);
                    }
                    if seen.tag == self.tag
                        && last_time.is_some()
                        && sources.contains(source)
                        && destinations.contains(destination)
                    {
                        each(seen);
                    }
                })
            },
        )?)
    }
}

/// Cuts `seconds` into stretches that can be sorted in memory, or else are one second long.
fn slices(mut seconds: &[(Seconds, u64)]) -> impl Iterator<Item = &[(Seconds, u64)]> {
    std::iter::from_fn(move || {
        let mut sum = 0u64;
        let fitting = seconds.iter().take_while(|(_, rows)| {
            sum = sum.saturating_add(*rows);
            sum <= sort::RUN_LEN as u64
        });
        let len = fitting.count().max(1);
        seconds.split_off(..len)
    })
}
