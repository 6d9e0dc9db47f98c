//! `fair trust`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use fair_policy::Trust;
use fair_rpki::IpNet;
use fair_wire::{Asn, Prefix, Seconds};

use crate::context::{Context, NodeArg};
use crate::failure::Result;
use crate::output::Output;
use crate::progress;

#[derive(Subcommand)]
pub(crate) enum Command {
    Import(Import),
    Check(Check),
}

/// Take ROAs and router keys from an RPKI validator's export, or exceptions from a SLURM file
///
/// It reads the JSON and CSV of Routinator, rpki-client, StayRTR and FORT, plain or packed with
/// gzip or bzip2. Of ROAs, router keys and SLURM, it replaces those that the files have.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair trust import --node as64497 /var/lib/rpki-client/json")]
pub(crate) struct Import {
    #[command(flatten)]
    node: NodeArg,
    /// The files, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Import what can be read, even if that erases ROAs or keys whose rows cannot be
    #[arg(long)]
    partial: bool,
}

/// Explain whether a prefix counts as an AS's own
#[derive(Args)]
#[command(after_help = "\
Example:
  fair trust check --node as64497 AS64496 192.0.2.0/24")]
pub(crate) struct Check {
    #[command(flatten)]
    node: NodeArg,
    /// The AS that claims it
    asn: Asn,
    /// The prefix
    prefix: Prefix,
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        match self {
            Self::Import(import) => import.run(context.now()),
            Self::Check(check) => check.run(context.now()),
        }
    }
}

impl Import {
    fn run(self, now: Seconds) -> Result {
        let mut import = fair_rpki::Import::default();
        fair_files::sweep(self.node.open()?.dir()).unwrap_or_else(crate::output::warn);
        if self.partial {
            import.accept_partial();
        }
        for file in &self.files {
            if let Err(error) = import.read(file, progress::reading("Reading the RPKI", file)?) {
                crate::kind::refuse_known(file, "a validator's export or a SLURM file")?;
                return Err(error.into());
            }
        }
        let found = import.store(&self.node.dir, now)?;
        Ok(Output::new("Imported.")
            .fact("roas", found.roas)
            .fact("distinct_roas", found.distinct_roas)
            .fact("router_keys", found.router_keys)
            .field("ipv6_roas", found.ipv6_roas)
            .field("as0_roas", found.as0_roas)
            .count("expired_roas", found.expired_roas)
            .count("expired_keys", found.expired_keys)
            .count("bad_roas", found.bad_roas)
            .count("bad_keys", found.bad_keys)
            .count("prefix_filters", found.prefix_filters)
            .count("key_filters", found.key_filters)
            .warnings(found.warnings))
    }
}

impl Check {
    fn run(self, now: Seconds) -> Result {
        let (node, Self { asn, prefix, .. }) = (self.node.open()?, self);
        let (trusted, net) =
            (node.trusted(), IpNet::new(prefix.first().address(), prefix.length())?);
        let is_own = trusted.owns(asn, prefix, now);
        let roas = trusted.rpki().covering(net, now).map(|roa| {
            Output::default()
                .fact("prefix", roa.prefix)
                .fact("max_length", usize::from(roa.max_length))
                .fact("asn", roa.asn)
                .maybe("expiry", Some(roa.expiry).filter(|expiry| expiry.0 != u32::MAX))
        });
        let counts = if is_own { "counts" } else { "does not count" };
        Ok(Output::new(format!("{prefix} {counts} as {asn}'s own."))
            .field("own", is_own)
            .fact("pinned", trusted.prefixes(asn).iter().any(|pinned| pinned.covers(prefix)))
            .fact("rpki", trusted.rpki().validate(asn, net, now).to_string())
            .table("covering_roas", roas))
    }
}
