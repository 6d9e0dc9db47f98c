//! The canonical encoding that all signed messages share.
//!
//! A message starts with `FAIR`, its [`Kind`] and its [`VERSION`]. Integers are big-endian and of
//! fixed width, and a value has exactly one encoding.

use core::fmt;

use fair_crypto::{Digest, Label, SecretKeys, Signature};
use fair_wire::{Asn, Period, Seconds};

use crate::Error;

const MAGIC: [u8; 4] = *b"FAIR";
/// The version that this crate writes.
pub const VERSION: u8 = 1;
/// The magic and the kind, which no hash covers: a policy changes its kind as it grows, and each
/// signature's label names the kind that it is for.
const UNHASHED: usize = MAGIC.len() + 1;

/// What a message is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// An [`Identity`](crate::Identity).
    Identity = 1,
    /// A [`Request`](crate::Request), with the endorsements so far.
    Request = 2,
    /// A [`Grant`](crate::Grant).
    Grant = 3,
    /// An accepted [`Policy`](crate::Policy).
    Policy = 4,
    /// A [`DefaultPolicy`](crate::DefaultPolicy).
    DefaultPolicy = 5,
    /// A protest.
    Protest = 6,
    /// A verdict.
    Verdict = 7,
    /// An identity with the signature of an RPKI router key.
    SignedIdentity = 8,
    /// A [`Profile`](crate::Profile).
    Profile = 9,
    /// An [`Introduction`](crate::Introduction).
    Introduction = 10,
}

impl Kind {
    /// The kind of the message that starts with `bytes`.
    pub fn of(bytes: &[u8]) -> Result<Self, Error> {
        use Kind::{
            DefaultPolicy, Grant, Identity, Policy, Profile, Protest, Request, SignedIdentity,
            Verdict,
        };
        let number = bytes.strip_prefix(&MAGIC).and_then(<[u8]>::first).ok_or(Error::NotFair)?;
        let kinds = [
            Identity,
            Request,
            Grant,
            Policy,
            DefaultPolicy,
            Protest,
            Verdict,
            SignedIdentity,
            Profile,
            Self::Introduction,
        ];
        kinds.into_iter().find(|kind| *kind as u8 == *number).ok_or(Error::NotFair)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Identity => "an identity",
            Self::Request => "a policy request",
            Self::Grant => "a grant",
            Self::Policy => "an accepted policy",
            Self::DefaultPolicy => "a default policy",
            Self::Protest => "a protest",
            Self::Verdict => "a verdict",
            Self::SignedIdentity => "an identity signed by a router key",
            Self::Profile => "a profile",
            Self::Introduction => "an introduction",
        })
    }
}

/// A signature, with the hash that it claims to sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signed {
    /// The hash of all that precedes the signature.
    pub digest: Digest,
    /// The signature, not yet checked.
    pub signature: Signature,
}

/// Whether `later` is the message `earlier` with more steps added.
#[doc(hidden)]
pub fn extends(later: &[u8], earlier: &[u8]) -> bool {
    let hashed = later.get(UNHASHED..).zip(earlier.get(UNHASHED..));
    hashed.is_some_and(|(later, earlier)| later.len() > earlier.len() && later.starts_with(earlier))
}

pub(crate) fn digest(label: Label, message: &[u8]) -> Digest {
    label.hash(&[message.get(UNHASHED..).unwrap_or_default()])
}

/// Takes a message apart, front to back.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Reader<'a> {
    message: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    /// Checks the magic, the kind and the version.
    pub fn new(message: &'a [u8], expected: Kind) -> Result<Self, Error> {
        let found = Kind::of(message)?;
        if found != expected {
            return Err(Error::WrongKind { found, expected });
        }
        let mut reader = Self { message, rest: &message[UNHASHED..] };
        match reader.u8()? {
            VERSION => Ok(reader),
            version => Err(Error::Version(version)),
        }
    }

    /// The next `len` bytes.
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8], Error> {
        self.rest.split_off(..len).ok_or(Error::Truncated)
    }

    /// The next `N` bytes.
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        self.bytes(N)?.try_into().map_err(|_| Error::Truncated)
    }

    /// The next byte.
    pub fn u8(&mut self) -> Result<u8, Error> {
        self.array().map(u8::from_be_bytes)
    }

    /// A byte that must be 0 or 1.
    pub fn flag(&mut self) -> Result<bool, Error> {
        self.u8()?.try_into().map_err(|_| Error::Invalid("a flag is neither 0 nor 1"))
    }

    /// The next four bytes.
    pub fn u32(&mut self) -> Result<u32, Error> {
        self.array().map(u32::from_be_bytes)
    }

    /// The next eight bytes.
    pub fn u64(&mut self) -> Result<u64, Error> {
        self.array().map(u64::from_be_bytes)
    }

    /// An AS number other than 0, which is nobody's (RFC 7607).
    pub fn asn(&mut self) -> Result<Asn, Error> {
        Some(Asn(self.u32()?)).filter(|asn| asn.0 != 0).ok_or(Error::Invalid("it names AS 0"))
    }

    /// A start and a later end.
    pub fn period(&mut self) -> Result<Period, Error> {
        let period = Period { start: Seconds(self.u32()?), end: Seconds(self.u32()?) };
        if period.seconds() > 0 { Ok(period) } else { Err(Error::Invalid("a period is empty")) }
    }

    /// A signature on all that has been read.
    pub fn signed(&mut self, label: Label) -> Result<Signed, Error> {
        Ok(Signed { digest: digest(label, self.read()), signature: self.array()? })
    }

    /// All that has been read, from the magic on.
    pub fn read(&self) -> &'a [u8] {
        &self.message[..self.message.len() - self.rest.len()]
    }

    /// Whether all has been read.
    pub fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    /// Refuses bytes after the end.
    pub fn finish(self) -> Result<(), Error> {
        if self.is_done() { Ok(()) } else { Err(Error::Invalid("bytes follow its end")) }
    }
}

/// Puts a message together. A buffer that proves too small is reported at the end.
#[derive(Debug)]
#[doc(hidden)]
pub struct Writer<'a> {
    out: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    /// Starts a message.
    pub fn new(out: &'a mut [u8], kind: Kind) -> Self {
        Self { out, len: 0 }.bytes(&MAGIC).bytes(&[kind as u8, VERSION])
    }

    /// Starts a message that goes on from `earlier`.
    pub(crate) fn extending(out: &'a mut [u8], kind: Kind, earlier: &[u8]) -> Self {
        Self { out, len: 0 }.bytes(&MAGIC).bytes(&[kind as u8]).bytes(&earlier[UNHASHED..])
    }

    /// Appends bytes.
    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        if let Some(room) = self.out.get_mut(self.len..self.len + bytes.len()) {
            room.copy_from_slice(bytes);
        }
        self.len += bytes.len();
        self
    }

    /// Appends four bytes.
    pub fn u32(self, value: u32) -> Self {
        self.bytes(&value.to_be_bytes())
    }

    /// Appends eight bytes.
    pub fn u64(self, value: u64) -> Self {
        self.bytes(&value.to_be_bytes())
    }

    /// Appends a start and an end.
    pub fn period(self, period: Period) -> Self {
        self.u32(period.start.0).u32(period.end.0)
    }

    pub(crate) fn digest(&self, label: Label) -> Result<Digest, Error> {
        Ok(digest(label, self.out.get(..self.len).ok_or(Error::BufferTooSmall)?))
    }

    /// Ends the message with a signature on all of it.
    pub fn sign(self, label: Label, keys: &SecretKeys) -> Result<&'a [u8], Error> {
        let signature = keys.sign(&self.digest(label)?);
        self.bytes(&signature).finish()
    }

    /// The message, without a signature.
    pub fn finish(self) -> Result<&'a [u8], Error> {
        self.out.get(..self.len).ok_or(Error::BufferTooSmall)
    }
}
