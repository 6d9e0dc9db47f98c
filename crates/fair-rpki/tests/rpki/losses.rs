//! A row that cannot be read never erases the ROA that it stands for.

use fair_rpki::Validity::{NotFound, Valid};

use crate::Node;

const HEADER: &str = "ASN,Prefix,Max Length,Comment\n";
const FIRST: &str = "AS1,10.0.0.0/8,16,a\n";

fn node() -> Node {
    Node::with(format!("{HEADER}{FIRST}AS22,11.0.0.0/8,16,b\n"))
}

#[test]
fn a_spoilt_row_of_a_held_roa_refuses_the_import() {
    let node = node();
    let before = node.rpki();
    for row in [
        "AS22,11.0.0.0/8,16.0,b",
        "AS22,11.0.0/8,16,b",
        "#N/A,11.0.0.0/8,16,b",
        "AS22;11.0.0.0/8;16;b",
        "\"AS22,11.0.0.0/8,16,b",
        "AS22,11.0.0.0/8,1",
        "AS2",
    ] {
        let error = node.import(format!("{HEADER}{FIRST}{row}")).unwrap_err();
        assert!(error.starts_with("input: ROA 2 cannot be read"), "{error}");
        assert!(error.contains("erase the ROA of AS22 for 11.0.0.0/8"), "{error}");
        assert_eq!(node.rpki(), before);
    }
}

#[test]
fn other_bad_rows_do_not_keep_a_withdrawn_roa() {
    for row in ["AS3,12.0.0.0/8,7,c", "AS22,12.0.0.0/8,7,c", "AS3,nonsense,8,c", "2 rows"] {
        let node = node();
        assert_eq!(node.import(format!("{HEADER}{FIRST}{row}")).unwrap().bad_roas, 1);
        assert_eq!(node.validate(22, "11.0.0.0/8"), NotFound);
    }
}

#[test]
fn a_quote_that_is_not_closed_swallows_no_rows() {
    let node = Node::with(format!("{HEADER}AS1,10.0.0.0/8,16,\"a\nAS22,11.0.0.0/8,16,b\n"));
    assert_eq!([node.validate(1, "10.0.0.0/16"), node.validate(22, "11.0.0.0/16")], [Valid; 2]);
}
