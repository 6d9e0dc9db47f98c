//! Three ASes in a row, each behind a wire.

use std::fs;
use std::path::Path;
use std::time::Duration;

use fair_capture::Packet;
use fair_forward::Fate;
use fair_lab::{Lab, Plan, Runner, Summary};
use fair_sim::packet::{self, ACK};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::ethernet::Ethernet;
use fair_wire::{Asn, Seconds, Stamp, Tag, Version};
use tempfile::TempDir;

pub(crate) type Frame = Vec<u8>;

pub(crate) const NOW: Seconds = Seconds(1_800_000_000);
pub(crate) const BOTH: [Version; 2] = [Version::V4, Version::V6];
pub(crate) const SOURCE: usize = 0;
pub(crate) const TRANSIT: usize = 1;
pub(crate) const DESTINATION: usize = 2;
/// A frame's destination and source.
pub(crate) const MACS: [u8; 12] = [2, 0, 0, 0, 0, 0xb, 2, 0, 0, 0, 0, 0xa];
pub(crate) const ADDRESSES: &str = "addresses = ['100.64.1.2/30', '2001:db8:ffff:1::2/64']\n";
pub(crate) const ONE_TAG: &[u8] = &[0x81, 0, 0xa0, 7];
pub(crate) const TWO_TAGS: &[u8] = &[0x91, 0, 0x20, 9, 0x81, 0, 0, 7];

pub(crate) struct Chain {
    pub(crate) lab: Lab,
    /// Each run is a restart, and a source stamps no second twice.
    now: Seconds,
    _scratch: TempDir,
}

pub(crate) struct Run {
    pub(crate) fates: Vec<Fate>,
    pub(crate) out: Vec<Frame>,
    pub(crate) back: Vec<Frame>,
    pub(crate) warnings: Vec<String>,
    pub(crate) summary: Summary,
}

impl Chain {
    pub(crate) fn new() -> Self {
        Self::with(Limit { rate: Rate(1 << 30), burst: Bytes(1 << 28) })
    }

    pub(crate) fn with(limit: Limit) -> Self {
        let _scratch = tempfile::tempdir().unwrap();
        let plan = Plan::new([64496, 64497, 64498].map(Asn).into(), limit);
        let chain =
            Self { lab: Lab::create(_scratch.path(), &plan, NOW).unwrap(), now: NOW, _scratch };
        [SOURCE, TRANSIT, DESTINATION].into_iter().for_each(|node| chain.add(node, ""));
        chain
    }

    pub(crate) fn dir(&self, node: usize) -> &Path {
        self.lab.nodes[node].dir()
    }

    /// Gives a node a wire from `in` to `out`, and then `rest`.
    pub(crate) fn configure(&self, node: usize, rest: &str) {
        let ports = "[[port]]\nname = 'in'\nmtu = 65535\n[[port]]\nname = 'out'\nmtu = 65535\n";
        let text = format!("version = 1\n{ports}[[wire]]\ninside = 'in'\noutside = 'out'\n{rest}");
        fs::write(self.dir(node).join(fair_router::FILE), text).unwrap();
    }

    /// The same with its one link, which `rest` can go on with.
    pub(crate) fn add(&self, node: usize, rest: &str) {
        let neighbour = if node == TRANSIT { 64496 } else { 64497 };
        self.configure(
            node,
            &format!("[[link]]\nport = 'out'\nneighbour = {neighbour}\n{ADDRESSES}{rest}"),
        );
    }

    pub(crate) fn feed(&mut self, node: usize, port: &str, frames: &[Frame]) -> Run {
        if (node, port) == (SOURCE, "in") {
            self.now = self.now.plus(2);
        }
        let time = Duration::from_secs(self.now.0.into());
        let packet = |frame: &Frame| Packet { time, frame: frame.clone(), wire_len: frame.len() };
        let mut runner = Runner::open(self.dir(node), port, self.now).unwrap();
        let ran = runner.run(&Vec::from_iter(frames.iter().map(packet)));
        let frames = |packets: Vec<Packet>| packets.into_iter().map(|it| it.frame).collect();
        Run {
            fates: ran.fates,
            out: frames(ran.sent_on),
            back: frames(ran.returned),
            warnings: runner.warnings(self.now),
            summary: runner.finish().unwrap(),
        }
    }

    /// Out of the source, into and out of the transit AS, and into the destination.
    pub(crate) fn cross(&mut self, frames: &[Frame]) -> [Run; 4] {
        let mut frames = frames.to_vec();
        [(SOURCE, "in"), (TRANSIT, "out"), (TRANSIT, "in"), (DESTINATION, "out")].map(
            |(node, port)| {
                let run = self.feed(node, port, &frames);
                frames = run.out.clone();
                run
            },
        )
    }
}

pub(crate) fn framed(tags: &[u8], packet: &[u8]) -> Frame {
    let kind: &[u8] = if packet[0] >> 4 == 4 { &[8, 0] } else { &[0x86, 0xdd] };
    [&MACS, tags, kind, packet].concat()
}

pub(crate) fn packet_in(frame: &[u8]) -> &[u8] {
    &frame[Ethernet::parse(frame).unwrap().header_len..]
}

pub(crate) fn edited(mut packet: Vec<u8>, at: usize, bytes: &[u8]) -> Vec<u8> {
    packet[at..][..bytes.len()].copy_from_slice(bytes);
    packet::mend_checksum(&mut packet);
    packet
}

pub(crate) fn with_ttl(packet: Vec<u8>, ttl: u8) -> Vec<u8> {
    let at = if packet[0] >> 4 == 4 { 8 } else { 7 };
    edited(packet, at, &[ttl])
}

pub(crate) fn segment(version: Version) -> Vec<u8> {
    packet::tcp(version, 100, ACK)
}

/// `packet` with a header that no router wrote.
pub(crate) fn ready_made(packet: &[u8]) -> Vec<u8> {
    packet::stamped(packet, &Stamp { tag: Tag(1), time: NOW, sequence: 1, transits: 1 }).unwrap()
}

pub(crate) fn between(ends: [&str; 2], protocol: u8, payload: &[u8]) -> Vec<u8> {
    packet::between(ends.map(|it| it.parse().unwrap()), protocol, payload)
}
