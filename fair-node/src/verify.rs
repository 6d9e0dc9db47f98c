//! Answering a protest, as a transit AS.

use std::io::Read;

use fair_files::At;
use fair_proof::{Error as Refusal, Examination, Finding, Protest, Report, Verdict};
use fair_wire::Seconds;

use crate::cases::{Case, Docket};
use crate::folder::{self, CASES};
use crate::protests::{read_head, stream};
use crate::{Error, Node, Penalty};

/// A transit AS's answer to a protest, and the reasons for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    /// The signed verdict: the only part that may leave this AS.
    pub verdict: Vec<u8>,
    /// The finding in it.
    pub finding: Finding,
    /// The protest's head.
    pub head: Vec<u8>,
    /// What was counted.
    pub report: Report,
    /// The penalty that came of it, while that is in force.
    pub penalty: Option<Penalty>,
    /// Whether this protest had been answered before.
    pub is_repeat: bool,
}

impl Node {
    /// Examines a protest in one pass and constant memory. Its head is checked before its records
    /// are read, and the case is on disk before the verdict is returned. The same protest gets the
    /// same verdict again.
    pub fn verify(&self, mut input: impl Read, now: Seconds) -> Result<Verified, Error> {
        let head = read_head(&mut input)?;
        let protest = Protest::parse(&head)?;
        let (id, channel) = (protest.id(), Docket::folder(&self.dir, &protest.policy.request));

        // No lock is held while reading, or a slow sender would hold up the channel.
        let docket = Docket::list(&channel)?;
        let examined_until = docket.find(id)?.map_or(docket.examined_until(), |_| None);
        let mut examination =
            Examination::new(&protest, &self.checker(now), self.masters(), examined_until)?;
        stream(input, |piece| examination.feed(piece))?;
        let report = examination.finish()?;

        let docket = Docket::lock(&channel)?;
        let earlier = docket.find(id)?;
        let is_repeat = earlier.is_some();
        let case = earlier.map_or_else(|| self.decide(&docket, &protest, &report, now), Ok)?;
        let (finding, penalty) =
            (Verdict::parse(&case.verdict).at(&channel)?.finding, case.penalty(id, now));
        if penalty.is_some() {
            // On a repeat too: the first attempt may have been killed just before this.
            folder::announce(&self.dir.join(CASES))?;
        }
        Ok(Verified { verdict: case.verdict, finding, head, report, penalty, is_repeat })
    }

    fn decide(
        &self,
        docket: &Docket,
        protest: &Protest<'_>,
        report: &Report,
        now: Seconds,
    ) -> Result<Case, Error> {
        if let Some(end) = docket.examined_until().filter(|end| protest.window.start < *end) {
            return Err(Refusal::AlreadyExamined(end).into());
        }
        let (id, finding, request) = (protest.id(), report.finding(), &protest.policy.request);
        let (keys, mut out) = (&self.keys.at(now)?.keys, [0; Verdict::LEN]);
        let any_mark_failed = report.failed_guesses > 0;
        let verdict = Verdict::write(id, self.asn(), finding, any_mark_failed, keys, &mut out)?;
        let penalty = finding.admits().then(|| Penalty {
            source: request.path.source(),
            neighbour: request.path.before(self.asn()),
            prefixes: request.sources.iter().collect(),
            until: now.plus(self.settings.penalty.0),
            protest: id,
        });
        let case = Case::new(verdict.into(), penalty.as_ref());
        docket.file((id, protest.window.end), finding, &case, now).map(|()| case)
    }
}
