//! What each of the four steps refuses.

use fair_crypto::{Master, SecretKeys};
use fair_policy::{Error, Hop, Identity, Path, Request, Terms};
use fair_sim::{DESTINATION, SOURCE, START, TERMS, World, parsed, prefixes, written};
use fair_tb::Rate;
use fair_wire::{Asn, Period, Tag};

const T1: Asn = Asn(64500);
const T2: Asn = Asn(64501);
const OTHER: Asn = Asn(64511);
const DAY: u32 = 86_400;

fn granted(world: &World, tag: u8, terms: &Terms) -> Vec<u8> {
    world.grant(&world.endorse_all(&world.request(Tag(tag))).unwrap(), terms).unwrap()
}

#[test]
fn transit_ases_endorse_once_each_and_in_order() {
    let mut world = World::new("TT");
    world.join(OTHER, "");
    let request = world.request(Tag(1));
    assert_eq!(world.endorse(T2, &request), Err(Error::AwaitsEndorsement(T1)));
    assert_eq!(world.endorse(OTHER, &request), Err(Error::NotTransit(OTHER)));
    let first = world.endorse(T1, &request).unwrap();
    assert_eq!(world.endorse(T1, &first), Err(Error::AlreadyEndorsed(T1)));
    assert_eq!(world.grant(&first, &TERMS), Err(Error::AwaitsEndorsement(T2)));
}

#[test]
fn a_transit_as_refuses_a_path_from_a_stranger() {
    let request = World::new("-T").request(Tag(1));
    assert_eq!(World::new("TT").endorse(T2, &request), Err(Error::Unflagged(T1)));
    let mut elsewhere = World::new("-T");
    elsewhere.path = Path::new(SOURCE, &[Hop { asn: T2, cooperates: true }], DESTINATION).unwrap();
    assert_eq!(elsewhere.endorse(T2, &request), Err(Error::NotNeighbour(T1)));
}

#[test]
fn a_hidden_transit_as_stops_new_policies_but_voids_no_old_one() {
    let mut world = World::new("-T");
    let endorsed = world.endorse_all(&world.request(Tag(1))).unwrap();
    let (grant, policy) = (granted(&world, 1, &TERMS), world.agree(Tag(1), &TERMS));
    world.join(T1, "");
    assert_eq!(world.grant(&endorsed, &TERMS), Err(Error::Unflagged(T1)));
    assert_eq!(world.accept(&grant, &[]), Err(Error::Unflagged(T1)));
    assert_eq!(parsed(&policy).verify(&world.checker(T2)), Ok(()));
}

#[test]
fn each_end_must_own_its_prefixes() {
    for asn in [SOURCE, DESTINATION] {
        let (mut claimant, prefix) = (World::new("T"), prefixes("203.0.113.0/24")[0]);
        claimant.registry.owners.push((asn, prefix));
        let refusal = World::new("T").endorse(T1, &claimant.request(Tag(1)));
        assert_eq!(refusal, Err(Error::NotOwner { asn, prefix }));
    }
}

#[test]
fn only_the_two_ends_grant_and_accept() {
    let mut world = World::new("");
    let (request, grant) = (world.request(Tag(1)), granted(&world, 1, &TERMS));
    world.path = Path::new(DESTINATION, &[], SOURCE).unwrap();
    assert_eq!(world.grant(&request, &TERMS), Err(Error::NotAddressee(DESTINATION)));
    assert_eq!(world.accept(&grant, &[]), Err(Error::NotAddressee(SOURCE)));
}

#[test]
fn a_signature_needs_a_trusted_key() {
    let (mut world, mut impostor) = (World::new("T"), World::new("T"));
    impostor.parties.get_mut(&SOURCE).unwrap().keys = SecretKeys::from_seed(&[0; 32]);
    assert_eq!(world.endorse(T1, &impostor.request(Tag(1))), Err(Error::Signature(SOURCE)));
    world.registry.identities.retain(|identity| identity.asn != SOURCE);
    assert_eq!(world.endorse(T1, &world.request(Tag(1))), Err(Error::Untrusted(SOURCE)));
}

#[test]
fn a_replaced_key_vouches_for_what_it_signed_and_for_nothing_later() {
    let mut world = World::new("T");
    let (keys, validity) = (&world.parties[&SOURCE].keys, Period::starting(START, 10));
    let brief = written(|out| Identity::write(SOURCE, validity, "", keys, out)).unwrap();
    world.registry.identities[0] = Identity::parse(&brief).unwrap();
    let policy = world.agree(Tag(1), &TERMS);
    world.now = START.plus(10);
    assert_eq!(parsed(&policy).verify(&world.checker(T1)), Ok(()));
    assert_eq!(world.endorse(T1, &world.request(Tag(2))), Err(Error::Untrusted(SOURCE)));
}

#[test]
fn an_endorsement_outlives_a_change_of_master_secret() {
    let world = World::new("TT");
    let (policy, new) = (world.agree(Tag(1), &TERMS), Master::new(START, [0; 32]));
    let both = [world.parties[&T1].masters[0].clone(), new];
    let request = &parsed(&policy).request;
    assert_eq!(request.verify_endorsement(T1, &both), Ok(()));
    assert_eq!(request.verify_endorsement(T1, &both[1..]), Err(Error::Endorsement(T1)));
    assert_eq!(request.verify_endorsement(T2, &both), Err(Error::Endorsement(T2)));
}

#[test]
fn a_policy_is_set_up_neither_too_early_nor_too_late() {
    let mut world = World::new("T");
    let (request, grant) = (world.request(Tag(1)), granted(&world, 1, &TERMS));
    world.now = START.minus(DAY);
    assert!(world.endorse(T1, &request).is_ok());
    world.now = START.minus(DAY + 1);
    assert_eq!(world.endorse(T1, &request), Err(Error::TooEarly));
    world.now = TERMS.expiry;
    assert_eq!(world.accept(&grant, &[]), Err(Error::Expired));
}

#[test]
fn senseless_paths_tags_and_terms_are_refused() {
    let looped = Path::new(SOURCE, &[Hop { asn: SOURCE, cooperates: true }], DESTINATION);
    assert!(matches!(looped, Err(Error::Invalid(_))));
    let world = World::new("");
    let (mut request, mut no_rate) = (world.request(Tag(1)), TERMS);
    no_rate.limit.rate = Rate(0);
    assert!(matches!(world.grant(&request, &no_rate), Err(Error::Invalid(_))));
    // The tag follows the two ends, the hop count and the start.
    request[19] = 0;
    assert!(matches!(Request::parse(&request), Err(Error::Invalid(_))));
}

#[test]
fn a_source_accepts_one_policy_for_a_tag_a_time_and_a_destination_network() {
    let mut world = World::new("T");
    let policy = world.agree(Tag(1), &TERMS);
    let accepts = |world: &World, tag, expiry| {
        world
            .accept(
                &granted(world, tag, &Terms::new(expiry, TERMS.limit, TERMS.forbidden)),
                &[&policy],
            )
            .map(drop)
    };
    let (later, in_use) = (TERMS.expiry.plus(DAY), Err(Error::TagInUse(Tag(1))));
    assert_eq!(accepts(&world, 1, TERMS.expiry), Ok(()), "the same grant again");
    assert_eq!(accepts(&world, 1, later), in_use);
    assert_eq!(accepts(&world, 2, later), Ok(()));
    world.now = TERMS.expiry.minus(1);
    assert_eq!(accepts(&world, 1, later), in_use);
    world.now = TERMS.expiry;
    assert_eq!(accepts(&world, 1, later), Ok(()));

    for (own, expected) in [("203.0.113.0/24", Ok(())), ("198.51.0.0/16", in_use)] {
        let mut world = World::new("T");
        world.join(OTHER, own);
        world.path = Path::new(SOURCE, world.path.hops(), OTHER).unwrap();
        assert_eq!(accepts(&world, 1, later), expected, "another destination, with {own}");
    }
}
