"""What the machine does to a NIC: withholding it, resetting it and taking it away."""

import test_wire
from bench import EAL, Case, until
from cable import IPV4, datagram, ethernet
from guest import Model
from test_routed import FAR, HOST, INSIDE, NEAR, Router, config


class Check(Case):
    def check(self, before: str = "true") -> tuple[bool, str]:
        """Runs `--check` as a user who is not root."""
        self.configure(test_wire.config(self.guest.inside.address, self.guest.outside.address))
        self.guest.run("chown -R fair /node && chmod 777 /tmp")
        command = f"fair-dpdk --node /node --check -- {EAL}"
        return self.guest.attempt(f"({before} && su fair -c '{command}')")

    def assert_advises(self, fix: str, before: str = "true") -> None:
        passed, said = self.check(before)
        errors = [line for line in said.splitlines() if line.startswith("error")]
        self.assertTrue(not passed and len(errors) == 1 and fix in errors[0], said)
        self.assertNotIn("--vdev", errors[0])


class Advice(Check):
    def setUp(self) -> None:
        self.setUpClass()
        self.guest.run("chown fair /dev/vfio/*")

    def test_a_user_who_has_the_nics_and_may_lock_memory_passes(self) -> None:
        passed, said = self.check("ulimit -l unlimited")
        self.assertTrue(passed, said)
        self.assertEqual("cannot set its link down" in said, not self.guest.model.can_set_link)

    def test_a_low_limit_on_locked_memory(self) -> None:
        # The first is too low for DPDK to start, and the second only for the packet buffers.
        for kilobytes in 64, 8192:
            self.assert_advises("ulimit -l", f"ulimit -l {kilobytes}")

    def test_no_right_to_the_nics(self) -> None:
        self.assert_advises("udev rule", "chown 0 /dev/vfio/*")

    def test_a_nic_that_is_not_bound(self) -> None:
        self.guest.bind(self.guest.inside.address, "none")
        fix = f"--bind vfio-pci {self.guest.inside.address}"
        self.assert_advises(fix, "ulimit -l unlimited")


class NoIommu(Check):
    @classmethod
    def setUpClass(cls) -> None:
        """Nothing can be bound."""

    def test_the_advice_is_to_turn_it_on(self) -> None:
        self.assert_advises("intel_iommu=on")


class Removal(Router):
    def test_the_router_gives_a_nic_back_and_goes_on(self) -> None:
        self.start(self.by_address())
        self.addCleanup(self.stop)
        self.assert_routes(100)
        # This waits until the router has let go.
        self.guest.bind(self.guest.outside.address, "none")
        self.await_log('the NIC is gone: restart once it is back port="out"')
        self.guest.inside.send([ethernet(INSIDE, HOST, IPV4, datagram(NEAR, FAR, 100))] * 5)
        until(lambda: self.port("out")["send_errors"] == 5, "the lost frames are counted")
        self.assertEqual([self.port("in")["up"], self.port("out")["up"]], [True, False])


class Reset(Router):
    def test_a_port_forwards_again_after_a_reset(self) -> None:
        self.start(self.by_address(), f"{EAL} -d /reset.so")
        self.addCleanup(self.stop)
        self.assert_routes(100)
        self.reset(self.guest.outside.address)
        self.assert_routes(1500, flows=64)
        self.assert_receives_multicast()


class VirtualFunction(Router):
    @staticmethod
    def fits(model: Model) -> bool:
        return model.has_virtual_functions

    def test_it_forwards_again_after_its_parent_was_reset(self) -> None:
        guest, parent = self.guest, f"/sys/bus/pci/devices/{self.guest.outside.address}"
        guest.run("insmod /modules/igb.ko")
        guest.bind(guest.outside.address, "igb")
        guest.run(f"echo 1 >{parent}/sriov_numvfs && ip link set eth0 up")
        function = guest.run(f"basename $(readlink {parent}/virtfn0)").strip()
        guest.bind(function, "vfio-pci")
        ports = config(f'pci = "{guest.inside.address}"', f'pci = "{function}"')
        self.start(ports, f"{EAL} -d /reset.so")
        self.addCleanup(self.stop)
        self.assert_routes(100)
        guest.run("ip link set eth0 down && ip link set eth0 up")
        until(lambda: guest.run(f"cat {parent}/net/eth0/carrier") == "1\n", "the parent is back")
        self.reset(function)
        self.assert_routes(100, flows=64)
