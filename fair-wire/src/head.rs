//! The first bytes of a packet, read with no branch, and so for a vector of packets at once.
//!
//! It vouches only for the usual packet, and leaves any doubt to [`IpHeader`](crate::IpHeader) and
//! [`HeaderView`](crate::HeaderView). Tests hold it to their results.

use core::mem::offset_of;

use crate::header::{DF_WAS_CLEAR, Fixed, SLOTS_RAN_OUT, SUSPICIOUS};
use crate::ip::{v4, v6};
use crate::{Period, Version, Word, chain, control, scope, tcp};

/// Sixteen bytes of a packet.
pub type Row = [u8; ROW_LEN];
const ROW_LEN: usize = 16;
/// Where each row starts. The last has IPv6's payload where the second has IPv4's.
const ROWS: [usize; 3] = [0, ROW_LEN, ROW_LEN + v6::LEN - v4::LEN];

/// Copies the rows that make the [`Head`] of a packet.
#[inline(always)]
pub fn copy_rows(packet: &[u8], rows: [&mut Row; ROWS.len()]) {
    let mut filled = [0; 2 * ROW_LEN];
    let packet = if packet.len() >= filled.len() {
        packet
    } else {
        filled[..packet.len()].copy_from_slice(packet);
        &filled
    };
    // An IPv6 packet that ends before the last row does has no room for a FAIR header.
    for (row, start) in rows.into_iter().zip(ROWS) {
        *row =
            packet[..packet.len().min(start + ROW_LEN)].last_chunk().copied().unwrap_or_default();
    }
}

/// Unless it [`is_usual`](Self::is_usual), nothing but its addresses counts.
#[derive(Clone, Copy)]
pub struct Head<W: Word> {
    /// The big-endian words of its rows.
    pub rows: [[W; 4]; ROWS.len()],
    /// As the link layer has named it.
    pub is_v6: W::Mask,
}

/// Up to four bytes at a constant place among big-endian words, as a number.
#[inline(always)]
fn field<W: Word>(words: &[W], at: usize, len: usize) -> W {
    let (skipped, bits) = (at as u32 % 4 * 8, len as u32 * 8);
    let mut top = words[at / 4] << skipped;
    if skipped + bits > 32 {
        top = top | words[at / 4 + 1] >> (32 - skipped);
    }
    top >> (32 - bits)
}

impl<W: Word> Head<W> {
    #[inline(always)]
    fn either(&self, v4: impl Into<W>, v6: impl Into<W>) -> W {
        W::select(self.is_v6, v6, v4)
    }

    #[inline(always)]
    fn at(&self, at: usize, len: usize) -> W {
        field(self.rows.as_flattened(), at, len)
    }

    #[inline(always)]
    fn ip(&self, v4_at: usize, v6_at: usize, len: usize) -> W {
        self.either(self.at(v4_at, len), self.at(v6_at, len))
    }

    /// The first 64 bits of the source and of the destination, in halves.
    #[inline(always)]
    pub fn addresses(&self) -> [[W; 2]; 2] {
        [
            [self.ip(v4::SOURCE, v6::SOURCE, 4), self.either(0, self.at(v6::SOURCE + 4, 4))],
            [
                self.ip(v4::DESTINATION, v6::DESTINATION, 4),
                self.either(0, self.at(v6::DESTINATION + 4, 4)),
            ],
        ]
    }

    /// The same of their networks.
    #[inline(always)]
    pub fn nets(&self) -> [[W; 2]; 2] {
        let [[source, source_rest], [destination, destination_rest]] = self.addresses();
        let high = self.either(u32::MAX << (32 - Version::V4.net_len()), u32::MAX);
        let low = u32::MAX << (64 - Version::V6.net_len());
        [[source & high, source_rest.bits(low)], [destination & high, destination_rest.bits(low)]]
    }

    /// Whether the packet is sound, fits `len` bytes, and has a fixed header, a payload, a TTL to
    /// spend and addresses that are surely global.
    #[inline(always)]
    pub fn is_usual(&self, len: W) -> W::Mask {
        let mut sum = W::from(0);
        for word in &self.rows.as_flattened()[..v4::LEN / 4] {
            sum = sum + word.bits(0xffff) + (*word >> 16);
        }
        let is_usual_v4 = self.at(0, 1).equals(u32::from(v4::FIXED_START))
            & self.at(v4::FLAGS, 2).bits(v4::FRAGMENT.into()).equals(0)
            & (sum.bits(0xffff) + (sum >> 16)).equals(0xffff);
        let is_usual_v6 =
            (self.at(0, 1) >> 4).equals(6) & !self.protocol().equals(u32::from(v6::HOP_BY_HOP));
        let [[source, _], [destination, _]] = self.addresses();
        (self.is_v6 & is_usual_v6 | !self.is_v6 & is_usual_v4)
            & self.header_len().is_below(self.size())
            & !len.is_below(self.size())
            & W::from(1).is_below(self.ip(v4::TTL, v6::HOP_LIMIT, 1))
            & scope::is_surely_global::<W>(self.is_v6, source >> 24)
            & scope::is_surely_global::<W>(self.is_v6, destination >> 24)
    }

    /// It holds for all [`Control`](crate::control::Control) traffic, and for little else.
    #[inline(always)]
    pub fn may_be_control(&self) -> W::Mask {
        let [_, [_, after_v4, ..], [_, after_v6, ..]] = self.rows;
        let may_lack_last_row = self.is_v6 & self.size().is_below((ROWS[2] + ROW_LEN) as u32);
        control::is_session_protocol(self.protocol(), self.either(after_v4, after_v6))
            | may_lack_last_row
            | control::is_icmpv6_from_link(self.protocol(), self.at(v6::HOP_LIMIT, 1))
    }

    /// The number of the IP version.
    #[inline(always)]
    pub fn version(&self) -> W {
        self.either(Version::V4 as u32, Version::V6 as u32)
    }

    /// The protocol that follows the IP header.
    #[inline(always)]
    pub fn protocol(&self) -> W {
        self.ip(v4::PROTOCOL, v6::NEXT_HEADER, 1)
    }

    /// The IP header's own length field.
    #[inline(always)]
    pub fn length(&self) -> W {
        self.ip(v4::LENGTH, v6::LENGTH, 2)
    }

    /// The size of the whole packet.
    #[inline(always)]
    pub fn size(&self) -> W {
        self.length() + self.either(0, v6::LEN as u32)
    }

    #[inline(always)]
    fn header_len(&self) -> W {
        self.either(v4::LEN as u32, v6::LEN as u32)
    }

    /// What follows the IP header, read as a FAIR header.
    #[inline(always)]
    pub fn fair(&self) -> FairHead<W> {
        let [_, [_, a, b, c], [_, d, e, f]] = self.rows;
        let words = [self.either(a, d), self.either(b, e), self.either(c, f)];
        let extent = field(&words, offset_of!(Fixed, extent), 1);
        let len = self.either(
            extent.bits((!DF_WAS_CLEAR).into()) + (Fixed::LEN as u32).into(),
            (extent + 1.into()) << 3,
        );
        FairHead { words, len, end: self.header_len() + len, size: self.size() }
    }
}

/// Unless it [`is_usual`](Self::is_usual), nothing that it says counts.
#[derive(Clone, Copy)]
pub struct FairHead<W> {
    words: [W; 3],
    len: W,
    /// Where in the packet it ends.
    end: W,
    size: W,
}

impl<W: Word> FairHead<W> {
    #[inline(always)]
    fn at(&self, at: usize, len: usize) -> W {
        field(&self.words, at, len)
    }

    /// Whether the header is whole, has a free slot, and has no extension header after it. The
    /// packet then has no shapes, unless it is TCP.
    #[inline(always)]
    pub fn is_usual(&self) -> W::Mask {
        let next_as = self.at(offset_of!(Fixed, next_as), 1).bits((!SUSPICIOUS).into());
        !self.size.is_below(self.end)
            & (next_as + (Fixed::LEN as u32).into()).is_below(self.len)
            & next_as.is_below(u32::from(SLOTS_RAN_OUT - 1))
            & !chain::is_extension(self.at(offset_of!(Fixed, next_header), 1))
    }

    /// Whether TCP follows, and where in the packet its flags then are.
    #[inline(always)]
    pub fn tcp_flags(&self) -> (W::Mask, W) {
        let is_tcp = self.at(offset_of!(Fixed, next_header), 1).equals(u32::from(tcp::TCP));
        (is_tcp, self.end + (tcp::FLAGS_AT as u32).into())
    }

    /// Whether the timestamp is of one of a few `seconds`, and which it then is.
    #[inline(always)]
    pub fn time_in(&self, seconds: Period) -> (W::Mask, W) {
        let ahead = (0x1_0000 - seconds.start.0 % 0x1_0000).into();
        let later = (self.at(offset_of!(Fixed, timestamp), 2) + ahead).bits(0xffff);
        let is_in = later.is_below(seconds.seconds());
        (is_in, W::select(is_in, later, 0) + seconds.start.0.into())
    }

    /// The channel's tag.
    #[inline(always)]
    pub fn tag(&self) -> W {
        self.at(offset_of!(Fixed, tag), 1)
    }

    /// The sequence number.
    #[inline(always)]
    pub fn sequence(&self) -> W {
        self.at(offset_of!(Fixed, sequence), 3)
    }

    /// Whether the suspicious bit is set.
    #[inline(always)]
    pub fn is_suspicious(&self) -> W::Mask {
        W::from(u32::from(!SUSPICIOUS)).is_below(self.at(offset_of!(Fixed, next_as), 1))
    }
}
