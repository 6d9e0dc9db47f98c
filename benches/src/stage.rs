//! The scratch folder: nodes, captures and route files.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use fair_lab::{Lab, Plan};
use fair_node::Utc;
use fair_routes::{IpNet, Route, TableBuilder};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Asn, Seconds};

/// So much that no bucket ever runs dry, though every packet goes through one.
pub(crate) const AMPLE: Limit = Limit { rate: Rate(50_000_000_000), burst: Bytes(1 << 30) };

#[derive(Clone)]
pub(crate) struct Stage {
    pub(crate) scratch: PathBuf,
    /// Where `fair` and `fair-dpdk` are.
    pub(crate) binaries: PathBuf,
    pub(crate) turns: usize,
    pub(crate) has_huge_pages: bool,
    /// The second that packets are stamped with, and that clocks are frozen at.
    pub(crate) now: Seconds,
}

/// A file for `net_pcap` to loop.
pub(crate) struct Capture {
    pub(crate) path: PathBuf,
    pub(crate) packets: usize,
}

impl Stage {
    pub(crate) fn new(scratch: PathBuf, turns: usize) -> Result<Self> {
        let binaries = std::env::current_exe()?.parent().context("no folder")?.into();
        Ok(Self {
            scratch,
            binaries,
            turns,
            has_huge_pages: true,
            now: Utc::from(SystemTime::now()).0,
        })
    }

    /// Four new ASes whose routers never sleep, and send `routes` out of their port `out`.
    pub(crate) fn lab(&self, name: &str, routes: &[IpNet]) -> Result<Lab> {
        let dir = self.scratch.join(name);
        if dir.exists() {
            fs::remove_dir_all(&dir)?;
        }
        let plan = Plan::new([64496, 64497, 64498, 64499].map(Asn).into(), AMPLE);
        let lab = Lab::create(&dir, &plan, self.now.minus(3600))?;
        for node in &lab.nodes {
            let mut file = File::options().append(true).open(node.dir().join(fair_router::FILE))?;
            writeln!(file, "\n[metrics]\nlisten = \"off\"\n\n[dpdk]\nbusy_poll = true")?;
        }
        lab.nodes[..2].iter().try_for_each(|node| import(node.dir(), routes))?;
        Ok(lab)
    }

    pub(crate) fn capture(
        &self,
        name: &str,
        frames: impl Iterator<Item = Vec<u8>>,
    ) -> Result<Capture> {
        let path = self.scratch.join(format!("{name}.pcap"));
        let (mut writer, mut packets) = (fair_capture::Writer::new(File::create(&path)?)?, 0);
        for frame in frames {
            writer.write(Duration::from_secs(self.now.0.into()), &frame, frame.len())?;
            packets += 1;
        }
        writer.finish()?;
        Ok(Capture { path, packets })
    }
}

fn import(node: &Path, routes: &[IpNet]) -> Result<()> {
    let mut table = TableBuilder::default();
    routes.iter().for_each(|prefix| table.add(Route::new(*prefix, &[])));
    Ok(table.build().store(node)?)
}
