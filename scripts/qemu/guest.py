"""A QEMU guest with two NICs of one model, and a shell in it."""

import json
import re
import socket
import subprocess
import time
from dataclasses import dataclass
from typing import Self

from cable import Cable
from image import FOLDER, INITRAMFS, TOOLS

VIRTIO = "virtio-net-pci,iommu_platform=on,disable-legacy=on"
# On a busy machine, the kernel's check of its timer fails.
KERNEL_OPTIONS = "console=ttyS0 loglevel=4 intel_iommu=on mitigations=off panic=-1 no_timer_check"
END = re.compile(rb"\x1e(\d+)\n")
POWER_DOWN = 0x800


@dataclass(frozen=True)
class Model:
    device: str
    queues: int = 1
    # See docs/deployment.md for how a bond of the others fails.
    can_be_bonded: bool = False
    can_set_link: bool = False
    has_virtual_functions: bool = False


MODELS = {
    "igb": Model("igb", can_be_bonded=True, can_set_link=True, has_virtual_functions=True),
    "e1000": Model("e1000"),
    "e1000e": Model("e1000e", can_be_bonded=True),
    "virtio": Model(VIRTIO),
    "virtio-mq": Model(f"{VIRTIO},mq=on", queues=2),
    "virtio-rss": Model(f"{VIRTIO},mq=on,rss=on", queues=2),
    "vmxnet3": Model("vmxnet3"),
}


class Guest:
    def __init__(self, name: str, has_iommu: bool) -> None:
        self.model, self.has_hung = MODELS[name], False
        self.console = FOLDER / f"{name}{'' if has_iommu else '-no-iommu'}.log"
        self.trace = self.console.with_suffix(".trace")
        self.transcript = self.console.with_suffix(".shell").open("w", buffering=1)
        self.trace.unlink(missing_ok=True)
        self.shell, far_shell = socket.socketpair()
        monitor, far_monitor = socket.socketpair()
        self.monitor = monitor.makefile("rw")
        libraries = TOOLS / "usr/lib/x86_64-linux-gnu"
        # Never KVM, so that it runs alike everywhere.
        options = [
            ("-machine", "q35,accel=tcg"),
            ("-cpu", "max"),
            ("-smp", "2"),
            ("-m", "1G"),
            ("-display", "none"),
            *[("-L", f"{TOOLS}/usr/share/{it}") for it in ("qemu", "seabios")],
            ("-kernel", str(next(TOOLS.glob("boot/vmlinuz-*")))),
            ("-initrd", str(INITRAMFS)),
            ("-append", KERNEL_OPTIONS),
            ("-serial", f"file:{self.console}"),
            ("-chardev", f"socket,id=shell,fd={far_shell.fileno()}"),
            ("-serial", "chardev:shell"),
            ("-chardev", f"socket,id=monitor,fd={far_monitor.fileno()}"),
            ("-qmp", "chardev:monitor"),
            ("-trace", f"enable=igb_core_mdic_write,file={self.trace}"),
            *([("-device", "intel-iommu")] if has_iommu else []),
        ]
        for nic in 1, 2:
            tap = f"ifname=nic{nic},queues={self.model.queues},script=no,downscript=no"
            options += [
                ("-netdev", f"tap,id=nic{nic},{tap}"),
                ("-device", f"pcie-root-port,id=slot{nic},slot={nic}"),
                ("-device", f"{self.model.device},bus=slot{nic},netdev=nic{nic},romfile="),
            ]
        qemu = [str(TOOLS / "usr/bin/qemu-system-x86_64"), "-nodefaults", "-no-reboot"]
        with far_shell, far_monitor, monitor:
            self.process = subprocess.Popen(
                qemu + [word for option in options for word in option],
                env={"LD_LIBRARY_PATH": str(libraries), "QEMU_MODULE_DIR": f"{libraries}/qemu"},
                pass_fds=[far_shell.fileno(), far_monitor.fileno()],
                stdin=subprocess.DEVNULL,
            )

    def __enter__(self) -> Self:
        self.shell.settimeout(120)
        self.read(re.compile(rb"ready\n"))
        self.shell.settimeout(60)
        self.ask("qmp_capabilities")
        # The inside is the NIC that DPDK numbers last, so only its address can find it.
        self.inside, self.outside = Cable("nic2", "0000:02:00.0"), Cable("nic1", "0000:01:00.0")
        self.cables = [self.inside, self.outside]
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.monitor.close()
        self.transcript.close()
        for channel in self.shell, *(it.socket for it in self.cables):
            channel.close()

    def read(self, end: re.Pattern[bytes]) -> re.Match[bytes]:
        text = b""
        while not (found := end.search(text)):
            if not (more := self.shell.recv(4096)):
                raise EOFError(f"the guest has stopped: see {self.console}")
            self.transcript.write(more.decode(errors="replace"))
            text += more
        return found

    def attempt(self, command: str) -> tuple[bool, str]:
        """Whether a shell command succeeded, and what it printed."""
        print(time.strftime("%T $"), command, file=self.transcript)
        self.shell.sendall(f"{{ {command}\n}} </dev/null\nprintf '\\036%d\\n' $?\n".encode())
        try:
            end = self.read(END)
        except TimeoutError:
            self.has_hung = True
            self.shell.settimeout(0.1)
            raise
        return end[1] == b"0", end.string[: end.start()].decode(errors="replace")

    def run(self, command: str) -> str:
        succeeded, said = self.attempt(command)
        assert succeeded, f"`{command}` failed: {said}"
        return said

    def bind(self, address: str, driver: str) -> None:
        device = f"/sys/bus/pci/devices/{address}"
        self.run(f"[ ! -e {device}/driver ] || echo {address} >{device}/driver/unbind")
        self.run(f"echo {driver} >{device}/driver_override")
        self.run(f"echo {address} >/sys/bus/pci/drivers_probe")

    def ask(self, command: str, **arguments: object) -> None:
        self.monitor.write(json.dumps({"execute": command, "arguments": arguments}) + "\n")
        self.monitor.flush()
        replies = map(json.loads, self.monitor)
        reply = next(it for it in replies if it.keys() & {"return", "error"})
        assert "return" in reply, reply

    def plug(self, cable: Cable, is_in: bool) -> None:
        self.ask("set_link", name=cable.name, up=is_in)

    def was_last_phy_powered_down(self) -> bool:
        """QEMU's igb keeps its link up whatever the driver does, so this looks at what it did."""
        writes = re.findall(r"PHY\[0\] = (0x\w+)", self.trace.read_text())
        return int(writes[-1], 16) & POWER_DOWN != 0
