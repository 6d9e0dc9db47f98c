//! Introducing this AS to a peer, and weighing the prefixes that a peer claims.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use fair_policy::{Introduction, MAX_LEN, Trust};
use fair_rpki::Validity;
use fair_tb::{Limit, Rate};
use fair_wire::{Asn, Prefix, Seconds};

use crate::prefixes::{from_ip_net, ip_net};
use crate::setup::written;
use crate::{Error, Node, normalise};

/// How a prefix that a peer claims stands with what a node knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// It is pinned for that AS already, or valid for it in the RPKI.
    Known,
    /// The same, but another AS holds a part of it, which a pin would take away.
    Shared,
    /// Nothing speaks for it or against it.
    Unknown,
    /// It overlaps a pin or a ROA of this other AS, which may be the node's own.
    Overlaps(Asn),
    /// A ROA covers it, and none allows it.
    Invalid,
}

/// What a node's agent is set to do. It is here so that a build with no agent has an empty one.
#[derive(Clone, Debug, Default)]
pub struct AgentPlan {
    /// Where it listens.
    pub listen: Option<SocketAddr>,
    /// The rate that it asks for as a source.
    pub asks_for: Option<Rate>,
    /// The destinations that it asks even with no traffic.
    pub always: Vec<Asn>,
    /// What it grants to the peer in question.
    pub grants_peer: Option<Limit>,
    /// The limits of all its grant rules, and of its default policy.
    pub offers: Vec<Limit>,
}

impl Node {
    /// This AS's prefixes, with the identity in use and those that wait to take over.
    pub fn introduction(&self, now: Seconds) -> Result<Vec<u8>, Error> {
        let all = &self.keys.identities;
        let in_use = all.iter().rposition(|own| own.identity.validity.contains(now));
        let offered = all[in_use.unwrap_or(all.len() - 1)..].iter();
        let offered = offered.take(Introduction::MAX_IDENTITIES).map(|it| (&*it.bytes, &it.keys));
        let offered = Vec::from_iter(offered);
        written(MAX_LEN, |out| Introduction::write(&offered, self.prefixes(), out))
    }

    /// Weighs each prefix that `asn` claims. A pin would also give it every more-specific, so any
    /// overlap with another AS's addresses counts.
    #[doc(hidden)]
    pub fn weigh_claims(&self, asn: Asn, claimed: &[Prefix], now: Seconds) -> Vec<(Prefix, Claim)> {
        let (claimed, rpki) = (normalise(claimed.iter().copied()), self.trusted.rpki());
        let roas = rpki.roas(now).filter_map(|roa| Some((from_ip_net(roa.prefix)?, roa.asn)));
        let mut rivals = BTreeMap::new();
        for (held, holder) in self.trusted.pinned_prefixes().chain(roas).filter(|it| it.1 != asn) {
            // A prefix sorts just before those that it covers.
            let (before, after) = claimed.split_at(claimed.partition_point(|it| *it < held));
            let around = before.last().filter(|it| it.covers(held));
            for prefix in after.iter().take_while(|it| held.covers(**it)).chain(around) {
                rivals.entry(*prefix).or_insert(holder);
            }
        }
        let weigh = |prefix| match rivals.get(&prefix) {
            Some(_) if self.trusted.owns(asn, prefix, now) => Claim::Shared,
            None if self.trusted.owns(asn, prefix, now) => Claim::Known,
            _ if rpki.validate(asn, ip_net(prefix), now) == Validity::Invalid => Claim::Invalid,
            Some(holder) => Claim::Overlaps(*holder),
            None => Claim::Unknown,
        };
        claimed.iter().map(|prefix| (*prefix, weigh(*prefix))).collect()
    }
}
