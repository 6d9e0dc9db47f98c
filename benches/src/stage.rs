//! The scratch folder: nodes, captures and route files.

use std::fs::{self, File};
use std::io::Write;
use std::net::Ipv6Addr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use fair_lab::{Lab, Plan};
use fair_node::Utc;
use fair_routes::{IpNet, Route, TableBuilder};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Asn, Seconds};
use fastrand::Rng;

/// So much that no bucket ever runs dry, though every packet goes through one.
pub(crate) const AMPLE: Limit = Limit { rate: Rate(50_000_000_000), burst: Bytes(1 << 30) };

const NEXT_HOPS: u16 = 16;

pub(crate) struct Stage {
    pub(crate) scratch: PathBuf,
    /// Where `fair` and `fair-dpdk` are.
    pub(crate) binaries: PathBuf,
    pub(crate) turns: usize,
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
        Ok(Self { scratch, binaries, turns, now: Utc::from(SystemTime::now()).0 })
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
        lab.nodes[..2]
            .iter()
            .zip(1..)
            .try_for_each(|(node, link)| import(node.dir(), link, routes))?;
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

/// Each route goes to any of several next hops on the lab's `link`, so that no table can merge them.
fn import(node: &Path, link: u16, routes: &[IpNet]) -> Result<()> {
    let hop = |number: u16| Ipv6Addr::new(0x2001, 0xdb8, 0xffff, link, 0, 0, 1, number);
    let neighbours = String::from_iter((0..NEXT_HOPS).map(|number| {
        format!("[[neighbour]]\naddress = '{}'\nmac = '02:00:00:00:08:{number:02x}'\n", hop(number))
    }));
    edit_config(node, |config| config.replace("[metrics]", &format!("{neighbours}[metrics]")))?;
    let (mut table, mut random) = (TableBuilder::default(), Rng::with_seed(1));
    for prefix in routes {
        let mut route = Route::new(*prefix, &[]);
        route.next_hop = Some(hop(random.u16(..NEXT_HOPS)).into());
        table.add(route);
    }
    Ok(table.build().store(node)?)
}

pub(crate) fn edit_config(node: &Path, edit: impl FnOnce(String) -> String) -> Result<()> {
    let path = node.join(fair_router::FILE);
    Ok(fs::write(&path, edit(fs::read_to_string(&path)?))?)
}

/// A copy of a node, whose router does without VAES.
pub(crate) fn with_aes_ni(node: &Path) -> Result<PathBuf> {
    let copy = node.with_extension("aes-ni");
    let _ = fs::remove_dir_all(&copy);
    ensure!(Command::new("cp").arg("-a").args([node, &copy]).status()?.success(), "cp failed");
    edit_config(&copy, |config| format!("aes = 'aes-ni'\n{config}"))?;
    Ok(copy)
}
