"""The far end of a NIC's cable, and frames to send on it."""

import ipaddress
import socket
import struct
import subprocess
import time
from collections.abc import Iterable
from pathlib import Path

SOL_PACKET, PACKET_AUXDATA, ALL_PROTOCOLS, HAS_TAG = 263, 8, 3, 0x10
IPV4, IPV6, DOT1Q, DOT1AD = 0x0800, 0x86DD, 0x8100, 0x88A8


class Cable:
    def __init__(self, name: str, address: str) -> None:
        self.name, self.address = name, address
        Path(f"/proc/sys/net/ipv6/conf/{name}/disable_ipv6").write_text("1")
        subprocess.run(["ip", "link", "set", name, "up", "mtu", "9200"], check=True)
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.socket.bind((name, ALL_PROTOCOLS))

    def send(self, frames: Iterable[bytes]) -> None:
        for frame in frames:
            self.socket.send(frame)

    def receive(self, deadline: float) -> bytes | None:
        """The next frame, with the tag that Linux has taken off it put back."""
        self.socket.settimeout(max(deadline - time.monotonic(), 0.001))
        try:
            frame, ancillary, _, _ = self.socket.recvmsg(10_000, socket.CMSG_SPACE(20))
        except TimeoutError:
            return None
        status, *_, tci, tpid = struct.unpack("3I4H", ancillary[0][2])
        tag = struct.pack(">2H", tpid, tci) if status & HAS_TAG else b""
        return frame[:12] + tag + frame[12:]


def ethernet(to: str, sender: str, kind: int, payload: bytes, *tags: tuple[int, int]) -> bytes:
    words = [word for tag in tags for word in tag] + [kind]
    addresses = bytes.fromhex((to + sender).replace(":", ""))
    return addresses + struct.pack(f">{len(words)}H", *words) + payload


def datagram(source: str, to: str, size: int, flow: int = 0, ttl: int = 64) -> bytes:
    """An IP packet of `size` bytes, in the family of its addresses."""
    ends = ipaddress.ip_address(source).packed + ipaddress.ip_address(to).packed
    if ":" in source:
        header = struct.pack(">IHBB", 0x60000000, size - 40, socket.IPPROTO_UDP, ttl) + ends
    else:
        header = struct.pack(">HHIBBH", 0x4500, size, 0, ttl, socket.IPPROTO_UDP, 0) + ends
        checksum = -int.from_bytes(header) % 0xFFFF
        header = header[:10] + checksum.to_bytes(2) + header[12:]
    length = size - len(header)
    body = bytes((flow + at) % 251 for at in range(length - 8))
    return header + struct.pack(">4H", 10_000 + flow, 9, length, 0) + body
