//! Whatever arrives, every role does with a burst what the reference does with one packet at a
//! time, and nothing makes a source break its policy.

use std::collections::HashSet;
use std::sync::LazyLock;
use std::time::Duration;

use fair_crypto::Kernel;
use fair_forward::{Action, Fate, Settings, Unaccountable};
use fair_policy::Terms;
use fair_tb::{Bytes, Limit, Rate, Share};
use fair_wire::ethernet::Ethernet;
use fair_wire::{IpHeader, Net, PROTOCOL, Shapes, Stamp, Tag, Version, icmp};

use super::Target;
use crate::packet::{self, ACK, Packet, mend_checksum, timeless};
use crate::reference::{
    EXTERNAL_PORT, INTERNAL_PORT, INTERNAL_VLAN, MIXED_PORT, Pair, address, channel_key,
};
use crate::station::{IN, OUT, Sent, Station, framed};
use crate::{Network, SOURCE, START, TERMS, World};

/// The input is a byte of settings, then frames. Each follows a byte for its length, one for how
/// many zeros to add to it, and one for how many more a capture has cut off, both in eights.
pub const BURST: Target = Target { name: "burst", check, seeds };

const LIMIT: Limit = Limit { rate: Rate(2000), burst: Bytes(5000) };

type Cut = (Vec<u8>, usize);

static CASE: LazyLock<(World, Network)> = LazyLock::new(|| {
    let world = World::new("T-T");
    let policy = world.agree(Tag(1), &Terms::new(TERMS.expiry, LIMIT, Shapes::ALL));
    let mut network = Network::new(&world, &[&policy]);
    network.source =
        Station::with_channels(&world, SOURCE, &[&policy], |it| it.reads_fragment_header = true);
    (world, network)
});

fn seeds() -> Vec<Vec<u8>> {
    let mut network = CASE.1.twin(Settings::default(), 0);
    let plain = [Version::V4, Version::V6].map(|version| packet::tcp(version, 60, ACK));
    let (stamped, mut marked) = (network.stamp(&plain), Vec::new());
    network.carry(stamped, |_, packets| marked.clone_from(packets));
    let whole = |packet: &Packet| {
        let frame = framed(&packet[..packet.len().min(240)]);
        [vec![frame.len() as u8, packet.len().saturating_sub(240).div_ceil(8) as u8, 0], frame]
            .concat()
    };
    let large = [Version::V4, Version::V6].map(|version| packet::tcp(version, 1500, ACK));
    let kinds = [super::packet::packets(), marked, large.into()].concat();
    let mut seeds: Vec<_> = kinds.iter().map(|packet| [vec![0], whole(packet)].concat()).collect();
    // More frames than the router takes at once, and more bytes than the policy allows.
    let many = plain.iter().cycle().take(fair_forward::BURST + 8).flat_map(whole);
    seeds.push([1].into_iter().chain(many).collect());
    // Every role in one burst: from a suspect and another network in transit, in, and out.
    let stamp = Stamp { tag: Tag(1), time: START, sequence: 0, transits: 2 };
    let mixed = [Version::V4, Version::V6].into_iter().flat_map(|version| {
        [[3, 9], [8, 9], [0, 1], [1, 0]].map(|ends| {
            let plain =
                packet::between(ends.map(|it| address(version, it)), packet::TCP, &[ACK; 20]);
            let mut frame = framed(&packet::sealed(&plain, &stamp, &channel_key()));
            if ends[0] == 1 {
                frame = framed(&plain);
                frame.splice(12..12, [0x81, 0, 0, INTERNAL_VLAN]);
            }
            [vec![frame.len() as u8, 0, 0], frame].concat()
        })
    });
    seeds.push([32].into_iter().chain(mixed.cycle().take(20).flatten()).collect());
    seeds
}

fn check(input: &[u8]) {
    let Some((choices, rest)) = input.split_first() else { return };
    let (mut settings, frames) = (settings(*choices), frames(rest));
    let port = [MIXED_PORT, MIXED_PORT, EXTERNAL_PORT, INTERNAL_PORT][usize::from(choices >> 6)];
    Pair::new(settings).assert_agree(port, START.into(), &frames);
    let port = if port == INTERNAL_PORT { port } else { MIXED_PORT };
    Pair::wires(settings).assert_agree(port, START.into(), &frames);
    // Clamping changes packets on purpose.
    settings.clamp_mss = false;
    whole_path(CASE.1.twin(settings, 0), &frames);
}

fn settings(choices: u8) -> Settings {
    let mut settings = Settings::default();
    settings.queue_delay = Duration::from_secs((choices & 1).into());
    settings.observe_only = choices & 2 != 0;
    settings.suspicious = if choices & 4 != 0 { Action::Drop } else { Action::Deprioritise };
    settings.clamp_mss = choices & 16 != 0;
    let kernels: Vec<_> = Kernel::available().collect();
    settings.kernel = kernels[usize::from(choices % 7) % kernels.len()];
    settings.probation = (choices >> 5 & 1).into();
    if choices & 8 != 0 {
        settings.unaccountable =
            if choices & 1 == 0 { Unaccountable::Drop } else { Unaccountable::Limit(LIMIT) };
    }
    settings
}

fn frames(mut input: &[u8]) -> Vec<Cut> {
    let mut frames = Vec::new();
    while let [len, zeros, cut, rest @ ..] = input {
        let (given, rest) = rest.split_at(rest.len().min((*len).into()));
        let mut frame = [given, &vec![0; usize::from(*zeros) * 8]].concat();
        if let Ok(ethernet) = Ethernet::parse(&frame) {
            mend_checksum(&mut frame[ethernet.header_len..]);
        }
        frames.push((frame, usize::from(*cut) * 8));
        input = rest;
    }
    frames
}

fn header_of(sent: &Sent) -> IpHeader {
    let wire_len = sent.packet.len() + sent.cut;
    let ip = IpHeader::parse(&sent.packet, wire_len).expect("a well-formed packet");
    assert!(ip.size() == wire_len && ip.size() <= 1500 && ip.ttl() > 0);
    ip
}

fn whole_path(mut network: Network, frames: &[Cut]) {
    let own = CASE.0.registry.prefixes(SOURCE);
    let (fates, sent) = network.source.burst(IN, network.time, frames.iter().cloned());
    let originals = fates.iter().zip(frames).filter(|(fate, _)| matches!(fate, Fate::Send(_)));
    let originals = originals.map(|(_, (frame, _))| Some(frame)).chain(std::iter::repeat(None));

    let (mut numbers, mut bytes) = (HashSet::new(), 0);
    for (mut sent, original) in sent.into_iter().zip(originals) {
        let ip = header_of(&sent);
        let is_own = own.iter().any(|prefix| prefix.contains(Net::of(ip.source())));
        if sent.exit.port != OUT || ip.protocol() != PROTOCOL || !is_own {
            continue;
        }
        let fields = packet::fields(&mut sent.packet, START);
        bytes += ip.size() as u64;
        assert!(bytes <= LIMIT.permitted(1).0 && fields.shapes == Shapes::NONE);
        assert!(numbers.insert((fields.time, fields.sequence)));
        if sent.cut == 0 && ip.ttl() > 4 {
            arrives_as_it_left(&mut network, sent.packet, original);
        }
    }
}

fn arrives_as_it_left(network: &mut Network, stamped: Packet, original: Option<&Vec<u8>>) {
    // A new one each time, so that its policer has no say.
    network.destination = network.destination.twin(Settings::default(), Share::WHOLE, 0);
    let delivered = network.carry(vec![stamped], |_, _| ());
    let [observation] = network.destination.evidence[..] else { panic!("not recorded once") };
    assert!(observation.icv_ok);
    assert_eq!(CASE.0.marked(Tag(1), observation.record), observation.record);

    let Some(frame) = original else { return assert_eq!(delivered.len(), 1) };
    let original = &frame[Ethernet::parse(frame).expect("a frame that was sent").header_len..];
    let ip = packet::ip(original);
    if icmp::quoted_fair_packet(original, &ip, PROTOCOL).is_none() {
        assert_eq!(timeless(&delivered[0]), timeless(&original[..ip.size()]));
    }
}
