//! MRT dumps written here byte by byte, from RFC 6396 and RFC 4271.

use std::io::Write;

use fair_routes::RouteTable;
use fair_routes_import::Incomplete;
use fair_wire::Asn;
use flate2::{Compression, write::GzEncoder};

use crate::{read, table, way};

const SET: u8 = 1;
const SEQUENCE: u8 = 2;
const CONFED_SEQUENCE: u8 = 3;
const CONFED_SET: u8 = 4;

fn record(time: u32, kind: u16, subtype: u16, body: &[u8]) -> Vec<u8> {
    let len = (body.len() as u32).to_be_bytes();
    [&time.to_be_bytes()[..], &kind.to_be_bytes(), &subtype.to_be_bytes(), &len, body].concat()
}

/// One peer: 192.0.2.9 in AS 1.
fn peer_index(time: u32) -> Vec<u8> {
    record(time, 13, 1, &[1, 1, 1, 1, 0, 0, 0, 1, 0, 9, 9, 9, 9, 192, 0, 2, 9, 0, 1])
}

/// The routes to 10.0.`third`.0/24.
fn rib(third: u8, entries: &[Vec<u8>]) -> Vec<u8> {
    let mut body = vec![0, 0, 0, 0, 24, 10, 0, third, 0, entries.len() as u8];
    for attributes in entries {
        body.extend([0, 0, 0, 0, 0, 0, 0, attributes.len() as u8]);
        body.extend(attributes);
    }
    record(1, 13, 2, &body)
}

fn attribute(flags: u8, code: u8, value: &[u8]) -> Vec<u8> {
    [&[flags, code, value.len() as u8], value].concat()
}

fn words(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_be_bytes()).collect()
}

fn path(segments: &[(u8, &[u32])]) -> Vec<u8> {
    let each = segments.iter().map(|(kind, asns)| [vec![*kind, asns.len() as u8], words(asns)]);
    attribute(0x40, 2, &each.flatten().collect::<Vec<_>>().concat())
}

fn via(asns: &[u32]) -> Vec<u8> {
    path(&[(SEQUENCE, asns)])
}

fn dump(entries: &[Vec<u8>]) -> Vec<u8> {
    [peer_index(1), rib(0, entries)].concat()
}

#[test]
fn each_kind_of_path_gives_its_hops_and_origin() {
    for (attributes, hops, origin) in [
        (via(&[1, 1, 1, 2, u32::MAX, u32::MAX]), vec![1, 2, u32::MAX], Some(u32::MAX)),
        (path(&[(SEQUENCE, &[1, 2]), (SEQUENCE, &[2, 3])]), vec![1, 2, 3], Some(3)),
        (path(&[(SEQUENCE, &[1, 2]), (SET, &[3, 4])]), vec![1, 2], None),
        (path(&[(SEQUENCE, &[1]), (SET, &[3]), (SEQUENCE, &[5])]), vec![1], Some(5)),
        (path(&[(CONFED_SEQUENCE, &[7]), (CONFED_SET, &[8]), (SEQUENCE, &[1])]), vec![1], Some(1)),
        (path(&[(CONFED_SEQUENCE, &[7])]), vec![], None),
        (via(&[1, 0, 2]), vec![1], None),
        (path(&[]), vec![], None),
        (vec![], vec![], None),
    ] {
        assert_eq!(way(&table(&dump(&[attributes])).0, "10.0.0.1"), (hops, origin));
    }
}

#[test]
fn the_best_route_is_kept() {
    let preferred = [via(&[4, 5, 6, 9]), attribute(0x40, 5, &words(&[200]))].concat();
    for (entries, first_hop) in [
        ([via(&[1, 1, 1, 9]), via(&[2, 3, 9])], 2),
        ([via(&[1, 9]), via(&[2, 9])], 1),
        ([via(&[1, 9]), preferred], 4),
        ([via(&[0]), via(&[2, 3, 9])], 2),
        ([attribute(0x40, 2, &[9, 9, 9]), via(&[2, 3, 9])], 2),
    ] {
        assert_eq!(way(&table(&dump(&entries)).0, "10.0.0.1").0[0], first_hop);
    }
}

fn alternatives(dump: &[u8]) -> Vec<Vec<u32>> {
    let (table, _) = table(dump);
    let routes = table.alternatives("10.0.0.0/24".parse().unwrap());
    routes.map(|route| route.path.iter().map(|asn| asn.0).collect()).collect()
}

#[test]
fn the_best_route_through_each_other_neighbour_is_an_alternative() {
    let paths: [&[u32]; 6] =
        [&[3, 7, 8, 9], &[2, 7, 8, 9], &[1, 9], &[1, 8, 9], &[2, 8, 9], &[4, 0]];
    let in_one_record = dump(&paths.map(via));
    let one_by_one = [peer_index(1), paths.map(|it| rib(0, &[via(it)])).concat()].concat();
    for bytes in [in_one_record, one_by_one] {
        assert_eq!(alternatives(&bytes), [vec![2, 8, 9], vec![3, 7, 8, 9]]);
    }
    let many: Vec<_> = (1..30).map(|neighbour| via(&[neighbour, 99])).collect();
    assert_eq!(alternatives(&dump(&many)).len(), fair_routes::MAX_ALTERNATIVES);
}

#[test]
fn the_next_hop_is_the_routes_own_or_else_the_peer() {
    let named = [via(&[1]), attribute(0x40, 3, &[192, 0, 2, 1])].concat();
    for (attributes, next_hop) in [(named, "192.0.2.1"), (via(&[1]), "192.0.2.9")] {
        let (table, _) = table(&dump(&[attributes]));
        assert_eq!(table.iter().next().unwrap().next_hop, next_hop.parse().ok());
    }
}

#[test]
fn an_old_dump_gets_its_long_as_numbers_back() {
    let attributes = [
        attribute(0x40, 2, &[SEQUENCE, 2, 0, 1, 0x5b, 0xa0]),
        attribute(0xc0, 17, &[vec![SEQUENCE, 1], words(&[70_000])].concat()),
    ]
    .concat();
    let fixed = [0, 0, 0, 0, 10, 0, 0, 0, 24, 1, 0, 0, 0, 0, 192, 0, 2, 9, 0, 1, 0];
    let body = [&fixed[..], &[attributes.len() as u8], &attributes].concat();
    assert_eq!(
        way(&table(&record(1, 12, 1, &body)).0, "10.0.0.1"),
        (vec![1, 70_000], Some(70_000))
    );
}

#[test]
fn a_community_counts_only_for_an_as_on_the_path() {
    let fair = 1_178_683_730;
    let communities = words(&[2, fair, 1, 3, fair, 1, 4, fair, 2, 7, fair, 1]);
    let bytes = dump(&[via(&[1]), [via(&[2, 3, 4]), attribute(0xc0, 32, &communities)].concat()]);
    assert_eq!(table(&bytes).0.cooperating(), [Asn(2), Asn(3)]);
    let mut import = read(&bytes).unwrap();
    import.disbelieve(Asn(2));
    assert_eq!(import.finish().0.cooperating(), [Asn(3)]);
}

#[test]
fn the_newest_of_two_dumps_wins_in_either_order() {
    let old = [peer_index(1), rib(0, &[via(&[1])]), rib(1, &[via(&[1])])].concat();
    let new = [peer_index(2), rib(0, &[via(&[2, 3])])].concat();
    for both in [[&old[..], &new], [&new, &old]] {
        let (table, summary) = table(&both.concat());
        assert_eq!((way(&table, "10.0.0.1").0, table.len()), (vec![2, 3], 2));
        assert!(alternatives(&both.concat()).is_empty());
        assert!(summary.warnings[0].contains("several dumps"));
    }
}

#[test]
fn other_records_are_skipped() {
    let others = [(999, 0), (16, 4), (17, 4), (11, 0), (13, 3), (13, 6), (13, 77)];
    let others = others.map(|(kind, subtype)| record(1, kind, subtype, &[0xee; 30])).concat();
    let (_, summary) = table(&[others.clone(), dump(&[via(&[1])])].concat());
    assert_eq!((summary.prefixes, summary.skipped_records, summary.incomplete), (1, 7, false));
    assert!(read(&others).unwrap_err().contains("no routes"));
}

#[test]
fn a_cut_off_dump_replaces_a_table_only_when_told_to() {
    let whole = [dump(&[via(&[1])]), rib(1, &[via(&[1])])].concat();
    let cut = || read(&whole[..whole.len() - 1]).unwrap();
    let node = tempfile::tempdir().unwrap();
    let stored = || RouteTable::load(node.path()).unwrap().len();

    let first = cut().store(node.path(), Incomplete::Refuse).unwrap();
    assert!(first.incomplete && first.warnings[0].starts_with("input: cut off after 1 routes"));
    read(&whole).unwrap().store(node.path(), Incomplete::Refuse).unwrap();
    let refusal = cut().store(node.path(), Incomplete::Refuse).unwrap_err().to_string();
    assert!(refusal.contains("cut off") && refusal.contains("--partial"), "{refusal}");
    assert_eq!(stored(), 2);
    let forced = cut().store(node.path(), Incomplete::Accept).unwrap();
    assert!(forced.warnings[1].starts_with("IPv4 prefixes fell from 2 to 1"));
    assert_eq!(stored(), 1);
}

#[test]
fn zeros_in_place_of_the_end_are_damage() {
    let (_, summary) = table(&[dump(&[via(&[1])]), vec![0; 48]].concat());
    assert!(summary.incomplete && summary.warnings[0].contains("record 3 is blank"));
}

#[test]
fn only_a_file_that_is_understood_can_be_empty_on_purpose() {
    for (bytes, is_empty) in [
        (peer_index(1), true),
        (b"# none yet\nprefix,asn\n".into(), true),
        (Vec::new(), true),
        (peer_index(1)[..20].into(), false),
        (record(1, 16, 4, &[0xee; 30]), false),
        (b"<h1>Not found</h1>\n".into(), false),
        (b"10.0.0.1/8\n".into(), false),
    ] {
        assert_eq!(read(&bytes).unwrap_err().contains("--allow-empty"), is_empty);
        let mut import = fair_routes_import::Import::default();
        import.allow_empty();
        assert_eq!(import.read("input".as_ref(), &bytes[..]).is_ok(), is_empty);
    }
}

#[test]
fn a_packed_dump_is_known_to_be_cut_wherever_it_is() {
    let mut packer = GzEncoder::new(Vec::new(), Compression::none());
    packer.write_all(&[dump(&[via(&[1])]), rib(1, &[via(&[1])])].concat()).unwrap();
    let packed = packer.finish().unwrap();
    assert!(!table(&packed).1.incomplete);
    for len in 0..packed.len() {
        assert!(read(&packed[..len]).map_or(true, |import| import.finish().1.incomplete), "{len}");
    }
}

#[test]
fn a_lost_entry_is_damage_and_no_changed_byte_panics() {
    let whole = dump(&[via(&[1, 2]), path(&[(SET, &[3])])]);
    let mut miscounted = whole.clone();
    miscounted[peer_index(1).len() + 21] = 3;
    assert!(table(&miscounted).1.warnings[0].contains("record 2 is damaged"));
    for (at, byte) in (0..whole.len()).flat_map(|at| [0, 1, 33, 129, 255].map(|byte| (at, byte))) {
        let mut changed = whole.clone();
        changed[at] = byte;
        assert!(read(&changed).map_or(0, |import| import.finish().0.len()) <= 1);
    }
}
