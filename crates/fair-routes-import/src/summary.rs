//! What an import tells the operator.

/// What an import found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Distinct prefixes.
    pub prefixes: usize,
    /// Those of IPv4.
    pub ipv4: usize,
    /// Those of IPv6.
    pub ipv6: usize,
    /// Those of length 0.
    pub default_routes: usize,
    /// Routes read, of which the best for each prefix was kept.
    pub entries: usize,
    /// Entries of a dump whose path has an AS_SET.
    pub as_sets: usize,
    /// Entries of a dump whose path is empty.
    pub empty_paths: usize,
    /// Entries whose path cannot be read or holds AS 0. Any other route is preferred.
    pub malformed_paths: usize,
    /// MRT records that hold no unicast routes.
    pub skipped_records: usize,
    /// ASes that announce the FAIR community.
    pub cooperating: usize,
    /// Whether a file was cut off or damaged.
    pub incomplete: bool,
    /// What the operator should know, a line each.
    pub warnings: Vec<String>,
}

/// The parts of one file that could not be read.
#[derive(Debug, Default)]
pub(crate) struct Damage {
    first: Option<String>,
    count: usize,
    /// Whether it has content that is no routes, as a file of another kind does.
    pub(crate) is_foreign: bool,
    /// What had to be assumed in order to read it.
    pub(crate) guess: Option<String>,
}

impl Damage {
    pub(crate) fn note(&mut self, cause: impl FnOnce() -> String) {
        self.first.get_or_insert_with(cause);
        self.count += 1;
    }

    pub(crate) fn describe(self) -> Option<String> {
        let first = self.first?;
        Some(if self.count > 1 { format!("{first} (and {} more)", self.count - 1) } else { first })
    }
}
