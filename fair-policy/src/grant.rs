//! The last step of a policy: the source accepts the destination's grant.
//!
//! The request is signed before the terms are known. If it were enough, the destination could
//! sign a second, tiny grant on it and convict the source under that.

use core::ops::Deref;

use fair_crypto::{Digest, Label, SecretKeys};
use fair_wire::Period;

use crate::encoding::{self, Kind, Reader, Signed, Writer};
use crate::{Checker, Error, Request, Terms, Trust};

/// An endorsed request with the destination's terms. Parsing checks the form, not the signatures.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Grant<'a> {
    /// What the source asked for.
    pub request: Request<'a>,
    /// What the destination allows.
    pub terms: Terms,
    /// The destination's X25519 key.
    pub exchange_key: [u8; 32],
    signed: Signed,
    bytes: &'a [u8],
}

impl<'a> Grant<'a> {
    /// Reads a grant.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(bytes, Kind::Grant)?;
        let grant = Self::read(&mut reader)?;
        reader.finish().map(|()| grant)
    }

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let request = Request::read(reader)?;
        let terms = Terms::read(reader, request.start)?;
        let (exchange_key, signed) = (reader.array()?, reader.signed(Label::Grant)?);
        Ok(Self { request, terms, exchange_key, signed, bytes: reader.read() })
    }

    /// The seconds in which packets may be stamped under it.
    pub fn validity(&self) -> Period {
        Period { start: self.request.start, end: self.terms.expiry }
    }

    /// The [`Policy::id`] that it has once it is accepted.
    pub fn policy_id(&self) -> Digest {
        encoding::digest(Label::Acceptance, self.bytes)
    }

    /// Checks both ends' signatures and prefixes.
    pub fn verify(&self, checker: &Checker<'_, impl Trust>) -> Result<(), Error> {
        self.request.verify(checker)?;
        let destination = self.request.path.destination();
        checker.signer_with(destination, &self.exchange_key, self.request.start, &self.signed)
    }

    /// Whether one packet could be taken to be under both this and `other`, of the same source.
    pub fn clashes_with(&self, other: &Grant<'_>) -> bool {
        self.request.tag == other.request.tag
            && self.validity().overlap(other.validity()).is_some()
            && self.request.destinations.overlaps(other.request.destinations)
    }

    /// Step 4, by the source. `accepted` is every other policy that it has accepted and that can
    /// still be protested under, whoever the destination.
    pub fn accept<'o, 'p>(
        &self,
        checker: &Checker<'_, impl Trust>,
        accepted: impl IntoIterator<Item = Policy<'p>>,
        keys: &SecretKeys,
        out: &'o mut [u8],
    ) -> Result<&'o [u8], Error> {
        checker.is(self.request.path.source())?;
        self.verify(checker)?;
        self.request.may_proceed(checker, self.terms.expiry)?;
        let mut others = accepted.into_iter().filter(|other| other.signed_grant() != self.signed);
        if others.any(|other| self.clashes_with(&other)) {
            return Err(Error::TagInUse(self.request.tag));
        }
        Writer::extending(out, Kind::Policy, self.bytes).sign(Label::Acceptance, keys)
    }
}

/// An accepted [`Grant`], the only thing that can convict. Parsing checks the form, not the
/// signatures.
#[derive(Clone, Debug)]
pub struct Policy<'a> {
    grant: Grant<'a>,
    acceptance: Signed,
    bytes: &'a [u8],
}

impl<'a> Policy<'a> {
    /// Reads a policy.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(bytes, Kind::Policy)?;
        let (grant, acceptance) = (Grant::read(&mut reader)?, reader.signed(Label::Acceptance)?);
        reader.finish().map(|()| Self { grant, acceptance, bytes })
    }

    /// The message.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The hash that the source signed to accept it, which names it.
    pub fn id(&self) -> Digest {
        self.acceptance.digest
    }

    /// Checks all three signatures and both ends' prefixes.
    pub fn verify(&self, checker: &Checker<'_, impl Trust>) -> Result<(), Error> {
        self.grant.verify(checker)?;
        checker.signer(self.request.path.source(), self.request.start, &self.acceptance).map(drop)
    }

    fn signed_grant(&self) -> Signed {
        self.grant.signed
    }
}

impl<'a> Deref for Policy<'a> {
    type Target = Grant<'a>;

    fn deref(&self) -> &Grant<'a> {
        &self.grant
    }
}
