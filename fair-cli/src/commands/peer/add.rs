//! `fair peer add`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use fair_node::{Claim, Node, Utc};
use fair_policy::encoding::Kind;
use fair_policy::{Identity, Introduction};
use fair_wire::{Asn, Prefix, Seconds};

use super::agent::{self, is_url};
use crate::commands::identity::fingerprint;
use crate::context::{NodeArg, command_line};
use crate::describe;
use crate::fact::Fact;
use crate::failure::{Blame, Failure, Result};
use crate::files::read_message;
use crate::output::Output;

/// Trust another AS, given its agent's URL or its file, and its fingerprint
///
/// Anyone can make an identity with any AS number, so get the fingerprint from the AS itself, by
/// another way. Its prefixes come from this node's copy of the RPKI. If that has none, you are
/// asked to confirm those that the AS claims.
#[derive(Args)]
#[command(after_help = "\
Examples:
  fair peer add --node as64496 https://fair.example.net:7253 --fingerprint 3f9c20d1a7be4c55
  fair peer add --node as64496 as64499.peer --fingerprint 3f9c20d1a7be4c55 --yes")]
pub(crate) struct Add {
    #[command(flatten)]
    node: NodeArg,
    /// Its agent's URL, or the file of `fair peer export` or `fair identity export`
    #[arg(value_name = "URL-OR-FILE")]
    from: PathBuf,
    /// Its identity's fingerprint, or at least the first 16 digits
    #[arg(long, value_parser = fingerprint)]
    fingerprint: String,
    /// Confirm the prefixes that it claims, but for any that overlap another AS's
    #[arg(short, long, group = "prefixes")]
    yes: bool,
    /// Pin these prefixes, whatever it claims
    #[arg(long, group = "prefixes", value_delimiter = ',')]
    prefix: Vec<Prefix>,
    /// Pin no prefix, as for an AS that only carries your traffic
    #[arg(long, group = "prefixes")]
    no_prefixes: bool,
}

impl Add {
    pub(super) fn run(self, now: Seconds) -> Result {
        let mut node = self.node.open()?;
        let bytes = self.fetch(&node)?;
        let introduction = Introduction::parse(&bytes).blame(&self.from)?;
        let (identity, identity_bytes) = self.matching(&introduction, &node, now)?;
        let (asn, claimed) = (identity.asn, Vec::from_iter(introduction.prefixes()));
        let roas = Vec::from_iter(node.trusted().rpki().roas_of(asn, now).map(|roa| roa.prefix));
        let (prefixes, mut warnings) = self.choose(&node, asn, &claimed, !roas.is_empty(), now)?;
        node.pin(identity_bytes, &prefixes).blame(&self.from)?;

        let pinned = node.trusted().prefixes(asn);
        if claimed.is_empty() && pinned.is_empty() && roas.is_empty() && !self.no_prefixes {
            warnings.push(format!(
                "no prefix of {asn} is known. That will do for a transit AS. For a source or a \
                 destination, run this again with --prefix, or use `fair trust import`"
            ));
        }
        let others = introduction.identities().iter().map(|(other, _)| other);
        warnings.extend(others.filter(|it| !is_trusted(&node, it)).map(|other| {
            format!(
                "{asn} has another identity, valid from {}, which is not trusted: ask for its \
                 fingerprint, and run this again",
                Utc(other.validity.start)
            )
        }));
        Ok(Output::new(format!("Added {asn}."))
            .and(describe::identity(identity))
            .fact("pinned_prefixes", pinned)
            .fact("rpki_prefixes", roas)
            .warnings(warnings)
            .line(format!("Next: {} {}", command_line("peer check", node.dir()), asn.0)))
    }

    fn fetch(&self, node: &Node) -> Result<Vec<u8>> {
        let Some(url) = self.from.to_str().filter(|text| is_url(text)) else {
            if !self.from.exists() && self.from.to_string_lossy().contains(':') {
                return Err(refusal(
                    &self.from,
                    "no such file; a URL starts with https:// or http://",
                ));
            }
            let bytes = read_message(&self.from)?;
            return match Kind::of(&bytes) {
                Ok(Kind::SignedIdentity) => Err(refusal(
                    &self.from,
                    format!("this is {}: give it to `fair identity add`", Kind::SignedIdentity),
                )),
                _ => Ok(bytes),
            };
        };
        agent::introduction(node, url)?.ok_or_else(|| {
            let cause = "an agent of the first release, which does not hand out its identity: ask \
                         its operator for the file of `fair identity export`, and give that instead";
            refusal(&self.from, cause)
        })
    }

    fn matching<'i, 'b>(
        &self,
        introduction: &'i Introduction<'b>,
        node: &Node,
        now: Seconds,
    ) -> Result<(&'i Identity, &'b [u8])> {
        let mut all = introduction.identities().iter();
        let found = all.find(|(it, _)| it.fingerprint.to_string().starts_with(&self.fingerprint));
        let cause = match found {
            // The true one is not shown, so that nobody pastes it in unchecked.
            None => "it has another fingerprint than the one given, so nothing is trusted: check \
                     both with the AS's operator"
                .into(),
            Some((it, _)) if it.asn == node.asn() => format!("{} is this node's own AS", it.asn),
            Some((it, _)) if it.validity.end <= now => {
                format!("its identity ended at {}: ask for a newer one", Utc(it.validity.end))
            }
            Some((identity, bytes)) => return Ok((identity, bytes)),
        };
        Err(refusal(&self.from, cause))
    }

    /// The prefixes to pin, and the warnings. What the RPKI gives needs no pin, and then ends with
    /// its ROA.
    fn choose(
        &self,
        node: &Node,
        asn: Asn,
        claimed: &[Prefix],
        has_roas: bool,
        now: Seconds,
    ) -> Result<(Vec<Prefix>, Vec<String>)> {
        if self.no_prefixes || !self.prefix.is_empty() {
            let doubts = objections(&node.weigh_claims(asn, &self.prefix, now));
            return Ok((
                self.prefix.clone(),
                Vec::from_iter(doubts.map(|it| format!("pinned as given: {it}"))),
            ));
        }
        let claims = node.weigh_claims(asn, claimed, now);
        let having = |wanted: &[Claim]| {
            Vec::from_iter(claims.iter().filter(|it| wanted.contains(&it.1)).map(|it| it.0))
        };
        let left_out =
            objections(&claims).map(|it| format!("left out, unless you give --prefix: {it}"));
        let (mut warnings, unknown) = (Vec::from_iter(left_out), having(&[Claim::Unknown]));
        if unknown.is_empty() {
            return Ok((Vec::new(), warnings));
        }
        if has_roas && !self.yes {
            warnings.push(format!(
                "{asn} also claims {}, with no ROA: if that is true, run this again with --yes",
                unknown.text()
            ));
            return Ok((Vec::new(), warnings));
        }
        if !self.yes {
            confirm(asn, &unknown)?;
        }
        if let shared @ [_, ..] = &having(&[Claim::Shared])[..] {
            warnings.push(format!(
                "{} overlaps another AS's addresses and is not pinned, so a request must name it",
                shared.to_vec().text()
            ));
        }
        // A request names an AS's pinned prefixes if it has any, so those with a ROA go in too.
        Ok((having(&[Claim::Known, Claim::Unknown]), warnings))
    }
}

pub(super) fn is_trusted(node: &Node, identity: &Identity) -> bool {
    let mut trusted = fair_policy::Trust::identities(node.trusted(), identity.asn);
    trusted.any(|it| it.fingerprint == identity.fingerprint)
}

/// The prefixes that something speaks against, each with the reason.
fn objections(claims: &[(Prefix, Claim)]) -> Option<String> {
    let all = Vec::from_iter(claims.iter().filter_map(|(prefix, claim)| match claim {
        Claim::Overlaps(holder) => Some(format!("{prefix} (it overlaps addresses of {holder})")),
        Claim::Invalid => Some(format!("{prefix} (it is invalid in the RPKI)")),
        Claim::Known | Claim::Shared | Claim::Unknown => None,
    }));
    (!all.is_empty()).then(|| all.text())
}

fn confirm(asn: Asn, prefixes: &[Prefix]) -> Result<()> {
    // All of them, since this is what the operator is to judge.
    let listed = Vec::from_iter(prefixes.iter().map(Prefix::to_string));
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        return Err(Failure::new(format!(
            "{asn} claims {}, and this node knows no ROA of it, so nothing is trusted yet. If a \
             routing registry agrees, add --yes. Or else give --prefix or --no-prefixes",
            listed.join(", ")
        )));
    }
    write!(
        io::stderr(),
        "The fingerprint matches. {asn} claims these prefixes, and this node knows no ROA of it:\n  \
         {}\nCheck them in a routing registry. Are they all its own? [y/N] ",
        listed.join("\n  ")
    )?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    match answer.trim().to_ascii_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::new(
            "not confirmed, so nothing is trusted: name its prefixes with --prefix",
        )),
    }
}

fn refusal(from: &Path, cause: impl std::fmt::Display) -> Failure {
    fair_files::Error::new(from, cause).into()
}
