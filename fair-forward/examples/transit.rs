//! Transit marking, added to a router that has buffers and a route lookup of its own.
//!
//! Run it with `cargo run -p fair-forward --example transit`.

use std::net::IpAddr;
use std::time::{SystemTime, UNIX_EPOCH};

use fair_crypto::{Fields, Master, Origin};
use fair_forward::*;
use fair_tb::{Now, Time};
use fair_wire::ethernet::{Ethernet, Framing, Mac, Vlan};
use fair_wire::{Asn, IpHeader, Net, PROTOCOL, Seconds, Shapes, Stamp, Tag};

// What the router had before.

struct Mbuf {
    room: [u8; 2048],
    start: usize,
    end: usize,
}

/// The number of the next hop.
fn lookup(destination: IpAddr) -> usize {
    usize::from(matches!(destination, IpAddr::V4(v4) if v4.octets()[0] == 198))
}

// What FAIR adds.

impl Frame for Mbuf {
    fn bytes(&mut self) -> &mut [u8] {
        &mut self.room[self.start..self.end]
    }
    fn grow_front(&mut self, len: usize) -> bool {
        self.start.checked_sub(len).map(|start| self.start = start).is_some()
    }
    fn shrink_front(&mut self, len: usize) {
        self.start += len;
    }
    fn truncate(&mut self, len: usize) {
        self.end = self.start + len;
    }
}

struct Transit {
    links: [Link; 2],
    next_hops: [Route; 2],
    masters: [Master; 1],
}

impl Tables for Transit {
    type Hint = ();
    fn link(&self, port: u16, _: &Ethernet) -> Option<&Link> {
        self.links.get(usize::from(port))
    }
    fn route(&self, _: &(), destination: IpAddr) -> &Route {
        &self.next_hops[lookup(destination)]
    }
    fn masters(&self) -> &[Master] {
        &self.masters
    }
}

fn mark(router: &mut Router, tables: &Transit, now: Now, frames: &mut [Mbuf]) -> [Fate; BURST] {
    let (mut fates, counters) = ([Fate::default(); BURST], &mut Counters::default());
    let burst = Burst::new(0, now, frames, &mut fates, counters);
    router.forward(burst, tables, Buckets::default(), &mut ());
    fates
}

// A trial with one packet.

const OWN_MAC: Mac = Mac([2, 0, 0, 0, 0, 1]);
const NEIGHBOURS: [Asn; 2] = [Asn(64496), Asn(64498)];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let towards = |port: u16| {
        let framing = Framing::new(Mac([2, 0, 0, 0, 1, port as u8]), OWN_MAC, Vlan::UNTAGGED);
        Route::Via(NextHop::new(port, framing, 1500, Side::External(NEIGHBOURS[usize::from(port)])))
    };
    // A real router takes the secret from its node, and the seed from the operating system.
    let tables = Transit {
        links: NEIGHBOURS.map(|asn| Link::new(Side::External(asn), OWN_MAC)),
        next_hops: [0, 1].map(towards),
        masters: [Master::new(Seconds(0), [7; 32])],
    };
    let mut router = Router::new(Settings::default(), [9; 16]);

    let now = Time::from(SystemTime::now().duration_since(UNIX_EPOCH)?);
    let stamp = Stamp { tag: Tag(1), time: now.second(), sequence: 0, transits: 1 };
    let mut frames = [stamped(&stamp)?];
    let fates = mark(&mut router, &tables, now.into(), &mut frames);
    assert_eq!(fates[0], Fate::Send(Exit::on(1)));

    // The check that this AS makes when the packet comes back in a protest.
    let packet = &frames[0].bytes()[14..];
    let (ip, slot) = (IpHeader::parse(packet, packet.len())?, packet[30]);
    let (source, destination) = (Net::of(ip.source()), Net::of(ip.destination()));
    let origin = Origin { source, destination, neighbour: NEIGHBOURS[0] };
    let Stamp { tag, time, sequence, .. } = stamp;
    let (version, length, shapes) = (ip.version(), ip.length(), Shapes::NONE);
    let fields = Fields { version, length, time, sequence, tag, shapes };
    assert_eq!(slot, tables.masters[0].mark_key(time).mark(&origin, &fields, slot >> 4));
    println!("{source} to {destination}: sent on port 1 with the mark {slot:#04x}, which verifies");
    Ok(())
}

/// An empty IPv4 packet, as the source AS hands it over.
fn stamped(stamp: &Stamp) -> Result<Mbuf, fair_wire::Malformed> {
    let packet = [0x45, 0, 0, 20, 0, 0, 0, 0, 64, 59, 0x8e, 0x79, 192, 0, 2, 1, 198, 51, 100, 1];
    let ip = IpHeader::parse(&packet, packet.len())?;
    let len = 14 + fair_wire::header_len(ip.version(), stamp.transits) + packet.len();
    let mut mbuf = Mbuf { room: [0; 2048], start: HEADROOM, end: HEADROOM + len };
    let frame = mbuf.bytes();
    Framing::new(OWN_MAC, Mac([2; 6]), Vlan::UNTAGGED).write(frame, ip.version());
    frame[len - packet.len()..].copy_from_slice(&packet);
    fair_wire::insert(&mut frame[14..], &ip, stamp, PROTOCOL)?;
    Ok(mbuf)
}
