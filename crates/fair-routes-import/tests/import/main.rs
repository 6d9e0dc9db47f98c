//! Imports of made-up and of real files.

mod bmp;
mod dumps;
mod headers;
mod lists;
mod public;

use std::path::Path;

use fair_routes::RouteTable;
use fair_routes_import::{Import, Summary};

fn read(bytes: &[u8]) -> Result<Import, String> {
    let mut import = Import::default();
    import.read(Path::new("input"), bytes).map_err(|error| error.to_string())?;
    Ok(import)
}

fn table(bytes: &[u8]) -> (RouteTable, Summary) {
    read(bytes).unwrap().finish()
}

/// The path and origin of the route to `address`, as numbers.
fn way(table: &RouteTable, address: &str) -> (Vec<u32>, Option<u32>) {
    let route = table.lookup(address.parse().unwrap()).unwrap();
    (route.path.iter().map(|asn| asn.0).collect(), route.origin.map(|asn| asn.0))
}
