//! What an AS hands to a new peer: its identities, and the prefixes that it claims.

use fair_crypto::{Label, SecretKeys};
use fair_wire::Prefix;

use crate::encoding::{Kind, Reader, Writer};
use crate::error::at_most;
use crate::{Error, Identity, PrefixList};

/// An AS's identities and the prefixes that it claims, signed by each of those identities.
///
/// Parsing checks the signatures. They show that whoever holds an identity's key made the claim,
/// not that the claim is true, nor that the identity is the AS's.
#[derive(Clone, Debug)]
pub struct Introduction<'a> {
    identities: heapless::Vec<(Identity, &'a [u8]), { Introduction::MAX_IDENTITIES }>,
    prefixes: Option<PrefixList<'a>>,
}

impl<'a> Introduction<'a> {
    /// The most identities: the one in use, and some that wait to take over.
    pub const MAX_IDENTITIES: usize = 4;

    /// Writes an introduction of `identities`, each with its keys.
    pub fn write<'o>(
        identities: &[(&[u8], &SecretKeys)],
        prefixes: &[Prefix],
        out: &'o mut [u8],
    ) -> Result<&'o [u8], Error> {
        at_most(identities.len(), Self::MAX_IDENTITIES, "identities")?;
        let mut writer = Writer::new(out, Kind::Introduction).bytes(&[identities.len() as u8]);
        for (identity, _) in identities {
            writer = writer.u32(identity.len() as u32).bytes(identity);
        }
        writer = writer.bytes(&[u8::from(!prefixes.is_empty())]);
        if !prefixes.is_empty() {
            writer = PrefixList::write(prefixes, writer)?;
        }
        for (_, keys) in identities {
            let signature = keys.sign(&writer.digest(Label::Introduction)?);
            writer = writer.bytes(&signature);
        }
        let bytes = writer.finish()?;
        Introduction::parse(bytes).map(|_| bytes)
    }

    /// Reads an introduction, or a bare identity as one that claims no prefix.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        if Kind::of(bytes)? == Kind::Identity {
            let identities = [(Identity::parse(bytes)?, bytes)].into_iter().collect();
            return Ok(Self { identities, prefixes: None });
        }
        let mut reader = Reader::new(bytes, Kind::Introduction)?;
        let count = reader.u8()?.into();
        at_most(count, Self::MAX_IDENTITIES, "identities")?;
        let identities = (0..count).map(|_| {
            let len = reader.u32()? as usize;
            let bytes = reader.bytes(len)?;
            Ok((Identity::parse(bytes)?, bytes))
        });
        let identities: heapless::Vec<_, _> = identities.collect::<Result<_, Error>>()?;
        let (first, _) = identities.first().ok_or(Error::Invalid("it holds no identity"))?;
        let prefixes = reader.flag()?.then(|| PrefixList::read(&mut reader)).transpose()?;
        for (identity, _) in &identities {
            let signed = reader.signed(Label::Introduction)?;
            if identity.asn != first.asn {
                return Err(Error::Invalid("it holds identities of several ASes"));
            } else if !identity.keys.signed(&signed.digest, &signed.signature) {
                return Err(Error::Invalid("it is not signed by its own identities"));
            }
        }
        reader.finish().map(|()| Self { identities, prefixes })
    }

    /// Each identity with its bytes, oldest first. There is at least one.
    pub fn identities(&self) -> &[(Identity, &'a [u8])] {
        &self.identities
    }

    /// The prefixes that the AS claims: in order, none covering another.
    pub fn prefixes(&self) -> impl Iterator<Item = Prefix> + 'a {
        self.prefixes.into_iter().flat_map(PrefixList::iter)
    }
}
