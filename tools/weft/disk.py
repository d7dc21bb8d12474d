"""The disk from which the launcher's own machines boot, unless they are to have UEFI or USB.

It is much quicker than an ISO to write and to boot. GRUB's modules lie uncompressed in its first
partition and the image's files in its second, each as a tar archive. GRUB loads its modules, and
then waits at the gate, so the second partition can be written while the machine starts.
"""

import os
import resource
import struct
import tarfile
from pathlib import Path
from typing import BinaryIO

from weft import gate
from weft.host import call
from weft.iso import BIOS_GRUB, MIB

SECTOR = 512
# Far apart, since GRUB reads ahead and keeps what it has read.
MODULES_START, FILES_START = 1 * MIB, 4 * MIB
# The firmware asks for the size before it is known. GRUB can load no more than this, and holes take no room.
LARGEST = 4096 * MIB
PARTITION_TABLE, PARTITION = slice(446, 510), struct.Struct("<4xB3xII")
NO_FILE_SYSTEM = 0xDA

# The core is compressed, and an emulator is slow to unpack it, so it has only what reads the other modules.
CORE_MODULES = ["biosdisk", "part_msdos", "tar"]
MODULES = ["normal", "multiboot2", "test", "iorw"]
MODULES_FOR_A_FAILURE = ["serial", "echo"]
CORE_SCRIPT = [
    *(f"insmod {name}" for name in MODULES),
    gate.GRUB_WAITS,
    "set root=hd0,msdos2",
    "normal (hd0,msdos2)/boot/grub/grub.cfg",
]


def make_core(folder: Path) -> bytes:
    (folder / "core.cfg").write_text("\n".join(CORE_SCRIPT) + "\n")
    settings = ["--format=i386-pc", f"--directory={BIOS_GRUB}", "--prefix=(hd0,msdos1)", "--config=core.cfg"]
    call(["grub-mkimage", *settings, "-o", "core.img", *CORE_MODULES], "cannot make GRUB's core", cwd=folder)
    return (folder / "core.img").read_bytes()


def with_dependencies(modules: list[str]) -> list[str]:
    lines = (BIOS_GRUB / "moddep.lst").read_text().splitlines()
    needs = {name: rest.split() for name, _, rest in (line.partition(":") for line in lines)}
    found = list(modules)
    for name in found:  # Which grows meanwhile.
        found += [other for other in needs[name] if other not in found]
    return found


def boot_sector(partitions: list[range]) -> bytes:
    """GRUB's own, which takes the core from the sectors that follow."""
    sector = bytearray((BIOS_GRUB / "boot.img").read_bytes())
    rows = [PARTITION.pack(NO_FILE_SYSTEM, it.start // SECTOR, len(it) // SECTOR) for it in partitions]
    sector[PARTITION_TABLE] = b"".join(rows).ljust(4 * PARTITION.size, b"\0")
    return bytes(sector)


def write_archive(disk: BinaryIO, start: int, files: dict[str, Path]) -> None:
    disk.seek(start)
    with tarfile.open(fileobj=disk, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name, path in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = path.stat().st_size
            with open(path, "rb") as file:
                archive.addfile(entry, file)


class Disk:
    """weft.disk in `folder`. At first it has only GRUB."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "weft.disk"
        limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        size = LARGEST if limit == resource.RLIM_INFINITY else min(limit, LARGEST)
        names = [f"{name}.mod" for name in with_dependencies(MODULES + MODULES_FOR_A_FAILURE)]
        with open(self.path, "wb") as disk:
            disk.write(boot_sector([range(MODULES_START, FILES_START), range(FILES_START, size)]))
            disk.write(make_core(folder))
            write_archive(disk, MODULES_START, {f"i386-pc/{name}": BIOS_GRUB / name for name in names})
            os.ftruncate(disk.fileno(), size)

    def put(self, root: Path) -> int:
        """The files of iso.lay_out(), in place of any earlier ones. Returns how much of the disk is used."""
        files = {str(path.relative_to(root)): path for path in sorted(root.rglob("*")) if path.is_file()}
        with open(self.path, "r+b") as disk:
            write_archive(disk, FILES_START, files)
            return disk.tell()
