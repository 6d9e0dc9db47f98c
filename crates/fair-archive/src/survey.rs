//! What each channel has sent, and whether it broke its policy.

use std::collections::BTreeMap;

use fair_evidence::{ALWAYS, ChannelSecond, Volume};
use fair_node::Node;
use fair_policy::Policy;
use fair_tb::{Bytes, Rate};
use fair_wire::{Asn, Period, Seconds, Tag};

use crate::assess::Assessment;
use crate::catalog::Catalog;
use crate::channel::{self, Channel};
use crate::protest::censuses;
use crate::screen::Screen;
use crate::{Archive, Error, Violation};

/// How many suspect channels share one reading of the footers.
pub(crate) const SUSPECTS_AT_ONCE: usize = 32;

/// All the evidence of one source AS and tag.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChannelReport {
    /// The source AS.
    pub source: Asn,
    /// The tag.
    pub tag: Tag,
    /// From the first to the last second stamped.
    pub period: Period,
    /// How many packets there are, copies included.
    pub packets: u64,
    /// Their size.
    pub bytes: Bytes,
    /// The size of those whose ICV was wrong.
    pub bad_icv_bytes: Bytes,
    /// The bytes of the busiest second.
    pub peak: Rate,
    /// The CIR of its latest policy, unless it is the default policy or none is held.
    pub cir: Option<Rate>,
    /// A violation that can be protested now, or claimed if the policy has no transit AS.
    pub violation: Option<Violation>,
}

/// A [`Screen`] for each policy.
#[derive(Clone)]
pub(crate) struct Screens<'a>(BTreeMap<(Asn, Tag), Vec<(&'a Policy<'a>, Screen)>>);

impl<'a> Screens<'a> {
    pub(crate) fn new(policies: &'a [Policy<'a>]) -> Self {
        let mut screens = BTreeMap::<_, Vec<_>>::new();
        for policy in policies {
            let key = (policy.request.path.source(), policy.request.tag);
            screens.entry(key).or_default().push((policy, Screen::new(policy.terms)));
        }
        Self(screens)
    }

    pub(crate) fn add(&mut self, key: ChannelSecond, volume: &Volume) {
        for (policy, screen) in self.0.get_mut(&(key.source, key.tag)).into_iter().flatten() {
            if policy.validity().contains(key.time) {
                screen.add(key.time, volume);
            }
        }
    }

    pub(crate) fn is_suspect(&self, key: ChannelSecond) -> bool {
        let mut screens = self.0.get(&(key.source, key.tag)).into_iter().flatten();
        screens.any(|(_, screen)| screen.is_suspect(key.time))
    }

    /// The channels that have a suspect second, and seconds that can still be protested.
    pub(crate) fn protestable(
        &self,
        node: &Node,
        now: Seconds,
    ) -> impl Iterator<Item = Result<Channel<'a>, Error>> {
        let suspects = self.0.values().flatten().filter(|(_, screen)| !screen.suspect().is_empty());
        suspects.filter_map(move |(policy, _)| {
            Channel::open(node, (*policy).clone(), channel::protestable(now)).transpose()
        })
    }
}

impl Archive {
    /// Every channel that there is evidence of, by source and tag.
    pub fn survey(&self, node: &Node, now: Seconds) -> Result<Vec<ChannelReport>, Error> {
        let stored = node.policies(now)?;
        let policies: Vec<_> = channel::incoming(node, &stored).collect();
        let mut catalog = Catalog::list(self, ALWAYS)?;
        let (mut reports, screens) = catalog.census(
            |_| true,
            || (BTreeMap::new(), Screens::new(&policies)),
            |(reports, screens), key, volume| {
                screens.add(key, volume);
                let report = reports.entry((key.source, key.tag));
                report.or_insert_with(|| ChannelReport::starting(key)).add(key.time, volume);
            },
        )?;

        for (key, screens) in &screens.0 {
            let latest = screens.iter().map(|(policy, _)| policy).max_by_key(|p| p.request.start);
            if let Some(report) = reports.get_mut(key) {
                report.cir = latest.map(|policy| policy.terms.limit.rate);
            }
        }
        let suspects = screens.protestable(node, now).collect::<Result<Vec<_>, _>>()?;
        for channels in suspects.chunks(SUSPECTS_AT_ONCE) {
            for (channel, census) in channels.iter().zip(censuses(&mut catalog, channels)?) {
                let mut assessment = Assessment::default();
                let choice = assessment.choose(&mut catalog, channel, &census, 0)?;
                if let (Some(choice), Some(report)) =
                    (choice, reports.get_mut(&(channel.source, channel.tag)))
                {
                    report.violation.get_or_insert(assessment.describe(channel, choice));
                }
            }
        }
        Ok(reports.into_values().collect())
    }
}

impl ChannelReport {
    fn starting(ChannelSecond { source, tag, time }: ChannelSecond) -> Self {
        let (packets, bytes, bad_icv_bytes, peak, cir, violation) = Default::default();
        let period = Period::starting(time, 1);
        Self { source, tag, period, packets, bytes, bad_icv_bytes, peak, cir, violation }
    }

    fn add(&mut self, second: Seconds, volume: &Volume) {
        self.period.end = second.plus(1);
        self.packets = self.packets.saturating_add(volume.packets);
        self.bytes.0 = self.bytes.0.saturating_add(volume.bytes);
        self.bad_icv_bytes.0 = self.bad_icv_bytes.0.saturating_add(volume.bad_icv_bytes);
        self.peak = self.peak.max(Rate(volume.bytes));
    }
}
