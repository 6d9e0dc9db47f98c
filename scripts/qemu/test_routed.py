"""The routed mode."""

from bench import EAL, Case, until
from cable import DOT1AD, DOT1Q, IPV4, IPV6, datagram, ethernet
from guest import Model

# The router's MAC address on each port, and its neighbour's.
INSIDE, HOST = "02:00:00:00:01:01", "02:00:00:00:01:02"
OUTSIDE, PEER = "02:00:00:00:02:01", "02:00:00:00:02:02"
# No policy covers these, so their packets stay as they are.
NEAR, FAR = "192.0.2.7", "203.0.113.7"
NEAR6, FAR6 = "2001:db8:1::7", "2001:db8:2::7"


def config(inside: str, outside: str, both: str = "") -> str:
    """With these lines for each port."""
    return f"""version = 1
        [[port]]\nname = "in"\nmac = "{INSIDE}"\n{inside}\n{both}
        [[port]]\nname = "out"\nmac = "{OUTSIDE}"\n{outside}\n{both}
        [[link]]\nport = "in"\naddresses = ["100.64.1.1/30", "2001:db8:f1::1/64"]
        [[link]]\nport = "in"\nvlan = "10.20"
        [[link]]\nport = "out"\naddresses = ["100.64.2.1/30", "2001:db8:f2::1/64"]
        neighbour = 64497
        [[neighbour]]\naddress = "100.64.1.2"\nmac = "{HOST}"
        [[neighbour]]\naddress = "2001:db8:f1::2"\nmac = "{HOST}"
        [[neighbour]]\naddress = "100.64.2.2"\nmac = "{PEER}"
        [[neighbour]]\naddress = "2001:db8:f2::2"\nmac = "{PEER}"
        [[route]]\nprefix = "192.0.2.0/24"\nvia = "100.64.1.2"
        [[route]]\nprefix = "2001:db8:1::/48"\nvia = "2001:db8:f1::2"
        [[route]]\nprefix = "0.0.0.0/0"\nvia = "100.64.2.2"
        [[route]]\nprefix = "::/0"\nvia = "2001:db8:f2::2"
        """


class Router(Case):
    @classmethod
    def by_address(cls, both: str = "", inside: str = "") -> str:
        near, far = (f'pci = "{cable.address}"' for cable in cls.guest.cables)
        return config(f"{near}\n{inside}", far, both)

    def assert_routes(self, size: int, flows: int = 1) -> None:
        """Both ways and in both families, each packet leaves with only its hop counted."""
        inside, outside = self.guest.cables
        for kind, near, far in (IPV4, NEAR, FAR), (IPV6, NEAR6, FAR6):
            for ends, first, came, second, left in [
                ((near, far), inside, (INSIDE, HOST), outside, (PEER, OUTSIDE)),
                ((far, near), outside, (OUTSIDE, PEER), inside, (HOST, INSIDE)),
            ]:
                sent, expected = (
                    [ethernet(*macs, kind, datagram(*ends, size, it, ttl)) for it in range(flows)]
                    for macs, ttl in [(came, 64), (left, 63)]
                )
                self.expect(first, sent, second, expected)

    def reset(self, address: str) -> None:
        """For port `out` of a router that has loaded reset.c."""
        self.guest.run(f"echo {address} >/reset")
        self.await_log('the NIC has recovered port="out"')
        until(lambda: self.port("out")["up"], "its link is back")

    def assert_receives_multicast(self) -> None:
        before = self.port("out")["received"]
        hello = datagram("fe80::2", "ff02::5", 100, ttl=1)
        self.guest.outside.send([ethernet("33:33:00:00:00:05", PEER, IPV6, hello)])
        until(lambda: self.port("out")["received"] > before, "the multicast frame is counted")


class Routed(Router):
    @classmethod
    def setUpClass(cls) -> None:
        super().setUpClass()
        cls.start(cls.by_address(inside='tap = "in"'))
        cls.addClassCleanup(cls.stop)

    def test_every_flow_crosses(self) -> None:
        self.assert_routes(100, flows=600)

    def test_full_size_frames_cross_also_under_two_tags(self) -> None:
        self.assert_routes(1500)
        tags = (DOT1AD, 10), (DOT1Q, 20)
        sent = ethernet(INSIDE, HOST, IPV4, datagram(NEAR, FAR, 1500), *tags)
        expected = ethernet(PEER, OUTSIDE, IPV4, datagram(NEAR, FAR, 1500, ttl=63))
        self.expect(self.guest.inside, [sent], self.guest.outside, [expected])

    def test_a_packet_under_a_policy_is_stamped(self) -> None:
        frame = ethernet(INSIDE, HOST, IPV4, datagram(NEAR, "198.51.100.7", 200))
        self.assert_stamped(self.guest.inside, frame, self.guest.outside)

    def test_a_port_with_no_tap_receives_multicast(self) -> None:
        self.assert_receives_multicast()

    def test_the_tap_follows_the_link(self) -> None:
        self.guest.plug(self.guest.inside, False)
        until(lambda: self.guest.run("cat /sys/class/net/in/carrier") == "0\n", "the tap is down")
        self.assertEqual([self.port("in")["up"], self.port("out")["up"]], [False, True])
        self.guest.plug(self.guest.inside, True)
        until(lambda: self.guest.run("cat /sys/class/net/in/carrier") == "1\n", "the tap is up")
        self.assert_routes(100)


class Settings(Router):
    def test_jumbo_frames_cross(self) -> None:
        self.start(self.by_address("mtu = 9000"))
        self.addCleanup(self.stop)
        self.assert_routes(9000, flows=4)

    def test_one_queue_on_two_cores_loses_no_flow(self) -> None:
        self.start(self.by_address("queues = 1"))
        self.addCleanup(self.stop)
        self.assert_routes(100, flows=64)


class Bond(Router):
    @staticmethod
    def fits(model: Model) -> bool:
        return model.can_be_bonded

    def test_a_bond_forwards_and_receives_multicast(self) -> None:
        inside, outside = (cable.address for cable in self.guest.cables)
        bond = f"{EAL} --vdev net_bonding0,mode=1,slave={outside},primary={outside}"
        self.start(config(f'pci = "{inside}"', "id = 2"), bond)
        self.addCleanup(self.stop)
        self.assert_routes(1500, flows=64)
        self.assert_receives_multicast()
