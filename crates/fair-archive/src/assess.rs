//! Whether a channel has a provable violation, reading as few records as it takes to know.

use std::collections::BTreeMap;

use fair_crypto::Digest;
use fair_evidence::Volume;
use fair_proof::{Finding, Tally};
use fair_tb::Bytes;
use fair_wire::{Asn, Period, Seconds, Tag};

use crate::Error;
use crate::catalog::Catalog;
use crate::channel::{Census, Channel};
use crate::excess::is_real_excess;
use crate::filter::RecordFilter;
use crate::measure::{Measured, Meter, estimate};
use crate::plan::{Choice, choose};
use crate::screen::Screen;

/// Seconds of a channel that convict its source, if their marks are genuine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The channel's source AS.
    pub source: Asn,
    /// The channel's tag.
    pub tag: Tag,
    /// The policy that was broken.
    pub policy: Digest,
    /// The seconds that prove it best.
    pub window: Period,
    /// What the last transit AS is expected to find, or all of them if the source is to blame.
    pub finding: Finding,
    /// The bytes that a protest would show in the window.
    pub sent: Bytes,
    /// What the policy permits in that time.
    pub permitted: Bytes,
    /// Whether the policy has no transit AS. Then no protest can be built, and the violation is
    /// only this AS's claim.
    pub is_direct: bool,
}

/// The seconds of one policy that have been read, each with the number of rows that it had then.
#[derive(Debug, Default)]
pub(crate) struct Assessment {
    measured: BTreeMap<Seconds, (u64, Measured)>,
}

impl Assessment {
    /// A replay that keeps within the rate may not show in footers. To find one, a channel with up
    /// to `thorough_rows` is read whole.
    pub(crate) fn choose(
        &mut self,
        catalog: &mut Catalog<'_>,
        channel: &Channel<'_>,
        census: &Census,
        thorough_rows: u64,
    ) -> Result<Option<Choice>, Error> {
        let (terms, open) =
            (channel.policy.terms, census.iter().filter(|it| channel.is_open(*it.0)));
        let seconds = Vec::from_iter(open.map(|(at, sum)| (*at, sum)));
        let rows = || seconds.iter().map(|(second, volume)| (*second, volume.packets));
        self.measured.retain(|second, (rows, _)| {
            channel.is_open(*second) && census.get(second).is_some_and(|now| now.packets == *rows)
        });

        // The footers show where to look first. With no allowance they promise too much, so if the
        // records there are as good as that promise, no others are better.
        let by_footers = |has_allowance: bool| {
            choose(terms.limit, &channel.protested, &seconds, |volume, filter| {
                let mut totals = estimate(volume, &terms, filter);
                totals.largest *= u64::from(has_allowance);
                [totals]
            })
        };
        if let (Some(likely), Some(promise)) = (by_footers(true), by_footers(false)) {
            let first = rows().filter(|(second, _)| likely.window.contains(*second));
            let choice = self.choose_with(catalog, channel, census, first)?;
            if choice.is_some_and(|choice| choice.grade <= promise.grade) {
                return Ok(choice);
            }
        }
        let mut screen = Screen::new(terms);
        seconds.iter().for_each(|(second, volume)| screen.add(*second, volume));
        let is_small =
            rows().fold(0u64, |sum, (_, rows)| sum.saturating_add(rows)) <= thorough_rows;
        let suspect = rows().filter(|(second, _)| is_small || screen.is_suspect(*second));
        self.choose_with(catalog, channel, census, suspect)
    }

    fn choose_with(
        &mut self,
        catalog: &mut Catalog<'_>,
        channel: &Channel<'_>,
        census: &Census,
        seconds: impl Iterator<Item = (Seconds, u64)>,
    ) -> Result<Option<Choice>, Error> {
        let unread: Vec<_> =
            seconds.filter(|(second, _)| !self.measured.contains_key(second)).collect();
        let mut meter = Meter::new(channel.policy.terms, channel.transits);
        channel.for_each_record(catalog, "Weighing records", &unread, |candidate| {
            meter.add(candidate);
            Ok(())
        })?;
        let mut found = meter.finish().into_iter().peekable();
        for (second, rows) in unread {
            let measured = found.next_if(|(at, _)| *at == second).map(|(_, measured)| measured);
            self.measured.insert(second, (rows, measured.unwrap_or_default()));
        }
        let mut seconds = Vec::from_iter(self.measured.iter().map(|(at, (_, sums))| (*at, sums)));
        // With no marks, only a right ICV tells the source's packet from a spoofer's.
        if channel.is_direct() {
            let rate = channel.policy.terms.limit.rate.0;
            seconds.retain(|(at, _)| census.get(at).is_some_and(|it| !may_be_luck(it, rate)));
        }
        let counts = |filter: RecordFilter| !(channel.is_direct() && filter.with_bad_icvs);
        let choice =
            choose(channel.policy.terms.limit, &channel.protested, &seconds, |it, filter| {
                counts(filter).then(|| it.parts(filter)).into_iter().flatten()
            });
        Ok(choice.filter(|it| !channel.is_direct() || self.is_beyond_luck(channel, census, it)))
    }

    /// Whether the right ICVs of a window are more than a spoofer's lucky guesses, or its copies.
    fn is_beyond_luck(&self, channel: &Channel<'_>, census: &Census, choice: &Choice) -> bool {
        let window = choice.window.start..choice.window.end;
        let wrong = census.range(window.clone()).map(|(_, volume)| volume.bad_icv_bytes);
        let wrong = wrong.fold(0, u64::saturating_add);
        let seconds = self.measured.range(window).map(|(at, (_, sums))| (*at, sums.clone()));
        wrong == 0 && choice.filter.forbidden_only
            || is_real_excess(channel.policy.terms, &Vec::from_iter(seconds), wrong)
    }

    pub(crate) fn describe(&self, channel: &Channel<'_>, choice: Choice) -> Violation {
        let (terms, Choice { window, filter, .. }) = (channel.policy.terms, choice);
        let mut tally = Tally::new(terms, 0);
        let seconds = self.measured.range(window.start..window.end);
        let seconds = seconds.map(|(_, (_, measured))| measured.totals(filter));
        seconds.filter(|totals| totals.guesses > 0).for_each(|totals| tally.add_second(&totals));
        let report = tally.finish();
        Violation {
            source: channel.source,
            tag: channel.tag,
            policy: channel.policy.id(),
            window,
            finding: report.finding(),
            sent: report.valid,
            permitted: terms.limit.permitted(window.seconds()),
            is_direct: channel.is_direct(),
        }
    }
}

/// Whether a spoofer's lucky guesses can explain all that a second has above `rate`. Such a second
/// must not be chosen in place of one that the source is to blame for.
fn may_be_luck(Volume { bytes, bad_icv_bytes, .. }: &Volume, rate: u64) -> bool {
    let right = bytes.saturating_sub(*bad_icv_bytes);
    *bad_icv_bytes > 0 && right <= rate.saturating_add(bad_icv_bytes / 64)
}
