//! Each producer's spelling, and files that are wrong.

use fair_rpki::Validity;

use crate::Node;

const PLAIN: &str = r#"{"roas": [{"asn": 4294967295, "prefix": "2001:db8::/32", "maxLength": 40, "expires": 2000}]}"#;

#[test]
fn every_spelling_gives_the_same_roa() {
    let spellings = [
        r#"{"roas": [{"asn": "4294967295", "prefix": "2001:DB8::/32", "maxLength": "40"}],
            "metadata": {"roas": 1, "valid": 2000}}"#,
        r#"{"nonfunc_cas": [[{"roas": 1}], null], "metadata": [], "aspas": 1e9, "roas": [{"asn": "AS4294967295",
            "prefix": "2001:db8::/32", "maxLength": 40, "source": [
            {"chainValidity": {"notAfter": "1970-01-01T00:33:20Z"}},
            {"chainValidity": {"notAfter": "1970-01-01T00:00:01Z"}}]}]}"#,
        "ASN,IP Prefix,Max Length,Trust Anchor,Expires\nAS4294967295,2001:db8::/32,40,ripe,2000\n",
        "URI,ASN,IP Prefix,Max Length,Not Before,Not After\r\n\
         \"rsync://a,b\",AS4294967295,2001:db8::/32,40,N/A,1970-01-01 00:33:20",
        "\u{feff}ROAs\n\n\"asn\";\"Prefix\";\"Max prefix length\";\"Expires\"\n\
         \"4294967295\"; 2001:db8::/32 ;40;2000\n4294967295;2001:db8::/32;40;1500\n;;;\n",
        r#"{"ROAs": [{"ASN": 4294967295, "Prefix": "2001:db8::/32", "max-length": 40, "Expires": 2000}]}"#,
        "ROAs by ASN and prefix\nASN\n# \"note\": 1\nEXPIRES\tMAXLEN\tNETWORK\tORIGIN AS\r\
         # a \"comment\r2000\t40\t2001:db8::/32\tas4294967295\r",
        "ASN           IP Prefix      Max Length  Expires\nAS4294967295  2001:db8::/32  40          2000\n",
        "# asn prefix maxLength expires\n4294967295 2001:db8::/32 40 2000\n",
        "ASN,Prefix,Comment,\"Max\nLength\",Expires\n4294967295,2001:db8::/32, \"a, 48\nb\",40,2000\n",
        ";ASN;Prefix;Max Length;Expires\n;4294967295;2001:db8::/32;40;2000\n",
        "ASN,Prefix,Max Length,Expires\n4294967295,2001:db8::/32,40,1500\n\
         \u{feff}Expires;Max Length;Prefix;ASN\n2000;40;2001:db8::/32;4294967295\n",
    ];
    let utf16 = format!("\u{feff}\n{PLAIN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in spellings.map(Vec::from).into_iter().chain([utf16]) {
        let node = Node::new();
        assert_eq!(node.import(&file).unwrap().warnings, [""; 0]);
        assert_eq!(node.rpki(), Node::with(PLAIN).rpki());
    }
}

#[test]
fn a_bad_roa_is_reported_and_the_rest_load() {
    for (bad, cause) in [
        ("4294967296,10.0.0.0/8,8,2000", "not an AS number"),
        ("1,10.0.0.1/8,8,2000", "not a prefix"),
        ("1,10.0.0.0/8,7,2000", "not a maximum length"),
        ("1,10.0.0.0/8,33,2000", "not a maximum length"),
        ("1,10.0.0.0/8,8,01/02/2027", "not Unix seconds"),
        ("1,10.0.0.0/8,8,46402", "not Unix seconds"),
        ("1,10.0.0.0/8,8,20270115", "not Unix seconds"),
        ("1,10.0.0.0/8,8", "ends before the column `Expires`"),
        ("Total: 1", "has no prefix"),
    ] {
        let file = format!("ASN,Prefix,Max Length,Expires\n1,11.0.0.0/8,8,2000\n{bad}");
        let found = Node::new().import(file).unwrap();
        assert_eq!((found.roas, found.bad_roas), (1, 1));
        let warning = &found.warnings[0];
        assert!(
            warning.starts_with("input: ROA 2 is left out") && warning.contains(cause),
            "{warning}"
        );
    }
}

#[test]
fn a_file_that_is_refused_changes_nothing() {
    let node = Node::with(PLAIN);
    for (file, cause) in [
        (String::new(), "no ROAs"),
        ("{}".into(), "no ROAs"),
        ("192.0.2.0/24 64496\n".into(), "no ROAs"),
        (PLAIN[..PLAIN.len() - 1].into(), "cut off"),
        (format!("{PLAIN}{PLAIN}"), "trailing characters"),
        (r#"{"roas": 7}"#.into(), "a list of ROAs"),
        (r#"{"roas": [{"as": 1}]}"#.into(), "no row of it"),
        (format!(r#"{{"metadata": {}"#, "[".repeat(100_000)), "recursion limit"),
        (format!("// today\n{PLAIN}"), "no comment"),
        (PLAIN.replace('[', "[ // today\n"), "no comments"),
        (PLAIN.replace("maxLength", "maxLenght"), "unknown key `maxLenght`"),
        (PLAIN.replace("expires", "expries"), "unknown key `expries`"),
        (PLAIN.replace("asn", "ans"), "`ans`"),
        (PLAIN.replace("40", r#"40, "maxlength": 48"#), "both 40 and 48"),
        (r#"{"roa": [], "bgpsec_keys": []}"#.into(), "unknown section `roa`"),
        (r#"{"roas": [], "bgpsec_key": []}"#.into(), "unknown section `bgpsec_key`"),
        (r#"{"roas": [], "ROAs": []}"#.into(), "given twice"),
        (r#"{"vrps": []}"#.into(), "`vrps`"),
        (r#"{"roas": [], "vrps": [1]}"#.into(), "`vrps`"),
        ("ASN,Prefix,Max Lenght\n1,10.0.0.0/8,9".into(), "unknown column `Max Lenght`"),
        ("ASN,Prefix,ASN\n1,10.0.0.0/8,2".into(), "no row of it"),
        ("ASN,Prefix,Site,Max Length\n1,10.0.0.0/8,Hall, 12,9".into(), "more columns"),
        ("ASN,IP Prefix,Max Length\n".into(), "a header and no rows"),
        ("AS1,10.0.0.0/8,8\nASN,Prefix,Max Length\nAS2,11.0.0.0/8,8".into(), "with a header"),
        ("# today\n\"asn\": 1, \"prefix\": \"10.0.0.0/8\"".into(), "no comment"),
    ] {
        let error = node.import(file).unwrap_err();
        assert!(error.starts_with("input: ") && error.contains(cause), "{error}");
        assert_eq!(node.validate(u32::MAX, "2001:db8::/40"), Validity::Valid);
    }
}

#[test]
fn surprises_are_reported() {
    let node = Node::with(PLAIN);
    let warning = |file: &str| node.import(file).unwrap().warnings.concat();
    assert!(warning(&PLAIN.replace("2000}", r#"2000, "site": 7}"#)).ends_with("not read: `site`"));
    assert!(warning(&PLAIN.replace("]}", r#"], "site": 7}"#)).ends_with("not read: `site`"));
    assert!(warning("ASN,Site,Prefix\n1,2,10.0.0.0/8").ends_with("not read: `Site`"));
    assert!(warning(&PLAIN.replace("2000}", "1000}")).starts_with("expired: 1 ROAs"));
    assert!(warning(r#"{"roas": []}"#).starts_with("ROAs fell from 1 to 0"));
}
