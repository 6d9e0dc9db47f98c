//! What is read from the packets on vectors, many at a time: the addresses to look up, whether a
//! packet is usual, and what its mark would cover.

use core::hint::cold_path;

use fair_crypto::simd::{self, Lanes, Task};
use fair_crypto::{Kernel, layout};
use fair_wire::head::{self, Head, Row};
use fair_wire::{Net, Shapes, Version};

use super::{Marker, Packets};
use crate::{BURST, Places, Settings, Tables};

/// The two ends of a packet.
pub(crate) const SOURCE: usize = 0;
pub(crate) const DESTINATION: usize = 1;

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
    #[inline(always)]
    pub(crate) fn key(&self, index: usize, end: usize) -> u64 {
        u64::from_be_bytes(self.rows[index].as_chunks().0[end])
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
        simd::run(kernel, routed.0, self);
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
        self.addresses.v6 |= places::<W>(head.is_v6, at);
    }
}

/// A number for each frame.
pub(super) struct Words(pub(super) [u32; BURST]);

impl Default for Words {
    fn default() -> Self {
        Self([0; BURST])
    }
}

/// What is found out with no lookup. What it says of a header counts only if that is `usual`.
#[derive(Default)]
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
    pub(super) sizes: Words,
    /// Those that may be control traffic, if that is sought.
    pub(super) control: Places,
    pub(super) seeks_control: bool,
    tcp: Places,
    tcp_flags_at: Words,
    steps: u8,
}

impl Scan {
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
                    part.0,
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
        self.find_own_in(Version::V4, tables, addresses, places & addresses.v4);
        self.find_own_in(Version::V6, tables, addresses, places & addresses.v6);
    }

    #[inline(always)]
    fn find_own_in(
        &mut self,
        version: Version,
        tables: &impl Tables,
        keys: &Addresses,
        places: Places,
    ) {
        for index in places.iter() {
            for (end, own) in [(SOURCE, &mut self.from_us), (DESTINATION, &mut self.for_us)] {
                if tables.is_own(Net::holding(version, keys.key(index, end))) {
                    cold_path();
                    own.add(index);
                }
            }
        }
    }

    /// The marks were laid out for packets with no shapes.
    #[inline(never)]
    fn read_tcp_flags(&mut self, packets: &Packets<'_>) {
        for index in (self.tcp & self.markable).iter() {
            let at = self.tcp_flags_at.0[index];
            let flags = packets[index].get(at as usize).filter(|_| at < self.sizes.0[index]);
            if flags.is_none_or(|flags| Shapes::of_tcp_flags(*flags) != Shapes::NONE) {
                cold_path();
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
        scan.usual |= places::<W>(is_usual, at);
        scan.padded |= places::<W>(!len.equals(head.size()), at);
        head.size().store(&mut scan.sizes.0, at);
        if scan.seeks_control {
            scan.control |= places::<W>(head.may_be_control(), at);
        }
        let with_header = places::<W>(is_usual & has_header, at);
        if with_header.is_empty() {
            return;
        }
        scan.has_header |= with_header;

        let fair = head.fair();
        let ((is_fresh, time), (is_tcp, tcp_flags_at)) =
            (fair.time_in(marker.usual), fair.tcp_flags());
        scan.markable |= with_header & places::<W>(fair.is_usual() & is_fresh, at);
        scan.flagged |= places::<W>(fair.is_suspicious(), at);
        scan.tcp |= places::<W>(is_tcp, at);
        tcp_flags_at.store(&mut scan.tcp_flags_at.0, at);

        let fields = [head.version(), head.length(), time, fair.sequence(), fair.tag(), 0.into()];
        let (nonce, (origins, blocks)) =
            (W::load_bytes(&marker.nonces, at), marker.scanned.blocks());
        W::store_rows(layout::origin(head.nets(), W::load(&heads.neighbours, at)), origins, at);
        W::store_rows(layout::fields(fields, nonce), blocks, at);
    }
}

#[inline(always)]
fn places<W: Lanes>(mask: W::Mask, at: usize) -> Places {
    Places(W::places(mask, at))
}
