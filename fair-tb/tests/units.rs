//! Rates, sizes and shares as operators write them.

use fair_tb::{Bytes, Rate, Share, UnitError};

#[test]
fn rates_read_in_every_usual_spelling() {
    for text in ["10Gbit", "10 Gbps", "10gbit", "10 Gbit/s", "10Gb/s", "1.25GB/s", " 10000Mbit "] {
        assert_eq!(text.parse(), Ok(Rate(1_250_000_000)), "{text}");
    }
    assert_eq!("34.4Gbit".parse(), Ok(Rate(4_300_000_000)));
}

#[test]
fn sizes_read_in_decimal_and_binary() {
    for (text, bytes) in [("1.5MB", 1_500_000), ("64KiB", 65_536), ("100 kB", 100_000), ("9B", 9)] {
        assert_eq!(text.parse(), Ok(Bytes(bytes)), "{text}");
    }
}

#[test]
fn bare_and_ambiguous_units_are_refused() {
    for text in ["", "10", "10G", "10Mb", "10mbps", "10MBps", "10MB", "1,5Mbit", "-1Mbit", "1é"] {
        assert_eq!(text.parse::<Rate>(), Err(UnitError::Rate), "{text}");
    }
    for text in ["1500", "100k", "100kb", "1Mbit", "1.2.3MB", "MB"] {
        assert_eq!(text.parse::<Bytes>(), Err(UnitError::Size), "{text}");
    }
    assert_eq!("99999999999TB".parse::<Bytes>(), Err(UnitError::TooLarge));
}

#[test]
fn what_is_shown_reads_back_exactly() {
    for amount in [0, 1, 999, 1000, 1_000_001, 50_000_000_000, u64::MAX] {
        assert_eq!(Rate(amount).to_string().parse(), Ok(Rate(amount)));
        assert_eq!(Bytes(amount).to_string().parse(), Ok(Bytes(amount)));
    }
    assert_eq!(Rate(1_000_000).to_string(), "8 Mbit/s");
    assert_eq!(format!("{:.2}", Bytes(1_204_567)), "1.2 MB");
}

#[test]
fn shares_read_and_divide() {
    let share: Share = "1-3/4".parse().unwrap();
    assert_eq!(share.of(1000), 750);
    assert_eq!(share.split(1, 2).unwrap().to_string(), "4-6/8");
    assert!(share.split(2, 2).is_err());
    for text in ["0/2", "3/2", "2-1/4", "1/0", "1", "1/70000"] {
        assert!(text.parse::<Share>().is_err(), "{text}");
    }
}

#[test]
fn what_would_round_to_zero_is_refused() {
    for text in ["1bit", "7 bps", "0.001kbit", "0.5B/s"] {
        assert_eq!(text.parse::<Rate>(), Err(UnitError::TooSmall), "{text}");
    }
    assert_eq!("0.0009kB".parse::<Bytes>(), Err(UnitError::TooSmall));
    assert_eq!(("8bit".parse(), "0bit".parse()), (Ok(Rate(1)), Ok(Rate(0))));
}
