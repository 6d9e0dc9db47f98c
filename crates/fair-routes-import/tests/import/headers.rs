//! Lists whose columns have names.

use crate::{read, table, way};

#[test]
fn columns_are_read_by_their_names() {
    let plain = table(b"192.0.2.0/24 64496\n2001:db8::/32\n").0;
    for text in [
        "prefix,asn,description\n192.0.2.0/24,64496,Customer A\n2001:db8::/32,,100\n",
        "prefix,asn,description\n192.0.2.0/24,64496,Acme, Inc.\n2001:db8::/32\n",
        "Routes, 2026;;\n;;\nNOTE;ORIGIN AS;NETWORK\r\n7;AS64496;192.0.2.0/24\r\n;;2001:db8::/32\r\n",
        "Site,CIDR,AS\n\"Hall, 5\",192.0.2.0/24,64496\nRack #5,2001:db8::/32,\n",
        "prefix,note,asn\n192.0.2.0/24, \"a, \"\"5\"\"\n6\",64496 # ours\n2001:db8::/32,7,\n",
        "prefix,asn,note\n192.0.2.0/24,64496,\"not closed\n2001:db8::/32,,\n",
        "# prefix|vlan|asn\n192.0.2.0/24|100|64496\n2001:db8::/32|200|\n",
        "Prefix Origin AS Description\n192.0.2.0/24 64496 Rack 5\n2001:db8::/32\n",
        "IP Prefix      Customer name  ASN\n192.0.2.0/24   Floor 2        64496\n2001:db8::/32\n",
        ",prefix,asn\n0,192.0.2.0/24,64496\n1,2001:db8::/32,\n",
        ";prefix;asn\n;192.0.2.0/24;64496\n;2001:db8::/32;\n",
        "Netz\tPeer AS\tASN\n192.0.2.0/24\t1\t64496\n2001:db8::/32\t1\t\n",
        "network,mask,asn,id\n192.0.2.0,255.255.255.0,64496,1\n2001:db8::,32,,2\n",
        "prefix,origin,origin_as\n192.0.2.0/24,IGP,64496\n2001:db8::/32,IGP,\"{1,2}\"\n",
        "prefix,as_path\n192.0.2.0/24,1 2 64496 i\n2001:db8::/32,\"1 {2, 3}\"\n",
        "prefix,asn\n192.0.2.0/24 64496\nvlan;prefix\n100;2001:db8::/32\n",
        "Prefix,Holder\n192.0.2.0/24,AS64496\n2001:db8::/32,nobody\n",
        "Prefix list\n# prefix to AS\n192.0.2.0/24 64496\n2001:db8::/32\n",
    ] {
        let (found, summary) = table(text.as_bytes());
        assert_eq!((&found, summary.warnings), (&plain, vec![]), "{text}");
    }
}

#[test]
fn a_number_in_another_column_is_no_origin() {
    for text in [
        "prefix,description\n192.0.2.0/24,100",
        "prefix,max length\n192.0.2.0/24,24",
        "Prefix Max Length\n192.0.2.0/24 24",
        "prefix,upstream\n192.0.2.0/24,AS64497",
        "# prefix vlan\n192.0.2.0/24 100",
        "No.;Prefix\n1;192.0.2.0/24",
        "#,prefix\n1,192.0.2.0/24",
        ",prefix\n1,192.0.2.0/24",
        "ip,name\n192.0.2.1,100",
        "Netz,VLAN\n192.0.2.0/24,100",
    ] {
        let (found, summary) = table(text.as_bytes());
        assert_eq!((way(&found, "192.0.2.1").1, summary.warnings), (None, vec![]), "{text}");
    }
}

#[test]
fn an_unknown_column_of_numbers_is_named() {
    let (found, summary) = table(b"prefix,orign\n192.0.2.0/24,64496\n");
    assert_eq!((way(&found, "192.0.2.1").1, summary.incomplete), (None, true));
    assert!(summary.warnings[0].contains("unknown column 2, `orign`"));
    let (_, summary) = table(b"Netz,Herkunft\n192.0.2.0/24,64496\n");
    assert!(summary.warnings[0].contains("`Netz,Herkunft` names no known column"));
}

#[test]
fn a_row_whose_columns_may_have_shifted_is_damage() {
    for (header, good, bad) in [
        ("prefix,note,asn", "::/0,a,1", "10.0.0.0/8,Hall, 5,64496"),
        ("prefix,note,asn", "::/0,a,1", "10.0.0.0/8,\"Hall,64496"),
        ("prefix,asn,note", "::/0,1,a", "10.0.0.0/8,64,496,a"),
        ("prefix,asn,note", "::/0,1,a", "10.0.0.0/8,\"64,496\",a"),
        ("prefix,asn,size", "::/0,1,0", "10.0.0.0,1,8"),
        ("prefix,vlan", "::/0,1", "10.0.0.0/8 100"),
        ("prefix asn vlan", "::/0 1 2", "10.0.0.0/8     100"),
        ("prefix note asn", "::/0 a 1", "10.0.0.0/8 Hall 5 64496"),
    ] {
        let (found, summary) = table(format!("{header}\n{good}\n{bad}\n").as_bytes());
        assert_eq!((found.len(), summary.incomplete), (1, true), "{bad}");
        assert!(summary.warnings[0].starts_with("input: line 3"));
    }
}

#[test]
fn a_table_that_cannot_be_believed_is_refused() {
    for (text, cause) in [
        ("ASN,IP Prefix,Max Length\nAS1,10.0.0.0/8,8", "fair trust import"),
        ("prefix,asn,ASN\n10.0.0.0/8,1,2", "two columns are named `asn`"),
        ("10.0.0.0/8,64496,Customer A", "name them in a first line"),
        ("Acme,10.0.0.0/8,64496", "name them in a first line"),
    ] {
        let error = read(text.as_bytes()).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn no_mix_of_pieces_panics_or_takes_an_origin_from_a_note() {
    let pieces =
        ["10.0.0.0/8", "::/0", "7", "AS7", ",", ",", ";", "\"", " ", "\t", "\n", "#", "é", "{"];
    let (mut random, mut routes) = (fastrand::Rng::with_seed(17), 0);
    for _ in 0..2000 {
        let rows: String =
            (0..random.usize(..12)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        for header in ["", "prefix asn note", "note;prefix;asn"] {
            drop(read(format!("{header}\n{rows}").as_bytes()));
        }
        let (found, _) = table(format!("prefix,note\n1.0.0.0/8,1\n{rows}").as_bytes());
        assert!(found.iter().all(|route| route.origin.is_none()), "{rows}");
        routes += found.len() - 1;
    }
    assert!(routes > 20);
}
