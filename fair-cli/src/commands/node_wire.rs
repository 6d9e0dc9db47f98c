//! `fair node wire`.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::net::IpAddr;

use clap::Args;
use fair_files::{At, AtomicFile};
use fair_router::Config;
use fair_routes::IpNet;
use fair_wire::{Asn, Seconds};

use super::node_warnings;
use crate::context::{NodeArg, shell_word};
use crate::failure::{Failure, Result};
use crate::output::Output;

/// Write a router.toml for a wire: two ports on the cable between your router and a neighbour's
///
/// It never replaces one. The port `in` faces your router, and `out` the neighbour.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair node wire --node as64496 --neighbour 64497 --address 100.64.1.2/30 \\
      --neighbour-address 100.64.1.1 --pci 0000:03:00.0,0000:03:00.1 --observe-only")]
pub(crate) struct Wire {
    #[command(flatten)]
    node: NodeArg,
    /// The AS at the other end [default: the one in node.toml's `neighbours`]
    #[arg(long, alias = "neighbor", value_name = "ASN")]
    neighbour: Option<Asn>,
    /// Your router's addresses on this link, each with the length of its network
    #[arg(long, value_delimiter = ',', value_name = "ADDRESS/LENGTH")]
    address: Vec<IpNet>,
    /// The addresses of the neighbour's router on this link
    #[arg(long, alias = "neighbor-address", value_delimiter = ',', value_name = "ADDRESS")]
    neighbour_address: Vec<IpAddr>,
    /// The PCI addresses of the two ports [default: DPDK's first two]
    #[arg(long, value_delimiter = ',', value_name = "IN,OUT")]
    pci: Vec<String>,
    /// The MTU of the routers' interfaces
    #[arg(long, default_value_t = 1500, value_name = "BYTES")]
    mtu: u16,
    /// Unused addresses in this AS's prefixes, one for each IP version, to send probes from
    #[arg(long, value_delimiter = ',', value_name = "ADDRESS")]
    probe_from: Vec<IpAddr>,
    /// Count what FAIR's rules would drop, and forward it
    #[arg(long)]
    observe_only: bool,
}

impl Wire {
    pub(super) fn run(self, now: Seconds) -> Result {
        let node = self.node.open()?;
        let path = node.dir().join(fair_router::FILE);
        if path.symlink_metadata().is_ok() {
            return Err(fair_files::Error::new(
                &path,
                "exists already: edit it, or remove it first",
            )
            .into());
        }
        let neighbour = match (self.neighbour, node.neighbours()) {
            (Some(asn), _) | (None, &[asn]) => asn,
            _ => return Err(Failure::new("name the AS at the other end with --neighbour")),
        };
        if neighbour == node.asn() {
            return Err(Failure::new(format!(
                "{neighbour} is this node's own AS: name the neighbour"
            )));
        } else if ![0, 2].contains(&self.pci.len()) {
            return Err(Failure::new(
                "--pci takes two addresses: the inside's, then the outside's",
            ));
        }
        node.own_addresses(&self.probe_from)?;
        let mut file = AtomicFile::create(&path)?;
        file.write_all(self.text(neighbour).as_bytes()).at(&path)?;
        file.commit_new()?;
        let config = Config::load(node.dir()).map_err(|error| {
            let _ = fs::remove_file(&path);
            Failure::new(format!("these options make no valid router.toml: {}", error.cause))
        })?;
        let unaddressed = self.address.is_empty().then(|| {
            "with no --address, the wire sends no ICMP errors, so full-size packets leave without \
             a header: add `addresses` to the [[link]]"
                .to_owned()
        });
        let of_node = node_warnings::all(&node, Some(&config), now)?;
        Ok(Output::new(format!("Wrote {}.", path.display()))
            .fact("neighbour", neighbour)
            .fact("observe_only", self.observe_only)
            .warnings(unaddressed.into_iter().chain(config.warnings()).chain(of_node))
            .line(format!("Next: fair-dpdk --node {} --check", shell_word(node.dir()))))
    }

    fn text(&self, neighbour: Asn) -> String {
        let Self { mtu, observe_only, .. } = self;
        let [inside, outside] = [0, 1].map(|place| match self.pci.get(place) {
            Some(address) => format!("pci = {:?}", address.trim()),
            None => format!("#pci = \"0000:03:00.{place}\""),
        });
        let addresses = Vec::from_iter(self.address.iter().map(IpNet::to_string));
        let probe_from = Vec::from_iter(self.probe_from.iter().map(IpAddr::to_string));
        let routers = BTreeSet::from_iter(&self.neighbour_address).into_iter();
        let routers = routers.map(|it| {
            let is_in_network = self.address.iter().any(|net| net.contains(it));
            let link = if is_in_network { "" } else { "link = \"out\"\n" };
            format!("\n[[neighbour]]\naddress = \"{it}\"\n{link}")
        });
        let (routers, neighbour) = (String::from_iter(routers), neighbour.0);
        format!(
            r#"version = 1

# Count what FAIR's rules would drop, and forward it.
observe_only = {observe_only}

# Toward your router.
[[port]]
name = "in"
mtu = {mtu}
{inside}

# Toward the neighbour.
[[port]]
name = "out"
mtu = {mtu}
{outside}

[[wire]]
inside = "in"
outside = "out"

[[link]]
port = "out"
neighbour = {neighbour}
# Your router's addresses on this link.
addresses = {addresses:?}
{routers}
[source]
# Unused addresses in your prefixes, one for each IP version, to send probes from.
probe_from = {probe_from:?}

# DPDK's arguments, such as the cores that forward.
#[dpdk]
#eal = ["-l", "1", "--in-memory"]
"#
        )
    }
}
