//! Who is at the other end, and what is stamped toward them.

use fair_forward::{Buffer, Burst, Exit, Fate, Probe};
use fair_router::{Core, CoreAssignment, FailSafeLoader, Live};
use fair_routes::{Route, TableBuilder};
use fair_sim::packet;
use fair_tb::Time;
use fair_wire::{Asn, Seconds, Version};

use crate::rig::*;

fn stamps(chain: &mut Chain, frames: &[Frame]) -> Vec<bool> {
    let run = chain.feed(SOURCE, "in", frames);
    assert_eq!(run.out.len(), frames.len());
    run.out.iter().map(|frame| packet::has_header(packet_in(frame))).collect()
}

fn with_macs(frame: &[u8], [to, from]: [u8; 2]) -> Frame {
    [&[2, 0, 0, 0, 0, to, 2, 0, 0, 0, 0, from], &frame[12..]].concat()
}

fn by_vlan(on_7: u32) -> String {
    let link = |vlan, asn| format!("[[link]]\nport = 'out'\nvlan = '{vlan}'\nneighbour = {asn}\n");
    link("7", on_7) + &link("9.7", 64510)
}

fn exchange(first: u32) -> String {
    let member = |last, asn| {
        format!(
            "[[neighbour]]\naddress = '100.64.0.{last}'\nmac = '02:00:00:00:00:0{last}'\nasn = {asn}\n"
        )
    };
    "[[link]]\nport = 'out'\nexchange = true\naddresses = ['100.64.0.9/24']\n".to_owned()
        + &member(1, first)
        + &member(2, 64510)
}

#[test]
fn the_vlan_or_the_mac_address_names_the_neighbour() {
    let (mut chain, packet) = (Chain::new(), segment(Version::V6));
    let tagged = [ONE_TAG, TWO_TAGS, &[]].map(|tags| framed(tags, &packet));
    chain.configure(SOURCE, &by_vlan(64497));
    assert_eq!(stamps(&mut chain, &tagged), [true, false, false]);
    chain.configure(SOURCE, &exchange(64497));
    let to_members = [[1, 2], [2, 1], [3, 1]].map(|macs| with_macs(&tagged[2], macs));
    assert_eq!(stamps(&mut chain, &to_members), [true, false, false]);
}

#[test]
fn a_strangers_packet_is_not_marked_but_is_stripped_for_its_host() {
    let (mut chain, sent) = (Chain::new(), framed(ONE_TAG, &segment(Version::V4)));
    let stamped = chain.feed(SOURCE, "in", &[sent]).out.remove(0);
    let untagged = framed(&[], packet_in(&stamped));
    let cases = [
        ([by_vlan(64496), by_vlan(64497)], [stamped.clone(), untagged.clone()]),
        ([exchange(64496), exchange(64497)], [[9, 1], [9, 3]].map(|it| with_macs(&untagged, it))),
    ];
    for ([transit, destination], frames) in cases {
        chain.configure(TRANSIT, &transit);
        let run = chain.feed(TRANSIT, "out", &frames);
        assert!(
            run.out[0] != frames[0] && run.out[1] == frames[1] && run.summary.counters.marked == 1
        );

        chain.configure(DESTINATION, &destination);
        let run = chain.feed(DESTINATION, "out", &run.out);
        assert!(run.out.iter().all(|frame| packet_in(frame) == segment(Version::V4)));
        let counters = run.summary.counters;
        assert_eq!([counters.forwarded, counters.recorded, counters.off_path], [2, 2, 1]);
    }
}

#[test]
fn a_vlan_that_no_link_names_is_not_policed_but_a_stranger_at_an_exchange_is() {
    let (mut chain, sent) = (Chain::new(), [framed(&[], &segment(Version::V4))]);
    for (links, passed) in [(by_vlan(64497), 1), (exchange(64497), 0)] {
        chain.configure(DESTINATION, &(links + "[destination]\nunaccountable = 'drop'\n"));
        assert_eq!(chain.feed(DESTINATION, "out", &sent).out.len(), passed);
    }
}

#[test]
fn each_wire_of_a_process_has_its_own_neighbour() {
    let mut chain = Chain::new();
    chain.add(
        SOURCE,
        "[[port]]\nname = 'in2'\n[[port]]\nname = 'out2'\n[[wire]]\ninside = 'in2'\noutside = 'out2'
        [[link]]\nport = 'out2'\nneighbour = 64510\n",
    );
    for (port, exit, stamped) in [("in", 1, 1), ("in2", 3, 0), ("out2", 2, 0), ("out", 0, 0)] {
        let run = chain.feed(SOURCE, port, &[framed(&[], &segment(Version::V4))]);
        assert_eq!(run.fates, [Fate::Send(Exit::on(exit))]);
        assert_eq!(run.summary.counters.stamped, stamped);
    }
}

#[test]
fn imported_origins_decide_what_is_stamped() {
    let (mut chain, mut table) = (Chain::new(), TableBuilder::default());
    table.add(Route::new("198.51.100.0/24".parse().unwrap(), &[Asn(64497), Asn(64511)]));
    table.add(Route::new("2001:db8:2::/48".parse().unwrap(), &[Asn(64497), Asn(64498)]));
    table.build().store(chain.dir(SOURCE)).unwrap();
    assert_eq!(stamps(&mut chain, &BOTH.map(|it| framed(&[], &segment(it)))), [false, true]);
}

#[test]
fn the_cables_of_a_bundle_share_their_neighbours() {
    let mut chain = Chain::new();
    let second = "[[port]]\nname = 'in2'\n[[port]]\nname = 'out2'\n[[wire]]\ninside = 'in2'\noutside = 'out2'
        [[link]]\nport = 'out2'\nexchange = true\naddresses = ['100.64.0.9/24']\n";
    chain.configure(SOURCE, &(exchange(64497) + second));
    let sent = [with_macs(&framed(&[], &segment(Version::V4)), [1, 9])];
    assert_eq!(
        ["in2", "in"].map(|port| chain.feed(SOURCE, port, &sent).summary.counters.stamped),
        [1, 1]
    );
}

#[test]
fn a_probe_takes_the_vlan_of_its_own_ip_version() {
    let (chain, now) = (Chain::new(), Time::from(NOW).into());
    let snapshot = FailSafeLoader::open(chain.dir(SOURCE), NOW).unwrap().snapshot(&Live::default());
    let mut core = Core::new(snapshot, CoreAssignment::ALONE, Seconds(0)).unwrap();
    let sent = [framed(ONE_TAG, &segment(Version::V4)), framed(TWO_TAGS, &segment(Version::V6))];
    let mut frames = sent.each_ref().map(|it| Buffer::new([&[0; 64], &it[..]].concat(), 64));
    core.forward(
        Burst::new(0, now, &mut frames, &mut [Fate::default(); 2], &mut Default::default()),
        &mut (),
    );
    for (version, frame) in BOTH.into_iter().zip(&sent) {
        let [from, to] = packet::hosts(version);
        let probe =
            core.probe(&Probe { bucket: 0, from, to, token: [0; 16], is_stamped: true }, now);
        assert!(probe.unwrap().bytes().starts_with(&frame[..frame.len() - 100]), "{version:?}");
    }
}
