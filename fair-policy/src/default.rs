//! The policy that a destination publishes for sources that have agreed none with it.

use fair_crypto::{Digest, Label, SecretKeys};
use fair_wire::{Asn, Period, Prefix, Seconds};

use crate::encoding::{Kind, Reader, Signed, Writer};
use crate::{Checker, Error, PrefixList, Terms, Trust};

/// The terms for each source AS under tag 0, over any path. No source has accepted it, so it
/// convicts nobody. Parsing checks the form, not the signature.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DefaultPolicy<'a> {
    /// The AS that published it.
    pub destination: Asn,
    /// Its first second.
    pub start: Seconds,
    /// The destination's prefixes.
    pub destinations: PrefixList<'a>,
    /// What each source may send.
    pub terms: Terms,
    /// The destination's X25519 key.
    pub exchange_key: [u8; 32],
    signed: Signed,
}

impl<'a> DefaultPolicy<'a> {
    /// Writes a default policy. `destinations` are in order, none covering another.
    pub fn write<'o>(
        destination: Asn,
        start: Seconds,
        destinations: &[Prefix],
        terms: &Terms,
        keys: &SecretKeys,
        out: &'o mut [u8],
    ) -> Result<&'o [u8], Error> {
        let writer = Writer::new(out, Kind::DefaultPolicy).u32(destination.0).u32(start.0);
        let writer = terms.write(PrefixList::write(destinations, writer)?);
        let bytes = writer.bytes(&keys.public().exchange).sign(Label::DefaultPolicy, keys)?;
        DefaultPolicy::parse(bytes).map(|_| bytes)
    }

    /// Reads a default policy.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(bytes, Kind::DefaultPolicy)?;
        let (destination, start) = (reader.asn()?, Seconds(reader.u32()?));
        let (destinations, terms) =
            (PrefixList::read(&mut reader)?, Terms::read(&mut reader, start)?);
        let (exchange_key, signed) = (reader.array()?, reader.signed(Label::DefaultPolicy)?);
        reader.finish()?;
        Ok(Self { destination, start, destinations, terms, exchange_key, signed })
    }

    /// The hash that the destination signed, which names it.
    pub fn id(&self) -> Digest {
        self.signed.digest
    }

    /// The seconds in which packets may be stamped under it.
    pub fn validity(&self) -> Period {
        Period { start: self.start, end: self.terms.expiry }
    }

    /// Checks the destination's signature and prefixes.
    pub fn verify(&self, checker: &Checker<'_, impl Trust>) -> Result<(), Error> {
        checker.signer_with(self.destination, &self.exchange_key, self.start, &self.signed)?;
        checker.owner(self.destination, self.destinations)
    }
}
