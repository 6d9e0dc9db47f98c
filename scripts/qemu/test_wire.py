"""The wire."""

import struct

from bench import Case, until
from cable import DOT1AD, DOT1Q, IPV4, IPV6, datagram, ethernet

# Neither is a NIC's own.
ROUTER, PEER = "02:00:00:00:03:01", "02:00:00:00:03:02"
MPLS, ARP, LLDP, SLOW_PROTOCOLS = 0x8847, 0x0806, 0x88CC, 0x8809


def config(inside: str, outside: str) -> str:
    return f"""version = 1
        [[port]]\nname = "in"\npci = "{inside}"
        [[port]]\nname = "out"\npci = "{outside}"
        [[wire]]\ninside = "in"\noutside = "out"
        [[link]]\nport = "out"\nneighbour = 64497
        """


def frames(to: str, sender: str) -> list[bytes]:
    """Every kind that must pass as it is."""
    four = datagram("203.0.113.1", "203.0.113.2", 1500, ttl=1)
    six = datagram("2001:db8:8::1", "2001:db8:9::1", 1500)
    labels = struct.pack(">6I", *[100 << 12 | 64] * 5, 200 << 12 | 0x100 | 64)
    payloads = [(IPV4, four), (IPV6, six), (MPLS, labels + four), (0x88B5, four[::-1])]
    stacks = [[], [(DOT1Q, 0xA007)], [(DOT1Q, 7), (DOT1Q, 8)], [(DOT1AD, 7), (DOT1Q, 8)]]
    tagged = [ethernet(to, sender, *it, *tags) for it in payloads for tags in stacks]
    groups = [
        ("ff:ff:ff:ff:ff:ff", ARP),
        ("01:80:c2:00:00:0e", LLDP),
        ("01:80:c2:00:00:02", SLOW_PROTOCOLS),
        ("01:80:c2:00:00:15", 46),  # IS-IS, which has a length in place of a type.
    ]
    return tagged + [ethernet(group, sender, kind, bytes(range(46))) for group, kind in groups]


class Wire(Case):
    @classmethod
    def setUpClass(cls) -> None:
        super().setUpClass()
        cls.start(config(cls.guest.inside.address, cls.guest.outside.address))
        cls.addClassCleanup(cls.stop)

    def assert_passes(self) -> None:
        inside, outside = self.guest.cables
        self.expect(inside, frames(PEER, ROUTER), outside, frames(PEER, ROUTER))
        self.expect(outside, frames(ROUTER, PEER), inside, frames(ROUTER, PEER))

    def test_frames_pass_unchanged(self) -> None:
        self.assert_passes()

    def test_every_flow_passes(self) -> None:
        packets = [datagram("203.0.113.1", "203.0.113.2", 100, flow) for flow in range(256)]
        sent = [ethernet(PEER, ROUTER, IPV4, packet) for packet in packets]
        self.expect(self.guest.inside, sent, self.guest.outside, sent)

    def test_a_packet_under_a_policy_is_stamped(self) -> None:
        frame = ethernet(PEER, ROUTER, IPV4, datagram("192.0.2.7", "198.51.100.7", 200))
        self.assert_stamped(self.guest.inside, frame, self.guest.outside)

    def test_the_loss_of_a_link_is_passed_on_or_the_log_says_that_it_cannot_be(self) -> None:
        guest, can = self.guest, self.guest.model.can_set_link
        self.assertEqual(guest.run("cat /log").count("cannot set its link down"), 0 if can else 2)
        for cable, name, other in (guest.inside, "in", "out"), (guest.outside, "out", "in"):
            guest.plug(cable, False)
            self.await_log(f'link down port="{name}"')
            if can:
                until(guest.was_last_phy_powered_down, "the other NIC is turned off")
            self.assertEqual(self.port(other)["up"], not can)
            guest.plug(cable, True)
            until(lambda: self.port("in")["up"] and self.port("out")["up"], "both links are back")
            self.assertFalse(can and guest.was_last_phy_powered_down())
            self.assert_passes()
