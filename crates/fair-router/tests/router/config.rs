//! `router.toml`.

use fair_forward::Side;
use fair_router::{Config, Listen};
use fair_wire::Asn;

const SAMPLE: &str = include_str!("../samples/router-v1.toml");

fn load(text: &str) -> Result<Config, String> {
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join(fair_router::FILE), text).unwrap();
    Config::load(dir.path()).map_err(|error| error.to_string())
}

#[test]
fn the_kept_sample_reads_also_as_windows_saves_it() {
    let config = load(SAMPLE).unwrap();
    let links: Vec<_> = config.links.iter().map(|it| (&*it.name, it.side, it.mtu)).collect();
    let upstream = Side::External(Asn(64497));
    assert_eq!(
        links,
        [("lan", Side::Internal, 9000), ("wan.100", upstream, 1500), ("ix", Side::Stranger, 9000)]
    );
    assert_eq!(config.neighbours[1].side, Side::External(Asn(64500)));
    assert_eq!(config.ports[1].rate.unwrap().0, 1_250_000_000);
    assert_eq!(config.machine.route_table, Some(100));
    assert_eq!(config.machine.metrics, Listen::At("[::1]:9300".parse().unwrap()));
    assert_eq!(load(&format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"))), Ok(config));
}

#[test]
fn each_mistake_is_named() {
    for (right, wrong, cause) in [
        ("busy_poll", "busy_pol", "unknown key `busy_pol`; the nearest known key is `busy_poll`"),
        ("version = 1", "version = 2", "format version 2"),
        ("\"10Gbit\"", "10", "not a clear rate"),
        ("port = \"lan\"", "port = \"lam\"", "no port is named `lam`; there are: lan, wan"),
        ("vlan = 100", "vlan = 4095", "not a VLAN"),
        ("vlan = 100", "vlan = \"200.7\"", "VLAN 200.7 of port `wan` is given twice"),
        ("tap = \"wan0\"", "tap = \"lan0\"", "the tap `lan0` is given twice"),
        ("tap = \"wan0\"", "tap = \"a-very-long-tap-name\"", "15 bytes"),
        ("name = \"ix\"", "name = \"i\\\"x\"", "is no name"),
        ("mtu = 1500", "mtu = 9001", "larger MTU than its port's 9000"),
        ("queues = 2", "queues = 0", "at least one queue"),
        ("02:00:00:00:00:01", "01:00:00:00:00:01", "multicast"),
        ("10.0.0.0/8", "10.0.0.1/8", "write 10.0.0.0/8"),
        ("via = \"100.64.0.1\"", "via = \"100.65.0.1\"", "in no link's network"),
        ("\"50ms\"", "\"2s\"", "limit of 1s"),
        ("protocol = 253", "protocol = 6", "assigned to something else"),
        ("[::1]:9300", "9300", "write 127.0.0.1:9253"),
        ("queue_length = 8192", "queue_length = 1", "from 64 to 1048576"),
        ("vlan = 100", "vlan = 100\ntpid = 0x0800", "write 0x8100, 0x88a8 or 0x9100"),
        ("port = \"lan\"", "port = \"lan\"\ntpid = 0x8100", "a `tpid` but no `vlan`"),
        ("[source]", "[source]\nshare_via = { AS1 = 'all' }", "or \"none\""),
        ("[source]", "[source]\nprobe_to = { AS1 = ['host'] }", "invalid IP address"),
        ("routes = true", "routes = false", "goes with routes = true"),
    ] {
        let error = load(&SAMPLE.replacen(right, wrong, 1)).unwrap_err();
        assert!(error.contains("router.toml") && error.contains(cause), "{error}");
    }
}

#[test]
fn an_mtu_with_no_room_above_1280_and_a_share_for_nobody_are_warned_of() {
    assert_eq!(load(SAMPLE).unwrap().warnings(), [""; 0]);
    let warnings = |right, wrong| load(&SAMPLE.replacen(right, wrong, 1)).unwrap().warnings();
    assert_eq!(warnings("mtu = 1500", "mtu = 1296"), [""; 0]);
    for (right, wrong, cause) in [
        ("mtu = 1500", "mtu = 1295", "link `wan.100` has an MTU of 1295"),
        ("[source]", "[source]\nshare_via = { AS7 = '1/1', AS8 = 'None' }", "names AS7"),
    ] {
        assert!(matches!(&warnings(right, wrong)[..], [only] if only.contains(cause)));
    }
}

const WIRE: &str = include_str!("../samples/wire-v1.toml");

#[test]
fn a_wire_joins_two_ports_and_warns_if_its_errors_may_be_refused() {
    let config = load(WIRE).unwrap();
    assert_eq!([0, 1, 2].map(|port| config.other_end(port)), [Some(1), Some(0), None]);
    assert_eq!(config.ports[0].pci.as_deref(), Some("0000:03:1f.0"));
    assert_eq!((config.internal_ports(), config.warnings()), ([0].into(), vec![]));
    let unnamed = load(&WIRE.replace("[[neighbour]]\naddress = \"100.64.1.1\"", "")).unwrap();
    assert!(matches!(&unnamed.warnings()[..], [only] if only.contains("own address, 100.64.1.2")));
    let bare = load(&WIRE[..WIRE.find("addresses").unwrap()]).unwrap();
    assert!(matches!(&bare.warnings()[..], [only] if only.contains("BGP and BFD")));
    let yielding = format!("{WIRE}[destination]\nunaccountable = 'deprioritise'\n");
    assert!(matches!(&load(&yielding).unwrap().warnings()[..], [only] if only.contains("`rate`")));
    assert_eq!(
        load(&yielding.replacen("pci", "rate = '1Gbit'\npci", 1)).unwrap().warnings(),
        [""; 0]
    );
}

#[test]
fn each_mistake_in_a_wire_is_named() {
    let wire = "[[wire]]\ninside = \"in\"\noutside = \"out\"";
    for (right, wrong, cause) in [
        ("inside = \"in\"", "inside = 'out'", "`out` as both"),
        ("inside = \"in\"", "inside = 'lan'", "no port is named `lan`"),
        (wire, &format!("{wire}\n{wire}"), "port `in` is in two wires"),
        (wire, &format!("{wire}\n[[port]]\nname = 'third'"), "`third` is in no [[wire]]"),
        (wire, "", "`probe_from` is for a [[wire]]"),
        ("port = \"out\"", "port = 'in'", "give it port = \"out\""),
        ("neighbour = 64497", "", "give it a `neighbour`"),
        ("neighbour = 64497", "exchange = true", "needs a `mac` and an `asn`"),
        ("neighbour = 64497", "neighbour = 1\nvlan = 7\ntpid = 0x88a8", "remove `tpid`"),
        ("name = \"in\"", "name = 'in'\ntap = 'in0'", "no `tap` and no `mac`"),
        ("[source]", "[[route]]\nprefix = '::/0'\n[source]", "a wire does not route"),
        ("name = \"in\"", "name = 'in'\nid = 1", "both `id` and `pci`"),
        ("3:1F.0", "03:00.1", "the PCI address 0000:03:00.1 is given twice"),
        ("3:1F.0", "3:20.0", "not a PCI address"),
        ("3:1F.0", "eth0", "not a PCI address"),
    ] {
        let error = load(&WIRE.replacen(right, wrong, 1)).unwrap_err();
        assert!(error.contains("router.toml") && error.contains(cause), "{error}");
    }
}
