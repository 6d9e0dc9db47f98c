//! A SLURM file is taken whole or not at all.

use std::path::Path;

use fair_rpki::Import;

use crate::{Node, slurm};

fn filter(members: &str) -> String {
    slurm(&format!(r#""prefixFilters": [{{"asn": 7}}, {{{members}}}]"#), "")
}

fn assertion(members: &str) -> String {
    slurm(r#""prefixFilters": [{"asn": 7}]"#, &format!(r#""prefixAssertions": [{{{members}}}]"#))
}

#[test]
fn any_fault_refuses_the_file_and_keeps_the_one_before() {
    let node = Node::with(filter(r#""prefix": "10.0.0.0/8""#));
    let before = node.rpki();
    let roa = |more| assertion(&format!(r#""asn": 1, "prefix": "10.0.0.0/8", {more}"#));
    let on_top = |member| slurm("", "").replacen('{', &format!("{{{member},"), 1);
    let key = r#""bgpsecAssertions": [{"asn": 1, "SKI": "AAAA", "routerPublicKey": "AAAA"}]"#;
    for (file, cause) in [
        (slurm(r#""prefixFilter": []"#, ""), "unknown field `prefixFilter`"),
        (slurm("", r#""prefixFilters": []"#), "unknown field `prefixFilters`"),
        (slurm(r#""prefixFilters": [], "prefixFilters": []"#, ""), "duplicate field"),
        (slurm(r#""prefixFilters": null"#, ""), "invalid type: null"),
        (slurm(r#""prefixFilters": [7]"#, ""), "an object with a filter"),
        (slurm("", "").replace(": 1", ": 3"), "`slurmVersion` 1 or 2"),
        (slurm("", "").replace(": 1", r#": "1""#), r#"1 or 2, not "1""#),
        (on_top(r#""prefixFilters": []"#), "no section `prefixFilters` at the top"),
        (slurm("", "").replace("Filters", "Filter"), "no section `validationOutputFilter`"),
        (slurm("", "").to_lowercase(), "unknown section `slurmversion`"),
        (
            r#"{"slurmVersion": 1, "locallyAddedAssertions": {}}"#.into(),
            "`validationOutputFilters`",
        ),
        (slurm(r#""bgpsecFilters": []"#, ""), "it lacks `prefixFilters`"),
        (on_top(r#""roas": []"#), "both SLURM and an export"),
        (filter(r#""comment": "all""#), "needs `asn` or `prefix`"),
        (filter(r#""asn": 1, "prefx": "10.0.0.0/8""#), "unknown key `prefx`"),
        (filter(r#""asn": 1, "asn": 2"#), "`asn` is given twice"),
        (filter(r#""prefix": "10.0.0.0""#), "prefix filter 2"),
        (roa(r#""maxPrefixLength": 7"#), "prefix assertion 1: 7 is not a maximum length"),
        (roa(r#""maxLength": 24"#), "write `asn`, `prefix`, `maxPrefixLength` or `comment`"),
        (roa(r#""expires": 2000"#), "unknown key `expires`"),
        (assertion(r#""prefix": "10.0.0.0/8""#), "lacks an AS number"),
        (slurm("", key), "BGPsec assertion 1"),
    ] {
        let error = node.import(file).unwrap_err();
        assert!(error.starts_with("input: ") && error.contains(cause), "{error}");
        assert_eq!(node.rpki(), before);
    }
}

#[test]
fn filters_can_be_lifted_on_purpose_with_a_warning() {
    for none in ["", r#""prefixFilters": []"#] {
        let node = Node::with(filter(r#""prefix": "10.0.0.0/8""#));
        let found = node.import(slurm(none, "")).unwrap();
        assert!(found.warnings[0].starts_with("filters that no longer apply: 2"));
        assert_eq!(node.rpki(), Node::new().rpki());
    }
}

#[test]
fn comments_and_the_aspa_sections_of_version_2_are_no_fault() {
    let filters = r#""prefixFilters": [{"asn": 7, "comment": "a"}], "aspaFilters": [{"x": 1}]"#;
    let file = slurm(filters, r#""aspaAssertions": []"#).replacen(": 1", ": 2", 1);
    let found = Node::new().import(file).unwrap();
    assert_eq!((found.prefix_filters, found.warnings.len()), (1, 0));
}

#[test]
fn files_that_overlap_are_refused_in_either_order() {
    let wide = || filter(r#""prefix": "10.0.0.0/8""#);
    let roa = |prefix| assertion(&format!(r#""asn": 1, "prefix": "{prefix}""#));
    let keys = |asn| slurm(&format!(r#""bgpsecFilters": [{{"asn": {asn}}}]"#), "");
    for (one, other, overlap) in [
        (wide(), roa("10.1.0.0/16"), Some("10.1.0.0/16 is covered")),
        (wide(), wide(), Some("10.0.0.0/8 is covered")),
        (wide(), roa("11.0.0.0/8"), None),
        (wide(), roa("::/0"), None),
        (keys(7), keys(7), Some("AS7 has a BGPsec entry")),
        (keys(7), keys(8), None),
        (keys(7), wide(), None),
    ] {
        for (first, second) in [(&one, &other), (&other, &one)] {
            let mut import = Import::default();
            import.read(Path::new("first"), first.as_bytes()).unwrap();
            match (import.read(Path::new("second"), second.as_bytes()), overlap) {
                (Err(error), Some(words)) => assert!(error.cause.contains(words), "{error}"),
                (read, _) => assert!(read.is_ok() && overlap.is_none(), "{second}"),
            }
        }
    }
}
