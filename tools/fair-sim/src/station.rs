//! One border router, with the real data path and tables.

use std::sync::Arc;

use fair_forward::flat::{ChannelsBuilder, Fib, FlatTables};
use fair_forward::{Buckets, Buffer, Burst, Channel, ChannelState, Counters, Exit, Fate, Frame};
use fair_forward::{GeneratedFrame, HEADROOM, Link, NextHop, Route, Router, Settings, Side, Sink};
use fair_forward::{Probe, ProbeRefusal};
use fair_proof::Observation;
use fair_tb::{Limit, Now, Policer, Shaper, Share, Time};
use fair_wire::ethernet::{self, Framing, Mac, Vlan};
use fair_wire::{Asn, Seconds, Version};

use crate::packet::Packet;
use crate::{OUTSIDER, World, parsed};

/// The port toward the source's hosts.
pub const IN: u16 = 0;
/// The port toward the destination's hosts.
pub const OUT: u16 = 1;
/// The port on which every AS has [`OUTSIDER`] as a neighbour.
pub const SIDE: u16 = 2;
const MTU: u16 = 1500;
const MAC: Mac = Mac([2, 0, 0, 0, 0, 1]);

/// `packet` in a frame for any station.
pub fn framed(packet: &[u8]) -> Vec<u8> {
    let version = packet.first().and_then(|first| Version::from_number(first >> 4));
    let mut frame = [&[0; ethernet::HEADER_LEN], packet].concat();
    Framing::new(MAC, MAC, Vlan::UNTAGGED).write(&mut frame, version.unwrap_or(Version::V4));
    frame
}

/// A packet that has left a station.
#[derive(Clone, Debug)]
pub struct Sent {
    /// Where and when.
    pub exit: Exit,
    /// The packet, or the start of it if its frame was cut.
    pub packet: Packet,
    /// How many bytes of it are missing.
    pub cut: usize,
}

/// A border router of one AS.
pub struct Station {
    /// By how many nanoseconds its wall clock is ahead.
    pub skew: i64,
    /// What it has done.
    pub counters: Counters,
    /// What it has recorded.
    pub evidence: Vec<Observation>,
    tables: Arc<FlatTables>,
    /// The limits of its channels, by the number of their state.
    limits: Vec<Limit>,
    router: Router,
    outgoing: Vec<ChannelState<Shaper>>,
    incoming: Vec<ChannelState<Policer>>,
    /// What a real router keeps on disk.
    stamped_before_restart: Seconds,
}

impl Station {
    /// The router of `asn` on the world's path, with those of `policies` that it is an end of.
    pub fn new(world: &World, asn: Asn, policies: &[&[u8]]) -> Self {
        Self::with_channels(world, asn, policies, |_| ())
    }

    /// The same, where `change` has a say in each channel.
    pub fn with_channels(
        world: &World,
        asn: Asn,
        policies: &[&[u8]],
        change: impl Fn(&mut Channel),
    ) -> Self {
        let mut tables = routing(world, asn);
        let (mut outgoing, mut incoming) = (ChannelsBuilder::default(), ChannelsBuilder::default());
        let mut limits = Vec::new();
        for policy in policies.iter().map(|policy| parsed(policy)) {
            let (request, state) = (&policy.request, limits.len() as u32);
            let (sources, destinations) = (request.sources.iter(), request.destinations.iter());
            if asn == request.path.source() {
                let mut channel = Channel::outgoing(&policy, world.channel_key(&policy), state);
                change(&mut channel);
                outgoing.add(channel, sources, destinations);
            } else if asn == request.path.destination() {
                let mut channel = Channel::incoming(&policy, world.channel_key(&policy), state);
                change(&mut channel);
                incoming.add(channel, destinations, sources);
            }
            limits.push(policy.terms.limit);
        }
        let own = world.registry.prefixes(asn);
        tables.set_channels(&own, outgoing.build().into(), incoming.build().into());
        Self::with_tables(tables.into(), limits, Settings::default(), Share::WHOLE, asn.0.into())
    }

    fn with_tables(
        tables: Arc<FlatTables>,
        limits: Vec<Limit>,
        settings: Settings,
        share: Share,
        seed: u64,
    ) -> Self {
        Self {
            skew: 0,
            counters: Counters::default(),
            evidence: Vec::new(),
            router: Router::new(settings, u128::from(seed).to_be_bytes()),
            outgoing: limits.iter().map(|limit| ChannelState::outgoing(*limit, share)).collect(),
            incoming: limits.iter().map(|limit| ChannelState::incoming(*limit)).collect(),
            stamped_before_restart: Seconds(0),
            tables,
            limits,
        }
    }

    /// A new router of the same AS, which has stamped nothing. `seed` is for its nonces.
    pub fn twin(&self, settings: Settings, share: Share, seed: u64) -> Self {
        Self::with_tables(self.tables.clone(), self.limits.clone(), settings, share, seed)
    }

    /// Changes its settings.
    pub fn configure(&mut self, change: impl FnOnce(&mut Settings)) {
        let mut settings = Settings::default();
        change(&mut settings);
        self.router.configure(settings);
    }

    /// Its tables, which it must not share with a twin.
    pub fn tables_mut(&mut self) -> &mut FlatTables {
        Arc::get_mut(&mut self.tables).expect("tables of its own")
    }

    /// The state of each of its outgoing channels.
    pub fn outgoing_mut(&mut self) -> &mut [ChannelState<Shaper>] {
        &mut self.outgoing
    }

    /// Gives it this share of each policy, or none, as `share_via` does. It has stamped nothing.
    pub fn set_shares(&mut self, shares: &[Option<Share>]) {
        let state = |(limit, share): (&Limit, &Option<Share>)| match share {
            Some(share) => ChannelState::outgoing(*limit, *share),
            None => ChannelState::without_share(*limit),
        };
        self.outgoing = self.limits.iter().zip(shares).map(state).collect();
    }

    /// The packet of a probe that it sends at `time`.
    pub fn probe(&mut self, time: Time, probe: &Probe) -> Result<Packet, ProbeRefusal> {
        let now = self.clocks(time);
        let buckets = Buckets::new(&mut self.outgoing, &mut self.incoming);
        let frame = self.router.probe(probe, now, &*self.tables, buckets)?;
        Ok(frame.bytes()[ethernet::HEADER_LEN..].to_vec())
    }

    /// The last second that it may have stamped, or that its clock shows at `time`.
    pub fn last_second(&self, time: Time) -> Seconds {
        let stamped = self.router.last_stamped().max(self.stamped_before_restart);
        stamped.max(self.clocks(time).unix.second())
    }

    /// Takes over at `time` from routers that have stamped up to `last_second`.
    pub fn take_over(&mut self, time: Time, last_second: Seconds) {
        self.stamped_before_restart = last_second;
        self.outgoing.iter_mut().for_each(|state| state.restart(last_second.plus(1)));
        // The first poll, from which on it notices steps of the clock.
        self.burst(IN, time, []);
    }

    fn clocks(&self, time: Time) -> Now {
        Now { unix: Time(time.0.saturating_add_signed(self.skew)), steady: time }
    }

    /// What leaves toward the destination when `packets` arrive on `port`.
    pub fn forward(&mut self, port: u16, time: Time, packets: &[Packet]) -> Vec<Packet> {
        let (_, sent) = self.burst(port, time, packets.iter().map(|packet| (framed(packet), 0)));
        sent.into_iter().filter(|sent| sent.exit.port == OUT).map(|sent| sent.packet).collect()
    }

    /// Takes frames, each with the number of bytes cut off it. Gives their fates, and all that
    /// leaves: those sent on, then those made.
    pub fn burst(
        &mut self,
        port: u16,
        time: Time,
        frames: impl IntoIterator<Item = (Vec<u8>, usize)>,
    ) -> (Vec<Fate>, Vec<Sent>) {
        let buffer = |(frame, cut): (Vec<u8>, usize)| {
            Buffer::new([&[0; HEADROOM], &frame[..]].concat(), HEADROOM).with_cut(cut)
        };
        let mut buffers: Vec<_> = frames.into_iter().map(buffer).collect();
        let (mut fates, now) = (vec![Fate::default(); buffers.len()], self.clocks(time));
        let (frames, counters) = (&mut buffers[..], &mut self.counters);
        let burst = Burst::new(port, now, frames, &mut fates, counters);
        let buckets = Buckets::new(&mut self.outgoing, &mut self.incoming);
        let mut output = Output { evidence: &mut self.evidence, made: Vec::new() };
        self.router.forward(burst, &*self.tables, buckets, &mut output);

        let sent = |exit, frame: &[u8], cut| Sent {
            exit,
            packet: frame[ethernet::HEADER_LEN..].to_vec(),
            cut,
        };
        let forwarded = fates.iter().zip(&buffers).filter_map(|(fate, buffer)| match fate {
            Fate::Send(exit) => Some(sent(*exit, buffer.frame(), buffer.cut())),
            _ => None,
        });
        let made = output.made.iter().map(|(made, frame)| {
            let header = ethernet::Ethernet::parse(frame).expect("a whole Ethernet header");
            sent(made.exit, &frame[header.header_len - ethernet::HEADER_LEN..], made.cut)
        });
        let all = forwarded.chain(made).collect();
        (fates, all)
    }
}

pub(crate) struct Output<'a> {
    pub(crate) evidence: &'a mut Vec<Observation>,
    pub(crate) made: Vec<(GeneratedFrame, Vec<u8>)>,
}

impl Sink for Output<'_> {
    fn record(&mut self, observation: &Observation) {
        self.evidence.push(*observation);
    }

    fn make(&mut self, made: &GeneratedFrame) -> Option<&mut [u8]> {
        self.made.push((*made, vec![0; made.len]));
        self.made.last_mut().map(|(_, frame)| &mut frame[..])
    }
}

/// The links, routes and secrets of `asn`.
fn routing(world: &World, asn: Asn) -> FlatTables {
    let (path, mut tables) = (&world.path, FlatTables::default());
    let hops = path.hops().iter().map(|hop| hop.asn);
    let mut later = hops.chain([path.destination()]).filter(|next| path.before(*next) == asn);
    let before = Some(path.before(asn)).filter(|_| asn != path.source());
    for (port, neighbour) in [(IN, before), (OUT, later.next()), (SIDE, Some(OUTSIDER))] {
        let side = neighbour.map_or(Side::Internal, Side::External);
        let mut link = Link::new(side, MAC);
        link.ipv4 = Some([203, 0, 113, 1].into());
        link.ipv6 = Some([0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, 1].into());
        tables.links.add(port, Vlan::UNTAGGED, None, link);
        let framing = Framing::new(MAC, MAC, Vlan::UNTAGGED);
        tables.routes.targets.push(Route::Via(NextHop::new(port, framing, MTU, side)));
    }
    let toward = |owner, port: u16| {
        let prefixes = world.registry.prefixes(owner).into_iter();
        prefixes.map(move |prefix| (prefix.first().address(), prefix.length(), port.into()))
    };
    tables.routes.fib = Fib::new(toward(path.source(), IN).chain(toward(path.destination(), OUT)));
    tables.masters = world.parties.get(&asn).map(|party| party.masters.clone()).unwrap_or_default();
    tables
}
