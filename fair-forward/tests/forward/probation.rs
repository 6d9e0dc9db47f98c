//! The suspicious bit against a model of protocol.md's table, for every short run of events.

use fair_forward::flat::Suspect;
use fair_forward::{Action, DropReason, Fate, Settings, Tables};
use fair_sim::packet::{self, UDP, between, header, hosts};
use fair_sim::station::{IN, SIDE, Station, framed};
use fair_sim::{SOURCE, START, prefixes};
use fair_tb::Share;
use fair_wire::ethernet::Ethernet;
use fair_wire::{Seconds, Stamp, Tag, Version};

use crate::rig::*;

const PENALTY: u32 = 3;

#[derive(Clone, Copy, Debug)]
enum Event {
    Second,
    /// A packet from the suspect's prefix or not, without a header or with this bit in it.
    Packet {
        is_from_prefix: bool,
        bit: Option<bool>,
    },
    /// The suspect's address, unflagged, from another neighbour.
    Elsewhere,
}

const EVENTS: [Event; 8] = [
    Event::Second,
    Event::Elsewhere,
    Event::Packet { is_from_prefix: false, bit: None },
    Event::Packet { is_from_prefix: false, bit: Some(false) },
    Event::Packet { is_from_prefix: false, bit: Some(true) },
    Event::Packet { is_from_prefix: true, bit: None },
    Event::Packet { is_from_prefix: true, bit: Some(false) },
    Event::Packet { is_from_prefix: true, bit: Some(true) },
];

#[derive(Default)]
struct Model {
    probation: u32,
    seconds_left: u32,
    last_lapse: Option<Seconds>,
}

impl Model {
    /// The bit with which the packet leaves, and whether the router acts on it.
    fn take(&mut self, is_suspect: bool, bit: Option<bool>, now: Seconds) -> (Option<bool>, bool) {
        let Some(bit) = bit else { return (None, is_suspect) };
        match (self.seconds_left > 0, bit) {
            (_, false) if is_suspect => {
                (self.seconds_left, self.last_lapse) = (self.probation, Some(now));
                (Some(true), true)
            }
            (is_on_probation, false) => (Some(is_on_probation), is_on_probation),
            (false, true) => (Some(true), true),
            (true, true) => {
                self.seconds_left = 0;
                (Some(true), is_suspect)
            }
        }
    }
}

fn frame(is_from_prefix: bool, bit: Option<bool>, time: Seconds) -> Vec<u8> {
    let [suspect, to] = hosts(Version::V4);
    let from = if is_from_prefix { suspect } else { [203, 0, 113, 9].into() };
    let plain = between([from, to], UDP, &[0; 8]);
    framed(&bit.map_or(plain.clone(), |bit| {
        let stamp = Stamp { tag: Tag(1), time, sequence: 0, transits: 2 };
        let mut stamped = packet::stamped(&plain, &stamp).unwrap();
        header(&mut stamped)[9] = u8::from(bit) << 7;
        stamped
    }))
}

/// Each packet comes `copies` times in a burst.
fn play(transit: &mut Station, settings: Settings, events: &[Event], copies: usize) {
    let ethernet = Ethernet::parse(&frame(false, None, START)).unwrap();
    let link = transit.tables_mut().link(IN, &ethernet).unwrap();
    link.suspect_until(Seconds(0));
    link.note_lapse(Seconds(0));
    let (mut model, mut now) = (Model { probation: settings.probation, ..Model::default() }, START);
    for event in events {
        let (port, is_from_prefix, bit) = match *event {
            Event::Second => {
                (now, model.seconds_left) = (now.plus(1), model.seconds_left.saturating_sub(1));
                continue;
            }
            Event::Elsewhere => (SIDE, true, Some(false)),
            Event::Packet { is_from_prefix, bit } => (IN, is_from_prefix, bit),
        };
        let frames = vec![(frame(is_from_prefix, bit, now), 0); copies];
        let (fates, sent) = transit.burst(port, now.into(), frames);
        let mut sent = sent.into_iter();
        for fate in fates {
            let is_suspect = is_from_prefix && now < START.plus(PENALTY);
            let (bit, acts) =
                if port == IN { model.take(is_suspect, bit, now) } else { (bit, false) };
            if acts && settings.suspicious == Action::Drop {
                assert_eq!(fate, Fate::Drop(DropReason::Suspicious), "{events:?}");
                continue;
            }
            let mut sent = sent.next().unwrap();
            let found = packet::has_header(&sent.packet).then(|| header(&mut sent.packet)[9] > 127);
            let yields = acts && settings.suspicious == Action::Deprioritise;
            assert_eq!((found, sent.exit.low_priority), (bit, yields), "{events:?}");
        }
    }
    let lapse = transit.tables_mut().link(IN, &ethernet).unwrap().last_lapse();
    assert_eq!(lapse, model.last_lapse.unwrap_or_default(), "{events:?}");
}

#[test]
fn every_run_of_five_events_goes_as_the_table_says() {
    const LENGTH: u32 = 5;
    assert_eq!(Settings::default().probation, 0);
    let cases = [
        (0, Action::Deprioritise, 3),
        (2, Action::Deprioritise, 3),
        (2, Action::Forward, 1),
        (2, Action::Drop, 1),
    ];
    for (probation, suspicious, copies) in cases {
        let mut settings = Settings::default();
        (settings.probation, settings.suspicious) = (probation, suspicious);
        let mut transit = network(AMPLE).hops.remove(0).twin(settings, Share::WHOLE, 0);
        let (prefix, until) = (prefixes("192.0.2.0/24")[0], START.plus(PENALTY));
        transit.tables_mut().set_suspects([Suspect { prefix, neighbour: SOURCE, until }]);
        for number in 0..EVENTS.len().pow(LENGTH) {
            let event = |place| EVENTS[number / EVENTS.len().pow(place) % EVENTS.len()];
            play(&mut transit, settings, &Vec::from_iter((0..LENGTH).map(event)), copies);
        }
    }
}
