"""Runs guests under Linux's own KVM on any host, since Linux itself runs on QEMU's emulated AMD-V.

The local APICs, their timers, the TSC and CPUID are then KVM's. Times mean nothing.
"""

import lzma
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from support import PATIENCE, ROOT

sys.path.insert(0, str(ROOT / "tools"))
from weft import linux  # noqa: E402

QEMU = "qemu-system-x86_64"
BARE = "-nodefaults -nic none -display none -no-reboot".split()
FIRMWARE = ["bios-256k.bin", "kvmvapic.bin", "linuxboot_dma.bin"]
# The emulated TSCs are one counter. Linux distrusts them all the same, and KVM then lets its guests' drift.
HOST_OPTIONS = "tsc=reliable"
LINUX_OPTIONS = "console=ttyS0 loglevel=5 mitigations=off panic=-1"
MONITOR_ECHO = re.compile(r"\(qemu\) .*\x1b\[D|\x1b\[K")  # It redraws its line for each key.
MARKED_LOG = re.compile(r"\n@nested begin\n(.*?)(?:\n@nested end ([\w ]+)\n|\Z)", re.DOTALL)


@dataclass
class Guest:
    """`words` go to QEMU, whose working directory holds `files`: host paths, by their names there."""

    name: str
    words: list
    files: dict = field(default_factory=dict)
    smp: object = 2  # A count, or one of QEMU's topologies.
    cpu: str = "max"
    memory: str = "256M"
    patience: int = PATIENCE

    def command(self):
        machine = ["-accel", "kvm", "-cpu", self.cpu, "-smp", self.smp, "-m", self.memory, "-L", "/firmware"]
        words = [QEMU, *BARE, *machine, "-serial", "file:/dev/ttyS1", "-monitor", "stdio", *self.words]
        return shlex.join(map(str, words))


def from_iso(name, iso, words=(), files=(), **more):
    drive = "-drive if=none,id=cd,format=raw,media=cdrom,file=weft.iso"
    devices = "-device ahci,id=sata -device ide-cd,drive=cd,bus=sata.0,bootindex=0"
    return Guest(name, [*drive.split(), *devices.split(), *words], {"weft.iso": iso, **dict(files)}, **more)


def from_linux_program(name, program, **more):
    """The same Linux once more, with a static program, whose file is called `init`, as its only process."""
    linux.make_initramfs(program.parent)
    words = ["-kernel", "linux", "-initrd", "initramfs", "-append", LINUX_OPTIONS]
    files = {"linux": linux.find_kernel(), "initramfs": program.parent / "initramfs"}
    return Guest(name, words, files, **more)


def copy(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)


def add_program(root, name):
    program = shutil.which(name)
    copy(program, root / "bin" / name)
    listing = subprocess.run(["ldd", program], capture_output=True, text=True).stdout  # Empty if static.
    for library in re.findall(r"/(\S+) \(0x", listing):
        copy(f"/{library}", root / library)


def add_firmware(root):
    folders = subprocess.check_output([QEMU, "-L", "help"], text=True).splitlines()
    for name in FIRMWARE:
        places = (Path(folder, name) for folder in folders)
        copy(next(filter(Path.exists, places)), root / "firmware" / name)


def add_modules(root, kernel):
    """Numbered in the order of loading. An unpacked kernel has no modules.dep, so each module is asked."""
    version = kernel.name.removeprefix("vmlinuz-")
    paths = kernel.parents[1].glob(f"**/modules/{version}/**/*.ko*")
    known = {path.name.partition(".")[0].replace("-", "_"): path for path in paths}
    added = []

    def add(name):
        path = known[name.replace("-", "_")]
        if path in added:
            return
        contents = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        for needed in filter(None, re.search(rb"\0depends=([\w,-]*)\0", contents)[1].decode().split(",")):
            add(needed)
        (root / f"modules/{len(added):02}-{name}.ko").write_bytes(contents)
        added.append(path)

    add("kvm-amd")


def make_initramfs(root, kernel, guests):
    for name in ("dev", "proc", "sys", "modules"):
        (root / name).mkdir(parents=True)
    copy(Path(__file__).with_name("nested_init.sh"), root / "init")
    add_program(root, "busybox")
    add_program(root, QEMU)
    add_firmware(root)
    add_modules(root, kernel)
    for number, guest in enumerate(guests):
        folder = root / f"guests/{number:04}"
        folder.mkdir(parents=True)
        (folder / "command").write_text(f"exec {guest.command()}\n")
        (folder / "patience").write_text(f"{guest.patience}\n")
        for name, source in guest.files.items():
            copy(source, folder / name)
    linux.make_initramfs(root, sorted(str(path.relative_to(root)) for path in root.rglob("*")))


def read(path):
    return path.read_bytes().decode(errors="replace").replace("\r", "") if path.exists() else ""


def follow(qemu, serial, guests):
    """Until Linux ends, or is so late that its own watch over the guest must have failed."""
    begun, since = 0, time.monotonic()
    while qemu.poll() is None:
        if (count := len(MARKED_LOG.findall(read(serial)))) != begun:
            begun, since = count, time.monotonic()
            print(time.strftime("%T"), "under KVM:", guests[begun - 1].name, flush=True)
        if time.monotonic() > since + PATIENCE + (guests[begun - 1].patience if begun else 0):
            return
        time.sleep(0.2)


def run(guests, host_cpus=4, host_memory="2G"):
    """Each guest's serial log, from one boot of Linux. Fails if a guest hangs, or its QEMU fails."""
    kernel = linux.find_kernel()
    limit = PATIENCE + sum(guest.patience + PATIENCE for guest in guests)
    with tempfile.TemporaryDirectory(prefix="weft-nested-") as name:
        folder = Path(name)
        make_initramfs(folder / "root", kernel, guests)
        command = [
            *["timeout", limit, QEMU, *BARE, "-accel", "tcg", "-cpu", "max", "-m", host_memory],
            *["-smp", host_cpus + 1],  # No guest runs on the first; nested_init.sh says why.
            *["-serial", "file:console", "-serial", "file:guests"],
            *["-kernel", kernel, "-initrd", "root/initramfs", "-append", f"{LINUX_OPTIONS} {HOST_OPTIONS}"],
        ]
        with subprocess.Popen(list(map(str, command)), cwd=folder, stdin=subprocess.DEVNULL) as qemu:
            try:
                follow(qemu, folder / "guests", guests)
            finally:
                qemu.terminate()
        results = MARKED_LOG.findall(read(folder / "guests"))
        console = MONITOR_ECHO.sub("", read(folder / "console"))
    for number, guest in enumerate(guests):
        log, ending = results[number] if number < len(results) else ("", "never started")
        if ending != "status 0":
            raise AssertionError(
                f"{guest.name}: {ending or 'Linux itself hung or ended'}\n{guest.command()}\n"
                f"--- Linux's console, with QEMU's monitor\n{console}\n--- The guest's log\n{log}"
            )
    return [log for log, _ in results]
