//! Imports of made-up and of real files, and what a node then believes.

mod formats;
mod identities;
mod losses;
mod public;
mod slurm_files;
mod validation;

use std::path::Path;

use fair_rpki::{Import, Rpki, Summary, Validity};
use fair_wire::{Asn, Seconds};
use tempfile::TempDir;

const NOW: Seconds = Seconds(1000);

struct Node(TempDir);

impl Node {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(file: impl AsRef<[u8]>) -> Self {
        let node = Self::new();
        node.import(file).unwrap();
        node
    }

    fn import(&self, file: impl AsRef<[u8]>) -> Result<Summary, String> {
        let mut import = Import::default();
        import.read(Path::new("input"), file.as_ref()).map_err(|error| error.to_string())?;
        import.store(self.0.path(), NOW).map_err(|error| error.to_string())
    }

    fn rpki(&self) -> Rpki {
        Rpki::load(self.0.path()).unwrap()
    }

    fn validate(&self, asn: u32, prefix: &str) -> Validity {
        self.rpki().validate(Asn(asn), prefix.parse().unwrap(), NOW)
    }
}

fn slurm(filters: &str, assertions: &str) -> String {
    format!(
        r#"{{"slurmVersion": 1, "validationOutputFilters": {{{filters}}},
            "locallyAddedAssertions": {{{assertions}}}}}"#
    )
}
