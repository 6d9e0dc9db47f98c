//! A transit AS's signed answer to a protest.

use core::fmt;

use fair_crypto::{Digest, Label, SecretKeys};
use fair_policy::encoding::{Kind, Reader, Signed, Writer};
use fair_policy::{Checker, Trust};
use fair_wire::Asn;

use crate::{Error, Protest};

/// What a transit AS found in a protest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// It forwarded more than the policy allows.
    OverRate = 1,
    /// It forwarded too many copies of the same packets.
    Replay = 2,
    /// It forwarded packets of a shape that the policy forbids.
    ForbiddenShape = 3,
    /// More than a quarter of the marks are not its own.
    MarksFail = 4,
    /// What it forwarded keeps the policy.
    WithinPolicy = 5,
}

impl Finding {
    const ALL: [Self; 5] =
        [Self::OverRate, Self::Replay, Self::ForbiddenShape, Self::MarksFail, Self::WithinPolicy];

    /// Whether the AS admits the protest.
    pub fn admits(self) -> bool {
        matches!(self, Self::OverRate | Self::Replay | Self::ForbiddenShape)
    }

    /// `admit` or `reject`.
    pub fn verdict(self) -> &'static str {
        if self.admits() { "admit" } else { "reject" }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::OverRate => "over-rate",
            Self::Replay => "replay",
            Self::ForbiddenShape => "forbidden-shape",
            Self::MarksFail => "marks-fail",
            Self::WithinPolicy => "within-policy",
        })
    }
}

/// A transit AS's answer. Parsing checks the form, not the signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// The [`Protest::id`] that it answers.
    pub protest: Digest,
    /// The transit AS.
    pub asn: Asn,
    /// What it found.
    pub finding: Finding,
    /// Whether any of its marks failed.
    pub any_mark_failed: bool,
    signed: Signed,
    bytes: [u8; Verdict::LEN],
}

impl Verdict {
    /// The length of every verdict.
    pub const LEN: usize = 108;

    /// Writes a verdict.
    pub fn write<'o>(
        protest: Digest,
        asn: Asn,
        finding: Finding,
        any_mark_failed: bool,
        keys: &SecretKeys,
        out: &'o mut [u8],
    ) -> Result<&'o [u8], Error> {
        let writer = Writer::new(out, Kind::Verdict).bytes(&protest.0).u32(asn.0);
        Ok(writer.bytes(&[finding as u8, any_mark_failed.into()]).sign(Label::Verdict, keys)?)
    }

    /// Reads a verdict.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(bytes, Kind::Verdict)?;
        let (protest, asn, number) = (Digest(reader.array()?), reader.asn()?, reader.u8()?);
        let finding = Finding::ALL.into_iter().find(|finding| *finding as u8 == number);
        let finding = finding.ok_or(fair_policy::Error::Invalid("the finding is unknown"))?;
        let (any_mark_failed, signed) = (reader.flag()?, reader.signed(Label::Verdict)?);
        reader.finish()?;
        let bytes = *bytes.first_chunk().ok_or(fair_policy::Error::Truncated)?;
        Ok(Self { protest, asn, finding, any_mark_failed, signed, bytes })
    }

    /// The verdict as it was read.
    pub fn to_bytes(&self) -> [u8; Self::LEN] {
        self.bytes
    }

    /// Checks that it answers `protest`, and is signed by one of its transit ASes.
    pub fn verify(
        &self,
        protest: &Protest<'_>,
        checker: &Checker<'_, impl Trust>,
    ) -> Result<(), Error> {
        if self.protest != protest.id() {
            return Err(Error::OtherProtest(self.asn));
        }
        protest.policy.request.path.slot(self.asn)?;
        checker.signer(self.asn, protest.window.end, &self.signed)?;
        Ok(())
    }
}
