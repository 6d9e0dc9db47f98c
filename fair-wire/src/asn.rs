//! Autonomous system numbers.

use core::{fmt, str::FromStr};

/// An autonomous system number. Reads from `64496` or `AS64496`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Asn(pub u32);

/// Text that is no AS number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not an AS number: write 64496 or AS64496, up to 4294967295")]
#[non_exhaustive]
pub struct AsnError;

impl FromStr for Asn {
    type Err = AsnError;

    fn from_str(text: &str) -> Result<Self, AsnError> {
        let text = text.trim();
        let digits = match text.split_at_checked(2) {
            Some((start, rest)) if start.eq_ignore_ascii_case("as") => rest.trim_start(),
            _ => text,
        };
        digits.parse().map(Self).map_err(|_| AsnError)
    }
}

impl fmt::Display for Asn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AS{}", self.0)
    }
}
