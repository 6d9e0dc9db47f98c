//! The part of the survey that runs on vectors.

use core::array::from_fn;

use fair_wire::Version;
use fair_wire::ethernet::HEADER_LEN;

use super::ip::Ip;
use super::{Setting, Survey};
use crate::wide::{Task, Vector, WIDTH, Words, word};
use crate::{BURST, Frame};

/// The start of a frame, to just past the fixed part of IPv4's FAIR header.
const HEAD: usize = HEADER_LEN + 32;
/// Where 16 bytes start that end likewise in IPv6.
const V6_TAIL_AT: usize = HEADER_LEN + 36;
const FIXED_FAIR_LEN: u32 = 10;
const UDP: u32 = 17;

pub(super) struct Reading<'a, F> {
    pub(super) survey: &'a mut Survey,
    pub(super) frames: &'a mut [F],
    pub(super) setting: &'a Setting<'a>,
}

/// The [`Setting`], once for each frame of a group.
struct Expected<'a, V> {
    macs: [Words<V>; 3],
    neighbour: Words<V>,
    protocol: Words<V>,
    first_second: Words<V>,
    seconds: Words<V>,
    nonces: &'a [u8; BURST],
}

impl<F: Frame> Task for Reading<'_, F> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self { survey, frames, setting } = self;
        let expected = Expected::<V> {
            macs: from_fn(|at| word(setting.macs.as_chunks().0[at]).into()),
            neighbour: word(setting.neighbour.0.to_be_bytes()).into(),
            protocol: u32::from(setting.protocol).into(),
            first_second: setting.seconds.start.0.into(),
            seconds: setting.seconds.seconds().into(),
            nonces: setting.nonces,
        };
        for (group, frames) in frames.chunks_mut(WIDTH).enumerate().take(BURST / WIDTH) {
            survey.read(group, frames, &expected);
        }
    }
}

/// `N` bytes from `at` in each frame, or zeros where there are too few, which no check passes.
#[inline(always)]
fn parts<const N: usize>(frames: &mut [impl Frame], at: usize) -> [&[u8; N]; WIDTH] {
    let mut parts = [&[0; N]; WIDTH];
    let mut fill = |frames| {
        for (part, frame) in parts.iter_mut().zip::<&mut [_]>(frames) {
            let bytes = Frame::bytes(frame).get(at..).and_then(<[u8]>::first_chunk);
            *part = bytes.unwrap_or(&[0; N]);
        }
    };
    // Twice, so that for a whole group it is unrolled.
    match frames.len() {
        WIDTH => fill(&mut frames[..WIDTH]),
        _ => fill(frames),
    }
    parts
}

#[inline(always)]
fn columns<V: Vector>(heads: &[&[u8; HEAD]; WIDTH], at: usize) -> [Words<V>; 4] {
    Words::columns(from_fn(|row| heads[row][at..].first_chunk().unwrap_or(&[0; 16])))
}

impl Survey {
    #[inline(always)]
    fn read<V: Vector>(&mut self, group: usize, frames: &mut [impl Frame], with: &Expected<'_, V>) {
        let heads = parts(frames, 0);
        let [first, second, third, kind] = columns::<V>(&heads, 0);
        let is_on_link =
            first.equals(with.macs[0]) & second.equals(with.macs[1]) & third.equals(with.macs[2]);
        // The EtherType, the IP version, and that IPv4 has no options.
        let is_v4 = (kind & word([0xff, 0xff, 0xff, 0])).equals(word([0x08, 0x00, 0x45, 0]));
        let is_v6 = (kind & word([0xff, 0xff, 0xf0, 0])).equals(word([0x86, 0xdd, 0x60, 0]));
        let (v4, v6) = ((is_v4 & is_on_link).bits(), (is_v6 & is_on_link).bits());
        let words = [columns(&heads, HEADER_LEN), columns(&heads, HEADER_LEN + 16)];
        self.v6[group] = v6;

        // Three copies, so that a group of one version does none of the other's work.
        if v6 == 0 {
            return self.note(group, v4, &Ip::v4(words), with);
        }
        let [_, payload @ ..] = Words::columns(parts(frames, V6_TAIL_AT));
        match v4 {
            0 => self.note(group, v6, &Ip::v6(words, payload), with),
            _ => {
                let mixed = Ip::v6(words, payload).or_else(is_v6, Ip::v4(words));
                self.note(group, v4 | v6, &mixed, with);
            }
        }
    }

    #[inline(always)]
    fn note<V: Vector>(&mut self, group: usize, on_link: u8, ip: &Ip<V>, with: &Expected<'_, V>) {
        let mut ordinary = on_link & ip.faults.equals(0).bits();
        let with_header = ordinary & ip.protocol.equals(with.protocol).bits();
        (self.sizes[group], self.ttl_words[group]) = (ip.size.to_array(), ip.ttl_word.to_array());
        if with_header != 0 {
            self.marked[group] = with_header & self.note_marks(group, ip, with);
            ordinary = ordinary & !with_header | self.marked[group];
        }
        self.ordinary[group] = ordinary;
    }

    /// Reads FAIR headers as `HeaderView` does, and lays out the blocks as `Origin` and `Fields`
    /// do. Gives those that fit their packet, are fresh and have a free slot.
    #[inline(always)]
    fn note_marks<V: Vector>(&mut self, group: usize, ip: &Ip<V>, with: &Expected<'_, V>) -> u8 {
        let [source, both, destination] = ip.nets;
        self.origins[group] = Words::rows([source, both, destination, with.neighbour]);

        let [first, second, third] = ip.payload;
        let timestamp = (first.byte(3) << 8) | second.byte(0);
        let after_start = (timestamp - with.first_second) & 0xffff;
        let time = with.first_second + after_start;
        let nonces = Words::widened(with.nonces.as_chunks().0[group]) & 0x0f;
        self.nonces[group] = (nonces << 4).to_array();
        self.fields[group] = Words::rows([
            ((ip.length << 8) | (time >> 24)).swap_bytes() | ip.version,
            (time << 8).swap_bytes() | (second.byte(1) << 24),
            (second >> 16) | (first & word([0, 0, 0xff, 0])),
            nonces,
        ]);

        let (next_header, extent, next_as) = (first.byte(0), first.byte(1), third.byte(1) & 0x7f);
        let is_v4 = ip.version.equals(Version::V4 as u32);
        let header_len = is_v4.select((extent & 0x7f) + FIXED_FAIR_LEN, (extent << 3) + 8);
        let header_end = ip.header_len + header_len;
        let slot_at = ip.header_len + FIXED_FAIR_LEN + next_as;
        self.slots_at[group] = slot_at.to_array();
        self.payloads[group] = ((header_end << 8) | next_header).to_array();
        self.flagged[group] = (third << 16).bits();
        self.shaped[group] = ip.offset.equals(0).unless(next_header.equals(UDP)).bits();

        let has_slot = header_end.exceeds(slot_at).unless(next_as.exceeds(125));
        (has_slot & with.seconds.exceeds(after_start)).unless(header_end.exceeds(ip.size)).bits()
    }
}
