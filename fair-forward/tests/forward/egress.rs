//! The queue in front of a port.

use std::iter::from_fn;
use std::time::Duration;

use fair_forward::{Egress, Exit, Unaccountable};
use fair_sim::packet::{self, ACK};
use fair_sim::station::{IN, OUT, framed};
use fair_sim::{START, TERMS};
use fair_tb::{Rate, Time};
use fair_wire::Version;

use crate::rig::{feed, network};

const NORMAL: Exit = Exit::on(OUT);
const LOW: Exit = {
    let mut exit = NORMAL;
    exit.low_priority = true;
    exit
};

fn at(millis: u64) -> Time {
    Time(millis * 1_000_000)
}

/// Exits that a shaper has delayed by 10, 20 and 30 ms.
fn delayed() -> [Exit; 3] {
    let source = &mut network(TERMS.limit).source;
    source.configure(|settings| settings.queue_delay = Duration::from_secs(1));
    let frames = vec![(framed(&packet::tcp(Version::V4, 988, ACK)), 0); 13];
    let (_, sent) = source.burst(IN, START.into(), frames);
    [10, 11, 12].map(|place| sent[place].exit)
}

fn leaving<P>(queue: &mut Egress<P>, now: Time) -> Vec<P> {
    from_fn(|| queue.pop(now)).collect()
}

#[test]
fn packets_leave_when_they_are_due_and_in_order() {
    let ([ten, twenty, thirty], queue) = (delayed(), &mut Egress::new(8, None));
    assert!(queue.may_bypass() && queue.next_due(at(0)).is_none());
    for (exit, name) in [(thirty, 'e'), (ten, 'b'), (ten, 'c'), (NORMAL, 'a'), (twenty, 'd')] {
        queue.push(at(0), exit, 100, name).unwrap();
    }
    assert_eq!(leaving(queue, at(9)), ['a']);
    assert_eq!((queue.next_due(at(9)), queue.may_bypass()), (Some(at(10)), false));
    assert_eq!(leaving(queue, at(10)), ['b', 'c']);
    queue.push(at(30), NORMAL, 100, 'f').unwrap();
    assert_eq!(leaving(queue, at(30)), ['d', 'e', 'f']);
    assert!(queue.is_empty());
}

#[test]
fn a_full_queue_gives_the_packet_back_and_loses_none() {
    let queue = &mut Egress::new(2, None);
    let exits = [LOW, NORMAL, delayed()[0]].into_iter().flat_map(|exit| [exit; 3]);
    let refused = exits.zip(0..).filter_map(|(exit, n)| queue.push(at(0), exit, 100, n).err());
    assert_eq!(Vec::from_iter(refused), [2, 5, 8]);
    assert_eq!(Vec::from_iter(queue.drain()), [3, 4, 0, 1, 6, 7]);
    assert!(queue.is_empty());
}

/// How many packets of normal and of low priority get through a port of 1000 a second in ten
/// seconds, in which it is offered so many a second. Also the longest wait at normal priority.
fn congest(low: Exit, offered: [u64; 2]) -> ([u64; 2], u64) {
    let queue = &mut Egress::new(1000, Some(Rate(1_000_000)));
    let (mut passed, mut longest) = ([0; 2], 0);
    for millis in 0..10_000 {
        for (exit, rate) in [(low, offered[1]), (NORMAL, offered[0])] {
            for _ in millis * rate / 1000..(millis + 1) * rate / 1000 {
                let _ = queue.push(at(millis), exit, 1000, (exit.low_priority, millis));
            }
        }
        for (is_low, came) in leaving(queue, at(millis)) {
            passed[usize::from(is_low)] += 1;
            longest = longest.max(if is_low { 0 } else { millis - came });
        }
    }
    (passed, longest)
}

#[test]
fn low_priority_gets_only_what_is_left_of_the_port() {
    assert_eq!(congest(LOW, [400, 500]), ([4000, 5000], 0));
    let ([normal, low], longest) = congest(LOW, [800, 5000]);
    assert!(normal == 8000 && (2000..2100).contains(&low) && longest <= 1, "{low} {longest}");
    let ([normal, low], _) = congest(LOW, [2000, 5000]);
    assert!(normal > 9990 && low < 66 && normal + low < 10_100, "{normal} {low}");
}

#[test]
fn deprioritised_unaccountable_traffic_yields_but_keeps_a_twentieth() {
    let destination = &mut network(TERMS.limit).destination;
    destination.configure(|settings| settings.unaccountable = Unaccountable::Deprioritise);
    let yielding = feed(destination, IN, &packet::tcp(Version::V4, 100, ACK)).1[0].exit;
    let ([normal, low], longest) = congest(yielding, [900, 5000]);
    assert!(normal >= 8998 && low >= 1000 && longest <= 2, "{normal} {low} {longest}");
    let ([normal, low], _) = congest(yielding, [2000, 5000]);
    assert!((9500..9600).contains(&normal) && (495..560).contains(&low), "{normal} {low}");
    assert!(congest(yielding, [2000, 20]).0[1] >= 199);
}

#[test]
fn a_probe_leaves_first_from_a_full_queue() {
    let queue = &mut Egress::new(2, None);
    assert_eq!([1, 2, 3].map(|it| queue.push(at(0), NORMAL, 100, it).is_ok()), [true, true, false]);
    queue.push_first(100, 0).unwrap();
    assert_eq!(leaving(queue, at(0)), [0, 1, 2]);
}

#[test]
fn large_control_frames_leave_places_for_small_ones() {
    let queue = &mut Egress::new(2, None);
    let taken = (0..200).filter(|_| queue.push(at(0), Exit::first_on(OUT), 1500, "BGP").is_ok());
    assert_eq!(taken.count(), 64 + 2);
    queue.push(at(0), Exit::first_on(OUT), 66, "BFD").unwrap();
    assert_eq!(leaving(queue, at(0))[64], "BFD");
}
