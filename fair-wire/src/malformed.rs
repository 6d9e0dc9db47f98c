//! Why a packet is refused.

/// What is wrong with a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Malformed {
    /// The bytes end inside a header, or before the length that it states.
    #[error("the packet is cut short")]
    Truncated,
    /// The IP version is not the expected one.
    #[error("wrong IP version")]
    Version,
    /// A length or fragment offset is impossible.
    #[error("impossible length")]
    Length,
    /// A checksum is wrong.
    #[error("wrong checksum")]
    Checksum,
    /// The FAIR header does not fit the packet.
    #[error("malformed FAIR header")]
    FairHeader,
}
