//! Plain lists, as tools and people write them.

use std::net::Ipv4Addr;

use crate::{read, table, way};

#[test]
fn every_spelling_gives_the_same_table() {
    let plain = "192.0.2.0/24 64496\n2001:db8::/32 64497\n";
    let utf16 = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let spellings = [
        "; made today\n192.0.2.0/24\t64496\n\n2001:DB8::/32\tAS64497",
        "\u{feff}Our routes\r\nprefix,origin\r\n192.0.2.0/24,as64496\r\n2001:db8::/32,64497\r\n,\r\n",
        "\"192.0.2.0/24\";\"64496\"\r\"2001:db8::/32\";\"64497\"\r",
        "  192.0.2.0/24 | 64496 # ours\n192.0.2.0/24\n2001:db8::/32 64497\n",
        "ASN,Prefix\nAS64496,192.0.2.0/24\n64497,2001:db8::/32\n",
        "2026-12-01: routes\nall within 0.0.0.0/0\n192.0.2.0/24 AS64496 Rack 5\n2001:db8::/32 64497\n",
        "Routes within 0.0.0.0/0\n// by hand\n192.0.2.0/24 64496\n2001:db8::/32 64497\n",
        "192.0.2.0\t24\t64496\n2001:db8::\t32\t64497\n",
    ];
    for bytes in spellings.map(Vec::from).into_iter().chain([utf16]) {
        let (found, summary) = table(&bytes);
        assert_eq!((found, summary.warnings), (table(plain.as_bytes()).0, vec![]));
    }
}

#[test]
fn only_one_real_as_is_an_origin() {
    for rest in ["/24", "/24 0", "/24 {1,2}", "/24 {1}", "\t24\t1_2", "\t24\t1,2", ""] {
        let (table, summary) = table(format!("192.0.2.0{rest}").as_bytes());
        assert_eq!((way(&table, "192.0.2.0"), summary.incomplete), ((vec![], None), false));
    }
}

#[test]
fn a_bad_line_is_named() {
    for bad in [
        "10.0.0.1/8",
        "10.0.0.0/33",
        "10.0.0.0 8",
        "10.0.0.0/8 1 2",
        "10.0.0.0/8 4294967296",
        "10.0.0.0/8,#N/A",
        "10.0.0.0/8,,100",
        "10.0.0.0/8 100 users",
        "10.0.0.0/8 AS1 AS2",
        "ten",
    ] {
        let (table, summary) = table(format!("0.0.0.0/0\n{bad}\n::/0\n").as_bytes());
        assert_eq!((table.len(), summary.default_routes, summary.incomplete), (2, 2, true));
        assert!(summary.warnings[0].starts_with(&format!("input: line 2, `{bad}`")));
    }
}

#[test]
fn other_files_are_refused() {
    for bytes in [&b""[..], b"# nothing\n", b"{\"roas\": []}", b"\xfd7zXZ\0\0\x04\xe6\xd6\xb4\x46"]
    {
        assert!(read(bytes).unwrap_err().starts_with("input: no routes in it"));
    }
}

#[test]
fn seventy_thousand_host_routes_stay_distinct() {
    let hosts = || (0..70_000).rev().map(|net| Ipv4Addr::from_bits(10 << 24 | net << 8 | 1));
    let list: String = hosts().chain(hosts()).map(|host| format!("{host}/32\n")).collect();
    let (table, summary) = table(list.as_bytes());
    assert_eq!((summary.prefixes, summary.entries), (70_000, 140_000));
    assert!(hosts().all(|host| table.lookup(host.into()).is_some()));
    assert_eq!(table.lookup("10.0.0.2".parse().unwrap()), None);
}
