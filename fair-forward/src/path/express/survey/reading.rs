//! The part of the survey that runs on vectors.

use core::array::from_fn;
use core::hint::{black_box, cold_path};
use core::mem::take;

use fair_wire::Version;
use fair_wire::ethernet::HEADER_LEN;

use super::ip::Ip;
use super::{Context, Survey};
use crate::wide::{Task, Vector, WIDTH, Words, word};
use crate::{BURST, Frame};

/// The start of a frame, to just past the fixed part of IPv4's FAIR header.
const HEAD: usize = HEADER_LEN + 32;
/// Where 16 bytes start that end likewise in IPv6.
const V6_TAIL_AT: usize = HEADER_LEN + 36;
const FIXED_FAIR_LEN: u32 = 10;
const TCP: u32 = 6;
const TCP_FLAGS_AT: u32 = 13;
const UDP: u32 = 17;

pub(super) struct Reading<'a, F> {
    pub(super) survey: &'a mut Survey,
    pub(super) frames: &'a mut [F],
    pub(super) first: usize,
    pub(super) context: &'a Context<'a>,
}

/// The [`Context`], once for each frame of a group.
struct Expected<'a, V> {
    addresses: [Words<V>; 3],
    neighbour: Words<V>,
    protocol: Words<V>,
    first_second: Words<V>,
    seconds: Words<V>,
    nonces: &'a [u8; BURST],
}

impl<F: Frame> Task for Reading<'_, F> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self { survey, frames, first, context } = self;
        let expected = Expected::<V> {
            addresses: from_fn(|at| word(context.addresses.as_chunks().0[at]).into()),
            neighbour: word(context.neighbour.0.to_be_bytes()).into(),
            protocol: u32::from(context.protocol).into(),
            first_second: context.seconds.start.0.into(),
            seconds: context.seconds.seconds().into(),
            nonces: context.nonces,
        };
        let mut earlier = !(u8::MAX << (first % WIDTH));
        for group in first / WIDTH..BURST / WIDTH {
            let Some(frames) = frames.get_mut(group * WIDTH..) else { break };
            // Or the address of every column would be worked out ahead, and kept on the stack.
            let survey = black_box(&mut *survey);
            survey.read(group, frames, &expected);
            if survey.on_link[group] | take(&mut earlier) != u8::MAX {
                break;
            }
        }
    }
}

/// `N` bytes from `at` in the first frames, or zeros where there are too few, which no check passes.
#[inline(always)]
fn parts<const N: usize>(frames: &mut [impl Frame], at: usize) -> [&[u8; N]; WIDTH] {
    #[inline(always)]
    fn part<const N: usize>(frame: &mut impl Frame, at: usize) -> &[u8; N] {
        let bytes = frame.bytes().get(..at + N).and_then(<[u8]>::last_chunk);
        bytes.unwrap_or_else(|| {
            cold_path();
            // Or the compiler would choose between the two without a branch, in more instructions.
            black_box(&[0; N])
        })
    }
    match frames {
        // Spelled out, so that the parts of a whole group stay in registers.
        [a, b, c, d, e, f, g, h, ..] => {
            let (a, b, c, d) = (part(a, at), part(b, at), part(c, at), part(d, at));
            [a, b, c, d, part(e, at), part(f, at), part(g, at), part(h, at)]
        }
        fewer => {
            let mut parts = [&[0; N]; WIDTH];
            parts.iter_mut().zip(fewer).for_each(|(to, frame)| *to = part(frame, at));
            parts
        }
    }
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
        let is_on_link = first.equals(with.addresses[0])
            & second.equals(with.addresses[1])
            & third.equals(with.addresses[2]);
        // The EtherType, the IP version, and that IPv4 has no options.
        let is_v4 = (kind & word([0xff, 0xff, 0xff, 0])).equals(word([0x08, 0x00, 0x45, 0]));
        let is_v6 = (kind & word([0xff, 0xff, 0xf0, 0])).equals(word([0x86, 0xdd, 0x60, 0]));
        let on_link = is_on_link.bits();
        let (v4, v6) = (is_v4.bits() & on_link, is_v6.bits() & on_link);
        let words = [columns(&heads, HEADER_LEN), columns(&heads, HEADER_LEN + 16)];
        (self.on_link[group], self.v6[group]) = (on_link, v6);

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
    fn note<V: Vector>(&mut self, group: usize, with_ip: u8, ip: &Ip<V>, with: &Expected<'_, V>) {
        let mut ordinary = with_ip & ip.faults.equals(0).bits();
        let with_header = ordinary & ip.protocol.equals(with.protocol).bits();
        self.ends[group] = (ip.size + HEADER_LEN as u32).to_array();
        self.ttl_words[group] = ip.ttl_word.to_array();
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
        self.slots[group] = next_as.to_array();
        self.flagged[group] = (third << 16).bits();
        self.not_udp[group] = !next_header.equals(UDP).bits();
        if self.not_udp[group] != 0 {
            let flags_at = header_end + TCP_FLAGS_AT;
            let has_none = (next_header.equals(TCP) & ip.size.exceeds(flags_at)).equals(0);
            self.tcp_flags_at[group] = ((flags_at + HEADER_LEN as u32) | has_none).to_array();
        }

        let has_slot = (header_len - FIXED_FAIR_LEN).exceeds(next_as).unless(next_as.exceeds(125));
        (has_slot & with.seconds.exceeds(after_start)).unless(header_end.exceeds(ip.size)).bits()
    }
}
