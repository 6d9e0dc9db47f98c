//! Measures what one core writes and reads in a second, and the bytes that a record takes.
//!
//! `cargo run --release -p fair-evidence --example write_speed`

use std::time::Instant;

use fair_evidence::{ALWAYS, Error, Reader, Writer};

#[path = "../tests/evidence/traffic.rs"]
mod traffic;

const RECORDS: u32 = 1 << 22;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("channels  bytes/record  written/s  read/s");
    for channels in [1, 100, 1000, 10_000] {
        let records: Vec<_> = traffic::mixed(channels, RECORDS).take(RECORDS as usize).collect();
        let folder = tempfile::tempdir()?;
        let millions = |since: Instant| f64::from(RECORDS) / since.elapsed().as_secs_f64() / 1e6;

        let started = Instant::now();
        let mut writer = Writer::create(folder.path())?;
        records.iter().try_for_each(|seen| writer.push(seen))?;
        let each = writer.finish()?.bytes as f64 / f64::from(RECORDS);
        let written = millions(started);

        let started = Instant::now();
        fair_evidence::list(folder.path(), ALWAYS)?.iter().try_for_each(|name| {
            Reader::open(&name.path(folder.path()))?.for_each(|seen| {
                std::hint::black_box(seen);
            })?;
            Ok::<(), Error>(())
        })?;
        println!("{channels:8}  {each:12.2}  {written:7.1} M  {:4.1} M", millions(started));
    }
    Ok(())
}
