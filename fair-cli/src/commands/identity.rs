//! `fair identity`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use fair_node::{Node, Span, Unpin};
use fair_policy::{Identity, Trust};
use fair_wire::{Asn, Period, Prefix, Seconds};

use super::identity_signed;
use crate::context::{Context, NodeArg};
use crate::describe;
use crate::fact::Short;
use crate::failure::{Blame, Failure, Result};
use crate::files::{MessageFile, read_message};
use crate::output::Output;

/// 64 bits: enough to tell identities apart, and what `list` shows.
const SHORTEST_FINGERPRINT: usize = 16;

#[derive(Subcommand)]
pub(crate) enum Command {
    #[command(after_help = "Example:\n  fair identity export --node as64496 -o as64496.identity")]
    Export(Export),
    Pin(Pin),
    Sign(identity_signed::Sign),
    Add(identity_signed::Add),
    #[command(after_help = "Example:\n  fair identity unpin --node as64497 64496")]
    Unpin(Remove),
    /// List the trusted identities, this AS's own included
    #[command(after_help = "Example:\n  fair identity list --node as64497")]
    List(NodeArg),
    #[command(after_help = "Example:\n  fair identity rotate --node as64496 --lead 7d")]
    Rotate(Rotate),
}

/// Write this AS's newest identity, for others to pin. It holds no secret
#[derive(Args)]
pub(crate) struct Export {
    #[command(flatten)]
    node: NodeArg,
    /// Write the one that signs now, though a newer one waits to take over
    #[arg(long)]
    current: bool,
    /// The file to write
    #[arg(short, long, value_name = "IDENTITY")]
    output: PathBuf,
}

/// Trust another AS's identity, and prefixes as its own
///
/// Anyone can make an identity with any AS number. Get its fingerprint from the AS by another way.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair identity pin --node as64497 as64496.identity --prefix 192.0.2.0/24")]
pub(crate) struct Pin {
    #[command(flatten)]
    node: NodeArg,
    /// The file that the other AS exported
    identity: PathBuf,
    /// Its prefixes, besides those pinned before
    #[arg(long, value_delimiter = ',')]
    prefix: Vec<Prefix>,
    /// Refuse the identity unless it has this fingerprint
    #[arg(long, value_parser = fingerprint)]
    fingerprint: Option<String>,
}

/// Stop trusting an AS, or one of its identities or prefixes
#[derive(Args)]
pub(crate) struct Remove {
    #[command(flatten)]
    node: NodeArg,
    /// The AS
    asn: Asn,
    /// Only the identity whose fingerprint starts so
    #[arg(long, value_parser = fingerprint, conflicts_with = "prefix")]
    fingerprint: Option<String>,
    /// Only this prefix
    #[arg(long)]
    prefix: Option<Prefix>,
}

/// Make a new identity, which takes over once others have had time to pin it
///
/// Policies made with the old one stay in force, and can still be protested under.
#[derive(Args)]
pub(crate) struct Rotate {
    #[command(flatten)]
    node: NodeArg,
    /// How long from now it takes over
    #[arg(long, default_value = "1d", value_name = "DURATION")]
    lead: Span,
    /// For how long it is valid from then
    #[arg(long, default_value = "365d", value_name = "DURATION")]
    valid_for: Span,
    /// A new contact address
    #[arg(long)]
    contact: Option<String>,
}

/// People read one out in groups.
pub(super) fn fingerprint(text: &str) -> std::result::Result<String, String> {
    let text =
        text.replace(|c: char| c.is_whitespace() || ":-".contains(c), "").to_ascii_lowercase();
    let fits = (SHORTEST_FINGERPRINT..=64).contains(&text.len());
    let is_hex = text.bytes().all(|byte| byte.is_ascii_hexdigit());
    (fits && is_hex).then_some(text).ok_or(format!("write {SHORTEST_FINGERPRINT} to 64 hex digits"))
}

impl Command {
    pub(crate) fn run(self, context: &Context) -> Result {
        let now = context.now();
        match self {
            Self::Export(export) => export.run(now),
            Self::Pin(pin) => pin.run(now),
            Self::Sign(sign) => sign.run(),
            Self::Add(add) => add.run(now),
            Self::Unpin(remove) => remove.run(),
            Self::List(node) => Ok(list(&node.open()?, now)),
            Self::Rotate(rotate) => rotate.run(now),
        }
    }
}

impl Export {
    fn run(self, now: Seconds) -> Result {
        let node = self.node.open()?;
        let bytes = if self.current { node.identity_at(now)? } else { node.identity() };
        MessageFile::create(&self.output)?.write(bytes)?;
        Ok(Output::new(format!("Wrote {}.", self.output.display()))
            .and(describe::identity(&Identity::parse(bytes)?))
            .fact("prefixes", node.prefixes().to_vec()))
    }
}

impl Pin {
    fn run(self, now: Seconds) -> Result {
        let (mut node, bytes) = (self.node.open()?, read_message(&self.identity)?);
        let found = Identity::parse(&bytes).blame(&self.identity)?.fingerprint.to_string();
        if self.fingerprint.is_some_and(|expected| !found.starts_with(&expected)) {
            let cause = format!("its fingerprint is {found}, not the one given: do not trust it");
            return Err(fair_files::Error::new(&self.identity, cause).into());
        }
        let identity = node.pin(&bytes, &self.prefix).blame(&self.identity)?;
        Ok(Output::new(format!("Pinned an identity of {}.", identity.asn))
            .and(describe::identity(&identity))
            .fact("state", describe::state(identity.validity, now))
            .fact("prefixes", node.trusted().prefixes(identity.asn)))
    }
}

impl Remove {
    fn run(self) -> Result {
        let (mut node, asn) = (self.node.open()?, self.asn);
        let missing =
            || Failure::new(format!("that is not pinned for {asn}: see `fair identity list`"));
        let what = match (self.fingerprint, self.prefix) {
            (Some(start), _) => {
                let mut pinned = node.trusted().identities(asn).map(|pinned| pinned.fingerprint);
                let found = pinned.find(|pinned| pinned.to_string().starts_with(&start));
                Unpin::Identity(found.ok_or_else(missing)?)
            }
            (None, Some(prefix)) => Unpin::Prefix(prefix),
            (None, None) => Unpin::All,
        };
        if !node.unpin(asn, what)? {
            return Err(missing());
        }
        Ok(Output::new("Unpinned. This is still trusted:")
            .fact("asn", asn)
            .fact("identity_count", node.trusted().identities(asn).count())
            .fact("prefixes", node.trusted().prefixes(asn)))
    }
}

impl Rotate {
    fn run(self, now: Seconds) -> Result {
        let mut node = self.node.open()?;
        let validity = Period::starting(now.plus(self.lead.0), self.valid_for.0);
        node.rotate_identity(validity, self.contact.as_deref(), now)?;
        Ok(Output::new("Made a new identity.")
            .and(describe::identity(&Identity::parse(node.identity())?))
            .line("Next: `fair identity export`, and have others pin it before it starts."))
    }
}

fn list(node: &Node, now: Seconds) -> Output {
    let trusted = node.trusted();
    let rows = trusted.asns().flat_map(|asn| trusted.identities(asn)).map(|identity| {
        Output::default()
            .fact("asn", identity.asn)
            .fact("fingerprint", Short(identity.fingerprint))
            .fact("state", describe::state(identity.validity, now))
            .fact("valid", identity.validity)
            .fact("prefixes", trusted.prefixes(identity.asn))
            .fact("contact", identity.contact())
    });
    Output::default().table("identities", rows).warnings(describe::set_aside(trusted.damaged()))
}
