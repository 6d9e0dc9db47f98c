//! `router.toml` as it is written.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::str::FromStr;

use fair_files::settings::Text;
use fair_routes::IpNet;
use fair_tb::{Bytes, Rate, Share};
use fair_wire::Asn;
use fair_wire::ethernet::{Mac, TPIDS, Vlan};
use serde::Deserialize;

pub(crate) const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct File {
    #[serde(rename = "version")]
    _version: u32,
    pub(crate) protocol: Option<u8>,
    pub(crate) observe_only: Option<bool>,
    pub(crate) icmp_rate: Option<u32>,
    pub(crate) aes: Option<String>,
    #[serde(default)]
    pub(crate) fallback: Vec<IpAddr>,
    #[serde(default)]
    pub(crate) source: Source,
    #[serde(default)]
    pub(crate) transit: Transit,
    #[serde(default)]
    pub(crate) destination: Destination,
    #[serde(default)]
    pub(crate) dpdk: Dpdk,
    #[serde(default)]
    pub(crate) kernel: Kernel,
    #[serde(default)]
    pub(crate) metrics: Metrics,
    #[serde(default)]
    pub(crate) port: Vec<Port>,
    #[serde(default)]
    pub(crate) wire: Vec<Wire>,
    #[serde(default)]
    pub(crate) link: Vec<Link>,
    #[serde(default)]
    pub(crate) neighbour: Vec<Neighbour>,
    #[serde(default)]
    pub(crate) route: Vec<Route>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Source {
    pub(crate) share: Option<Text<Share>>,
    #[serde(default)]
    pub(crate) share_via: BTreeMap<Text<Asn>, Text<ShareVia>>,
    pub(crate) queue_delay: Option<Text<humantime::Duration>>,
    pub(crate) mtu: Option<u16>,
    #[serde(default)]
    pub(crate) mtu_to: BTreeMap<Text<Asn>, u16>,
    #[serde(default)]
    pub(crate) clamp_mss: bool,
    #[serde(default)]
    pub(crate) probe_to: BTreeMap<Text<Asn>, Vec<IpAddr>>,
    #[serde(default)]
    pub(crate) probe_from: Vec<IpAddr>,
    #[serde(default)]
    pub(crate) ignore_policy: bool,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Transit {
    pub(crate) suspicious: Option<Suspicious>,
    pub(crate) probation: Option<Text<fair_node::Span>>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Suspicious {
    Forward,
    #[serde(alias = "deprioritize")]
    Deprioritise,
    Drop,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Destination {
    #[serde(default)]
    pub(crate) unaccountable: Unaccountable,
    pub(crate) rate: Option<Text<Rate>>,
    pub(crate) burst: Option<Text<Bytes>>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Unaccountable {
    #[default]
    Forward,
    #[serde(alias = "deprioritize")]
    Deprioritise,
    Limit,
    Drop,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Dpdk {
    #[serde(default)]
    pub(crate) eal: Vec<String>,
    #[serde(default)]
    pub(crate) busy_poll: bool,
    pub(crate) descriptors: Option<u16>,
    pub(crate) queue_length: Option<u32>,
    pub(crate) buffers: Option<u32>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Kernel {
    #[serde(default)]
    pub(crate) routes: bool,
    pub(crate) table: Option<u32>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Metrics {
    pub(crate) listen: Option<Text<crate::Listen>>,
    pub(crate) channels: Option<u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Port {
    pub(crate) name: String,
    pub(crate) id: Option<u16>,
    pub(crate) pci: Option<Text<PciAddress>>,
    pub(crate) mac: Option<Text<Mac>>,
    pub(crate) mtu: Option<u16>,
    #[serde(default)]
    pub(crate) promiscuous: bool,
    pub(crate) tap: Option<String>,
    pub(crate) queues: Option<u16>,
    pub(crate) rate: Option<Text<Rate>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Wire {
    pub(crate) inside: String,
    pub(crate) outside: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Link {
    pub(crate) port: String,
    pub(crate) name: Option<String>,
    pub(crate) vlan: Option<Text<Tags>>,
    pub(crate) tpid: Option<Text<Tpid>>,
    pub(crate) neighbour: Option<Text<Asn>>,
    #[serde(default)]
    pub(crate) exchange: bool,
    pub(crate) mtu: Option<u16>,
    #[serde(default)]
    pub(crate) addresses: Vec<Text<IpNet>>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Neighbour {
    pub(crate) address: IpAddr,
    pub(crate) link: Option<String>,
    pub(crate) mac: Option<Text<Mac>>,
    pub(crate) asn: Option<Text<Asn>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Route {
    pub(crate) prefix: Text<IpNet>,
    pub(crate) via: Option<IpAddr>,
    pub(crate) link: Option<String>,
}

/// One VLAN id, or two with a dot between.
pub(crate) struct Tags(pub(crate) Vlan);

impl FromStr for Tags {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let error = "not a VLAN: write an id from 1 to 4094, or \"100.200\" for stacked tags";
        let id = |text: &str| text.parse().ok().filter(|id| (1..=4094).contains(id)).ok_or(error);
        Ok(Self(match text.trim().split_once('.') {
            Some((outer, inner)) => Vlan { outer: id(outer)?, inner: id(inner)? },
            None => Vlan { outer: id(text.trim())?, inner: 0 },
        }))
    }
}

/// The EtherType of a tag: in hexadecimal, or the number that TOML makes of that.
pub(crate) struct Tpid(pub(crate) u16);

impl FromStr for Tpid {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_lowercase();
        let is_meant = |tpid: &u16| {
            [format!("{tpid:#x}"), format!("{tpid:x}"), tpid.to_string()].contains(&text)
        };
        TPIDS
            .into_iter()
            .find(is_meant)
            .map(Self)
            .ok_or("not a TPID: write 0x8100, 0x88a8 or 0x9100")
    }
}

/// A PCI address as Linux and DPDK print it. The domain may be left out, as `lspci` does.
pub(crate) struct PciAddress(pub(crate) String);

impl FromStr for PciAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |text: &str, most: u32| {
            let is_hex = text.chars().all(|c| c.is_ascii_hexdigit());
            u32::from_str_radix(text, 16).ok().filter(|number| is_hex && *number <= most)
        };
        let address = || {
            let (rest, function) = text.trim().split_once('.')?;
            let (rest, device) = rest.rsplit_once(':')?;
            let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
            let (domain, bus) = (number(domain, u32::MAX)?, number(bus, 0xff)?);
            let (device, function) = (number(device, 0x1f)?, number(function, 7)?);
            Some(format!("{domain:04x}:{bus:02x}:{device:02x}.{function:x}"))
        };
        address().map(Self).ok_or("not a PCI address: write \"0000:03:00.0\"")
    }
}

/// A share, or `none`.
pub(crate) struct ShareVia(pub(crate) Option<Share>);

impl FromStr for ShareVia {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("none") {
            return Ok(Self(None));
        }
        text.parse().map(|share| Self(Some(share))).map_err(|error| format!("{error}; or \"none\""))
    }
}
