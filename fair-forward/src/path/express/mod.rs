//! The three roles again, for the frames that make up nearly all traffic: no VLAN tags, no IP
//! options, nothing wrong. Every field is then at a fixed place, and the work is less than half.
//!
//! A lane changes nothing in a packet until it knows that it can finish it, and leaves any other to
//! the general path. Transit's lane first checks eight frames at a time, in `survey`. Tests hold
//! each lane to the results of the general path.

mod destination;
mod places;
mod source;
mod survey;
mod transit;
mod write_back;

use fair_wire::IpHeader;
use fair_wire::Version;
use fair_wire::ethernet::{Ethernet, HEADER_LEN, untagged_version};

pub(crate) use self::survey::Survey;
use super::{Pass, scope};
use crate::{BURST, Exit, Fate, Frame, Link, NextHop, Route, Side, Sink, Tables};

/// The rest of a burst, and the Ethernet addresses of the frames that a lane may take from it.
struct Run<'r, F, H> {
    frames: &'r mut [F],
    fates: &'r mut [Fate],
    hints: &'r [H; BURST],
    next: usize,
    addresses: [u8; 12],
}

/// One frame of a run.
struct Job<'j, F, H> {
    frame: &'j mut F,
    index: usize,
    hint: &'j H,
    ip: IpHeader,
}

/// The short way of the source or the destination.
trait Lane<H> {
    /// Finishes the frame and sets its exit, or gives `None` and leaves all as it was.
    fn take(&mut self, job: Job<'_, impl Frame, H>, exit: &mut Exit) -> Option<()>;
}

impl<F: Frame, H> Run<'_, F, H> {
    /// Offers `take` each frame before `end` with its place, hint and fate, until it gives `None`.
    #[inline(always)]
    fn take_up_to(
        &mut self,
        end: usize,
        mut take: impl FnMut(usize, &mut F, &H, &mut Fate) -> Option<()>,
    ) {
        let end = end.min(self.frames.len()).min(self.fates.len()).min(BURST);
        let (frames, fates, mut next) =
            (&mut self.frames[..end], &mut self.fates[..end], self.next);
        while next < end
            && take(next, &mut frames[next], &self.hints[next], &mut fates[next]).is_some()
        {
            next += 1;
        }
        self.next = next;
    }

    /// Sends frames down `lane` for as long as it takes them.
    #[inline(always)]
    fn through(&mut self, lane: &mut impl Lane<H>) {
        let addresses = self.addresses;
        self.take_up_to(
            BURST,
            #[inline(always)]
            |index, frame, hint, fate| {
                let mut exit = Exit::on(0);
                let header =
                    frame.bytes().first_chunk().filter(|header| header[..12] == addresses)?;
                match untagged_version(header)? {
                    Version::V4 => offer(lane, frame, index, hint, &mut exit, Version::V4),
                    Version::V6 => offer(lane, frame, index, hint, &mut exit, Version::V6),
                }?;
                *fate = Fate::Send(exit);
                Some(())
            },
        );
    }
}

#[inline(always)]
fn offer<H>(
    lane: &mut impl Lane<H>,
    frame: &mut impl Frame,
    index: usize,
    hint: &H,
    exit: &mut Exit,
    version: Version,
) -> Option<()> {
    let is_whole = frame.cut() == 0;
    let packet = frame.bytes().get(HEADER_LEN..)?;
    let ip = IpHeader::parse_simple(version, packet)?;
    if !is_whole || ip.ttl() <= 1 || !scope::is_surely_routable(&ip) {
        return None;
    }
    // The general path would take the padding off too.
    if ip.size() < packet.len() {
        frame.truncate(HEADER_LEN + ip.size());
    }
    lane.take(Job { frame, index, hint, ip }, exit)
}

/// The next hop, if it takes an untagged frame of `len` bytes.
#[inline(always)]
fn hop(route: &Route, len: usize) -> Option<&NextHop> {
    match route {
        Route::Via(hop) if len <= hop.express_len => Some(hop),
        _ => None,
    }
}

impl<'a, T: Tables, S: Sink> Pass<'a, '_, T, S> {
    /// Forwards frames from `first` on, and returns the place of the first that it cannot.
    pub(super) fn express(
        &mut self,
        frames: &mut [impl Frame],
        fates: &mut [Fate],
        hints: &[T::Hint; BURST],
        first: usize,
    ) -> usize {
        let mut run = Run { frames, fates, hints, next: first, addresses: [0; 12] };
        while let Some(frame) = run.frames.get_mut(run.next)
            && let Some(link) = self.express_link(frame.bytes(), &mut run.addresses)
        {
            let start = run.next;
            match link.side {
                Side::Internal => self.express_source(&mut run),
                Side::External(neighbour) => {
                    self.express_transit(&mut run, link, neighbour);
                    if run.next < run.frames.len() {
                        self.express_destination(&mut run, neighbour);
                    }
                }
                Side::Stranger => {}
            }
            if run.next == start {
                break;
            }
        }
        run.next
    }

    /// The link of `frame`, and so of all untagged frames with its `addresses`.
    #[inline(always)]
    fn express_link(&self, frame: &[u8], addresses: &mut [u8; 12]) -> Option<&'a Link> {
        untagged_version(frame.first_chunk()?)?;
        *addresses = *frame.first_chunk()?;
        let ethernet = Ethernet::parse(frame).ok()?;
        let link = self.tables.link(self.port, &ethernet)?;
        let is_for_router = link.promiscuous || ethernet.destination == link.mac;
        (is_for_router && !self.router.settings.observe_only).then_some(link)
    }
}
