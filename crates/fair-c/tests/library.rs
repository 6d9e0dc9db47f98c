//! The library through its C interface. `scripts/checks/c-library` links a C program to it.

#![allow(unsafe_code, reason = "the boundary to C")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ffi::{CStr, CString};
use std::path::Path;
use std::ptr::{null, null_mut};

use etherparse::PacketBuilder;
use fair_c::*;
use fair_lab::{Lab, Plan};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Asn, Seconds};
use tempfile::TempDir;

const START: u32 = 1_800_000_000;
const ROOM: usize = 1600;

thread_local!(static HEAP_CALLS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: both methods hand on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn lab() -> (TempDir, Lab) {
    let folder = tempfile::tempdir().unwrap();
    let limit = Limit { rate: Rate(100_000), burst: Bytes(100_000) };
    let plan = Plan::new([64496, 64497, 64499].map(Asn).into(), limit);
    let lab = Lab::create(folder.path(), &plan, Seconds(START)).unwrap();
    (folder, lab)
}

/// A frame with an IP packet of `size` bytes from the lab's source to its destination.
fn frame(size: usize, is_ipv4: bool) -> Vec<u8> {
    let builder = PacketBuilder::ethernet2([2; 6], [4; 6]);
    let host = |net: u128| (0x2001_0db8 << 96 | net << 80 | 1).to_be_bytes();
    let builder = match is_ipv4 {
        true => builder.ipv4([192, 0, 2, 1], [198, 51, 100, 1], 64),
        false => builder.ipv6(host(1), host(2), 64),
    };
    let (builder, mut frame) = (builder.udp(9, 9), Vec::new());
    let payload = vec![7; 14 + size - builder.size(0)];
    builder.write(&mut frame, &payload).unwrap();
    frame
}

fn text(error: &FairError) -> String {
    let bytes = error.text.map(|byte| byte as u8);
    CStr::from_bytes_until_nul(&bytes).unwrap().to_str().unwrap().into()
}

struct Router(*mut FairRouter);

/// The packets that were given, then the spares that were filled.
struct Outcome(Vec<(FairPacket, Vec<u8>)>);

impl Outcome {
    fn sent(&self) -> Vec<Vec<u8>> {
        let sent = self.0.iter().filter(|(packet, _)| packet.fate == FAIR_SEND);
        sent.map(|(_, frame)| frame.clone()).collect()
    }

    fn reason(&self, at: usize) -> &str {
        reason_name(self.0[at].0.reason)
    }
}

fn reason_name(reason: u8) -> &'static str {
    let name = fair_reason_name(reason);
    // SAFETY: a name that is not null is static, and ends with a zero.
    if name.is_null() { "" } else { unsafe { CStr::from_ptr(name) }.to_str().unwrap() }
}

impl Router {
    fn open(dir: &Path, cores: u32) -> Result<Self, String> {
        let node = CString::new(dir.to_str().unwrap()).unwrap();
        let options = FairOptions { node: node.as_ptr(), cores, evidence_queue: 4096 };
        let mut error = FairError { text: [0; _] };
        // SAFETY: all three are alive.
        let router = unsafe { fair_open(&options, START, &mut error) };
        if router.is_null() { Err(text(&error)) } else { Ok(Self(router)) }
    }

    fn maintain(&self) -> Result<(), String> {
        let mut error = FairError { text: [0; _] };
        // SAFETY: the router is open, and no other thread has its core.
        let status = unsafe {
            let status = fair_maintain(self.0, START, &mut error);
            fair_refresh(fair_get_core(self.0, 0));
            status
        };
        if status == 0 { Ok(()) } else { Err(text(&error)) }
    }

    /// One burst, two seconds into the policy, which must not touch the heap.
    fn forward(&self, core: u32, frames: &[Vec<u8>], next_hop: *const FairNextHop) -> Outcome {
        let headroom = [0; FAIR_HEADROOM as usize];
        let mut buffers: Vec<_> =
            frames.iter().map(|frame| [&headroom[..], frame].concat()).collect();
        buffers.resize(frames.len() + 2, vec![0; ROOM]);
        let describe = |buffer: &mut Vec<u8>| FairPacket {
            buffer: buffer.as_mut_ptr(),
            next_hop,
            offset: FAIR_HEADROOM,
            len: buffer.len() as u32 - FAIR_HEADROOM,
            // SAFETY: all other fields are numbers.
            ..unsafe { std::mem::zeroed() }
        };
        let mut packets: Vec<_> = buffers.iter_mut().map(describe).collect();
        let (given, spares) = packets.split_at_mut(frames.len());
        let unix_ns = u64::from(START + 2) * 1_000_000_000;
        let (now, before) = (FairTime { unix_ns, steady_ns: 0 }, HEAP_CALLS.get());
        // SAFETY: the router is open, and each packet has a live buffer of its own.
        let made = unsafe {
            let (core, count) = (fair_get_core(self.0, core), given.len() as u16);
            fair_refresh(core);
            fair_forward(core, 0, now, given.as_mut_ptr(), count, spares.as_mut_ptr(), 2)
        };
        assert_eq!(HEAP_CALLS.get(), before);
        packets.truncate(frames.len() + usize::try_from(made).unwrap());
        let with_frame = |(packet, buffer): (FairPacket, Vec<u8>)| {
            (packet, buffer[packet.offset as usize..][..packet.len as usize].to_vec())
        };
        Outcome(packets.into_iter().zip(buffers).map(with_frame).collect())
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        // SAFETY: it is open, and this is its last use.
        assert_eq!(unsafe { fair_close(self.0, null_mut()) }, 0);
    }
}

#[test]
fn packets_cross_all_three_roles_and_leave_evidence() {
    let (_folder, lab) = lab();
    let offered: Vec<_> = (0..300).map(|at| frame(200, at % 2 == 0)).collect();
    let mut frames = offered.clone();
    for (node, added) in lab.nodes.iter().zip([11, 11, 0]) {
        frames = Router::open(node.dir(), 1).unwrap().forward(0, &frames, null()).sent();
        assert_eq!((frames.len(), frames[0].len()), (300, 214 + added));
    }
    // From the addresses on, past the TTL and the checksum.
    assert!(frames.iter().zip(&offered).all(|(got, sent)| got[26..] == sent[26..]));

    let (store, mut valid) = (lab.nodes[2].dir().join(fair_evidence::FOLDER), 0);
    for name in fair_evidence::list(&store, fair_evidence::ALWAYS).unwrap() {
        let reader = fair_evidence::Reader::open(&name.path(&store));
        reader.unwrap().for_each(|seen| valid += u32::from(seen.icv_ok)).unwrap();
    }
    assert_eq!(valid, 300);
}

#[test]
fn cores_share_the_policy_and_a_restart_gains_nothing() {
    let (_folder, lab) = lab();
    let flood = vec![frame(989, true); 70];
    let router = Router::open(lab.nodes[0].dir(), 2).unwrap();
    for core in 0..2 {
        let outcome = router.forward(core, &flood, null());
        // Half of the burst at once, then half of the rate for as long as the queue allows.
        assert_eq!((outcome.sent().len(), outcome.reason(69)), (55, "over-rate"));
        assert_eq!([49, 54].map(|at| outcome.0[at].0.delay_ns), [0, 100_000_000]);
    }
    assert!(Router::open(lab.nodes[0].dir(), 1).err().unwrap().contains("another router"));
    drop(router);
    let outcome = Router::open(lab.nodes[0].dir(), 1).unwrap().forward(0, &flood, null());
    // That second is stamped already, so they leave as they came.
    assert_eq!(Vec::from_iter(outcome.sent().iter().map(Vec::len)), [flood[0].len(); 70]);
}

#[test]
fn fragments_and_errors_go_to_the_spares_while_there_are_any() {
    let (_folder, lab) = lab();
    let router = Router::open(lab.nodes[0].dir(), 1).unwrap();
    let mut fragmentable = frame(1500, true);
    fragmentable[20] = 0;
    fair_wire::mend_ipv4_checksum(&mut fragmentable[14..]);
    let outcome = router.forward(0, &[fragmentable.clone(), fragmentable], null());
    assert_eq!((outcome.0[0].0.fate, outcome.reason(1)), (FAIR_FRAGMENTED, "no-buffer"));
    assert_eq!(outcome.sent().iter().map(Vec::len).collect::<Vec<_>>(), [14 + 1495, 14 + 95]);

    let arp = [&[2; 12][..], &[8, 6]].concat();
    let outcome = router.forward(0, &[frame(1500, false), arp, Vec::new()], null());
    assert_eq!([0, 1, 2, 3].map(|at| outcome.reason(at)), ["too-big", "arp", "truncated", ""]);
    let (error, bytes) = &outcome.0[3];
    assert_eq!((outcome.0[1].0.fate, error.port, bytes[54]), (FAIR_HOST, 0, 2));
}

#[test]
fn the_callers_next_hop_comes_before_the_nodes_routes() {
    let (_folder, lab) = lab();
    let router = Router::open(lab.nodes[0].dir(), 1).unwrap();
    let (destination, source) = ([6; 6], [8; 6]);
    // The channel runs through AS64497 only.
    for (neighbour, added) in [(64497, 11), (64510, 0)] {
        let hop = FairNextHop { neighbour, port: 9, mtu: 1500, vlan: [5, 0], destination, source };
        let (packet, bytes) = router.forward(0, &vec![frame(100, true); 40], &hop).0.remove(39);
        assert_eq!((packet.port, bytes.len()), (9, 18 + 100 + added));
        assert_eq!(bytes[..16], [&destination[..], &source, &[0x81, 0, 0, 5]].concat());
    }
}

#[test]
fn a_changed_node_is_followed_and_a_broken_one_is_not() {
    let (_folder, lab) = lab();
    let router = Router::open(lab.nodes[0].dir(), 1).unwrap();
    let file = lab.nodes[0].dir().join(fair_router::FILE);
    let reason = || router.forward(0, &[frame(1400, true)], null()).reason(0).to_owned();
    let changed = std::fs::read_to_string(&file).unwrap() + "[source]\nmtu = 1400\n";

    fair_files::write(&file, b"version = ").unwrap();
    assert!(router.maintain().unwrap_err().contains("router.toml"));
    assert_eq!(reason(), "");
    fair_files::write(&file, changed.as_bytes()).unwrap();
    router.maintain().unwrap();
    assert_eq!(reason(), "too-big");
}

#[test]
fn wrong_arguments_are_refused() {
    let (folder, lab) = lab();
    assert!(Router::open(folder.path(), 1).err().unwrap().contains("node.toml"));
    assert!(Router::open(lab.nodes[1].dir(), 1025).err().unwrap().contains("at most 1024"));
    let router = Router::open(lab.nodes[1].dir(), 0).unwrap();
    let now = FairTime { unix_ns: u64::MAX, steady_ns: 0 };
    // SAFETY: every pointer is null or alive.
    unsafe {
        let (core, mut blank) = (fair_get_core(router.0, 0), std::mem::zeroed());
        assert!(fair_open(null(), 0, null_mut()).is_null() && fair_get_core(router.0, 1).is_null());
        assert_eq!(fair_forward(null_mut(), 0, now, null_mut(), 0, null_mut(), 0), -1);
        assert_eq!(fair_forward(core, 0, now, null_mut(), 1, null_mut(), 0), -1);
        assert_eq!(fair_forward(core, 0, now, &mut blank, 1, null_mut(), 0), -1);
        assert_eq!(fair_forward(core, u16::MAX, now, null_mut(), 0, null_mut(), 0), 0);
        assert_eq!(
            (fair_maintain(null(), 0, null_mut()), fair_close(null_mut(), null_mut())),
            (-1, 0)
        );
        assert_eq!(fair_evidence_lost(router.0), 0);
    }
}

#[test]
fn reasons_keep_their_numbers() {
    let drops = "truncated bad-version bad-length bad-checksum bad-fair-header unknown-link \
        unknown-neighbour other-mac martian no-route unresolved ttl-expired too-big no-buffer \
        forbidden-shape over-rate larger-than-burst clock-behind clock-stepped out-of-sequence \
        impersonation stale suspicious bad-icv policed unaccountable icmp-rate";
    let for_host = "arp llc mpls not-ip multicast link-local for-router";
    for (number, name) in (1..).zip(drops.split(' ')).chain((128..).zip(for_host.split(' '))) {
        assert_eq!(reason_name(number), name);
    }
}

#[test]
fn share_via_overrides_the_share_of_the_policies_over_its_neighbour() {
    // The burst is 100,000 bytes, and each packet 1000 with its header.
    for (via, stamped, plain) in
        [("AS64497 = '1/1'", 100, 0), ("AS64497 = 'none'", 0, 120), ("AS7 = '1/1'", 50, 0)]
    {
        let (_folder, lab) = lab();
        let file = lab.nodes[0].dir().join("router.toml");
        let text = std::fs::read_to_string(&file).unwrap();
        let source =
            format!("[source]\nqueue_delay = '0s'\nshare = '1/2'\nshare_via = {{ {via} }}\n");
        std::fs::write(&file, format!("{text}\n{source}")).unwrap();
        let router = Router::open(lab.nodes[0].dir(), 1).unwrap();
        let sent = router.forward(0, &vec![frame(989, true); 120], null()).sent();
        let count = |len: usize| sent.iter().filter(|frame| frame.len() == 14 + len).count();
        assert_eq!((count(1000), count(989)), (stamped, plain));

        std::fs::write(&file, format!("{text}\n[source]\nshare = '1/2'\n")).unwrap();
        assert!(router.maintain().unwrap_err().contains("`share_via` needs a restart"));
    }
}

#[test]
fn an_embedder_suspends_a_destination_and_counts_what_left_plain() {
    let (_folder, lab) = lab();
    let router = Router::open(lab.nodes[0].dir(), 1).unwrap();
    // SAFETY: the router is open, and no other thread has its core.
    let core = unsafe { fair_get_core(router.0, 0) };
    for (destination, suspended, len) in [(7, 1, 225), (64499, 1, 214), (64499, 0, 225)] {
        // SAFETY: as above.
        unsafe { fair_suspend(core, destination, suspended) };
        assert_eq!(router.forward(0, &[frame(200, true)], null()).sent()[0].len(), len);
    }
    let reasons = [null(), c"suspended".as_ptr(), c"no-share".as_ptr()];
    // SAFETY: as above, and each name is null or ends with a zero.
    assert_eq!(reasons.map(|reason| unsafe { fair_sent_plain(core, reason) }), [1, 1, 0]);
}

#[test]
fn a_wire_needs_no_mac_and_no_route_and_says_when_it_is_plain() {
    let (_folder, lab) = lab();
    // The frames arrive on the first port.
    for (node, [inside, outside], asn) in
        [(0, ['a', 'b'], 64497), (1, ['b', 'a'], 64496), (2, ['b', 'a'], 64497)]
    {
        let text = format!(
            "version = 1\n[[port]]\nname = 'a'\n[[port]]\nname = 'b'\n[[wire]]\ninside = '{inside}'
            outside = '{outside}'\n[[link]]\nport = '{outside}'\nneighbour = {asn}\n"
        );
        std::fs::write(lab.nodes[node].dir().join(fair_router::FILE), text).unwrap();
    }
    let arp = [&[0xff; 6][..], &[2; 6], &[8, 6], &[0; 46]].concat();
    let offered = vec![frame(200, true), frame(200, false), arp];
    let mut frames = offered.clone();
    for (node, added) in lab.nodes.iter().zip([11, 11, 0]) {
        let outcome = Router::open(node.dir(), 1).unwrap().forward(0, &frames, null());
        let exits = outcome.0.iter().map(|(packet, _)| (packet.port, packet.high_priority));
        assert_eq!(Vec::from_iter(exits), [(1, 0), (1, 0), (1, 1)]);
        frames = outcome.sent();
        assert_eq!(frames[0].len(), 214 + added);
    }
    assert_eq!(frames, offered);

    let settings = lab.nodes[1].dir().join("node.toml");
    let good = std::fs::read(&settings).unwrap();
    std::fs::write(&settings, "?").unwrap();
    let router = Router::open(lab.nodes[1].dir(), 1).unwrap();
    assert_eq!(router.forward(0, &offered, null()).sent(), offered);
    assert!(router.maintain().unwrap_err().contains("plain wire"));
    std::fs::write(&settings, good).unwrap();
    assert_eq!(router.maintain(), Ok(()));
}
