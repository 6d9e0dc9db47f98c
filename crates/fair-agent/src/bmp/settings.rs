//! The `[agent.bmp]` table of `node.toml`.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use fair_files::settings::Text;
use fair_wire::Asn;
use serde::Deserialize;

/// BMP has no assigned port. This one is GoBGP's default.
const PORT: u16 = 11019;
const MAX_SENDERS: usize = 16;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    #[serde(default = "loopback", deserialize_with = "crate::settings::address")]
    pub(super) listen: SocketAddr,
    pub(super) senders: Senders,
    #[serde(default, deserialize_with = "crate::list::any")]
    pub(super) disbelieve: Vec<Text<Asn>>,
}

fn loopback() -> SocketAddr {
    (Ipv4Addr::LOCALHOST, PORT).into()
}

/// In strict order.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Listed")]
pub(super) struct Senders(pub(super) Vec<IpAddr>);

#[derive(Deserialize)]
#[serde(transparent)]
struct Listed(#[serde(deserialize_with = "crate::list::any")] Vec<IpAddr>);

impl TryFrom<Listed> for Senders {
    type Error = String;

    fn try_from(Listed(listed): Listed) -> Result<Self, String> {
        let mut senders: Vec<_> = listed.iter().map(IpAddr::to_canonical).collect();
        senders.sort();
        senders.dedup();
        if !(1..=MAX_SENDERS).contains(&senders.len()) || senders.iter().any(IpAddr::is_unspecified)
        {
            return Err(format!("`senders` needs the addresses of 1 to {MAX_SENDERS} BGP daemons"));
        }
        Ok(Self(senders))
    }
}
