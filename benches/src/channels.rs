//! A source with a policy, and so a key, for each of many destinations.
//!
//! `Node::accept` compares each policy with all others, which is too slow for tens of thousands in
//! a row. So these are agreed in memory and written straight into the node's folder.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use fair_crypto::{Master, SecretKeys};
use fair_node::Node;
use fair_policy::{Checker, Grant, Hop, Identity, Path, Policy, Proposal, Request, Terms, Trust};
use fair_routes::IpNet;
use fair_wire::{Asn, Period, Prefix, Seconds, Shapes, Tag, Version};

use crate::prefixes;
use crate::stage::{AMPLE, Stage};

const VALIDITY: u32 = 7 * 86_400;

/// The folder of a source with `count` channels, each to one prefix of each family.
pub(crate) fn source(stage: &Stage, table: &[IpNet], count: usize) -> Result<PathBuf> {
    let name = format!("channels-{count}");
    let (dir, marker) =
        (stage.scratch.join(&name).join("as64496"), stage.scratch.join(&name).join("done"));
    let age =
        fs::metadata(&marker).and_then(|it| it.modified()).ok().and_then(|it| it.elapsed().ok());
    if age.is_some_and(|age| age < Duration::from_secs(86_400)) {
        return Ok(dir);
    }
    eprintln!("Agreeing on {count} policies");
    let [v4, v6] = [Version::V4, Version::V6].map(|it| prefixes::sample(table, it, count));
    let lab = stage.lab(&name, &[&v4[..], &v6].concat())?;
    let source = Party::new(lab.nodes[0].asn(), seed_of(&lab.nodes[0])?, stage.now)?;
    let transit = Party::new(lab.nodes[1].asn(), [1; 32], stage.now)?;
    for ((v4, v6), asn) in v4.iter().zip(&v6).zip(1_000_000..) {
        let destination =
            Party::new(Asn(asn), std::array::from_fn(|_| fastrand::u8(..)), stage.now)?;
        let to = Vec::from_iter([v4, v6].into_iter().filter_map(prefixes::for_policy));
        let bytes = Parties([&source, &transit, &destination]).agree(
            lab.nodes[0].prefixes(),
            &to,
            stage.now,
        )?;
        let policy = Policy::parse(&bytes)?;
        let file = format!("64496-{asn}-1-{}-{}.policy", policy.terms.expiry.0, policy.id());
        fs::write(dir.join("policies").join(file), &bytes)?;
    }
    fs::write(marker, "")?;
    Ok(dir)
}

/// The secret in the node's identity key file.
fn seed_of(node: &Node) -> Result<[u8; 32]> {
    let mut files = fs::read_dir(node.dir().join("keys"))?.flatten();
    let file = files.find(|file| file.file_name().to_string_lossy().contains("identity"));
    Ok(fs::read(file.context("no identity key")?.path())?[15..47].try_into()?)
}

struct Party {
    keys: SecretKeys,
    identity: Identity,
}

impl Party {
    fn new(asn: Asn, seed: [u8; 32], now: Seconds) -> Result<Self> {
        let (keys, validity) = (SecretKeys::from_seed(&seed), Period::starting(now, VALIDITY));
        let identity = Identity::parse(Identity::write(asn, validity, "", &keys, &mut [0; 512])?)?;
        Ok(Self { keys, identity })
    }
}

/// Source, transit AS and destination, each believed about its prefixes.
struct Parties<'a>([&'a Party; 3]);

impl Trust for Parties<'_> {
    fn identities(&self, asn: Asn) -> impl Iterator<Item = &Identity> {
        self.0.iter().map(|party| &party.identity).filter(move |identity| identity.asn == asn)
    }

    fn owns(&self, _: Asn, _: Prefix, _: Seconds) -> bool {
        true
    }
}

impl Parties<'_> {
    fn agree(&self, sources: &[Prefix], destinations: &[Prefix], now: Seconds) -> Result<Vec<u8>> {
        let [s, t, d] = self.0;
        let at = |party: &Party| Checker { asn: party.identity.asn, trust: self, now };
        let hop = Hop { asn: t.identity.asn, cooperates: true };
        let path = &Path::new(s.identity.asn, &[hop], d.identity.asn)?;
        let proposal =
            Proposal { path, start: now, tag: Tag(1), rate: AMPLE.rate, sources, destinations };
        let terms = Terms::new(now.plus(VALIDITY), AMPLE, Shapes::ALL);

        let [a, b, c, e] = &mut [[0; 1024]; 4];
        let request = Request::parse(Request::write(&proposal, &s.keys, a)?)?;
        let endorsed = request.endorse(&at(t), |_| true, &Master::new(now, [1; 32]), &t.keys, b)?;
        let grant = Grant::parse(Request::parse(endorsed)?.grant(&at(d), &terms, &d.keys, c)?)?;
        Ok(grant.accept(&at(s), [], &s.keys, e)?.into())
    }
}
