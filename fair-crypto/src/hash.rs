//! SHA3-256 under a label, so that no hash made for one purpose serves another.

use core::fmt;

use sha3::{Digest as _, Sha3_256};

/// What a hash is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is its own text, below")]
pub enum Label {
    SigningKey,
    ExchangeKey,
    ChannelKey,
    MarkKey,
    ControlKey,
    Identity,
    Request,
    Endorsement,
    Grant,
    Acceptance,
    DefaultPolicy,
    Records,
    Protest,
    Verdict,
    KeyFile,
    Profile,
    Introduction,
}

impl Label {
    fn text(self) -> &'static str {
        match self {
            Self::SigningKey => "FAIR v1 signing key",
            Self::ExchangeKey => "FAIR v1 exchange key",
            Self::ChannelKey => "FAIR v1 channel key",
            Self::MarkKey => "FAIR v1 mark key",
            Self::ControlKey => "FAIR v1 control key",
            Self::Identity => "FAIR v1 identity",
            Self::Request => "FAIR v1 request",
            Self::Endorsement => "FAIR v1 endorsement",
            Self::Grant => "FAIR v1 grant",
            Self::Acceptance => "FAIR v1 acceptance",
            Self::DefaultPolicy => "FAIR v1 default policy",
            Self::Records => "FAIR v1 records",
            Self::Protest => "FAIR v1 protest",
            Self::Verdict => "FAIR v1 verdict",
            Self::KeyFile => "FAIR v1 key file",
            Self::Profile => "FAIR v1 profile",
            Self::Introduction => "FAIR v1 introduction",
        }
    }

    /// The hash of the label's text, a zero byte, and `parts`.
    pub fn hash(self, parts: &[&[u8]]) -> Digest {
        let mut hasher = Hasher::new(self);
        parts.iter().for_each(|part| hasher.update(part));
        hasher.finish()
    }
}

/// A SHA3-256 hash. Shown in hexadecimal; a precision such as `{:.16}` shortens it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(pub [u8; 32]);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = f.precision().map_or(self.0.len(), |digits| digits / 2);
        self.0.iter().take(bytes).try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// [`Label::hash`] for input that arrives in pieces.
#[derive(Clone, Debug)]
pub struct Hasher(Sha3_256);

impl Hasher {
    /// Starts a hash.
    pub fn new(label: Label) -> Self {
        Self(Sha3_256::new().chain_update(label.text()).chain_update([0]))
    }

    /// Adds input.
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    /// The hash of all input.
    pub fn finish(self) -> Digest {
        Digest(self.0.finalize().into())
    }
}
