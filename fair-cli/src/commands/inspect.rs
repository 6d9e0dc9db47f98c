//! `fair inspect`.

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use clap::Args;
use fair_files::At;
use fair_node::{Dossier, Error};
use fair_policy::encoding::Kind;
use fair_policy::{DefaultPolicy, Grant, Identity, Introduction, Policy, Profile, Request};
use fair_proof::{Protest, Verdict};
use fair_tb::Bytes;

use super::inspect_capture;
use crate::context::Context;
use crate::failure::{Blame, Result};
use crate::kind::FileKind;
use crate::output::Output;
use crate::{describe, progress};

/// Explain a FAIR file or a capture
///
/// It reads identities, introductions, requests, grants, policies, profiles, protests, verdicts, cases, evidence, and pcap and pcapng files.
/// It checks their form, not who signed them: that takes a node. A secret is never shown.
#[derive(Args)]
pub(crate) struct Inspect {
    /// The file, or - for standard input
    file: PathBuf,
    /// For a capture: list the first so many FAIR packets
    #[arg(long, default_value_t = 10, value_name = "COUNT")]
    packets: usize,
    /// For a capture: the IP protocol number of the FAIR header
    #[arg(long, default_value_t = fair_wire::PROTOCOL, value_name = "NUMBER")]
    protocol: u8,
}

impl Inspect {
    pub(crate) fn run(self, _: &Context) -> Result {
        let path: &Path = &self.file;
        let (mut input, mut start) = (progress::reading("Reading", path)?, Vec::new());
        input.by_ref().take(Protest::PREFIX_LEN as u64).read_to_end(&mut start).at(path)?;
        let kind = FileKind::of(&start);
        let whole = Cursor::new(start).chain(input);
        let kind = match kind {
            Some(FileKind::Message(kind)) => kind,
            Some(FileKind::Case) => return case(whole).blame(path),
            Some(FileKind::Evidence) => return evidence(path),
            Some(FileKind::SecretKey) => {
                let headline = "This is a secret key. It must not leave the AS, and is not shown.";
                return Ok(Output::new(headline).field("kind", "secret-key"));
            }
            Some(FileKind::Capture) | None => {
                return inspect_capture::summarise(whole, path, self.protocol, self.packets);
            }
        };
        let (name, facts) = message(kind, whole).blame(path)?;
        Ok(Output::new(format!("This is {kind}.")).field("kind", name).and(facts))
    }
}

fn evidence(path: &Path) -> Result {
    let seconds = fair_evidence::Reader::open(path)?.summary()?;
    let rows = seconds.iter().map(|(second, volume)| {
        Output::default()
            .fact("source", second.source)
            .fact("tag", second.tag)
            .fact("time", second.time)
            .fact("packets", volume.packets)
            .fact("bytes", Bytes(volume.bytes))
            .fact("bad_icv_bytes", Bytes(volume.bad_icv_bytes))
            .fact("shapes", volume.shapes)
    });
    Ok(Output::new("This is evidence.").field("kind", "evidence").table("seconds", rows))
}

fn case(input: impl Read) -> std::result::Result<Output, Error> {
    let mut bytes = Vec::new();
    input.take(Dossier::MAX_LEN as u64 + 1).read_to_end(&mut bytes).map_err(Error::Read)?;
    let dossier = Dossier::parse(&bytes)?;
    Ok(Output::new("This is a case. `fair reputation --check` checks its signatures.")
        .field("kind", "case")
        .and(describe::protest(&dossier.protest()?))
        .table("verdicts", dossier.verdicts().iter().map(describe::verdict)))
}

fn message(kind: Kind, mut input: impl Read) -> std::result::Result<(&'static str, Output), Error> {
    if kind == Kind::Protest {
        let head = fair_node::read_head(&mut input)?;
        let protest = Protest::parse(&head)?;
        fair_node::check_records(&protest, input, |_| {})?;
        return Ok(("protest", describe::protest(&protest).fact("policy", protest.policy.id())));
    }
    let mut bytes = Vec::new();
    input.take(fair_policy::MAX_LEN as u64 + 1).read_to_end(&mut bytes).map_err(Error::Read)?;
    Ok(match kind {
        Kind::Identity => ("identity", describe::identity(&Identity::parse(&bytes)?)),
        Kind::SignedIdentity => {
            let signed = fair_rpki::SignedIdentity::parse(&bytes)?;
            ("signed-identity", describe::identity(signed.identity()))
        }
        Kind::Introduction => {
            ("introduction", describe::introduction(&Introduction::parse(&bytes)?))
        }
        Kind::Request => ("request", describe::request(&Request::parse(&bytes)?)),
        Kind::Grant => ("grant", describe::grant(&Grant::parse(&bytes)?)),
        Kind::Policy => ("policy", describe::grant(&*Policy::parse(&bytes)?)),
        Kind::DefaultPolicy => {
            ("default-policy", describe::default_policy(&DefaultPolicy::parse(&bytes)?))
        }
        Kind::Profile => ("profile", describe::profile(&Profile::parse(&bytes)?)),
        _ => ("verdict", describe::verdict(&Verdict::parse(&bytes)?)),
    })
}
