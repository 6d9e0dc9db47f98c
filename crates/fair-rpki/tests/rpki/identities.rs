//! Router keys and the identities that they sign, against OpenSSL.

use std::fs;
use std::path::Path;
use std::process::Command;

use base64ct::{Base64, Base64Unpadded, Base64Url, Base64UrlUnpadded, Encoding};
use fair_crypto::SecretKeys;
use fair_policy::{Identity, MAX_IDENTITY_LEN};
use fair_rpki::{Error, RouterSecret, Rpki, SignedIdentity, Validity};
use fair_wire::{Asn, Period, Seconds};
use tempfile::TempDir;

use crate::{NOW, Node, slurm};

const SKI: &str = "0102030405060708090A0B0C0D0E0F1011121314";
const SKI_BASE64: &str = "AQIDBAUGBwgJCgsMDQ4PEBESExQ";

fn identity(asn: u32) -> Vec<u8> {
    let (keys, mut out) = (SecretKeys::from_seed(&[1; 32]), [0; MAX_IDENTITY_LEN]);
    Identity::write(Asn(asn), Period::starting(NOW, 9000), "", &keys, &mut out).unwrap().into()
}

/// A folder with a new router key, `key`.
struct Router(TempDir);

impl Router {
    fn new() -> Self {
        let router = Self(tempfile::tempdir().unwrap());
        router.openssl("ecparam -name prime256v1 -genkey -out key");
        router
    }

    fn openssl(&self, arguments: &str) -> Vec<u8> {
        let run = Command::new("openssl").args(arguments.split(' ')).current_dir(&self.0).output();
        let output = run.expect("openssl must be installed");
        assert!(output.status.success(), "{arguments}: {output:?}");
        output.stdout
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn spki(&self) -> Vec<u8> {
        self.openssl("pkey -in key -pubout -outform DER")
    }

    fn row(&self, asn: u32) -> String {
        let key = Base64::encode_string(&self.spki());
        format!(r#"{{"asn": {asn}, "ski": "{SKI}", "pubkey": "{key}", "expires": 5000}}"#)
    }

    fn export(&self, asn: u32) -> String {
        format!(r#"{{"bgpsec_keys": [{}]}}"#, self.row(asn))
    }

    fn sign(&self, asn: u32) -> SignedIdentity {
        RouterSecret::load(&self.0.path().join("key")).unwrap().sign(&identity(asn)).unwrap()
    }
}

#[test]
fn openssl_accepts_our_signature() {
    let router = Router::new();
    let (signed, statement) = (router.sign(1), SignedIdentity::statement(&identity(1)).unwrap());
    router.write("statement", &statement);
    router.write("signature", signed.bytes().strip_prefix(&statement[..]).unwrap());
    let said = router.openssl("dgst -sha256 -prverify key -signature signature statement");
    assert_eq!(said, b"Verified OK\n");
}

#[test]
fn we_accept_openssls_signatures() {
    let router = Router::new();
    let rpki = Node::with(router.export(1)).rpki();
    router.write("statement", &SignedIdentity::statement(&identity(1)).unwrap());
    // Half of them have a high S, which some verifiers refuse.
    for _ in 0..12 {
        let signature = router.openssl("dgst -sha256 -sign key statement");
        let signed = SignedIdentity::assemble(&identity(1), &signature).unwrap();
        assert_eq!(rpki.vouches_until(&signed), Ok(Seconds(5000)));
    }
}

#[test]
fn every_form_of_a_private_key_loads() {
    let router = Router::new();
    let load = |arguments| {
        router.write("other", &router.openssl(arguments));
        RouterSecret::load(&router.0.path().join("other"))
    };
    for form in
        ["pkey -in key", "ec -in key -outform DER", "pkcs8 -in key -topk8 -nocrypt -outform DER"]
    {
        assert_eq!(load(form).unwrap().sign(&identity(1)).unwrap(), router.sign(1));
    }
    for other in ["pkey -in key -pubout", "ecparam -name secp384r1 -genkey"] {
        assert!(load(other).unwrap_err().cause.starts_with("not a P-256 private key"));
    }
}

#[test]
fn only_a_key_of_the_same_as_vouches() {
    let (router, stranger) = (Router::new(), Router::new());
    let rows = [router.row(1), stranger.row(2)].join(",");
    let rpki = Node::with(format!(r#"{{"routerKeys": [{rows}]}}"#)).rpki();
    assert_eq!(rpki.vouches_until(&stranger.sign(1)), Err(Error::Signature(Asn(1))));
    assert_eq!(rpki.vouches_until(&router.sign(3)), Err(Error::NoRouterKey(Asn(3))));
    let whole = router.sign(1).bytes().to_vec();
    let is_trusted =
        |bytes: &[u8]| SignedIdentity::parse(bytes).and_then(|it| rpki.vouches_until(&it));
    assert!(is_trusted(&whole).is_ok());
    for at in 0..whole.len() {
        let mut changed = whole.clone();
        changed[at] ^= 1;
        assert!(is_trusted(&changed).is_err() && is_trusted(&whole[..at]).is_err(), "{at}");
    }
}

#[test]
fn keys_load_in_every_base64_beside_a_bad_one_and_outlast_new_roas() {
    // One whose base64 differs between the alphabets.
    let mut routers = std::iter::repeat_with(Router::new);
    let router = routers.find(|it| Base64::encode_string(&it.spki()).contains(['+', '/'])).unwrap();
    let encoders: [fn(&[u8]) -> String; 4] = [
        Base64::encode_string,
        Base64Unpadded::encode_string,
        Base64Url::encode_string,
        Base64UrlUnpadded::encode_string,
    ];
    for key in encoders.map(|encode| encode(&router.spki())) {
        let csv = format!(
            "ASN,Subject Key Identifier,Subject Public Key Info\n\
             AS1,{SKI_BASE64},AAAA\nAS1,{SKI_BASE64},{key}\n"
        );
        let json = format!(
            r#"{{"router-keys": [{{}}, {{"asn": "AS1", "ski": "{SKI_BASE64}", "spki": "{key}"}}]}}"#
        );
        for file in [csv, json] {
            let node = Node::new();
            let found = node.import(file).unwrap();
            assert_eq!((found.router_keys, found.bad_keys, found.warnings.len()), (1, 1, 1));
            node.import(r#"{"roas": []}"#).unwrap();
            assert!(node.rpki().vouches_until(&router.sign(1)).is_ok());
        }
    }
}

#[test]
fn a_key_under_a_mistyped_name_is_not_erased() {
    let router = Router::new();
    let node = Node::with(router.export(1));
    let roas = r#"{"roas": [{"asn": 1, "prefix": "10.0.0.0/8"}], "#;
    let error = node.import(router.export(1).replace("pubkey", "key").replacen('{', roas, 1));
    assert!(error.unwrap_err().contains("would erase a router key of AS1"));
    assert!(node.rpki().vouches_until(&router.sign(1)).is_ok());
}

#[test]
fn slurm_filters_and_asserts_keys() {
    let router = Router::new();
    let key = Base64::encode_string(&router.spki());
    let asserted = format!(
        r#""bgpsecAssertions": [{{"asn": 1, "SKI": "{SKI_BASE64}", "routerPublicKey": "{key}"}}]"#
    );
    for (filter, assertions, is_trusted) in [
        (r#""asn": 1"#.into(), "", false),
        (format!(r#""SKI": "{SKI_BASE64}""#), "", false),
        (format!(r#""asn": 2, "SKI": "{SKI_BASE64}""#), "", true),
        (r#""asn": 1, "SKI": "AAAA""#.into(), "", true),
        (r#""asn": 1"#.into(), &asserted, true),
    ] {
        let node = Node::with(slurm(&format!(r#""bgpsecFilters": [{{{filter}}}]"#), assertions));
        node.import(router.export(1)).unwrap();
        assert_eq!(node.rpki().vouches_until(&router.sign(1)).is_ok(), is_trusted, "{filter}");
    }
}

#[test]
fn the_kept_samples_open() {
    let samples = Path::new("tests/samples/v1");
    let rpki = Rpki::load(samples).unwrap();
    let signed = SignedIdentity::parse(&fs::read(samples.join("signed.identity")).unwrap());
    assert_eq!(rpki.vouches_until(&signed.unwrap()), Ok(Seconds(5000)));
    for (asn, prefix, validity) in [
        (64496, "192.0.2.0/24", Validity::Valid),
        (64497, "2001:db8::/32", Validity::Valid),
        (64498, "198.51.100.0/24", Validity::NotFound),
        (64499, "203.0.113.0/24", Validity::Valid),
    ] {
        assert_eq!(rpki.validate(Asn(asn), prefix.parse().unwrap(), NOW), validity);
    }
}

#[test]
fn the_kept_history_says_who_had_a_roa_before_and_after_an_import() {
    let history = fair_rpki::History::load(Path::new("tests/samples/v1")).unwrap();
    for (second, prefix, asn) in [(99, "192.0.2.0/24", 64496), (100, "2001:db8::/32", 64497)] {
        let period = fair_wire::Period::starting(Seconds(1_800_000_000 + second), 1);
        let claims = Vec::from_iter(history.claims(&Rpki::default(), period));
        assert_eq!(claims, [(prefix.parse().unwrap(), Asn(asn))]);
    }
}
