//! The figures, on made-up traffic whose answers are known and on public captures.

use std::time::Duration;

use etherparse::PacketBuilder;
use fair_capture::{Packet, Reader};
use fair_lab::overhead::{Overhead, measure};

/// The headers of an IPv4 packet of `size` bytes.
fn packet(millisecond: u64, size: usize) -> Packet {
    let builder = PacketBuilder::ethernet2([2; 6], [4; 6]);
    let builder = builder.ipv4([192, 0, 2, 1], [198, 51, 100, 1], 64).udp(123, 123);
    let mut frame = Vec::new();
    builder.write(&mut frame, &vec![0; size - 28]).unwrap();
    frame.truncate(42);
    Packet { time: Duration::from_millis(millisecond), frame, wire_len: 14 + size }
}

fn of(packets: impl IntoIterator<Item = Packet>, transits: u8) -> Overhead {
    measure(packets.into_iter().map(Ok), transits).unwrap()
}

#[test]
fn the_papers_mean_sizes_give_its_table_and_ours() {
    for (size, paper, ours) in [(747, "1.71", "1.97"), (920, "1.39", "1.60"), (736, "1.74", "2.00")]
    {
        let found = of([packet(0, size)], 5);
        let shown = |added| format!("{:.2}", found.percent(added).unwrap());
        assert_eq!([shown(found.paper_added), shown(found.added)], [paper, ours]);
        assert_eq!(found.paper_stored, 33);
    }
}

#[test]
fn each_transit_as_costs_a_stored_byte() {
    let [two, five] =
        [2, 5].map(|transits| of((0..=20_000).map(|at| packet(at / 10, 500)), transits));
    let [two_bytes, five_bytes] = [two, five].map(|found| found.per_packet(found.stored).unwrap());
    assert!((2.0..4.0).contains(&two_bytes), "{two_bytes}");
    assert!((2.9..3.2).contains(&(five_bytes - two_bytes)), "{five_bytes}");
    assert_eq!(two.per_hour(two.stored), Some(two.stored * 1800));
}

#[test]
fn a_jump_of_the_clock_is_no_part_of_the_duration() {
    let year = 365 * 86_400_000;
    let found = of([year, year + 2000, 0, 1000, 2 * year].map(|at| packet(at, 500)), 5);
    assert_eq!(found.duration, Duration::from_secs(3));
}

/// A backbone link's packet rate, with nothing to compress: every network and size is random.
#[test]
fn even_random_traffic_takes_less_room_than_its_headers() {
    let mut random = fastrand::Rng::with_seed(1);
    let packets = (0..600_000).map(|at| {
        let mut packet = packet(at / 300, random.usize(40..=1500));
        random.fill(&mut packet.frame[26..34]);
        packet
    });
    let found = of(packets, 5);
    let stored = found.per_packet(found.stored).unwrap();
    println!("{stored:.1} bytes a packet");
    assert!(found.packets() == 600_000 && stored < 20.0);
}

#[test]
fn odd_packets_count_where_they_belong() {
    let changed = |at: usize, bytes: [u8; 2]| {
        let mut packet = packet(5000, 100);
        packet.frame[at..at + 2].copy_from_slice(&bytes);
        packet
    };
    let (no_checksum, no_length, arp) =
        (changed(24, [0, 0]), changed(16, [0, 0]), changed(12, [8, 6]));
    let sized = [1485, 1486, 1500, 9000].map(|size| packet(1000, size));
    let found = of([no_checksum, no_length, arp].into_iter().chain(sized), 5);
    assert_eq!((found.ipv4.packets, found.ipv4.bytes, found.skipped), (5, 13_571, 2));
    assert_eq!((found.pushed_over_mtu, found.duration), (2, Duration::from_secs(4)));
}

#[test]
fn no_packets_give_no_ratios() {
    let found = of([], 5);
    assert_eq!((found.percent(0), found.per_packet(0), found.per_hour(0)), (None, None, None));
}

#[test]
fn a_public_capture_adds_up_as_in_tshark() {
    let Some(path) = fair_testing::data("captures/mixed-wan-no-http.pcap") else { return };
    let found = measure(Reader::open(&path).unwrap(), 5).unwrap();
    assert_eq!((found.ipv4.packets, found.ipv6.packets, found.skipped), (1431, 16, 10));
    assert_eq!((found.ipv4.bytes, found.added), (664_870, 1431 * 15 + 16 * 16));
}
