//! The plain values, as operators write them.

use fair_wire::ethernet::Mac;
use fair_wire::{Asn, Net, Period, Prefix, PrefixError, Seconds, Shapes, Version};

fn prefix(text: &str) -> Prefix {
    text.parse().unwrap()
}

#[test]
fn as_numbers_read_with_or_without_their_letters() {
    for text in ["64496", "AS64496", "as 64496", " 64496\r"] {
        assert_eq!(text.parse(), Ok(Asn(64496)));
    }
    assert_eq!("AS4294967295".parse::<Asn>().unwrap().to_string(), "AS4294967295");
    for text in ["", "AS", "-1", "4294967296", "1.10", "€1"] {
        assert!(text.parse::<Asn>().is_err(), "{text}");
    }
}

#[test]
fn mac_addresses_read_as_each_vendor_prints_them() {
    for text in ["02:1b:00:00:0a:ff", "02-1B-00-00-0A-FF", "021b.0000.0aff\n"] {
        assert_eq!(text.parse::<Mac>().unwrap().to_string(), "02:1b:00:00:0a:ff");
    }
    for text in ["", "02:00:00:00:00", "02:00:00:00:00:01:02", "+2:00:00:00:00:01", "192.0.2.1"] {
        assert!(text.parse::<Mac>().is_err(), "{text}");
    }
}

#[test]
fn a_prefix_holds_whole_networks_of_one_family() {
    let net = |address: &str| Net::of(address.parse().unwrap());
    assert_eq!(net("192.0.2.77").to_string(), "192.0.2.0/24");
    assert_eq!(net("2001:db8:1:ffff::1").to_string(), "2001:db8:1::/48");
    assert_eq!(net("192.0.2.77").bits(), 0xc000_0200_0000);
    assert_eq!(Net::from_bits(Version::V4, 0xc000_0200_0000), Some(net("192.0.2.0")));
    assert_eq!(Net::from_bits(Version::V4, 0xc000_0280_0000), None);

    assert!(prefix("198.18.0.0/15").contains(net("198.19.255.1")));
    assert!(!prefix("198.18.0.0/15").contains(net("198.20.0.1")));
    assert!(prefix("::/0").contains(net("ffff::")) && !prefix("::/0").contains(net("0.0.0.0")));
    assert!(prefix("0.0.0.0/0").covers(prefix("0.0.0.0/1")));
    assert!(!prefix("0.0.0.0/1").covers(prefix("0.0.0.0/0")));

    for (text, error) in [
        ("192.0.2.0", PrefixError::Syntax),
        ("192.0.2.0/25", PrefixError::TooLong),
        ("2001:db8::/49", PrefixError::TooLong),
        ("192.0.2.1/24", PrefixError::HostBits),
        ("192.0.3.0/23", PrefixError::HostBits),
    ] {
        assert_eq!(text.parse::<Prefix>(), Err(error));
    }
}

#[test]
fn every_set_of_shapes_reads_back() {
    let sets: Vec<_> = (0..=u8::MAX).filter_map(Shapes::from_bits).collect();
    assert_eq!(sets.len(), 16);
    assert!(sets.into_iter().all(|set| set.to_string().parse() == Ok(set)));
    assert_eq!("ALL".parse(), Ok(Shapes::ALL));
    assert!("xmas".parse::<Shapes>().unwrap_err().to_string().contains("christmas-tree"));
}

#[test]
fn a_timestamp_is_understood_across_its_wrap() {
    let wrap = Seconds(27_466 << 16);
    assert_eq!(wrap.plus(1).nearest(0xfffe), wrap.minus(2));
    assert_eq!(wrap.minus(1).nearest(2), wrap.plus(2));
    assert!(wrap.minus(3).is_fresh(wrap) && wrap.plus(3).is_fresh(wrap));
    assert!(!wrap.minus(4).is_fresh(wrap) && !wrap.plus(4).is_fresh(wrap));
}

#[test]
fn a_period_leaves_out_its_end() {
    let period = |start, seconds| Period::starting(Seconds(start), seconds);
    assert!(period(5, 2).contains(Seconds(6)) && !period(5, 2).contains(Seconds(7)));
    assert_eq!(period(5, 2).overlap(period(7, 2)), None);
    assert_eq!(period(5, 3).overlap(period(7, 2)), Some(period(7, 1)));
    assert_eq!(period(u32::MAX - 1, 9).seconds(), 1);
}
