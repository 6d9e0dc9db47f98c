//! Why a message is refused.

use fair_wire::{Asn, Prefix, Tag};

use crate::encoding::{Kind, VERSION};

/// Why a message is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message says it")]
pub enum Error {
    #[error("not a FAIR message")]
    NotFair,
    #[error("this is {found}, but {expected} is needed")]
    WrongKind { found: Kind, expected: Kind },
    #[error("format version {0} is unknown; this release reads version {VERSION}")]
    Version(u8),
    #[error("the message is cut short")]
    Truncated,
    #[error("not valid: {0}")]
    Invalid(&'static str),
    #[error("over the limit of {most} {what}")]
    OverLimit { what: &'static str, most: u64 },
    #[error("the buffer is too small for the message")]
    BufferTooSmall,
    #[error("no identity of {0} is trusted for that time")]
    Untrusted(Asn),
    #[error("the signature of {0} does not hold under any key trusted for it")]
    Signature(Asn),
    #[error("{prefix} is not known to belong to {asn}")]
    NotOwner { asn: Asn, prefix: Prefix },
    #[error("the path leaves {0} unflagged, which is known to cooperate")]
    Unflagged(Asn),
    #[error("{0} is not a transit AS of this policy")]
    NotTransit(Asn),
    #[error("{0} must endorse first")]
    AwaitsEndorsement(Asn),
    #[error("{0} has already endorsed")]
    AlreadyEndorsed(Asn),
    #[error("the endorsement in the name of {0} is not its own")]
    Endorsement(Asn),
    #[error("the path says that traffic comes from {0}, which is not a neighbour")]
    NotNeighbour(Asn),
    #[error("this step is for {0} to take")]
    NotAddressee(Asn),
    #[error("it has expired")]
    Expired,
    #[error("it starts more than a day from now")]
    TooEarly,
    #[error("tag {} is in use for those destination prefixes at that time", .0.0)]
    TagInUse(Tag),
}

/// Refuses a count above `most`.
pub(crate) fn at_most(count: usize, most: usize, what: &'static str) -> Result<(), Error> {
    if count <= most { Ok(()) } else { Err(Error::OverLimit { what, most: most as u64 }) }
}
