//! What is read from the packets on vectors, eight at a time: the addresses to look up, whether a
//! packet is usual, and what its mark would cover.

use fair_crypto::{Kernel, layout};
use fair_wire::head::{self, Head, Row};
use fair_wire::{Net, Shapes, Version};

use super::{Marker, Packets};
use crate::simd::{self, Lanes, Task};
use crate::{BURST, Places, Settings, Tables};

/// The addresses in a burst, for [`Tables::look_up`](crate::Tables::look_up).
#[derive(Debug)]
#[repr(align(64))]
pub struct Addresses {
    /// The first 64 bits of each source and destination.
    rows: [Row; BURST],
    /// The frames to be routed.
    pub(crate) v4: Places,
    pub(crate) v6: Places,
}

impl Addresses {
    /// That of a packet's source, for `end` 0, or of its destination.
    #[inline(always)]
    pub(crate) fn key(&self, index: usize, end: usize) -> u64 {
        u64::from_be_bytes(self.rows[index].as_chunks().0[end])
    }

    #[inline(always)]
    pub(super) fn nets(&self, index: usize) -> [Net; 2] {
        let version = if self.v6.contains(index) { Version::V6 } else { Version::V4 };
        [Net::holding(version, self.key(index, 0)), Net::holding(version, self.key(index, 1))]
    }
}

/// A copy of the start of each packet. It holds nothing from one burst to the next.
#[repr(C, align(64))]
pub(crate) struct Heads {
    rows: [[Row; BURST]; 3],
    lens: [u32; BURST],
    versions: [u8; BURST],
    /// The AS that each frame came from, if it is another.
    pub(super) neighbours: [u32; BURST],
    pub(super) addresses: Addresses,
}

impl Heads {
    pub(crate) const NONE: Self = Self {
        rows: [[[0; _]; _]; _],
        lens: [0; _],
        versions: [0; _],
        neighbours: [0; _],
        addresses: Addresses { rows: [[0; _]; _], v4: Places::NONE, v6: Places::NONE },
    };

    #[inline(always)]
    pub(super) fn set(&mut self, index: usize, version: Version, packet: &[u8]) {
        (self.versions[index], self.lens[index]) = (version as u8, packet.len() as u32);
        let [first, second, third] = &mut self.rows;
        head::copy_rows(packet, [&mut first[index], &mut second[index], &mut third[index]]);
    }

    #[inline(always)]
    fn get<W: Lanes>(&self, at: usize) -> Head<W> {
        let [first, second, third] = &self.rows;
        let is_v6 = W::load_bytes(&self.versions, at).equals(Version::V6 as u32);
        Head {
            rows: [W::load_rows(first, at), W::load_rows(second, at), W::load_rows(third, at)],
            is_v6,
        }
    }

    /// Fills `addresses` for the frames to be `routed`.
    #[inline(always)]
    pub(super) fn read_addresses(&mut self, kernel: Kernel, routed: Places) {
        self.addresses.v6 = Places::NONE;
        simd::run(kernel, routed, self);
        (self.addresses.v4, self.addresses.v6) =
            (routed & !self.addresses.v6, routed & self.addresses.v6);
    }
}

impl Task for Heads {
    #[inline(always)]
    fn run<W: Lanes>(&mut self, at: usize) {
        let head = self.get::<W>(at);
        let [[a, b], [c, d]] = head.addresses();
        W::store_rows([a, b, c, d], &mut self.addresses.rows, at);
        self.addresses.v6 |= W::places(head.is_v6, at);
    }
}

/// What is found out with no lookup. What it says of a header counts only if that is `usual`.
pub(super) struct Scan {
    pub(super) usual: Places,
    pub(super) padded: Places,
    pub(super) has_header: Places,
    /// Those from another AS that have a source in this one, and a destination.
    pub(super) from_us: Places,
    pub(super) for_us: Places,
    /// Those whose mark is ready.
    pub(super) markable: Places,
    pub(super) flagged: Places,
    pub(super) sizes: [u32; BURST],
    tcp: Places,
    tcp_flags_at: [u32; BURST],
    steps: u8,
}

impl Scan {
    pub(super) const NONE: Self = Self {
        usual: Places::NONE,
        padded: Places::NONE,
        has_header: Places::NONE,
        from_us: Places::NONE,
        for_us: Places::NONE,
        markable: Places::NONE,
        flagged: Places::NONE,
        sizes: [0; _],
        tcp: Places::NONE,
        tcp_flags_at: [0; _],
        steps: 0,
    };

    /// Does about as much as fills one wait for memory. False if all was done already.
    #[inline(always)]
    pub(super) fn step(
        &mut self,
        (heads, packets, internal): (&Heads, &Packets<'_>, Places),
        (tables, settings): (&impl Tables, &Settings),
        marker: &mut Marker,
    ) -> bool {
        let (all, first_half) = (heads.addresses.v4 | heads.addresses.v6, Places::first(BURST / 2));
        match self.steps {
            0 | 1 => {
                let part = all & if self.steps == 0 { first_half } else { !first_half };
                simd::run(
                    settings.kernel,
                    part,
                    &mut Scanning { scan: self, heads, protocol: settings.protocol, marker },
                );
            }
            2 => self.find_own(tables, &heads.addresses, all & !internal),
            3 => {
                self.markable = self.markable & all & !internal & !self.for_us;
                self.read_tcp_flags(packets);
                self.markable = marker.finish_scanned(tables.masters(), self.markable);
            }
            _ => return false,
        }
        self.steps += 1;
        true
    }

    #[inline(never)]
    fn find_own(&mut self, tables: &impl Tables, addresses: &Addresses, places: Places) {
        for index in tables.may_be_own(addresses, places).iter() {
            let [source, destination] = addresses.nets(index);
            self.from_us |= Places::only_if(index, tables.is_own(source));
            self.for_us |= Places::only_if(index, tables.is_own(destination));
        }
    }

    /// The marks were laid out for packets with no shapes.
    #[inline(never)]
    fn read_tcp_flags(&mut self, packets: &Packets<'_>) {
        for index in (self.tcp & self.markable).iter() {
            let at = self.tcp_flags_at[index];
            let flags = packets[index].get(at as usize).filter(|_| at < self.sizes[index]);
            if flags.is_none_or(|flags| Shapes::of_tcp_flags(*flags) != Shapes::NONE) {
                core::hint::cold_path();
                self.markable.remove(index);
            }
        }
    }
}

struct Scanning<'a> {
    scan: &'a mut Scan,
    heads: &'a Heads,
    protocol: u8,
    marker: &'a mut Marker,
}

impl Task for Scanning<'_> {
    #[inline(always)]
    fn run<W: Lanes>(&mut self, at: usize) {
        let Self { scan, heads, protocol, marker } = self;
        let (head, len) = (heads.get::<W>(at), W::load(&heads.lens, at));
        let (is_usual, has_header) =
            (head.is_usual(len), head.protocol().equals(u32::from(*protocol)));
        scan.usual |= W::places(is_usual, at);
        scan.padded |= W::places(!len.equals(head.size()), at);
        head.size().store(&mut scan.sizes, at);
        let with_header = W::places(is_usual & has_header, at);
        if with_header.is_empty() {
            return;
        }
        scan.has_header |= with_header;

        let fair = head.fair();
        let ((is_fresh, time), (is_tcp, tcp_flags_at)) =
            (fair.time_in(marker.usual), fair.tcp_flags());
        scan.markable |= with_header & W::places(fair.is_usual() & is_fresh, at);
        scan.flagged |= W::places(fair.is_suspicious(), at);
        scan.tcp |= W::places(is_tcp, at);
        tcp_flags_at.store(&mut scan.tcp_flags_at, at);

        let fields = [head.version(), head.length(), time, fair.sequence(), fair.tag(), 0.into()];
        let (nonce, (origins, blocks)) =
            (W::load_bytes(&marker.nonces, at), marker.scanned.blocks());
        W::store_rows(layout::origin(head.nets(), W::load(&heads.neighbours, at)), origins, at);
        W::store_rows(layout::fields(fields, nonce), blocks, at);
    }
}
