//! Asking for violations many times a second.

use std::collections::{BTreeMap, BTreeSet};

use fair_crypto::Digest;
use fair_evidence::FileName;
use fair_node::Node;
use fair_wire::{Asn, Period, Seconds, Tag};

use crate::assess::Assessment;
use crate::busy_policies::BusyPolicies;
use crate::catalog::Catalog;
use crate::channel::{self, Census, Channel};
use crate::screen::Screen;
use crate::{Archive, Error, Selection, Violation};

/// Follows the latest evidence. It reads each file's footer once, and records only where the
/// footers show a policy broken. What takes longer than its look-back to prove, it does not see.
#[derive(Debug)]
pub struct Watch {
    look_back: u32,
    seen: BTreeSet<FileName>,
    censuses: BTreeMap<(Asn, Tag), Census>,
    /// Only for policies with suspect seconds.
    assessments: BTreeMap<Digest, Assessment>,
    policies: BusyPolicies,
    /// Each channel's first second that is still of interest.
    passed_over: BTreeMap<(Asn, Tag), Seconds>,
    has_direct: bool,
}

impl Watch {
    /// Looks at so many seconds before now. Its memory grows with those times the busy channels.
    pub fn new(look_back: u32) -> Self {
        let (seen, censuses, assessments, policies, passed_over) = Default::default();
        Self { look_back, seen, censuses, assessments, policies, passed_over, has_direct: false }
    }

    /// One that also gives the violations of policies with no transit AS, which cannot be protested.
    #[doc(hidden)]
    pub fn with_direct(self) -> Self {
        Self { has_direct: true, ..self }
    }

    /// Gives no more violations in a channel's seconds before `until`. They stay open to others.
    #[doc(hidden)]
    pub fn pass_over(&mut self, source: Asn, tag: Tag, until: Seconds) {
        self.passed_over.insert((source, tag), until);
    }

    /// The best provable violation of each policy that has one. A violation is given again at each
    /// call until a verdict closes its window or it leaves the look-back.
    pub fn poll(
        &mut self,
        archive: &Archive,
        node: &Node,
        now: Seconds,
    ) -> Result<Vec<Violation>, Error> {
        let start = now.minus(self.look_back).max(channel::protestable(now).start);
        let period = Period { start, end: now };
        let mut catalog = Catalog::list(archive, period)?;
        self.take_in(&mut catalog, period)?;

        let stored = self.policies.of(node, self.censuses.keys(), now)?;
        let mut before = std::mem::take(&mut self.assessments);
        let mut violations = Vec::new();
        for policy in channel::incoming(node, stored) {
            let key = (policy.request.path.source(), policy.request.tag);
            let Some(census) = self.censuses.get(&key) else { continue };
            let mut screen = Screen::new(policy.terms);
            census.range(..now).for_each(|(second, volume)| screen.add(*second, volume));
            if screen.suspect().is_empty() {
                continue;
            }
            let id = policy.id();
            let start = self.passed_over.get(&key).map_or(start, |until| start.max(*until));
            let period = Period { start, ..period };
            let Some(channel) = Channel::open(node, policy, period)? else { continue };
            if channel.is_direct() && !self.has_direct {
                continue;
            }
            let assessment =
                self.assessments.entry(id).or_insert(before.remove(&id).unwrap_or_default());
            let choice = assessment.choose(&mut catalog, &channel, census, 0)?;
            violations.extend(choice.map(|choice| assessment.describe(&channel, choice)));
        }
        Ok(violations)
    }

    fn take_in(&mut self, catalog: &mut Catalog<'_>, period: Period) -> Result<(), Error> {
        let mut added = Vec::new();
        // Records that come twice, in a merged file, only make it look closer.
        let visited = catalog.visit(
            None,
            |name| !self.seen.contains(name),
            |name, reader| {
                let summary = reader.summary()?;
                added.push(*name);
                for (key, volume) in summary.iter().filter(|(key, _)| key.tag != Tag::DEFAULT) {
                    let census = self.censuses.entry((key.source, key.tag)).or_default();
                    census.entry(key.time).or_default().add(volume);
                }
                Ok(())
            },
        );
        self.seen.extend(added);
        self.seen.retain(|name| name.period().end > period.start);
        self.censuses.retain(|_, census| {
            *census = census.split_off(&period.start);
            !census.is_empty()
        });
        Ok(visited.map(drop)?)
    }
}

impl From<&Violation> for Selection {
    fn from(violation: &Violation) -> Self {
        let Violation { source, tag, window, .. } = *violation;
        Self { source, tag: Some(tag), window: Some(window), force: false }
    }
}
