//! Building a protest.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{Seek, Write};
use std::path::Path;

use fair_crypto::Digest;
use fair_files::{At, AtomicFile};
use fair_node::Node;
use fair_proof::{Encoder, Finding, MAX_RECORDS, Protest, Tally};
use fair_tb::Bytes;
use fair_wire::{Asn, Period, Seconds, Tag};

use crate::assess::Assessment;
use crate::catalog::Catalog;
use crate::channel::{self, Census, Channel};
use crate::filter::RecordFilter;
use crate::{Archive, Error};

/// A channel with no more records than this is read whole before it is found blameless.
const THOROUGH_ROWS: u64 = 1 << 24;

/// What to protest against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Selection {
    /// The source AS.
    pub source: Asn,
    /// One of its channels, if not whichever has the best case.
    pub tag: Option<Tag>,
    /// The seconds to choose from, if not all. However many records they hold, all are weighed.
    pub window: Option<Period>,
    /// Whether to protest with all records, even if they show no violation.
    pub force: bool,
}

impl Selection {
    /// The best case against `source`.
    pub fn new(source: Asn) -> Self {
        Self { source, tag: None, window: None, force: false }
    }

    pub(crate) fn takes(&self, source: Asn, tag: Tag) -> bool {
        source == self.source && self.tag.is_none_or(|own| own == tag)
    }
}

/// What came of [`Archive::build_protest`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The protest was written.
    Built(Built),
    /// No file was written.
    Nothing(Nothing),
}

/// A protest that was written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Built {
    /// Its head, for [`Protest::parse`].
    pub head: Vec<u8>,
    /// The hash that names it.
    pub id: Digest,
    /// Its channel's tag.
    pub tag: Tag,
    /// Its seconds.
    pub window: Period,
    /// How many records it holds.
    pub records: u64,
    /// The size of the file.
    pub size: Bytes,
    /// What the last transit AS will find, if all its marks are genuine.
    pub finding: Finding,
    /// The size of the packets that it will count.
    pub sent: Bytes,
    /// What the policy permits in the window.
    pub permitted: Bytes,
}

/// Why there is nothing to protest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nothing {
    /// No accepted policy with a transit AS matches.
    NoPolicy,
    /// No record can be protested with.
    NoRecords,
    /// The records prove no violation.
    WithinPolicy,
}

impl fmt::Display for Nothing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoPolicy => "this node has no such accepted policy with a transit AS",
            Self::NoRecords => {
                "there are no records in seconds that have ended, are under 12 hours old and have \
                 had no verdict"
            }
            Self::WithinPolicy => "the records prove no violation",
        })
    }
}

impl Archive {
    /// Writes to `out` the smallest protest that proves a violation, in bounded memory.
    ///
    /// If the bucket does not answer, it makes do with local files, and fails if they prove nothing.
    pub fn build_protest(
        &self,
        node: &Node,
        selection: &Selection,
        now: Seconds,
        out: &Path,
    ) -> Result<Outcome, Error> {
        let stored = node.policies(now)?;

        let fresh = channel::protestable(now);
        let period = fresh.overlap(selection.window.unwrap_or(fresh)).unwrap_or_default();
        let (mut channels, mut reason) = (Vec::new(), Nothing::NoPolicy);
        for policy in channel::incoming(node, &stored) {
            let request = &policy.request;
            let has_judge = request.path.transits().next().is_some();
            if has_judge && selection.takes(request.path.source(), request.tag) {
                reason = Nothing::NoRecords;
                channels.extend(Channel::open(node, policy, period)?);
            }
        }
        let Some(start) = channels.iter().map(|channel| channel.scope.start).min() else {
            return nothing(node, selection, now, reason);
        };
        // Now, so that a path that cannot be written is refused before any long work.
        let file = AtomicFile::create(out)?;
        let mut catalog = Catalog::list(self, Period { start, end: period.end })?;
        let censuses = censuses(&mut catalog, &channels)?;

        let mut cases = Vec::new();
        for (channel, census) in channels.iter().zip(&censuses) {
            let Some(last) = census.keys().next_back() else { continue };
            reason = Nothing::WithinPolicy;
            let thorough_rows = if selection.window.is_some() { u64::MAX } else { THOROUGH_ROWS };
            // With one channel to force, there is nothing to choose.
            let choice = match selection.force && channels.len() == 1 {
                true => None,
                false => {
                    Assessment::default().choose(&mut catalog, channel, census, thorough_rows)?
                }
            };
            // A window cannot reach over closed seconds, so force takes what follows the last.
            let ends = channel.closed.iter().map(|closed| closed.end).filter(|end| end <= last);
            let first =
                census.range(ends.max().unwrap_or_default()..).next().map_or(last, |it| it.0);
            let all = (Period { start: *first, end: last.plus(1) }, RecordFilter::EVERYTHING);
            let picked =
                if selection.force { Some(all) } else { choice.map(|c| (c.window, c.filter)) };
            let rank = (choice.is_none(), choice.map(|choice| choice.grade), u32::MAX - last.0);
            cases.extend(
                picked.map(|(window, filter)| (rank, Case { channel, census, window, filter })),
            );
        }
        if let Some((_, case)) = cases.into_iter().min_by_key(|(rank, _)| *rank) {
            match case.write(&mut catalog, node, file, out, selection.force)? {
                Outcome::Nothing(why) => reason = why,
                built => return Ok(built),
            }
        }
        catalog.check_whole()?;
        nothing(node, selection, now, reason)
    }
}

/// Fails if a selected policy is damaged, for then finding nothing proves nothing.
fn nothing(
    node: &Node,
    selection: &Selection,
    now: Seconds,
    why: Nothing,
) -> Result<Outcome, Error> {
    let mut damaged = channel::damaged(node, now)?.into_iter();
    match damaged.find(|((source, tag), _)| selection.takes(*source, *tag)) {
        Some((_, error)) => Err(error.into()),
        None => Ok(Outcome::Nothing(why)),
    }
}

/// The census of each channel, within its scope.
pub(crate) fn censuses(
    catalog: &mut Catalog<'_>,
    channels: &[Channel<'_>],
) -> Result<Vec<Census>, Error> {
    let mut places = BTreeMap::<_, Vec<_>>::new();
    for (at, channel) in channels.iter().enumerate() {
        places.entry((channel.source, channel.tag)).or_default().push(at);
    }
    Ok(catalog.census(
        |key| places.contains_key(&(key.source, key.tag)),
        || vec![Census::new(); channels.len()],
        |censuses, key, volume| {
            for at in &places[&(key.source, key.tag)] {
                if channels[*at].is_open(key.time) {
                    censuses[*at].entry(key.time).or_default().add(volume);
                }
            }
        },
    )?)
}

struct Case<'a> {
    channel: &'a Channel<'a>,
    census: &'a Census,
    window: Period,
    filter: RecordFilter,
}

impl Case<'_> {
    fn write(
        &self,
        catalog: &mut Catalog<'_>,
        node: &Node,
        mut file: AtomicFile,
        out: &Path,
        is_forced: bool,
    ) -> Result<Outcome, Error> {
        let Self { channel, window, filter, .. } = *self;
        let (policy, terms) = (&channel.policy, channel.policy.terms);
        let seconds = self.census.range(window.start..window.end);
        let seconds: Vec<_> = seconds.map(|(second, volume)| (*second, volume.packets)).collect();
        let rows = seconds.iter().fold(0u64, |sum, (_, rows)| sum.saturating_add(*rows));
        if is_forced && rows > MAX_RECORDS {
            let cause = format!("{rows} records, and a protest holds {MAX_RECORDS}: name a window");
            return Err(Error::Invalid(cause));
        }

        // The head signs the records' hash, so it is written last.
        file.write_all(&vec![0; policy.bytes().len() + Protest::OVERHEAD]).at(out)?;
        let mut encoder = Encoder::new(channel.transits);
        let mut tally = Tally::new(terms, channel.transits - 1);
        channel.for_each_record(catalog, "Writing records", &seconds, |candidate| {
            if filter.takes_record(candidate, &terms) {
                tally.add(&candidate.record, !candidate.is_spare);
                file.write_all(encoder.push(&candidate.record)?).at(out)?;
            }
            Ok(())
        })?;
        let (body, report) = (encoder.finish(), tally.finish());
        if body.records == 0 {
            return Ok(Outcome::Nothing(Nothing::NoRecords));
        }
        // Only if files went away since they were weighed.
        if !report.finding().admits() && !is_forced {
            return Ok(Outcome::Nothing(Nothing::WithinPolicy));
        }
        let head = node.sign_protest(policy, window, &body)?;
        file.rewind().and_then(|()| file.write_all(&head)).at(out)?;
        file.commit()?;
        Ok(Outcome::Built(Built {
            id: Protest::parse(&head)?.id(),
            tag: channel.tag,
            window,
            records: body.records,
            size: Bytes(head.len() as u64 + body.len),
            finding: report.finding(),
            sent: report.valid,
            permitted: terms.limit.permitted(window.seconds()),
            head,
        }))
    }
}
