//! Rates and sizes, as operators write them.

use core::{fmt, str::FromStr};

/// A rate in bytes a second. Reads from `10Gbit`, `10 Gbps` or `1.5 MB/s`.
///
/// It is shown exactly, unless a precision such as `{:.2}` cuts it short.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate(pub u64);

/// A number of bytes. Reads from `1500B`, `1.5MB` or `64KiB`, and is shown like a [`Rate`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes(pub u64);

/// Why text is no rate or size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnitError {
    /// The number or unit of a rate is missing, unknown or ambiguous.
    #[error("not a clear rate: write 800kbit, 10Gbit, 2.5 Gbps or 1.5MB/s")]
    Rate,
    /// The number or unit of a size is missing, unknown or ambiguous.
    #[error("not a clear size: write 1500B, 100kB, 1.5MB or 64KiB")]
    Size,
    /// It does not fit 64 bits.
    #[error("too large")]
    TooLarge,
    /// It is not 0, but would round to 0.
    #[error("it rounds to 0: the least rate is 8bit, and the least size 1B")]
    TooSmall,
}

const PREFIXES: [&str; 5] = ["", "k", "M", "G", "T"];

/// Text taken apart: `digits / divisor` units, each `multiple` of `unit`.
struct Quantity<'a> {
    digits: u128,
    divisor: u128,
    multiple: u128,
    prefix: &'a str,
    unit: &'a str,
}

impl<'a> Quantity<'a> {
    fn split(text: &'a str) -> Option<Self> {
        let text = text.trim();
        let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if whole.is_empty() || whole.len() > 24 || fraction.len() > 14 {
            return None;
        }
        let mut digits = whole.chars().chain(fraction.chars());
        let digits = digits.try_fold(0, |sum, c| Some(sum * 10 + u128::from(c.to_digit(10)?)))?;

        let unit = unit.trim_start();
        let first = unit.get(..1)?;
        let power = PREFIXES.iter().position(|prefix| prefix.eq_ignore_ascii_case(first));
        let (base, prefix_len) = match power {
            None => (1u128, 0),
            Some(_) if unit[1..].starts_with('i') => (1024, 2),
            Some(_) => (1000, 1),
        };
        let (prefix, unit) = unit.split_at(prefix_len);
        let multiple = base.pow(power.unwrap_or(0) as u32);
        Some(Self { digits, divisor: 10u128.pow(fraction.len() as u32), multiple, prefix, unit })
    }

    fn whole_bytes(&self, units_in_byte: u128) -> Result<u64, UnitError> {
        let scaled = self.digits.checked_mul(self.multiple).ok_or(UnitError::TooLarge)?;
        match scaled / self.divisor / units_in_byte {
            0 if scaled > 0 => Err(UnitError::TooSmall),
            bytes => bytes.try_into().map_err(|_| UnitError::TooLarge),
        }
    }
}

impl FromStr for Rate {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let quantity = Quantity::split(text).ok_or(UnitError::Rate)?;
        let is_bits = |name: &&str| name.eq_ignore_ascii_case(quantity.unit);
        let units_in_byte = match quantity.unit {
            _ if ["bit", "bits", "bit/s", "bits/s"].iter().any(is_bits) => 8,
            // To tc(8), "mbps" and "gbps" are bytes.
            "bps" | "b/s" if !matches!(quantity.prefix, "m" | "g" | "t") => 8,
            "B/s" => 1,
            _ => return Err(UnitError::Rate),
        };
        quantity.whole_bytes(units_in_byte).map(Self)
    }
}

impl FromStr for Bytes {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let quantity = Quantity::split(text).filter(|found| matches!(found.unit, "B" | "bytes"));
        quantity.ok_or(UnitError::Size)?.whole_bytes(1).map(Self)
    }
}

fn show(f: &mut fmt::Formatter<'_>, amount: u128, unit: &str) -> fmt::Result {
    let power = (amount.checked_ilog10().unwrap_or(0) as usize / 3).min(PREFIXES.len() - 1);
    let scale = 1000u128.pow(power as u32);
    let (mut fraction, mut places) = (amount % scale, power * 3);
    while places > 0 && (fraction % 10 == 0 || f.precision().is_some_and(|most| places > most)) {
        (fraction, places) = (fraction / 10, places - 1);
    }
    write!(f, "{}", amount / scale)?;
    if places > 0 {
        write!(f, ".{fraction:0places$}")?;
    }
    write!(f, " {}{unit}", PREFIXES[power])
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        show(f, u128::from(self.0) * 8, "bit/s")
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        show(f, self.0.into(), "B")
    }
}
