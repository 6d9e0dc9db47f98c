//! The names of a row's values, as keys in JSON and as columns in CSV.

use fair_files::table;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Key {
    Asn,
    Prefix,
    MaxLength,
    Expires,
    Ski,
    Spki,
    Source,
    /// Validators write it, and a node has no use for it.
    Unused,
    Unknown,
}

impl Key {
    /// Letter case, blanks and punctuation make no difference.
    pub(super) fn named(name: &str) -> Self {
        Self::exactly(name).or_else(|| Self::exactly(&table::fold(name))).unwrap_or(Self::Unknown)
    }

    fn exactly(name: &str) -> Option<Self> {
        Some(match name {
            "asn" => Self::Asn,
            "prefix" | "ipprefix" => Self::Prefix,
            // The first spares every row of an export the folding.
            "maxLength" | "maxlength" | "maxprefixlength" | "maxlen" => Self::MaxLength,
            "expires" | "notafter" | "expiry" | "expiration" | "validuntil" => Self::Expires,
            "ski" | "subjectkeyidentifier" => Self::Ski,
            "spki" | "pubkey" | "routerpublickey" | "subjectpublickeyinfo" => Self::Spki,
            "source" => Self::Source,
            "ta" | "tal" | "trustanchor" | "uri" | "notbefore" | "comment" => Self::Unused,
            _ => return None,
        })
    }

    /// The key that an unknown `name` is probably meant to be, and how that is written. Only those
    /// that a row can do without need this: the lack of any other spoils the row anyway.
    pub(super) fn meant_by(name: &str) -> Option<(Self, &'static str)> {
        let (folded, resembles) = (table::fold(name), |known| table::resembles(name, known));
        if folded.starts_with("max") || ["maxLength", "length"].into_iter().any(resembles) {
            Some((Self::MaxLength, "maxLength"))
        } else if folded.starts_with("expir") || ["expires", "notAfter"].into_iter().any(resembles)
        {
            Some((Self::Expires, "expires"))
        } else {
            None
        }
    }
}
