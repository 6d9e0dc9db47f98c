//! One pass over a burst, in stages. Each stage is a short loop over the frames that need it.
//!
//! 1. `parse` finds each frame's link and IP version.
//! 2. The tables look up all addresses together. While they wait for memory, `scan` reads the headers
//!    on vectors. `check` takes those that are not usual, and sorts all by role.
//! 3. `source`, `transit` and `destination` decide what becomes of each packet. Their MACs are
//!    queued, and computed side by side.
//! 4. `output` writes what is left to write, and the Ethernet header.
//! 5. `exception` takes the packets that any stage has set aside: to drop, for the host, for an ICMP
//!    error or for fragmenting.
//!
//! On a `wire` the roles are the same, but nothing is routed, and a frame changes only by its role.
//!
//! Frames keep their places in the burst, and tokens are spent in the order of arrival. So the
//! order of a flow is kept, and neither IP version is favoured.

/// Runs one stage over those of some places that have not been set aside. The closure is compiled
/// once for each [`Layout`], so it has no branch on the IP version left to mispredict.
macro_rules! each {
    ($pass:expr, $places:expr, |$this:pat_param, $index:ident, $layout:ident| $step:expr) => {
        $pass.run_stage(
            $places,
            #[inline(always)]
            |$this, $index, $layout| $step,
        )
    };
}

/// The same, for a stage that needs nothing of a frame but its packet.
macro_rules! each_packet {
    ($pass:expr, $packets:expr, $places:expr, |$this:pat_param, $packet:pat_param| $step:expr) => {
        each!($pass, $places, |$this, index, layout| {
            let $packet = super::Packet::new($packets[index], index, layout)?;
            $step
        })
    };
}

mod check;
mod destination;
mod exception;
mod icmp;
mod marker;
mod mtu;
mod output;
mod parse;
mod pieces;
mod scan;
mod sorted;
mod source;
mod suspicion;
mod transit;
mod wire;
mod wrapping;

use core::hint::cold_path;

use fair_tb::Now;
use fair_wire::ethernet::{Framing, Mac};
use fair_wire::{Asn, Seconds, Version};

use self::check::Roles;
use self::exception::Exception;
pub(crate) use self::marker::Marker;
pub use self::scan::Addresses;
pub(crate) use self::scan::Heads;
use self::scan::Scan;
#[cfg(feature = "alloc")]
pub(crate) use self::scan::{DESTINATION, SOURCE};
use self::sorted::{Layout, Packet, Packets, Sorted};
pub(crate) use self::wrapping::Wrapping;
use crate::{
    BURST, Buckets, Burst, Counters, DropReason, Exit, Fate, Frame, Link, NextHop, Places, Route,
    Router, Settings, Side, Sink, Tables, WireEnd,
};

/// Goes on with a value, or takes the packet out of the stages.
type Step<T> = Result<T, Exception>;

/// These fill the places of frames that have neither.
static NO_LINK: Link = Link::new(Side::Stranger, Mac([0; 6]));
const NO_HOP: NextHop = NextHop::new(0, Framing::BLANK, 0, Side::Stranger);

struct Pass<'a, 'b, T: Tables, S> {
    router: &'b mut Router,
    settings: Settings,
    tables: &'a T,
    buckets: Buckets<'b>,
    sink: &'b mut S,
    counters: &'b mut Counters,
    port: u16,
    wire: Option<WireEnd<'a>>,
    /// The place of the first frame in the caller's burst.
    first: usize,
    now: Now,
    second: Seconds,
    sorted: Sorted<'a>,
    hints: [T::Hint; BURST],
    hops: [&'a NextHop; BURST],
    fates: [Fate; BURST],
}

/// Takes up to [`BURST`] frames, of which the first has the place `first` in the caller's burst.
pub(crate) fn run<T: Tables>(
    router: &mut Router,
    Burst { port, now, frames, fates, counters }: Burst<'_, impl Frame>,
    first: usize,
    tables: &T,
    buckets: &mut Buckets<'_>,
    sink: &mut impl Sink,
) {
    counters.receive(frames.len());
    let (wire, mut outward) = (tables.wire(port), None);
    if let Some(WireEnd { is_inside: true, other, .. }) = wire {
        outward.insert(wire::Outward::NONE).find(tables, other, frames);
    }
    let Buckets { outgoing, incoming, last_hops } = buckets;
    let pass = &mut Pass {
        settings: router.settings,
        router,
        tables,
        buckets: Buckets { outgoing, incoming, last_hops },
        sink,
        counters,
        port,
        wire,
        first,
        now,
        second: now.unix.second(),
        sorted: Sorted::new(),
        hints: [T::Hint::default(); BURST],
        hops: [&NO_HOP; BURST],
        fates: [wire.map_or(Fate::default(), |it| Fate::Send(Exit::on(it.other))); BURST],
    };
    tables.look_ahead(port, frames, &mut pass.hints[..frames.len()], &pass.buckets);

    let packets = &mut core::array::from_fn(|_| Default::default());
    let (Router { heads, marker, .. }, settings, scan) =
        (&mut *pass.router, &pass.settings, &mut Scan::default());
    pass.sorted.parse((tables, port, pass.second, settings.kernel), frames, packets, heads);
    marker.begin(pass.second, settings.kernel);
    scan.seeks_control = wire.is_some();
    let mut step = || scan.step((heads, packets, pass.sorted.internal), (tables, settings), marker);
    tables.look_up(port, &heads.addresses, &mut pass.hints, &pass.buckets, || _ = step());
    while step() {}

    let Roles { source, transit, plain_transit, destination, plain_destination } =
        pass.check(packets, scan);
    if let Some(outward) = &outward {
        (pass.sorted.links, pass.hops) = (outward.links, outward.hops.each_ref());
    }
    let mut leaving = None;
    if !source.is_empty() {
        pass.source(packets, source, leaving.insert(source::Leaving::NONE));
    }
    let marked = pass.transit(packets, scan, transit, plain_transit);
    pass.destination(packets, destination, plain_destination);

    pass.take_padding_off(frames);
    if let Some(leaving) = &mut leaving {
        pass.send_from_source(frames, source, leaving);
    }
    pass.send_marked(frames, marked);
    if wire.is_some() {
        pass.close_gaps(frames, destination);
    }
    pass.send_all(frames, transit & !marked | plain_transit | destination | plain_destination);
    pass.settle_exceptions(frames);
    fates[..frames.len()].copy_from_slice(&pass.fates[..frames.len()]);
}

impl<'a, T: Tables, S: Sink> Pass<'a, '_, T, S> {
    #[inline(always)]
    fn run_stage(
        &mut self,
        places: Places,
        mut step: impl FnMut(&mut Self, usize, Layout) -> Step<()>,
    ) {
        let Sorted { v4, v6, irregular, .. } = self.sorted;
        let places = self.sorted.left_of(places);
        self.run_part(places & v4 & !irregular, Layout::Fixed(Version::V4), &mut step);
        self.run_part(places & v6 & !irregular, Layout::Fixed(Version::V6), &mut step);
        if !(places & irregular).is_empty() {
            cold_path();
            self.run_part(places & irregular, Layout::Any, &mut step);
        }
    }

    #[inline(always)]
    fn run_part(
        &mut self,
        places: Places,
        layout: Layout,
        step: &mut impl FnMut(&mut Self, usize, Layout) -> Step<()>,
    ) {
        for index in places.iter() {
            if let Err(exception) = (*step)(self, index, layout) {
                self.sorted.set_aside(index, exception);
            }
        }
    }

    /// Runs a stage that must take its packets in the order of arrival, and reads no IP header.
    #[inline(always)]
    fn in_order(&mut self, places: Places, mut step: impl FnMut(&mut Self, usize) -> Step<()>) {
        for index in self.sorted.left_of(places).iter() {
            if let Err(exception) = step(self, index) {
                self.sorted.set_aside(index, exception);
            }
        }
    }

    #[inline(always)]
    fn neighbour(&self, index: usize) -> Asn {
        Asn(self.router.heads.neighbours[index])
    }

    #[inline(always)]
    fn route(&self, packet: &Packet<'_>) -> &'a Route {
        self.tables.route(&self.hints[packet.index], packet.ip.destination())
    }

    /// Drops a packet for a policy's or a suspicion's sake, unless the router only observes.
    #[inline(always)]
    fn refuse(&mut self, reason: DropReason) -> Step<()> {
        cold_path();
        if !self.settings.observe_only {
            return Err(reason.into());
        }
        self.counters.spare(reason);
        Ok(())
    }
}
