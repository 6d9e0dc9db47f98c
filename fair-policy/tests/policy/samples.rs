//! Messages of format version 1, kept as they were first written. All of them must go on opening,
//! and none may open with a byte changed.

use fair_policy::encoding::Kind;
use fair_policy::{DefaultPolicy, Error, Grant, Identity, Introduction, Policy, Profile, Request};
use fair_sim::{DESTINATION, SOURCE, START, TERMS, World, changes, prefixes};
use fair_wire::{Period, Tag};

const IDENTITY: &[u8] = include_bytes!("../samples/v1.identity");
const REQUEST: &[u8] = include_bytes!("../samples/v1.request");
const ENDORSED: &[u8] = include_bytes!("../samples/v1-endorsed.request");
const GRANT: &[u8] = include_bytes!("../samples/v1.grant");
const POLICY: &[u8] = include_bytes!("../samples/v1.policy");
const DEFAULT: &[u8] = include_bytes!("../samples/v1.default");
const PROFILE: &[u8] = include_bytes!("../samples/v1.profile");
const ALL: [&[u8]; 7] = [IDENTITY, REQUEST, ENDORSED, GRANT, POLICY, DEFAULT, PROFILE];

fn world() -> World {
    World::new("T-T")
}

/// Opens a message as whatever it says it is.
fn open(world: &World, message: &[u8]) -> Result<(), Error> {
    let checker = world.checker(DESTINATION);
    match Kind::of(message)? {
        Kind::Identity => Identity::parse(message).map(drop),
        Kind::Request => Request::parse(message)?.verify(&checker),
        Kind::Grant => Grant::parse(message)?.verify(&checker),
        Kind::Policy => Policy::parse(message)?.verify(&checker),
        Kind::Profile => Profile::parse(message)?.verify(&checker),
        _ => DefaultPolicy::parse(message)?.verify(&checker),
    }
}

#[test]
fn they_open_and_say_what_they_did() {
    let world = world();
    assert_eq!(ALL.map(|sample| open(&world, sample)), [Ok(()); 7]);

    let identity = Identity::parse(IDENTITY).unwrap();
    assert_eq!((identity.asn, identity.contact()), (SOURCE, "noc@example.net"));
    assert_eq!(Request::parse(REQUEST).unwrap().awaits(), world.path.transits().next());
    assert_eq!(Request::parse(ENDORSED).unwrap().awaits(), None);
    assert_eq!(Grant::parse(GRANT).unwrap().terms, TERMS);

    let policy = Policy::parse(POLICY).unwrap();
    let path = "AS64496 > AS64500 > (AS64501) > AS64502 > AS64499";
    assert_eq!((policy.request.path.to_string(), policy.request.tag), (path.into(), Tag(1)));
    assert!(policy.request.sources.iter().eq(prefixes("192.0.2.0/24 2001:db8:1::/48")));
    assert_eq!(policy.validity(), Period::starting(START, 2 * 86_400));

    let default = DefaultPolicy::parse(DEFAULT).unwrap();
    assert_eq!((default.destination, default.terms), (DESTINATION, TERMS));
}

#[test]
fn any_change_to_a_signed_message_is_refused() {
    let world = world();
    for sample in [IDENTITY, REQUEST, GRANT, POLICY, DEFAULT, PROFILE] {
        for changed in changes(sample) {
            assert!(open(&world, &changed).is_err(), "{changed:02x?}");
        }
    }
}

#[test]
fn no_changed_endorsement_gets_a_grant() {
    let world = world();
    assert_eq!(world.grant(ENDORSED, &TERMS).unwrap(), GRANT);
    for changed in changes(ENDORSED) {
        assert!(world.grant(&changed, &TERMS).is_err(), "{changed:02x?}");
    }
}

#[test]
fn no_message_passes_for_another_kind() {
    let world = world();
    for sample in ALL {
        for kind in (0..=u8::MAX).filter(|kind| *kind != sample[4]) {
            assert!(open(&world, &[&sample[..4], &[kind], &sample[5..]].concat()).is_err());
        }
    }
    let (found, expected) = (Kind::Grant, Kind::Policy);
    assert_eq!(Policy::parse(GRANT).unwrap_err(), Error::WrongKind { found, expected });
}

#[test]
fn a_later_version_is_named() {
    let world = world();
    for sample in ALL {
        let later = [&sample[..5], &[2], &sample[6..]].concat();
        assert_eq!(open(&world, &later), Err(Error::Version(2)));
    }
}

#[test]
fn an_introduction_opens_only_as_it_was_signed() {
    let sample = include_bytes!("../samples/v1.introduction");
    let introduction = Introduction::parse(sample).unwrap();
    let starts = introduction.identities().iter().map(|(it, _)| (it.asn, it.validity.start.0));
    assert!(starts.eq([(SOURCE, 1_800_000_000), (SOURCE, 1_800_086_400)]));
    assert!(introduction.prefixes().eq(prefixes("192.0.2.0/24 2001:db8:1::/48")));
    for changed in changes(sample) {
        assert!(Introduction::parse(&changed).is_err(), "{changed:02x?}");
    }
    assert_eq!(Introduction::parse(IDENTITY).unwrap().prefixes().count(), 0);
}
