"""A lab of four ASes, driven through the `fair` command."""

import json
import os
import random
import struct
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

START = 1_800_000_000
SOURCE, DESTINATION = "as64496", "as64499"
TRANSITS = ["as64497", "as64498"]
PCAP_HEADER = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
# Neither a proxy nor the keys of whoever runs the tests may come into play.
ENVIRONMENT = {"PATH": os.environ["PATH"]}


def packet(moment: float, size: int) -> bytes:
    """A pcap record of a UDP packet, cut after its headers, that has `size` bytes at the source."""
    ip = struct.pack(">BBHHHBBH", 0x45, 0, size, 0, 0x4000, 64, 17, 0)
    ip += bytes([192, 0, 2, 1, 198, 51, 100, 1])
    total = sum(struct.unpack(">10H", ip))
    ip = ip[:10] + struct.pack(">H", ~(total + (total >> 16)) & 0xFFFF) + ip[12:]
    frame = bytes([2] * 12) + b"\x08\x00" + ip + struct.pack(">4H", 123, 9, size - 20, 0)
    seconds, micros = divmod(round(moment * 1e6), 1_000_000)
    return struct.pack("<4I", START + seconds, micros, len(frame), 14 + size) + frame


def wait_until(has_happened: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not has_happened():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


class Lab(unittest.TestCase):
    """The policy allows a megabyte a second."""

    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder, self.now = Path(folder.name), START
        self.fair("lab init . --path 64496,64497,64498,64499 --cir 8Mbit --cbs 100kB")
        self.now = START + 60

    def start(self, line: str) -> "subprocess.Popen[str]":
        words = ["fair", "--json", "--now", str(self.now), *line.split()]
        pipe = subprocess.PIPE
        process = subprocess.Popen(
            words, cwd=self.folder, env=ENVIRONMENT, stdout=pipe, stderr=pipe, text=True
        )
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def fair(self, line: str, status: int = 0) -> Any:
        process = self.start(line)
        printed, self.said = process.communicate(timeout=120)
        self.assertEqual(process.returncode, status, f"fair {line}: {printed} {self.said}")
        return json.loads(printed)

    def flood(self, seconds: int, each_second: int, sizes: range) -> tuple[list[bytes], int]:
        """The packets as they reach the destination, and their size there."""
        picked = random.Random(1).choices(sizes, k=seconds * each_second)
        sent = (packet(10 + at / each_second, size) for at, size in enumerate(picked))
        (self.folder / "pcap").write_bytes(PCAP_HEADER + b"".join(sent))
        self.fair(f"forward --node {SOURCE} --port in --ignore-policy pcap next")
        for transit in TRANSITS:
            (self.folder / "next").replace(self.folder / "pcap")
            self.fair(f"forward --node {transit} --port in pcap next")

        capture, at, packets = (self.folder / "next").read_bytes(), 24, []
        self.header = capture[:at]
        while at < len(capture):
            end = at + 16 + struct.unpack_from("<I", capture, at + 8)[0]
            packets.append(capture[at:end])
            at = end
        self.assertEqual(len(packets), len(picked))
        return packets, sum(picked) + 12 * len(picked)

    def receive(self, node: str, packets: Iterable[bytes]) -> None:
        (self.folder / "pcap").write_bytes(self.header + b"".join(packets))
        self.fair(f"forward --node {node} --port in pcap next")

    def files(self, node: str) -> list[Path]:
        return sorted((self.folder / node).glob("evidence/*/*.parquet"))

    def totals(self, node: str) -> tuple[int, int]:
        [channel] = self.fair(f"evidence --node {node}")["channels"]
        self.assertEqual(self.said, "")
        return channel["packets"], channel["bytes"]

    def conclusion(self, node: str) -> Any:
        for transit in TRANSITS:
            self.fair(f"protest verify --node {transit} protest -o {transit}.verdict")
        verdicts = " ".join(f"{transit}.verdict" for transit in TRANSITS)
        return self.fair(f"protest conclude --node {node} protest {verdicts}")["conclusion"]
