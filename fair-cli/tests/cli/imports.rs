//! An import erases what a node holds only when that is meant.

use std::fs;

use crate::shell::Shell;

#[test]
fn a_header_without_roas_erases_them_only_if_told_to() {
    let shell = Shell::new();
    shell.text("node init --node n --asn 64511");
    let is_own = || shell.json("trust check --node n 64496 192.0.2.0/24")["own"] == true;
    fs::write(shell.path("roas"), "ASN,Prefix\n64496,192.0.2.0/24\n").unwrap();
    shell.text("trust import --node n roas");
    fs::write(shell.path("roas"), "ASN,Prefix\n").unwrap();
    shell.fails("trust import --node n roas", "erase the ROA of AS64496 for 192.0.2.0/24");
    assert!(is_own());
    shell.text("trust import --node n roas --partial");
    assert!(!is_own());
}

#[test]
fn a_header_without_routes_erases_them_only_if_told_to() {
    let shell = Shell::new();
    shell.text("node init --node n --asn 64511");
    fs::write(shell.path("list"), "prefix,asn,description\n192.0.2.0/24,64496,Rack 5\n").unwrap();
    shell.text("routes import --node n list");
    fs::write(shell.path("list"), "prefix,asn,description\n").unwrap();
    shell.fails("routes import --node n list", "--allow-empty");
    assert_eq!(shell.json("routes show --node n 192.0.2.1")["origin"], 64496);
    assert_eq!(shell.json("routes import --node n list --allow-empty")["prefixes"], 0);
}

#[test]
fn a_file_of_another_kind_is_named() {
    let shell = Shell::new();
    shell.text("node init --node n --asn 64511");
    shell.text("identity export --node n -o file");
    for command in ["routes", "trust"] {
        shell.fails(&format!("{command} import --node n file"), "this is an identity");
    }
}
