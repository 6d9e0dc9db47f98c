//! What the operator's settings change.

use std::time::Duration;

use fair_forward::flat::Suspect;
use fair_forward::{Action, DropReason, Fate, HostReason, Route, Unaccountable};
use fair_sim::packet::{self, ACK, CHRISTMAS_TREE, header, ip, timeless};
use fair_sim::station::{IN, OUT, SIDE, framed};
use fair_sim::{SOURCE, START, TERMS, prefixes};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::PROTOCOL;
use fair_wire::Version::V4;

use crate::rig::*;

#[test]
fn traffic_on_no_channel_is_stripped_and_forwarded_limited_or_dropped() {
    let limited = Unaccountable::Limit(Limit { rate: Rate(1000), burst: Bytes(3000) });
    for (choice, passed) in [(Unaccountable::Forward, 10), (limited, 3), (Unaccountable::Drop, 0)] {
        for (version, is_stamped) in BOTH.into_iter().flat_map(|it| [(it, false), (it, true)]) {
            let network = &mut network(AMPLE);
            network.destination.configure(|settings| settings.unaccountable = choice);
            let plain = vec![packet::tcp(version, 1000, ACK); 10];
            let mut packets = if is_stamped { network.stamp(&plain) } else { plain.clone() };
            // A tag that no policy has.
            packets.iter_mut().filter(|_| is_stamped).for_each(|packet| header(packet)[2] = 9);
            let delivered = network.destination.forward(SIDE, network.time, &packets);
            assert_eq!(delivered.len() as u64, passed);
            assert!(delivered.iter().all(|packet| timeless(packet) == timeless(&plain[0])));
            let counters = &network.destination.counters;
            assert_eq!(counters.dropped(DropReason::Unaccountable), 10 - passed);
            assert_eq!(counters.recorded, 0);
            assert_eq!(network.send(&plain).len(), 10, "the channel is not affected");
        }
    }
}

#[test]
fn deprioritised_traffic_on_no_channel_yields_unless_the_router_observes() {
    for (observe_only, version) in [(false, BOTH[0]), (false, BOTH[1]), (true, BOTH[0])] {
        let network = &mut network(AMPLE);
        network.destination.configure(|settings| {
            (settings.unaccountable, settings.observe_only) =
                (Unaccountable::Deprioritise, observe_only);
        });
        let plain = packet::tcp(version, 100, ACK);
        let marked = at_the_destination(network, std::slice::from_ref(&plain)).remove(0);
        let yields = [plain, marked]
            .map(|it| feed(&mut network.destination, IN, &it).1[0].exit.low_priority);
        assert_eq!(yields, [!observe_only, false]);
    }
}

#[test]
fn a_penalty_acts_on_the_suspects_plain_packets_too() {
    let (transit, until) = (&mut network(AMPLE).hops[0], START.plus(9));
    let suspect = |prefix| Suspect { prefix, neighbour: SOURCE, until };
    transit
        .tables_mut()
        .set_suspects(prefixes("192.0.2.0/24 2001:db8:1::/48").into_iter().map(suspect));
    let frames = BOTH.map(|it| vec![(framed(&packet::tcp(it, 100, ACK)), 0); 20]).concat();
    let (_, sent) = transit.burst(IN, START.into(), frames.clone());
    assert!(sent.len() == 40 && sent.iter().all(|it| it.exit.low_priority));
    transit.configure(|settings| settings.suspicious = Action::Drop);
    assert_eq!(transit.burst(IN, START.into(), frames).0, [DropReason::Suspicious.into(); 40]);
}

#[test]
fn traffic_for_the_router_itself_is_never_unaccountable_and_needs_no_ttl() {
    let network = &mut network(AMPLE);
    network.destination.configure(|settings| settings.unaccountable = Unaccountable::Drop);
    for station in stations(network) {
        station.tables_mut().routes.targets[usize::from(OUT)] = Route::Host;
        for packet in BOTH.map(|version| with_ttl(packet::tcp(version, 60, ACK), 1)) {
            let (fate, sent) = feed(station, IN, &packet);
            assert_eq!((fate, sent.len()), (Fate::Host(HostReason::ForRouter), 0));
        }
    }
}

#[test]
fn an_observing_source_sends_its_excess_without_a_header() {
    let network = &mut network(TERMS.limit);
    network.source.configure(|settings| settings.observe_only = true);
    let mut packets = vec![packet::tcp(V4, 988, ACK); 15];
    packets.insert(0, packet::tcp(V4, 60, CHRISTMAS_TREE));
    let sent = network.stamp(&packets);
    let has_header = Vec::from_iter(sent.iter().map(|packet| ip(packet).protocol() == PROTOCOL));
    assert_eq!(has_header, [&[false][..], &[true; 10], &[false; 5]].concat());
    let counters = &network.source.counters;
    let reasons = [DropReason::ForbiddenShape, DropReason::OverRate];
    assert_eq!(reasons.map(|it| [counters.would_drop(it), counters.dropped(it)]), [[1, 0], [5, 0]]);
}

#[test]
fn an_observing_transit_as_marks_but_neither_flags_nor_drops() {
    let network = &mut network(AMPLE);
    let stamped = network.stamp(&[packet::tcp(V4, 60, ACK)]);
    let (transit, prefix) = (&mut network.hops[0], prefixes("192.0.2.0/24")[0]);
    transit.tables_mut().set_suspects([Suspect {
        prefix,
        neighbour: SOURCE,
        until: START.plus(99),
    }]);
    transit
        .configure(|settings| (settings.observe_only, settings.suspicious) = (true, Action::Drop));
    for (late, marks) in [(0, 1), (4, 0)] {
        let (_, mut sent) = transit.burst(IN, START.plus(late).into(), [(framed(&stamped[0]), 0)]);
        // nextAS, and no suspicious bit above it.
        assert_eq!((header(&mut sent[0].packet)[9], sent[0].exit.low_priority), (marks, false));
    }
    let reasons = [DropReason::Suspicious, DropReason::Stale];
    assert_eq!(reasons.map(|it| transit.counters.would_drop(it)), [2, 1]);
}

#[test]
fn a_destination_records_all_and_polices_unless_it_observes() {
    // The burst, and a tenth of a second for jitter.
    for (observe_only, passed) in [(false, 20), (true, 30)] {
        let network = &mut network(TERMS.limit);
        network.source.configure(|settings| settings.ignore_policy = true);
        network.destination.configure(|settings| settings.observe_only = observe_only);
        assert_eq!(network.send(&vec![packet::tcp(V4, 988, ACK); 30]).len(), passed);
        let (counters, reason) = (&network.destination.counters, DropReason::Policed);
        assert_eq!(counters.dropped(reason) + counters.would_drop(reason), 10);
        assert_eq!(counters.recorded, 30);
        assert_adds_up(counters);
    }
}

#[test]
fn the_shaper_holds_packets_back_for_as_long_as_it_may() {
    let source = &mut network(TERMS.limit).source;
    source.configure(|settings| settings.queue_delay = Duration::from_millis(30));
    let frames = vec![(framed(&packet::tcp(V4, 988, ACK)), 0); 15];
    let (fates, sent) = source.burst(IN, START.into(), frames);
    let delays = Vec::from_iter(sent.iter().map(|sent| sent.exit.delay().as_millis()));
    assert_eq!(delays, [&[0; 10][..], &[10, 20, 30]].concat());
    assert_eq!(fates[13..], [Fate::Drop(DropReason::OverRate); 2]);
}

#[test]
fn another_protocol_number_works_if_all_agree() {
    let network = &mut network(AMPLE);
    stations(network).for_each(|station| station.configure(|settings| settings.protocol = 254));
    let packets = BOTH.map(|version| packet::tcp(version, 60, ACK));
    let stamped = network.stamp(&packets);
    assert!(stamped.iter().all(|packet| ip(packet).protocol() == 254));
    assert_eq!((network.carry(stamped, |_, _| ()).len(), network.records().len()), (2, 2));
}
