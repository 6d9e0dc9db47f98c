//! The commands of `fair identity` for identities that an RPKI router key has signed.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use fair_files::At;
use fair_rpki::{RouterSecret, SignedIdentity};
use fair_wire::Seconds;

use crate::context::NodeArg;
use crate::describe;
use crate::failure::{Blame, Result};
use crate::files::{MessageFile, read_message};
use crate::kind;
use crate::output::Output;

/// Sign this AS's newest identity with its RPKI router key, so that others need not pin it
///
/// A key that cannot leave its hardware signs the --statement, with ECDSA over SHA-256.
#[derive(Args)]
#[command(group(ArgGroup::new("how").required(true)), after_help = "\
Example:
  fair identity sign --node as64496 --key router.key -o as64496.signed")]
pub(crate) struct Sign {
    #[command(flatten)]
    node: NodeArg,
    /// The router's private key: P-256, in PEM or DER
    #[arg(long, group = "how", value_name = "FILE")]
    key: Option<PathBuf>,
    /// Only write the bytes to be signed
    #[arg(long, group = "how")]
    statement: bool,
    /// A signature of the statement, in DER
    #[arg(long, group = "how", value_name = "FILE")]
    signature: Option<PathBuf>,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

/// Trust an identity for as long as the RPKI has the router key that signed it
#[derive(Args)]
#[command(after_help = "\
Example:
  fair identity add --node as64497 as64496.signed")]
pub(crate) struct Add {
    #[command(flatten)]
    node: NodeArg,
    /// The file that the other AS wrote with `identity sign`
    signed: PathBuf,
}

impl Sign {
    pub(crate) fn run(self) -> Result {
        let (node, file) = (self.node.open()?, MessageFile::create(&self.output)?);
        self.key.iter().try_for_each(|key| kind::refuse_known(key, "a router's private key"))?;
        self.signature.iter().try_for_each(|it| kind::refuse_known(it, "a signature in DER"))?;
        let wrote = Output::new(format!("Wrote {}.", self.output.display()));
        let signed = match (&self.key, &self.signature) {
            (Some(key), _) => RouterSecret::load(key)?.sign(node.identity())?,
            (_, Some(path)) => {
                SignedIdentity::assemble(node.identity(), &read_message(path)?).at(path)?
            }
            (None, None) => {
                file.write(&SignedIdentity::statement(node.identity())?)?;
                return Ok(wrote.line("Next: sign it, and give the result as --signature."));
            }
        };
        file.write(signed.bytes())?;
        let doubt = node.trusted().rpki().vouches_until(&signed).err().map(|_| {
            "no router key in this node's copy of the RPKI made the signature; \
             others trust it only if theirs has that key"
        });
        Ok(wrote.and(describe::identity(signed.identity())).warnings(doubt))
    }
}

impl Add {
    pub(crate) fn run(self, now: Seconds) -> Result {
        let (mut node, bytes) = (self.node.open()?, read_message(&self.signed)?);
        let identity = node.add_signed(&bytes, now).blame(&self.signed)?;
        Ok(Output::new(format!("Added an identity that a router key of {} signed.", identity.asn))
            .and(describe::identity(&identity))
            .fact("state", describe::state(identity.validity, now)))
    }
}
