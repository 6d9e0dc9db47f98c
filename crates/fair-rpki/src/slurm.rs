//! The operator's exceptions to the RPKI (RFC 8416). They are kept apart from the export and
//! applied at each use, so that either can be replaced without the other.

use std::collections::BTreeSet;

use fair_wire::Asn;
use ipnet::IpNet;

use crate::identity::RouterKey;
use crate::roas::{Roa, Roas};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slurm {
    pub(crate) prefix_filters: Vec<Filter<IpNet>>,
    /// By subject key identifier.
    pub(crate) key_filters: Vec<Filter<Vec<u8>>>,
    pub(crate) roas: Roas,
    pub(crate) keys: Vec<RouterKey>,
}

/// Matches what agrees with all that it gives.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Filter<T> {
    pub(crate) asn: Option<Asn>,
    pub(crate) subject: Option<T>,
}

impl<T> Filter<T> {
    fn matches(&self, asn: Asn, is_subject: impl FnOnce(&T) -> bool) -> bool {
        self.asn.is_none_or(|own| own == asn) && self.subject.as_ref().is_none_or(is_subject)
    }
}

impl Slurm {
    pub(crate) fn keeps_roa(&self, roa: &Roa) -> bool {
        let covers = |prefix: &IpNet| prefix.contains(&roa.prefix);
        !self.prefix_filters.iter().any(|filter| filter.matches(roa.asn, covers))
    }

    pub(crate) fn keeps_key(&self, key: &RouterKey) -> bool {
        !self.key_filters.iter().any(|filter| filter.matches(key.asn, |ski| *ski == key.ski))
    }
}

/// The lists of each section.
const LISTS: [[&str; 2]; 2] =
    [["prefixFilters", "bgpsecFilters"], ["prefixAssertions", "bgpsecAssertions"]];

/// SLURM as it is read, from one file or several.
#[derive(Debug, Default)]
pub(crate) struct Exceptions {
    pub(crate) prefix_filters: Vec<Filter<IpNet>>,
    pub(crate) key_filters: Vec<Filter<Vec<u8>>>,
    pub(crate) roas: Vec<Roa>,
    pub(crate) keys: Vec<RouterKey>,
    /// Whether a file has each of the [`LISTS`].
    pub(crate) stated: [[bool; 2]; 2],
}

impl Exceptions {
    /// Adds another file's, unless both speak of one address, or of one AS's router keys (section
    /// 4.2).
    pub(crate) fn join(&mut self, other: Self) -> Result<(), String> {
        let overlap = |what| format!("{what} in an earlier SLURM file too: keep it to one file");
        if let Some(prefix) = self.prefix_within(&other).or_else(|| other.prefix_within(self)) {
            return Err(overlap(format!("{prefix} is covered")));
        }
        if let Some(asn) = self.key_owners().intersection(&other.key_owners()).next() {
            return Err(overlap(format!("{asn} has a BGPsec entry")));
        }
        self.prefix_filters.extend(other.prefix_filters);
        self.key_filters.extend(other.key_filters);
        self.roas.extend(other.roas);
        self.keys.extend(other.keys);
        let stated = self.stated.as_flattened_mut().iter_mut().zip(other.stated.as_flattened());
        stated.for_each(|(own, theirs)| *own |= theirs);
        Ok(())
    }

    /// The name of a list that is left out, although `old` has entries of it.
    pub(crate) fn left_out(&self, old: &Slurm) -> Option<&'static str> {
        let held =
            [old.prefix_filters.len(), old.key_filters.len(), old.roas.len(), old.keys.len()];
        let is_lost = |at: &usize| held[*at] > 0 && !self.stated.as_flattened()[*at];
        (0..held.len()).find(is_lost).map(|at| LISTS.as_flattened()[at])
    }

    fn prefixes(&self) -> impl Iterator<Item = IpNet> {
        let filtered = self.prefix_filters.iter().filter_map(|filter| filter.subject);
        filtered.chain(self.roas.iter().map(|roa| roa.prefix))
    }

    /// One of its prefixes that a prefix of `other` covers.
    fn prefix_within(&self, other: &Self) -> Option<IpNet> {
        let theirs: BTreeSet<_> = other.prefixes().collect();
        self.prefixes().find(|prefix| {
            std::iter::successors(Some(*prefix), IpNet::supernet).any(|net| theirs.contains(&net))
        })
    }

    fn key_owners(&self) -> BTreeSet<Asn> {
        let filtered = self.key_filters.iter().filter_map(|filter| filter.asn);
        filtered.chain(self.keys.iter().map(|key| key.asn)).collect()
    }
}
