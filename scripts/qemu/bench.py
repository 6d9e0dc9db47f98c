"""A router in the guest, and what the tests ask of it."""

import json
import time
import unittest
from collections.abc import Callable
from typing import Any, ClassVar

from cable import Cable
from guest import Guest, Model

EAL = "-l 0-1 --in-memory --no-telemetry"
# The guest is emulated, on a machine that may be busy.
TIMEOUT = 60


def until(holds: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + TIMEOUT
    while not holds():
        assert time.monotonic() < deadline, f"waited in vain until {what}"
        time.sleep(0.1)


class Case(unittest.TestCase):
    guest: ClassVar[Guest]

    @staticmethod
    def fits(model: Model) -> bool:
        return True

    @classmethod
    def setUpClass(cls) -> None:
        for cable in cls.guest.cables:
            cls.guest.bind(cable.address, "vfio-pci")

    @classmethod
    def configure(cls, config: str) -> None:
        # Small rings are quick to set up, and go round often.
        config += "\n[dpdk]\ndescriptors = 256\nqueue_length = 256"
        # Without the record of stamped seconds, a source need not wait after a restart.
        cls.guest.run(f"rm -f /node/stamped.toml; cat >/node/router.toml <<EOF\n{config}\nEOF")

    @classmethod
    def start(cls, config: str, eal: str = EAL) -> None:
        cls.configure(config)
        cls.guest.run(f": >/log; fair-dpdk --node /node -- {eal} 2>>/log & router=$!")
        cls.await_log("link up", 2)

    @classmethod
    def stop(cls) -> None:
        log = cls.guest.run("kill $router; wait $router; ended=$?; cat /log; [ $ended = 0 ]")
        assert log.endswith("leaked_buffers=0\n"), log

    @classmethod
    def await_log(cls, words: str, times: int = 1) -> None:
        def has_them() -> bool:
            is_running, log = cls.guest.attempt("cat /log && kill -0 $router")
            assert is_running, "the router has ended"
            return log.count(words) >= times

        try:
            until(has_them, f"the log has `{words}`")
        except AssertionError as error:
            error.add_note(cls.guest.run("kill -9 $router; wait $router; cat /log"))
            raise

    def port(self, name: str) -> Any:
        status = json.loads(self.guest.run("fair status --node /node --json"))
        return next(port for port in status["ports"] if port["name"] == name)

    def exchange(self, near: Cable, frames: list[bytes], far: Cable) -> list[bytes]:
        """Sends each frame once, and gives those that arrive, which must be as many."""
        arrived: list[bytes] = []
        # Few at a time, so that no ring or socket overflows.
        for at in range(0, len(frames), 8):
            near.send(frames[at : at + 8])
            deadline = time.monotonic() + TIMEOUT / 4
            while len(arrived) < len(frames[: at + 8]):
                if (frame := far.receive(deadline)) is None:
                    sizes = [len(it) for it in frames[at : at + 8]]
                    self.fail(f"only {len(arrived) - at} of frames of {sizes} bytes arrived")
                arrived.append(frame)
        return arrived

    def expect(self, near: Cable, frames: list[bytes], far: Cable, expected: list[bytes]) -> None:
        self.assertCountEqual(self.exchange(near, frames, far), expected)

    def assert_stamped(self, near: Cable, frame: bytes, far: Cable) -> None:
        [stamped] = self.exchange(near, [frame], far)
        self.assertEqual(stamped[23], 253)
        self.assertGreater(len(stamped), len(frame))
        self.assertTrue(stamped.endswith(frame[34:]))

    def setUp(self) -> None:
        # What a test that failed has left.
        for cable in self.guest.cables:
            self.guest.plug(cable, True)
            while cable.receive(0):
                pass
