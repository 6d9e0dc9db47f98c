//! What both routers know: as plain lists for the one, and as real tables for the other.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::LazyLock;

use fair_crypto::{MacKey, Master};
use fair_forward::flat::{ChannelsBuilder, Fib, FlatTables, Suspect};
use fair_forward::{Channel, Link, NextHop, Route, Side};
use fair_policy::Terms;
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::ethernet::{Ethernet, Framing, Mac, Vlan};
use fair_wire::{Asn, Net, Prefix, Seconds, Shapes, Tag, Version};

use crate::{DESTINATION, SOURCE, START, TERMS, World, packet, parsed};

/// Has the links of both other ports, another neighbour and a stranger.
pub const MIXED_PORT: u16 = 0;
/// Has one link, to the neighbour of both channels.
pub const EXTERNAL_PORT: u16 = 1;
/// Has one link, to this AS's hosts.
pub const INTERNAL_PORT: u16 = 2;
/// On the mixed port.
pub const INTERNAL_VLAN: u8 = 5;
/// Likewise.
pub const STRANGER_VLAN: u8 = 7;
/// The router's own.
pub const MAC: Mac = Mac([2, 0, 0, 0, 0, 1]);
/// That of the mixed port's other neighbour.
pub const OTHER_SENDER: Mac = Mac([2, 0, 0, 0, 0, 2]);

pub(super) const LIMIT: Limit = Limit { rate: Rate(200_000), burst: Bytes(5000) };
/// No report of a smaller MTU is believed, so none changes what a later packet gets.
pub(super) const CHANNEL_MTU: u16 = 576;
const NEIGHBOUR: Asn = Asn(64510);
const BOTH: [Version; 2] = [Version::V4, Version::V6];

/// An address in one of the networks that the router tells apart.
///
/// | network | |
/// | --- | --- |
/// | 0, 1 | the other end of the channels, and this AS |
/// | 2 | the router itself |
/// | 3 | a suspect |
/// | 4, 5, 6 | with no route, with no MAC address, and behind a stranger |
/// | 10 | with a route that discards |
/// | 7 to 9, 11 and on | any other |
pub fn address(version: Version, network: u8) -> IpAddr {
    match (version, network) {
        (_, 0 | 1) => packet::hosts(version)[usize::from(network)],
        (Version::V4, 2) => [198, 51, 100, 254].into(),
        (Version::V6, 2) => Ipv6Addr::new(0x2001, 0xdb8, 2, 0, 0, 0, 0, 254).into(),
        (Version::V4, _) => [100, 64, network, 1].into(),
        (Version::V6, _) => Ipv6Addr::new(0x2001, 0xdb8, network.into(), 0, 0, 0, 0, 1).into(),
    }
}

/// That of both channels.
pub fn channel_key() -> MacKey {
    MacKey::from_bytes([3; 16])
}

#[derive(Clone)]
pub(super) struct Setting {
    /// Whether the mixed port is the outside of a wire, and the internal port its inside.
    pub(super) is_wire: bool,
    pub(super) links: Vec<(u16, Vlan, Option<Mac>, Side)>,
    /// The most specific last.
    pub(super) routes: Vec<(IpAddr, u8, Route)>,
    pub(super) own: Vec<Prefix>,
    pub(super) remote: Vec<Prefix>,
    pub(super) suspects: Vec<Suspect>,
    pub(super) outgoing: Channel,
    pub(super) incoming: Channel,
    pub(super) master: Master,
}

static SETTING: LazyLock<Setting> = LazyLock::new(|| {
    let world = World::new("TT");
    let policy =
        world.agree(Tag(1), &Terms::new(TERMS.expiry, LIMIT, Shapes::SYN_FIN | Shapes::OPAQUE));
    let mut ends =
        [Channel::outgoing, Channel::incoming].map(|end| end(&parsed(&policy), channel_key(), 0));
    ends.iter_mut().for_each(|end| end.neighbour = Some(NEIGHBOUR));
    let ([outgoing, incoming], external) = (ends, Side::External(NEIGHBOUR));

    let vlan = |id: u8| Vlan { outer: id.into(), inner: 0 };
    let via = |port, id, mtu, side| {
        Route::Via(NextHop::new(port, Framing::new(Mac([2; 6]), MAC, vlan(id)), mtu, side))
    };
    let mut routes = Vec::new();
    for version in BOTH {
        let (net, host) = if version == Version::V4 { (24, 32) } else { (48, 128) };
        routes.extend([
            (address(version, 7), 0, via(3, 0, 190, Side::External(Asn(64511)))),
            (address(version, 0), net, via(EXTERNAL_PORT, 0, CHANNEL_MTU, external)),
            (address(version, 1), net, via(MIXED_PORT, INTERNAL_VLAN, 500, Side::Internal)),
            (address(version, 2), host, Route::Host),
            (address(version, 4), net, Route::Unreachable),
            (address(version, 10), net, Route::Blackhole),
            (address(version, 5), net, Route::Unresolved { link: 0, gateway: None }),
            (address(version, 6), net, via(3, 0, 1500, Side::Stranger)),
        ]);
    }
    let suspect = |version| Net::of(address(version, 3)).to_string().parse().expect("a network");
    Setting {
        is_wire: false,
        links: vec![
            (MIXED_PORT, Vlan::UNTAGGED, None, external),
            (MIXED_PORT, Vlan::UNTAGGED, Some(OTHER_SENDER), Side::External(Asn(64509))),
            (MIXED_PORT, vlan(INTERNAL_VLAN), None, Side::Internal),
            (MIXED_PORT, vlan(STRANGER_VLAN), None, Side::Stranger),
            (EXTERNAL_PORT, Vlan::UNTAGGED, None, external),
            (INTERNAL_PORT, Vlan::UNTAGGED, None, Side::Internal),
        ],
        routes,
        own: world.registry.prefixes(DESTINATION),
        remote: world.registry.prefixes(SOURCE),
        suspects: BOTH
            .map(|it| Suspect { prefix: suspect(it), neighbour: NEIGHBOUR, until: START.plus(64) })
            .into(),
        outgoing,
        incoming,
        master: Master::new(Seconds(0), [1; 32]),
    }
});

static WIRE: LazyLock<Setting> = LazyLock::new(|| {
    let mut wire = Setting { is_wire: true, routes: Vec::new(), ..SETTING.clone() };
    wire.links.retain(|(port, .., side)| *port == MIXED_PORT && *side != Side::Internal);
    wire
});

/// The addresses on a wire's links: the router's own, and a suspect's.
pub(super) fn on_link() -> Vec<IpAddr> {
    Vec::from_iter(BOTH.into_iter().flat_map(|version| [2, 3].map(|it| address(version, it))))
}

/// Where its ICMP errors come from.
pub(super) fn own_address(version: Version) -> IpAddr {
    address(version, 2)
}

impl Setting {
    pub(super) fn get(is_wire: bool) -> &'static Self {
        if is_wire { &WIRE } else { &SETTING }
    }

    /// The place of the link that a frame arrives on.
    pub(super) fn link(&self, port: u16, ethernet: &Ethernet) -> Option<usize> {
        let vlan = if port == MIXED_PORT { ethernet.vlan } else { Vlan::UNTAGGED };
        let find =
            |sender| self.links.iter().position(|it| (it.0, it.1, it.2) == (port, vlan, sender));
        find(Some(ethernet.source)).or(find(None))
    }

    pub(super) fn tables(&self) -> FlatTables {
        let mut tables = FlatTables::default();
        for (port, vlan, sender, side) in &self.links {
            let mut link = Link::new(*side, MAC);
            (link.promiscuous, link.mtu) = (self.is_wire, CHANNEL_MTU);
            if let [IpAddr::V4(v4), IpAddr::V6(v6)] = BOTH.map(own_address) {
                (link.ipv4, link.ipv6) = (Some(v4), Some(v6));
            }
            tables.links.add(*port, *vlan, *sender, link);
        }
        if self.is_wire {
            let networks = on_link().into_iter().map(|it| it..=it).collect();
            tables.set_wires([[INTERNAL_PORT, MIXED_PORT]], networks);
        }
        tables.routes.targets.extend(self.routes.iter().map(|(.., route)| *route));
        tables.routes.fib = Fib::new(
            self.routes
                .iter()
                .zip(0..)
                .map(|((address, length, _), target)| (*address, *length, target)),
        );
        let [outgoing, incoming] = [&self.outgoing, &self.incoming].map(|channel| {
            let mut channels = ChannelsBuilder::default();
            channels.add(channel.clone(), self.own.clone(), self.remote.clone());
            channels.build().into()
        });
        tables.set_channels(&self.own, outgoing, incoming);
        tables.set_suspects(self.suspects.clone());
        tables.masters.push(self.master.clone());
        tables
    }
}
