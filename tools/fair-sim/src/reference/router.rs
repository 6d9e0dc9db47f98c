//! The rules of forwarding as the protocol words them, for one packet at a time.

use std::net::IpAddr;
use std::time::Duration;

use fair_crypto::Origin;
use fair_forward::{
    Action, DropReason, Fate, HostReason, NextHop, Route, Settings, Side, Unaccountable,
};
use fair_proof::{Observation, Record};
use fair_tb::{Policer, Shaper, Share, Time};
use fair_wire::ethernet::{Carried, Ethernet};
use fair_wire::icmp::{self, Problem, QuotedStamp};
use fair_wire::{
    Asn, Fragments, HeaderView, IpHeader, Net, PROTOCOL, Prefix, Scope, Seconds, Shapes, Stamp,
    Version, header_len, probe, tcp,
};

use super::setting::{CHANNEL_MTU, LIMIT, MAC, Setting, channel_key, own_address};
use super::wire::Wire;
use crate::packet;

/// A [`Fate`] that can be made here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Sent { port: u16, is_low: bool, is_high: bool, delay: Duration },
    Other(Fate),
}

impl From<Fate> for End {
    fn from(fate: Fate) -> Self {
        match fate {
            Fate::Send(exit) => Self::Sent {
                port: exit.port,
                is_low: exit.low_priority,
                is_high: exit.is_high_priority(),
                delay: exit.delay(),
            },
            other => Self::Other(other),
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Outcome {
    pub(super) fate: End,
    /// With the number of bytes cut off it, if it is sent on or is for the router.
    pub(super) frame: Option<(Vec<u8>, usize)>,
    /// The packets in new frames.
    pub(super) made: Vec<(End, Vec<u8>)>,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Counts {
    pub(super) stamped: u64,
    pub(super) marked: u64,
    pub(super) flagged: u64,
    pub(super) recorded: u64,
    pub(super) off_path: u64,
    pub(super) plain: u64,
    pub(super) spared: u64,
}

pub(super) struct Reference {
    setting: &'static Setting,
    settings: Settings,
    shaper: Shaper,
    policer: Policer,
    leftover: (fair_tb::Leftover, u64),
    unaccountable: Option<Policer>,
    /// For each link.
    probation_until: Vec<Seconds>,
    wire: Option<Wire>,
    pub(super) evidence: Vec<Observation>,
    pub(super) counts: Counts,
}

/// A frame that is to be given a role.
pub(super) struct Received {
    /// Its place among the links, and who is at its other end.
    pub(super) link: (usize, Side),
    pub(super) ethernet: Ethernet,
    pub(super) ip: IpHeader,
    pub(super) across: Option<NextHop>,
}

/// A packet, and how long it is held back.
type Delayed = (Duration, Vec<u8>);

/// The frame in hand.
struct Job {
    port: u16,
    now: Time,
    ethernet: Ethernet,
    /// On a wire, where it leaves.
    across: Option<NextHop>,
    header: Vec<u8>,
    packet: Vec<u8>,
    keeps_trailer: bool,
    is_low: bool,
    delay: Duration,
    made: Vec<(End, Vec<u8>)>,
}

impl Job {
    fn ip(&self) -> Result<IpHeader, Fate> {
        Ok(IpHeader::parse(&self.packet, usize::MAX)?)
    }

    fn end(&self, hop: &NextHop) -> End {
        End::Sent { port: hop.port(), is_low: self.is_low, is_high: false, delay: self.delay }
    }
}

pub(super) fn holds(prefixes: &[Prefix], address: IpAddr) -> bool {
    prefixes.iter().any(|prefix| prefix.contains(Net::of(address)))
}

impl Reference {
    pub(super) fn new(setting: &'static Setting, mut settings: Settings) -> Self {
        if settings.observe_only {
            settings.queue_delay = Duration::ZERO;
        }
        Self {
            setting,
            settings,
            shaper: Shaper::new(LIMIT, Share::WHOLE),
            policer: Policer::new(LIMIT.with_slack(Duration::from_millis(100))),
            leftover: Default::default(),
            unaccountable: if let Unaccountable::Limit(limit) = settings.unaccountable {
                Some(Policer::new(limit))
            } else {
                None
            },
            probation_until: vec![Seconds(0); setting.links.len()],
            wire: setting.is_wire.then(|| Wire::new(setting)),
            evidence: Vec::new(),
            counts: Counts::default(),
        }
    }

    /// `real` is what the real router has made of the packet. Only a mark's nonce is taken from it.
    pub(super) fn forward(
        &mut self,
        port: u16,
        now: Time,
        frame: &[u8],
        cut: usize,
        real: &[u8],
    ) -> Outcome {
        let received = match &mut self.wire {
            Some(wire) => wire.receive(port, now, frame, cut),
            None => self.receive(port, frame, cut).map_err(|fate| Outcome {
                fate: fate.into(),
                frame: None,
                made: Vec::new(),
            }),
        };
        let Received { link, ethernet, ip, across } = match received {
            Ok(received) => received,
            Err(outcome) => return outcome,
        };
        let (header, packet) = frame.split_at(ethernet.header_len);
        let (packet, trailer) = packet.split_at(packet.len().min(ip.size()));
        let (header, packet) = (header.to_vec(), packet.to_vec());
        let missing = ip.size() - packet.len();
        let mut job = Job {
            port,
            now,
            ethernet,
            across,
            keeps_trailer: across.is_some(),
            header,
            packet,
            is_low: false,
            delay: Duration::ZERO,
            made: Vec::new(),
        };
        let (fate, is_kept) = match self.take_role(&mut job, link, ip, real) {
            Ok(hop) => (job.end(&hop), true),
            Err(fate) => (fate.into(), fate == Fate::Host(HostReason::ForRouter)),
        };
        // An error whose quote was unwrapped is shorter now.
        let size = job.ip().map_or(0, |ip| ip.size());
        job.packet.truncate(size);
        let (trailer, cut) = match job.keeps_trailer {
            true => (trailer, cut),
            false => (&[][..], missing.min(size - job.packet.len())),
        };
        Outcome {
            fate,
            frame: is_kept.then(|| ([&job.header, &job.packet, trailer].concat(), cut)),
            made: job.made,
        }
    }

    fn receive(&self, port: u16, frame: &[u8], cut: usize) -> Result<Received, Fate> {
        let ethernet = Ethernet::parse(frame)?;
        let link = self.setting.link(port, &ethernet).ok_or(DropReason::UnknownLink)?;
        let version = match ethernet.carried {
            _ if ethernet.destination != MAC && !ethernet.destination.is_group() => {
                Err(DropReason::OtherMac.into())
            }
            Carried::Ip(version) if ethernet.destination == MAC => Ok(version),
            Carried::Ip(_) => Err(Fate::Host(HostReason::Multicast)),
            Carried::Arp => Err(Fate::Host(HostReason::Arp)),
            Carried::Llc => Err(Fate::Host(HostReason::Llc)),
            Carried::Mpls => Err(Fate::Host(HostReason::Mpls)),
            _ => Err(Fate::Host(HostReason::NotIp)),
        }?;
        let packet = &frame[ethernet.header_len..];
        let ip = IpHeader::parse_as(version, packet, packet.len() + cut)?;
        Ok(Received { link: (link, self.setting.links[link].3), ethernet, ip, across: None })
    }

    fn take_role(
        &mut self,
        job: &mut Job,
        (link, side): (usize, Side),
        ip: IpHeader,
        real: &[u8],
    ) -> Result<NextHop, Fate> {
        let unless_for_router = |reason: DropReason| match self.route(ip.destination()) {
            Route::Host => Fate::Host(HostReason::ForRouter),
            _ => reason.into(),
        };
        match (if job.across.is_some() { Scope::Global } else { Scope::of(&ip) }, side) {
            (Scope::Multicast, _) => Err(Fate::Host(HostReason::Multicast)),
            (Scope::ToLinkLocal, _) => Err(Fate::Host(HostReason::LinkLocal)),
            (Scope::FromLinkLocal, _) => Err(unless_for_router(DropReason::Martian)),
            (Scope::Martian, _) => Err(DropReason::Martian.into()),
            (_, Side::Stranger) => Err(unless_for_router(DropReason::UnknownNeighbour)),
            (_, Side::Internal) => self.source(job, ip),
            _ if self.impersonates(&ip) => Err(DropReason::Impersonation.into()),
            (_, Side::External(neighbour)) if holds(&self.setting.own, ip.destination()) => {
                self.destination(job, ip, neighbour)
            }
            (_, Side::External(neighbour)) => self.transit(job, ip, (link, neighbour), real),
        }
    }

    fn impersonates(&self, ip: &IpHeader) -> bool {
        ip.protocol() == PROTOCOL && holds(&self.setting.own, ip.source())
    }

    /// Procedure 1.
    fn source(&mut self, job: &mut Job, ip: IpHeader) -> Result<NextHop, Fate> {
        let (hop, Setting { own, remote, outgoing, .. }) = (self.next_hop(job)?, self.setting);
        let is_covered = holds(own, ip.source())
            && holds(remote, ip.destination())
            && outgoing.neighbour.map(Side::External) == Some(hop.side())
            && outgoing.validity.contains(job.now.second());
        let mut is_plain = false;
        if is_covered {
            let added = header_len(ip.version(), outgoing.transits);
            let (largest, least) = (usize::from(hop.mtu()) - added, ip.version().min_mtu());
            let is_too_big = ip.size() > largest && probe::answer(&job.packet, &ip).is_none();
            if is_too_big && ip.size() > least.into() && !ip.may_fragment() {
                return Err(self.answer(
                    job,
                    Problem::TooBig((largest as u16).max(least)),
                    DropReason::TooBig,
                ));
            }
            if self.settings.clamp_mss {
                tcp::clamp_mss(&mut job.packet, &ip, largest);
            }
            let is_split = is_too_big && ip.may_fragment();
            is_plain = !is_split && (is_too_big || probe::answer(&job.packet, &ip).is_some());
            let mut lowered = job.packet.clone();
            if job.across.is_none() {
                ip.decrement_ttl(&mut lowered);
            }
            let pieces = if is_split { pieces(&lowered, largest)? } else { vec![lowered] };
            match self.stamp_all(job, &pieces, is_plain) {
                Ok(Some(stamped)) if is_split => {
                    job.made = Vec::from_iter(stamped.into_iter().map(|(delay, packet)| {
                        (
                            End::Sent { port: hop.port(), is_low: false, is_high: false, delay },
                            packet,
                        )
                    }));
                    return Err(Fate::Fragmented);
                }
                Ok(Some(mut stamped)) => {
                    job.packet = stamped.remove(0).1;
                    return Ok(reframe(job, hop, ip.version()));
                }
                Ok(None) => is_plain = true,
                Err(reason) => {
                    (is_plain, job.delay) = (false, Duration::ZERO);
                    self.refuse(reason)?;
                }
            }
        }
        if hop.side() != Side::Internal && self.impersonates(&ip) {
            return Err(DropReason::Impersonation.into());
        }
        let sent = self.send(job, hop);
        self.counts.plain += u64::from(is_plain && matches!(sent, Ok(_) | Err(Fate::Fragmented)));
        sent
    }

    /// Each piece with its header and its delay, or `None` if they leave with no header.
    fn stamp_all(
        &mut self,
        job: &mut Job,
        pieces: &[Vec<u8>],
        mut is_plain: bool,
    ) -> Result<Option<Vec<Delayed>>, DropReason> {
        let (channel, mut shaper, mut stamped) =
            (&self.setting.outgoing, self.shaper.clone(), Vec::new());
        for piece in pieces {
            let ip = IpHeader::parse(piece, usize::MAX).expect("it has been checked");
            let added = header_len(ip.version(), channel.transits);
            if Shapes::of(&ip, piece).intersects(channel.forbidden) {
                return Err(DropReason::ForbiddenShape);
            }
            let size = (ip.size() + added) as u32;
            let departure =
                shaper.pace(None, job.now, job.now.plus(self.settings.queue_delay), size)?;
            job.delay = Duration::from_nanos(departure.0 - job.now.0);
            let Some(Ok(turn)) = (!is_plain).then(|| shaper.reserve(job.now, departure, size))
            else {
                is_plain = true;
                continue;
            };
            let stamp = Stamp {
                tag: channel.tag,
                time: turn.second,
                sequence: turn.sequence,
                transits: channel.transits,
            };
            let mut packet = [&vec![0; added], &piece[..]].concat();
            fair_wire::insert(&mut packet, &ip, &stamp, PROTOCOL).expect("there is room");
            packet[ip.header_len() + HeaderView::ICV_AT] =
                channel_key().icv(&packet::fields(&mut packet, turn.second));
            stamped.push((job.delay, packet));
        }
        self.shaper = shaper;
        self.counts.stamped += if is_plain { 0 } else { stamped.len() as u64 };
        Ok((!is_plain).then_some(stamped))
    }

    /// Procedures 2 and 4.
    fn transit(
        &mut self,
        job: &mut Job,
        ip: IpHeader,
        (link, neighbour): (usize, Asn),
        real: &[u8],
    ) -> Result<NextHop, Fate> {
        let (hop, now, [source, destination]) = (self.next_hop(job)?, job.now.second(), ip.nets());
        let is_suspect =
            self.setting.suspects.iter().any(|it| {
                it.prefix.contains(source) && it.neighbour == neighbour && now < it.until
            });
        let (mut is_suspicious, mut fields) = (is_suspect, None);
        if ip.protocol() == PROTOCOL {
            let mut header = HeaderView::new(&mut job.packet, &ip)?;
            let is_marked = header.time(now).is_fresh(now) && header.has_free_slot();
            if !header.time(now).is_fresh(now) {
                self.refuse(DropReason::Stale)?;
            } else if !is_marked {
                header.take_slot();
            }
            let (until, was_flagged) = (&mut self.probation_until[link], header.is_suspicious());
            is_suspicious |= (now < *until) != was_flagged;
            if was_flagged {
                *until = Seconds(0);
            } else if is_suspect && self.settings.probation != 0 {
                *until = now.plus(self.settings.probation);
            }
            if is_suspicious && !was_flagged && !self.settings.observe_only {
                header.set_suspicious();
                self.counts.flagged += 1;
            }
            fields = is_marked.then(|| packet::fields(&mut job.packet, now));
        }
        match self.settings.suspicious {
            Action::Deprioritise => job.is_low = is_suspicious && !self.settings.observe_only,
            Action::Drop if is_suspicious => self.refuse(DropReason::Suspicious)?,
            _ => {}
        }
        self.send(job, hop)?;
        if let Some(fields) = fields {
            let at = ip.header_len()
                + HeaderView::new(&mut job.packet, &ip)?.take_slot().expect("one is free");
            let (origin, nonce) = (
                Origin { source, destination, neighbour },
                real.get(at).map_or(0, |mark| mark >> 4),
            );
            job.packet[at] =
                self.setting.master.mark_key(fields.time).mark(&origin, &fields, nonce);
            self.counts.marked += 1;
        }
        Ok(hop)
    }

    /// Procedure 3.
    fn destination(
        &mut self,
        job: &mut Job,
        ip: IpHeader,
        neighbour: Asn,
    ) -> Result<NextHop, Fate> {
        let mut is_exempt = false;
        if ip.protocol() == PROTOCOL {
            is_exempt = self.judge(job, ip, neighbour)?;
            let removed = fair_wire::strip(&mut job.packet, &ip)?;
            job.packet.drain(..removed);
        }
        let ip = job.ip()?;
        if let Some(quoted) = icmp::quoted_fair_packet(&job.packet, &ip, PROTOCOL) {
            let stamp = QuotedStamp::read(&job.packet, &ip, &quoted, job.now.second());
            let size = icmp::unwrap_quote(&mut job.packet, &ip, &quoted)?;
            job.packet.truncate(size);
            (is_exempt, job.keeps_trailer) = (true, false);
            if !stamp.is_some_and(|stamp| stamp.is_for_host) {
                return Err(DropReason::IcmpNotForHost.into());
            }
        }
        is_exempt |= self.route(ip.destination()) == Route::Host
            || ip.protocol() == icmp::protocol(ip.version())
                && ip.size() <= icmp::MAX_ERROR_LEN
                && icmp::is_too_big(&job.packet, &ip);
        if !is_exempt && self.settings.unaccountable == Unaccountable::Drop {
            self.refuse(DropReason::Unaccountable)?;
        }
        let outgoing = &self.setting.outgoing;
        if self.settings.clamp_mss
            && holds(&self.setting.remote, ip.source())
            && outgoing.validity.contains(job.now.second())
        {
            tcp::clamp_mss(
                &mut job.packet,
                &ip,
                usize::from(CHANNEL_MTU) - header_len(ip.version(), outgoing.transits),
            );
        }
        let hop = self.next_hop(job)?;
        job.is_low = !is_exempt
            && self.settings.unaccountable == Unaccountable::Deprioritise
            && !self.settings.observe_only;
        if !is_exempt
            && self.unaccountable.as_mut().is_some_and(|it| !it.admit(job.now, ip.size() as u32))
        {
            self.refuse(DropReason::Unaccountable)?;
        }
        self.send(job, hop)
    }

    /// Records and polices a packet if it is on the channel. True if the source answers for it.
    fn judge(&mut self, job: &mut Job, ip: IpHeader, neighbour: Asn) -> Result<bool, Fate> {
        let (channel, now) = (&self.setting.incoming, job.now.second());
        let header = HeaderView::new(&mut job.packet, &ip)?;
        let (icv, next_as, slots) = (header.icv(), header.next_as(), header.slots().to_vec());
        let fields = packet::fields(&mut job.packet, now);
        if !holds(&self.setting.remote, ip.source())
            || fields.tag != channel.tag
            || !channel.validity.contains(fields.time)
        {
            return Ok(false);
        }
        let marks =
            if next_as < 127 { slots.get(..next_as.into()).unwrap_or_default() } else { &[] };
        let kept = if marks.len() > channel.transits.into() {
            &marks[marks.len().saturating_sub(16)..]
        } else {
            &slots[..slots.len().min(channel.transits.into())]
        };
        let (
            fair_crypto::Fields { time, sequence, version, length, shapes, .. },
            [source, destination],
        ) = (fields, ip.nets());
        let mut record =
            Record { time, sequence, version, length, shapes, source, destination, slots: [0; 16] };
        record.slots[..kept.len()].copy_from_slice(kept);
        let (icv_ok, is_off_path) = (
            icv == channel_key().icv(&fields),
            Some(neighbour) != channel.neighbour || next_as != channel.transits,
        );
        self.evidence.push(Observation::new(channel.peer, channel.tag, icv_ok, record));
        self.counts.recorded += 1;
        self.counts.off_path += u64::from(is_off_path);

        let ((leftover, passed), size) = (&mut self.leftover, ip.size() as u32);
        if !time.is_fresh(now) {
            self.refuse(DropReason::Stale)?;
        } else if !icv_ok {
            self.refuse(DropReason::BadIcv)?;
        } else if shapes.intersects(channel.forbidden) {
            self.refuse(DropReason::ForbiddenShape)?;
        } else if match is_off_path {
            true => leftover.admit(&self.policer, None, *passed, job.now, size),
            false => self.policer.admit(job.now, size),
        } {
            *passed += u64::from(size);
        } else {
            self.refuse(DropReason::Policed)?;
        }
        Ok(!marks.is_empty())
    }

    fn route(&self, address: IpAddr) -> Route {
        let bits = |address| match address {
            IpAddr::V4(v4) => u128::from(v4.to_bits()) << 96,
            IpAddr::V6(v6) => v6.to_bits(),
        };
        let matches = |(start, length, _): &&(IpAddr, u8, Route)| {
            start.is_ipv4() == address.is_ipv4()
                && (bits(*start) ^ bits(address)).leading_zeros() >= (*length).into()
        };
        self.setting.routes.iter().rfind(matches).map_or(Route::Unreachable, |(.., route)| *route)
    }

    fn next_hop(&self, job: &mut Job) -> Result<NextHop, Fate> {
        if let Some(hop) = job.across {
            return Ok(hop);
        }
        let ip = job.ip()?;
        match self.route(ip.destination()) {
            Route::Host => Err(Fate::Host(HostReason::ForRouter)),
            Route::Via(hop) if hop.side() == Side::Stranger => {
                Err(DropReason::UnknownNeighbour.into())
            }
            Route::Blackhole => Err(DropReason::Blackhole.into()),
            Route::Unreachable => Err(self.answer(job, Problem::NoRoute, DropReason::NoRoute)),
            _ if ip.ttl() <= 1 => {
                Err(self.answer(job, Problem::TimeExceeded, DropReason::TtlExpired))
            }
            Route::Via(hop) => Ok(hop),
            _ => Err(DropReason::Unresolved.into()),
        }
    }

    fn send(&self, job: &mut Job, hop: NextHop) -> Result<NextHop, Fate> {
        if job.across.is_some() {
            return Ok(hop);
        }
        let ip = job.ip()?;
        let is_too_big = ip.size() > hop.mtu().into();
        if is_too_big && (!ip.may_fragment() || ip.protocol() == PROTOCOL) {
            return Err(self.answer(job, Problem::TooBig(hop.mtu()), DropReason::TooBig));
        }
        job.packet[if ip.version() == Version::V4 { 8 } else { 7 }] -= 1;
        packet::mend_checksum(&mut job.packet);
        if is_too_big {
            job.made = Vec::from_iter(
                pieces(&job.packet, hop.mtu().into())?
                    .into_iter()
                    .map(|piece| (job.end(&hop), piece)),
            );
            return Err(Fate::Fragmented);
        }
        Ok(reframe(job, hop, ip.version()))
    }

    fn answer(&self, job: &mut Job, problem: Problem, reason: DropReason) -> Fate {
        let (ip, mut error) = (job.ip().expect("it has been checked"), [0; icmp::MAX_ERROR_LEN]);
        if icmp::may_answer(&job.packet, &ip, PROTOCOL)
            && !job.ethernet.source.is_group()
            && !job.ethernet.destination.is_group()
            && self.route(ip.source()) != Route::Host
            && let Some(len) =
                icmp::write_error(&mut error, problem, own_address(ip.version()), &job.packet, &ip)
        {
            job.made.push((
                End::Sent { port: job.port, is_low: false, is_high: false, delay: Duration::ZERO },
                error[..len].to_vec(),
            ));
        }
        reason.into()
    }

    fn refuse(&mut self, reason: DropReason) -> Result<(), Fate> {
        self.counts.spared += u64::from(self.settings.observe_only);
        if self.settings.observe_only { Ok(()) } else { Err(reason.into()) }
    }
}

fn pieces(packet: &[u8], mtu: usize) -> Result<Vec<Vec<u8>>, Fate> {
    let written = |piece: fair_wire::Fragment<'_>| {
        let mut bytes = vec![0; piece.present()];
        piece.write(&mut bytes);
        bytes
    };
    Ok(Fragments::new(packet, &IpHeader::parse(packet, usize::MAX)?, mtu)?.map(written).collect())
}

fn reframe(job: &mut Job, hop: NextHop, version: Version) -> NextHop {
    if job.across.is_none() {
        job.header.resize(hop.framing().header_len(), 0);
        hop.framing().write(&mut job.header, version);
    }
    hop
}
