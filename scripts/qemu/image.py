"""The guest's whole file system: busybox, both programs, the drivers that they need, and a node."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "target/qemu"
TOOLS = FOLDER / "tools"
INITRAMFS = FOLDER / "initramfs"

# Each comes after those that it needs.
MODULES = "irqbypass vfio vfio_virqfd vfio_iommu_type1 vfio-pci-core vfio-pci tun dca i2c-algo-bit"
DRIVERS = "bus_pci bus_vdev mempool_ring net_bond net_e1000 net_virtio net_vmxnet3"
OWN_PREFIXES, PEER_PREFIXES = "192.0.2.0/24", "198.51.100.0/24"

INIT = f"""#!/bin/busybox sh
/bin/busybox mkdir -p /proc /sys /dev /run /tmp /var/run
/bin/busybox --install -s /bin
mount -t proc none /proc && mount -t sysfs none /sys && mount -t devtmpfs none /dev
for module in {MODULES}; do insmod /modules/$module.ko; done
echo 100 >/proc/sys/vm/nr_hugepages
echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
ip link set lo up
mkfifo /reset
exec 3<>/dev/ttyS1
stty raw -echo <&3
echo ready >&3
sh /dev/ttyS1 >&3 2>&3
"""


def output(*command: str | Path, cwd: Path | None = None) -> str:
    return subprocess.check_output(command, cwd=cwd, text=True)


def add_libraries(root: Path, program: Path) -> None:
    for library in re.findall(r"(/\S+) \(0x", output("ldd", program)):
        add(root, Path(library))


def add(root: Path, file: Path, to: str | None = None) -> None:
    """A file's other names become links, or the loader would take one driver for two."""
    real = file.resolve()
    copy, name = (root / (to or it.relative_to("/")) for it in (real, file))
    for path in copy, name:
        path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(real, copy)
    if not name.exists() and not name.is_symlink():
        name.symlink_to(real)


def add_node(root: Path) -> None:
    """AS64496, which has a policy toward its neighbour AS64497."""
    nodes = [("node", 64496, OWN_PREFIXES), ("peer", 64497, PEER_PREFIXES)]
    commands = []
    for name, asn, prefixes in nodes:
        commands.append(f"node init --node {name} --asn {asn} --prefix {prefixes}")
        commands.append(f"identity export --node {name} -o {name}.id")
    for (name, _, _), (other, _, prefixes) in zip(nodes, reversed(nodes), strict=True):
        commands.append(f"identity pin --node {name} {other}.id --prefix {prefixes}")
    commands.append("policy request --node node --to 64497 --direct --rate 100Mbit -o request")
    commands.append("policy grant --node peer request --cir 100Mbit --cbs 1MB -o grant")
    commands.append("policy accept --node node grant -o policy")
    for command in commands:
        output("fair", *command.split(), cwd=root)


def build() -> None:
    with tempfile.TemporaryDirectory() as folder:
        root, busybox = Path(folder), TOOLS / "bin/busybox"
        root.chmod(0o755)
        add(root, busybox, "bin/busybox")
        for name in [*MODULES.split(), "igb"]:
            add(root, next((TOOLS / "lib/modules").rglob(f"{name}.ko")), f"modules/{name}.ko")
        for name in "fair", "fair-dpdk":
            program = Path(shutil.which(name) or name)
            add(root, program, f"bin/{name}")
            add_libraries(root, program)
        libraries = Path(output("pkg-config", "--variable=libdir", "libdpdk").strip())
        for name in DRIVERS.split():
            # DPDK loads what is in this folder, and one driver may also link to another.
            plugin = next(libraries.glob(f"dpdk/pmds-*/librte_{name}.so"))
            add_libraries(root, plugin)
            add(root, plugin)
        flags = output("pkg-config", "--cflags", "--libs", "libdpdk").split()
        source = Path(__file__).with_name("reset.c")
        output(
            "cc", "-Wall", "-Werror", "-shared", "-fPIC", source, "-o", root / "reset.so", *flags
        )
        add_node(root)
        (root / "etc").mkdir()
        (root / "etc/passwd").write_text("fair:x:1000:1000::/:/bin/sh\n")
        (root / "init").write_text(INIT)
        (root / "init").chmod(0o755)
        names = "\n".join(str(it.relative_to(root)) for it in [root, *sorted(root.rglob("*"))])
        with INITRAMFS.open("wb") as archive:
            pack = [str(busybox), "cpio", "-o", "-H", "newc", "-R", "0:0"]
            subprocess.run(pack, input=names.encode(), stdout=archive, cwd=root, check=True)
