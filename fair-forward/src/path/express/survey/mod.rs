//! All of transit's work that needs no table, done for eight frames at a time and changing none:
//! the checks, the new TTL, and the mark that each would get.

mod ip;
mod reading;

use fair_crypto::{Kernel, MacKey};
use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{Asn, HeaderView, IpHeader, Period, Shapes, Version};

use self::reading::Reading;
use crate::wide::{self, WIDTH};
use crate::{BURST, Frame};

/// In the block of a mark's fields.
const SHAPES_AT: usize = 11;

type Column = [[u32; WIDTH]; BURST / WIDTH];
type Blocks = [[[u8; 16]; WIDTH]; BURST / WIDTH];

/// What is the same for all frames.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    /// The Ethernet addresses, which name the link.
    pub(super) addresses: [u8; 12],
    pub(super) neighbour: Asn,
    /// The FAIR header's protocol number.
    pub(super) protocol: u8,
    /// The fresh seconds that have this key.
    pub(super) seconds: Period,
    pub(super) key: &'a MacKey,
    pub(super) nonces: &'a [u8; BURST],
    pub(super) kernel: Kernel,
}

/// What is to be written into an ordinary frame, if its length agrees and the tables let it go on.
#[derive(Clone, Copy)]
pub(super) struct Finding<'a> {
    survey: &'a Survey,
    index: usize,
}

impl Finding<'_> {
    #[inline(always)]
    fn word(self, column: &Column) -> u32 {
        column.as_flattened()[self.index]
    }

    /// Where its packet ends.
    #[inline(always)]
    pub(super) fn end(self) -> usize {
        self.word(&self.survey.ends) as usize
    }

    #[inline(always)]
    pub(super) fn ttl_word(self) -> [u8; 4] {
        self.word(&self.survey.ttl_words).to_le_bytes()
    }

    /// The number of its free slot, if it is to be marked.
    #[inline(always)]
    pub(super) fn slot(self) -> u8 {
        self.word(&self.survey.slots) as u8
    }

    #[inline(always)]
    pub(super) fn mark(self) -> u8 {
        self.word(&self.survey.nonces) as u8
            | self.survey.origins.as_flattened()[self.index][0] >> 4
    }
}

/// Ordinary frames in a row that are alike.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub(super) version: Version,
    pub(super) is_marked: bool,
    pub(super) end: usize,
    /// The place of the next frame that has the suspicious bit, which may be past the end.
    pub(super) first_flagged: usize,
}

/// A bit for each frame.
type Set = [u8; BURST / WIDTH];

/// An ordinary frame has the context's Ethernet addresses and a sound packet with no options. If that has
/// a FAIR header, it is fresh and has a free slot.
#[derive(Default)]
#[repr(C, align(64))]
pub(crate) struct Survey {
    /// The two blocks of each mark. The first becomes its MAC.
    origins: Blocks,
    fields: Blocks,
    ends: Column,
    ttl_words: Column,
    slots: Column,
    /// Each as the high half of a byte.
    nonces: Column,
    /// Past the end of any frame, unless it has them.
    tcp_flags_at: Column,
    on_link: Set,
    ordinary: Set,
    v6: Set,
    marked: Set,
    /// Those of the marked that have the suspicious bit, and those that are not UDP.
    flagged: Set,
    not_udp: Set,
}

impl Survey {
    /// Replaces all findings with those on the frames from `first` on, for as long as they are on
    /// the context's link. Gives the place where that ends.
    #[inline(never)]
    pub(super) fn take(
        &mut self,
        frames: &mut [impl Frame],
        first: usize,
        context: &Context<'_>,
    ) -> usize {
        (self.ordinary, self.marked, self.on_link) = Default::default();
        wide::run(context.kernel, Reading { survey: self, frames: &mut *frames, first, context });
        self.find_shapes(frames);

        let marked = u64::from_le_bytes(self.marked);
        if marked != 0 {
            // Whole groups spare the kernel a copy.
            let start = marked.trailing_zeros() as usize / 16 * 16;
            let blocks = start..(BURST - marked.leading_zeros() as usize).next_multiple_of(16);
            let (origins, fields) = (self.origins.as_flattened_mut(), self.fields.as_flattened());
            context.key.mark_blocks(context.kernel, &mut origins[blocks.clone()], &fields[blocks]);
        }
        first
            + u64::from_le_bytes(self.on_link).unbounded_shr(first as u32).trailing_ones() as usize
    }

    #[inline(always)]
    fn find_shapes(&mut self, frames: &mut [impl Frame]) {
        let mut not_udp = u64::from_le_bytes(self.marked) & u64::from_le_bytes(self.not_udp);
        while not_udp != 0 {
            let index = not_udp.trailing_zeros() as usize % BURST;
            let frame = frames.get_mut(index).map_or(&mut [][..], |frame| frame.bytes());
            let flags = frame.get(self.tcp_flags_at.as_flattened()[index] as usize);
            if flags.is_none_or(|flags| Shapes::of_tcp_flags(*flags) != Shapes::NONE) {
                self.add_shapes(index, frame);
            }
            not_udp &= not_udp - 1;
        }
    }

    /// For all that is neither UDP nor ordinary TCP.
    #[cold]
    fn add_shapes(&mut self, index: usize, frame: &mut [u8]) {
        let packet = frame.get_mut(HEADER_LEN..).unwrap_or_default();
        if let Ok(ip) = IpHeader::parse(packet, packet.len())
            && let Ok(header) = HeaderView::new(packet, &ip)
        {
            self.fields.as_flattened_mut()[index][SHAPES_AT] = header.shapes().bits();
        }
    }

    #[inline(always)]
    pub(super) fn stretch_from(&self, first: usize) -> Option<Stretch> {
        let rest = |set: Set| u64::from_le_bytes(set).unbounded_shr(first as u32);
        let (ordinary, v6, marked) = (rest(self.ordinary), rest(self.v6), rest(self.marked));
        let as_first = |set: u64| if set & 1 == 1 { set } else { !set };
        let len = (ordinary & as_first(v6) & as_first(marked)).trailing_ones() as usize;
        let version = if v6 & 1 == 1 { Version::V6 } else { Version::V4 };
        let first_flagged = first + (marked & rest(self.flagged)).trailing_zeros() as usize;
        let (is_marked, end) = (marked & 1 == 1, first + len);
        (len > 0).then_some(Stretch { version, is_marked, end, first_flagged })
    }

    #[inline(always)]
    pub(super) fn finding(&self, index: usize) -> Finding<'_> {
        Finding { survey: self, index }
    }
}
