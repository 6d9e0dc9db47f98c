//! Each limit admits its last value and refuses the next.

use std::net::Ipv6Addr;

use fair_policy::{Error, Hop, Identity, Path, Proposal, Request, Terms};
use fair_policy::{MAX_CONTACT_LEN, MAX_IDENTITY_LEN, MAX_LEN};
use fair_policy::{MAX_HOPS, MAX_PREFIXES, MAX_TRANSITS, MAX_VALIDITY};
use fair_sim::{DESTINATION, Party, SOURCE, START, TERMS, World, parsed, prefixes, written};
use fair_wire::{Asn, Period, Prefix, Tag};

fn over<T>(result: Result<T, Error>) -> Option<u64> {
    if let Err(Error::OverLimit { most, .. }) = result { Some(most) } else { None }
}

fn request(world: &World, sources: &[Prefix], destinations: &[Prefix]) -> Result<Vec<u8>, Error> {
    let (path, rate) = (&world.path, TERMS.limit.rate);
    let proposal = Proposal { path, start: START, tag: Tag(1), rate, sources, destinations };
    written(|out| Request::write(&proposal, &world.parties[&SOURCE].keys, out))
}

fn nets(count: usize) -> Vec<Prefix> {
    let net = |n| Prefix::new(Ipv6Addr::new(0x2001, 0xdb8, n as u16, 0, 0, 0, 0, 0).into(), 48);
    (0..count).map(|n| net(n).unwrap()).collect()
}

#[test]
fn the_largest_policy_fits_its_buffer() {
    let mut world = World::new(&"T---".repeat(MAX_TRANSITS));
    assert_eq!(world.path.hops().len(), MAX_HOPS);
    let all = prefixes("2001:db8::/32")[0];
    world.registry.owners = vec![(SOURCE, all), (DESTINATION, all)];
    let most = nets(MAX_PREFIXES);
    let endorsed = world.endorse_all(&request(&world, &most, &most).unwrap()).unwrap();
    let terms = Terms::new(START.plus(MAX_VALIDITY), TERMS.limit, TERMS.forbidden);
    let policy = world.accept(&world.grant(&endorsed, &terms).unwrap(), &[]).unwrap();
    assert!(policy.len() <= MAX_LEN);
    assert_eq!(parsed(&policy).request.sources.iter().count(), MAX_PREFIXES);
}

#[test]
fn one_more_of_anything_is_refused() {
    let path = |count: usize, cooperates| {
        let hops: Vec<_> = (1..=count as u32).map(|n| Hop { asn: Asn(n), cooperates }).collect();
        Path::new(SOURCE, &hops, DESTINATION)
    };
    assert_eq!(over(path(MAX_HOPS + 1, false)), Some(64));
    assert_eq!(over(path(MAX_TRANSITS + 1, true)), Some(16));

    let world = World::new("");
    assert_eq!(over(request(&world, &nets(1), &nets(MAX_PREFIXES + 1))), Some(32_768));
    let terms = Terms::new(START.plus(MAX_VALIDITY + 1), TERMS.limit, TERMS.forbidden);
    assert_eq!(over(world.grant(&world.request(Tag(1)), &terms)), Some(31));
}

#[test]
fn a_claimed_count_is_refused_before_it_is_believed() {
    // The prefix count of a request with no hop follows 28 bytes of fixed fields.
    let start = &World::new("").request(Tag(1))[..28];
    let claiming = |count: u32| Request::parse(&[start, &count.to_be_bytes()].concat()).map(drop);
    assert_eq!(over(claiming(u32::MAX)), Some(32_768));
    assert_eq!(claiming(32_768), Err(Error::Truncated));
}

#[test]
fn a_contact_address_is_short_and_printable() {
    let (keys, day) = (Party::new(SOURCE).keys, Period::starting(START, 86_400));
    let with = |contact: &str| written(|out| Identity::write(SOURCE, day, contact, &keys, out));
    assert_eq!(with(&"x".repeat(MAX_CONTACT_LEN)).unwrap().len(), MAX_IDENTITY_LEN);
    assert_eq!(over(with(&"x".repeat(MAX_CONTACT_LEN + 1))), Some(255));
    for text in ["\x1b[2J", "a\nb", "\u{202e}"] {
        assert!(matches!(with(text), Err(Error::Invalid(_))), "{text:?}");
    }
    assert_eq!(Identity::write(SOURCE, day, "", &keys, &mut [0; 146]), Err(Error::BufferTooSmall));
}

#[test]
fn prefixes_have_one_order_and_do_not_overlap() {
    let world = World::new("");
    for list in ["", "10.1.0.0/16 10.0.0.0/16", "10.0.0.0/8 10.1.0.0/16", "::/0 10.0.0.0/8"] {
        let refusal = request(&world, &prefixes(list), &nets(1));
        assert!(matches!(refusal, Err(Error::Invalid(_))), "{list}");
    }
    assert!(request(&world, &prefixes("0.0.0.0/0 ::/0"), &nets(1)).is_ok());
}
