//! An import from start to end, and what it tells the operator.

use std::collections::HashSet;
use std::hash::Hash;
use std::io::Read;
use std::path::{Path, PathBuf};

use fair_files::{At, Error};
use fair_wire::Seconds;
use ipnet::IpNet;

use crate::doubts::Doubts;
use crate::history::{History, sorted_claims};
use crate::identity::RouterKey;
use crate::read::{self, Contents};
use crate::roas::Roas;
use crate::slurm::{Exceptions, Slurm};
use crate::{MAX_ROAS, Roa, Rpki};

/// What an import found. SLURM's assertions count as ROAs and router keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// ROAs read, expired and repeated ones too.
    pub roas: usize,
    /// Those that differ in prefix, length or AS.
    pub distinct_roas: usize,
    /// The distinct ones for IPv6.
    pub ipv6_roas: usize,
    /// The distinct ones for AS 0.
    pub as0_roas: usize,
    /// The distinct ones that have expired.
    pub expired_roas: usize,
    /// Rows that were left out because they are no ROA.
    pub bad_roas: usize,
    /// Router keys read.
    pub router_keys: usize,
    /// Those that have expired.
    pub expired_keys: usize,
    /// Rows that were left out because they are no router key.
    pub bad_keys: usize,
    /// SLURM prefix filters read.
    pub prefix_filters: usize,
    /// SLURM router key filters read.
    pub key_filters: usize,
    /// What the operator should know, a line each.
    pub warnings: Vec<String>,
}

/// Files that will together replace parts of a node's copy of the RPKI.
///
/// The copy has three parts: ROAs, router keys and SLURM. An import replaces those that its files
/// have, and leaves the others. It is refused if it would erase something that its files may hold
/// where they cannot be read.
#[derive(Debug, Default)]
pub struct Import {
    roas: Option<Vec<Roa>>,
    keys: Option<Vec<RouterKey>>,
    slurm: Option<Exceptions>,
    slurm_file: PathBuf,
    roa_doubts: Doubts<IpNet>,
    key_doubts: Doubts<Vec<u8>>,
    is_partial: bool,
    summary: Summary,
}

impl Import {
    /// Adds one file, whose format is told by its content. `name` is for messages.
    pub fn read(&mut self, name: &Path, input: impl Read + Send) -> Result<(), Error> {
        let Contents { roas, keys, slurm, bad_roas, bad_keys, roa_doubts, key_doubts, notes } =
            read::any(input).at(name)?;
        join(&mut self.roas, roas);
        join(&mut self.keys, keys);
        if self.roas.as_ref().is_some_and(|roas| roas.len() > MAX_ROAS) {
            return Err(Error::new(name, format!("makes more than {MAX_ROAS} ROAs")));
        }
        if let Some(more) = slurm {
            self.slurm.get_or_insert_default().join(more).at(name)?;
            self.slurm_file = name.into();
        }
        self.roa_doubts.join(name, roa_doubts);
        self.key_doubts.join(name, key_doubts);
        self.summary.bad_roas += bad_roas;
        self.summary.bad_keys += bad_keys;
        self.summary.warnings.extend(notes.iter().map(|note| Error::new(name, note).to_string()));
        Ok(())
    }

    /// Lets what could be read replace the node's copy, whatever that erases.
    pub fn accept_partial(&mut self) {
        self.is_partial = true;
    }

    /// Changes the copy of the node in `node_dir`, atomically. A protest about a time before
    /// `now` is still judged by the old copy. Expiry is checked at each use.
    pub fn store(self, node_dir: &Path, now: Seconds) -> Result<Summary, Error> {
        let _lock = fair_files::lock(&node_dir.join(".rpki.lock"))?;
        let mut rpki = Rpki::load(node_dir)?;
        if !self.is_partial {
            self.check_losses(&rpki, now)?;
        }
        let mut summary = self.summary;
        let old_claims = sorted_claims(&rpki, now);
        if self.roas.is_some() && self.keys.is_none() && !rpki.keys.is_empty() {
            let note = "no router keys came with the ROAs, so those of an earlier import stay";
            summary.warnings.push(note.into());
        }
        if let Some(roas) = self.roas {
            let (old, roas) = (rpki.roas.len(), summary.count_roas(roas, now));
            if roas.len() < old - old / 10 {
                summary.warnings.push(format!(
                    "ROAs fell from {old} to {}; an import replaces them all, so check that the \
                     export is complete",
                    roas.len()
                ));
            }
            rpki.roas = roas;
        }
        if let Some(keys) = self.keys {
            rpki.keys = summary.count_keys(keys, now);
        }
        if let Some(Exceptions { prefix_filters, key_filters, roas, keys, .. }) = self.slurm {
            let old = &rpki.slurm;
            let lifted = count_missing(&old.prefix_filters, &prefix_filters)
                + count_missing(&old.key_filters, &key_filters);
            if lifted > 0 {
                summary.warnings.push(format!(
                    "filters that no longer apply: {lifted}; an import replaces all exceptions, so \
                     name all SLURM files at once"
                ));
            }
            (summary.prefix_filters, summary.key_filters) =
                (prefix_filters.len(), key_filters.len());
            let (roas, keys) = (summary.count_roas(roas, now), summary.count_keys(keys, now));
            rpki.slurm = Slurm { prefix_filters, key_filters, roas, keys };
        }
        if let Summary { expired_roas: roas, expired_keys: keys, .. } = summary
            && roas + keys > 0
        {
            let advice = "check the clock, or import a newer export";
            summary.warnings.push(format!("expired: {roas} ROAs and {keys} router keys; {advice}"));
        }
        History::update(node_dir, &old_claims, &rpki, now)?;
        rpki.store(node_dir).map(|()| summary)
    }

    /// Refuses to erase from `old` what is missing only because a file was not understood.
    fn check_losses(&self, old: &Rpki, now: Seconds) -> Result<(), Error> {
        let refuse = |doubt: &Error, lost: String| {
            let advice = "nothing has changed. Mend the file, or add --partial";
            let cause = format!("{}; the import would erase {lost}, so {advice}", doubt.cause);
            Err(Error::new(&doubt.path, cause))
        };
        if !self.roa_doubts.is_empty() {
            let claim = |roa: &Roa| (roa.prefix, roa.asn, roa.max_length);
            let new: HashSet<_> = self.roas.iter().flatten().map(claim).collect();
            for roa in old.roas.iter().filter(|roa| now < roa.expiry && !new.contains(&claim(roa)))
            {
                if let Some(doubt) = self.roa_doubts.about(roa.asn, &roa.prefix) {
                    return refuse(doubt, format!("the ROA of {} for {}", roa.asn, roa.prefix));
                }
            }
        }
        for key in old.keys.iter().filter(|key| now < key.expiry) {
            let is_same = |new: &RouterKey| new.asn == key.asn && new.spki == key.spki;
            if let Some(doubt) = self.key_doubts.about(key.asn, &key.ski)
                && !self.keys.iter().flatten().any(is_same)
            {
                return refuse(doubt, format!("a router key of {}", key.asn));
            }
        }
        if let Some(list) = self.slurm.as_ref().and_then(|new| new.left_out(&old.slurm)) {
            let advice = format!("To erase them, write `\"{list}\": []`");
            let cause = format!("it lacks `{list}`, and the node has some; nothing has changed");
            return Err(Error::new(&self.slurm_file, format!("{cause}. {advice}")));
        }
        Ok(())
    }
}

fn count_missing<T: Eq + Hash>(old: &[T], new: &[T]) -> usize {
    let new: HashSet<_> = new.iter().collect();
    old.iter().filter(|it| !new.contains(it)).count()
}

fn join<T>(all: &mut Option<Vec<T>>, more: Option<Vec<T>>) {
    match (all, more) {
        (Some(all), Some(more)) => all.extend(more),
        (all @ None, more) => *all = more,
        (Some(_), None) => {}
    }
}

impl Summary {
    fn count_roas(&mut self, roas: Vec<Roa>, now: Seconds) -> Roas {
        self.roas += roas.len();
        let roas = Roas::new(roas);
        for roa in roas.iter() {
            self.distinct_roas += 1;
            self.ipv6_roas += usize::from(matches!(roa.prefix, IpNet::V6(_)));
            self.as0_roas += usize::from(roa.asn.0 == 0);
            self.expired_roas += usize::from(roa.expiry <= now);
        }
        roas
    }

    fn count_keys(&mut self, mut keys: Vec<RouterKey>, now: Seconds) -> Vec<RouterKey> {
        self.router_keys += keys.len();
        self.expired_keys += keys.iter().filter(|key| key.expiry <= now).count();
        keys.sort_unstable();
        keys.dedup();
        keys
    }
}
