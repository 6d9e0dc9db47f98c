//! An AS's public keys.

use fair_crypto::{Digest, Label, PublicKeys, SecretKeys};
use fair_wire::{Asn, Period};

use crate::Error;
use crate::encoding::{Kind, Reader, Writer};
use crate::error::at_most;

/// The most bytes in a contact address.
pub const MAX_CONTACT_LEN: usize = 255;
/// No identity is longer.
pub const MAX_IDENTITY_LEN: usize = 147 + MAX_CONTACT_LEN;

/// Binds an AS number to keys. It is signed by its own key, which shows that it is intact, not
/// that it is the AS's: that is for [`Trust`](crate::Trust) to say.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The AS.
    pub asn: Asn,
    /// Its keys.
    pub keys: PublicKeys,
    /// When they may be used.
    pub validity: Period,
    contact: heapless::String<MAX_CONTACT_LEN>,
    /// A hash of all that it says, for operators to compare.
    pub fingerprint: Digest,
}

impl Identity {
    /// Where to reach the AS: printable ASCII, perhaps empty.
    pub fn contact(&self) -> &str {
        &self.contact
    }

    /// Writes the identity that `keys` belong to.
    pub fn write<'o>(
        asn: Asn,
        validity: Period,
        contact: &str,
        keys: &SecretKeys,
        out: &'o mut [u8],
    ) -> Result<&'o [u8], Error> {
        at_most(contact.len(), MAX_CONTACT_LEN, "bytes in a contact address")?;
        let bytes = Writer::new(out, Kind::Identity)
            .u32(asn.0)
            .bytes(&keys.public().signing)
            .bytes(&keys.public().exchange)
            .period(validity)
            .bytes(&[contact.len() as u8])
            .bytes(contact.as_bytes())
            .sign(Label::Identity, keys)?;
        Self::parse(bytes).map(|_| bytes)
    }

    /// Reads an identity and checks its signature.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(bytes, Kind::Identity)?;
        let asn = reader.asn()?;
        let keys = PublicKeys { signing: reader.array()?, exchange: reader.array()? };
        let validity = reader.period()?;
        let contact_len = reader.u8()?.into();
        let contact = str::from_utf8(reader.bytes(contact_len)?)
            .ok()
            .filter(|text| text.bytes().all(|byte| matches!(byte, b' '..=b'~')))
            .and_then(|text| text.try_into().ok())
            .ok_or(Error::Invalid("the contact address is not printable ASCII"))?;
        let signed = reader.signed(Label::Identity)?;
        reader.finish()?;
        if !keys.signed(&signed.digest, &signed.signature) {
            return Err(Error::Invalid("it is not signed by its own key"));
        }
        Ok(Self { asn, keys, validity, contact, fingerprint: signed.digest })
    }
}
