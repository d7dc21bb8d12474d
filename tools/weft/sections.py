"""Sections that a program names itself. boot/image.ld cannot know them, so it includes lists of them."""

import mmap
import os
import re
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

from weft.elf import Elf
from weft.sdk import Sdk

SHT_PROGBITS, SHT_NOTE, SHT_NOBITS = 1, 7, 8
SHF_WRITE, SHF_ALLOC, SHF_EXECINSTR, SHF_TLS = 1, 2, 4, 0x400
PARTS = ("text", "rodata", "tdata", "tbss", "data", "bss")
# The type, flags and address in the header of a section that asks for an executable stack.
ASKING_HEADERS = [
    struct.pack("<IQQ", kind, SHF_EXECINSTR, 0) for kind in (SHT_PROGBITS, SHT_NOTE, SHT_NOBITS)
]
THIN_ARCHIVE = b"!<thin>"  # It only names its members.


@dataclass(frozen=True)
class Section:
    name: str
    kind: int
    flags: int
    alignment: int

    @property
    def part(self) -> str:
        """Of PARTS."""
        if self.flags & SHF_TLS:
            return "tbss" if self.kind == SHT_NOBITS else "tdata"
        if self.flags & SHF_WRITE:
            return "bss" if self.kind == SHT_NOBITS else "data"
        return "text" if self.flags & SHF_EXECINSTR else "rodata"

    def placement(self) -> str:
        """The linker gives bounds only to a section of the output, and this one becomes part of another."""
        if not re.fullmatch(r"[A-Za-z_]\w*", self.name, re.ASCII):
            return "*(" + re.sub(r"[^\w.$-]", "?", self.name, flags=re.ASCII) + ")"
        return (
            f". = ALIGN({max(self.alignment, 1)}); PROVIDE(__start_{self.name} = .); "
            f"KEEP(*({self.name})) PROVIDE(__stop_{self.name} = .);"
        )


def unplaced(elf: Path, script: Path) -> list[Section]:
    """Those of a linked image that its script does not name, and which the linker has put anywhere."""
    known = re.findall(r"(?m)^    (\S+) [^:\n]*:", script.read_text())
    return [
        Section(os.fsencode(it.name).decode("latin-1"), it.kind, it.flags, it.alignment)  # A letter a byte.
        for it in Elf(elf).sections
        if it.flags & SHF_ALLOC and it.name not in known
    ]


def may_ask(path: Path) -> bool:
    """Rules most files out in much less time than llvm-readelf takes to start."""
    if path.stat().st_size == 0:
        return False
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        return data[: len(THIN_ARCHIVE)] == THIN_ARCHIVE or any(data.find(it) >= 0 for it in ASKING_HEADERS)


def ask_for_executable_stack(sdk: Sdk, files: list[Path]) -> bool:
    """GCC does for a nested function whose address is taken. GNU's linker heeds that, and LLD does not."""
    if not any(map(may_ask, files)):
        return False
    # It fails at LLVM's bitcode, which never asks, and goes on to the next file.
    listing = subprocess.run([sdk.tool("llvm-readelf"), "-SW", *files], capture_output=True, check=False)
    return re.search(rb"\.note\.GNU-stack .* X ", listing.stdout) is not None


def placements(sections: list[Section]) -> dict[str, str]:
    """For each of PARTS, the lines of a linker script."""
    return {part: "\n".join(each.placement() for each in sections if each.part == part) for part in PARTS}
