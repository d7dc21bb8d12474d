"""Reading an x86-64 executable or shared library (System V gABI, chapters 4 and 5)."""

import functools
import mmap
import os
import struct
from pathlib import Path
from typing import Iterator, NamedTuple, Optional

from weft.host import Failure

MAGIC = b"\x7fELF"
PAGE = 4096
ET_REL, ET_EXEC, ET_DYN, ET_CORE = 1, 2, 3, 4
EM_X86_64 = 62
MACHINES = {3: "32-bit x86", 8: "MIPS", 20: "PowerPC", 21: "PowerPC", 22: "s390", 40: "32-bit ARM"}
MACHINES |= {183: "AArch64", 243: "RISC-V", 258: "LoongArch"}
LINUX_ABIS = (0, 3)
PT_LOAD, PT_DYNAMIC, PT_INTERP, PT_TLS, PT_GNU_EH_FRAME, PT_GNU_RELRO = 1, 2, 3, 7, 0x6474E550, 0x6474E552
PF_X, PF_W = 1, 2
SHT_SYMTAB, SHT_RELA, SHT_DYNSYM = 2, 4, 11
DT_NEEDED, DT_STRTAB, DT_SONAME, DT_RPATH, DT_RUNPATH, DT_FLAGS_1 = 1, 5, 14, 15, 29, 0x6FFFFFFB
DF_1_PIE = 1 << 27
STT_FUNC, STT_TLS, STT_GNU_IFUNC = 2, 6, 10

HEADER = struct.Struct("<16xHH4xQQQ6xHHHHH")
SEGMENT = struct.Struct("<IIQQ8xQQQ")
SECTION = struct.Struct("<IIQQQQI4xQ8x")
SYMBOL = struct.Struct("<IBxHQQ")


class Segment(NamedTuple):
    kind: int
    flags: int
    offset: int
    address: int
    file_size: int
    size: int
    alignment: int

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.size)


class Section(NamedTuple):
    name: str
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    alignment: int


class Symbol(NamedTuple):
    name: str
    kind: int
    is_defined: bool
    address: int
    size: int


class Unfit(Failure):
    """The file cannot be loaded."""


def align_up(value: int, alignment: int) -> int:
    return -(-value // alignment) * alignment


class Elf:
    """Addresses are the file's own."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open(path, "rb") as file:
            self.check_identity(file.read(HEADER.size))
            self.data = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
        self.kind, _, self.entry, table, self.section_table, size, count, *sections = HEADER.unpack_from(
            self.data
        )
        section_size, self.section_count, self.section_names = sections
        self.check_length(max(table + count * size, self.section_table + self.section_count * section_size))
        if self.kind not in (ET_EXEC, ET_DYN):
            raise Unfit(f"{path} is {'a core dump' if self.kind == ET_CORE else 'not a linked program'}")
        if size != SEGMENT.size or (self.section_count and section_size != SECTION.size):
            raise Unfit(f"{path} is damaged: its headers have the wrong size")
        self.segments = [Segment(*fields) for fields in SEGMENT.iter_unpack(self.part(table, count * size))]
        self.loaded = [segment for segment in self.segments if segment.kind == PT_LOAD and segment.size]
        self.check_length(max((it.offset + it.file_size for it in self.loaded if it.file_size), default=0))
        if not self.loaded or any(
            it.file_size > it.size or (it.address - it.offset) % PAGE or it.address + it.size > 1 << 47
            for it in self.loaded
        ):
            raise Unfit(f"{path} is damaged: its segments cannot be loaded")
        self.begin = min(segment.address for segment in self.loaded) // PAGE * PAGE
        self.end = align_up(max(segment.addresses.stop for segment in self.loaded), PAGE)

    def check_identity(self, start: bytes) -> None:
        if not start.startswith(MAGIC):
            raise Unfit(f"{self.path} is not an ELF file")
        if len(start) < 20:
            raise Unfit(f"{self.path} is cut off: it ends within its header")
        machine = int.from_bytes(start[18:20], "big" if start[5] == 2 else "little")
        if machine != EM_X86_64 or start[4] != 2:
            name = "x32" if machine == EM_X86_64 else MACHINES.get(machine, f"number {machine}")
            raise Unfit(f"{self.path} is for another architecture ({name}), and Weft runs only x86-64")
        if start[7] not in LINUX_ABIS:
            raise Unfit(f"{self.path} is for another operating system than Linux")
        if len(start) < HEADER.size:
            raise Unfit(f"{self.path} is cut off: it ends within its header")

    def check_length(self, needed: int) -> None:
        if needed > len(self.data):
            raise Unfit(f"{self.path} is cut off: it has {len(self.data):,} bytes of at least {needed:,}")

    def part(self, offset: int, size: int) -> bytes:
        """As much of it as is there."""
        return self.data[min(offset, len(self.data)) : min(offset + size, len(self.data))]

    def records(self, form: struct.Struct, offset: int, size: int) -> Iterator[tuple[int, ...]]:
        data = self.part(offset, size)
        return form.iter_unpack(data[: len(data) - len(data) % form.size])

    def text_at(self, offset: int) -> str:
        end = self.data.find(b"\0", offset) if offset < len(self.data) else -1
        return os.fsdecode(self.data[offset:end]) if end >= 0 else ""

    def offset_of(self, address: int) -> int:
        """The file's end, if it has nothing there."""
        for segment in self.loaded:
            if 0 <= address - segment.address < segment.file_size:
                return segment.offset + address - segment.address
        return len(self.data)

    def segment(self, kind: int) -> Optional[Segment]:
        return next((segment for segment in self.segments if segment.kind == kind), None)

    @property
    def code(self) -> list[range]:
        return sorted((it.addresses for it in self.loaded if it.flags & PF_X), key=lambda it: it.start)

    @property
    def interpreter(self) -> Optional[str]:
        segment = self.segment(PT_INTERP)
        return self.text_at(segment.offset) if segment else None

    @functools.cached_property
    def dynamic(self) -> dict[int, list[int]]:
        values: dict[int, list[int]] = {}
        if segment := self.segment(PT_DYNAMIC):
            for tag, value in self.records(struct.Struct("<QQ"), segment.offset, segment.file_size):
                if tag == 0:
                    break
                values.setdefault(tag, []).append(value)
        return values

    def dynamic_texts(self, tag: int) -> list[str]:
        strings = self.offset_of(self.dynamic.get(DT_STRTAB, [-1])[0])
        return [self.text_at(strings + value) for value in self.dynamic.get(tag, [])]

    @property
    def is_fixed(self) -> bool:
        return bool(self.kind == ET_EXEC)

    @property
    def is_executable(self) -> bool:
        """A few libraries name an interpreter too, so that they can be run."""
        is_marked = bool(self.dynamic.get(DT_FLAGS_1, [0])[0] & DF_1_PIE)
        return self.is_fixed or is_marked or (self.interpreter is not None and DT_SONAME not in self.dynamic)

    @property
    def is_go(self) -> bool:
        return self.section(".go.buildinfo") is not None

    @functools.cached_property
    def sections(self) -> list[Section]:
        headers = list(self.records(SECTION, self.section_table, self.section_count * SECTION.size))
        if self.section_names >= len(headers):
            return []
        names = headers[self.section_names][4]
        return [Section(self.text_at(names + name), *rest) for name, *rest in headers]

    def section(self, name: str) -> Optional[Section]:
        return next((section for section in self.sections if section.name == name), None)

    def symbols_in(self, index: int) -> list[Symbol]:
        table = self.sections[index] if index < len(self.sections) else None
        if table is None or table.kind not in (SHT_SYMTAB, SHT_DYNSYM) or table.link >= len(self.sections):
            return []
        names = self.sections[table.link].offset
        return [
            Symbol(self.text_at(names + name).partition("@")[0], kind & 15, home != 0, address, size)
            for name, kind, home, address, size in self.records(SYMBOL, table.offset, table.size)
        ]

    @functools.cached_property
    def symbols(self) -> list[Symbol]:
        return [symbol for index in range(len(self.sections)) for symbol in self.symbols_in(index)]

    @functools.cached_property
    def function_names(self) -> dict[int, list[str]]:
        names: dict[int, list[str]] = {}
        for symbol in self.symbols:
            if symbol.is_defined and symbol.kind in (STT_FUNC, STT_GNU_IFUNC):
                names.setdefault(symbol.address, []).append(symbol.name)
        return names

    def slots(self) -> dict[int, list[str]]:
        """The names of what the dynamic linker, or libc by the CPU, puts into the global offset table."""
        glob_dat, jump_slot, irelative = 6, 7, 37
        found = {}
        for table in self.sections:
            if table.kind != SHT_RELA:
                continue
            symbols = self.symbols_in(table.link)
            for slot, kind, index, addend in self.records(struct.Struct("<QIIQ"), table.offset, table.size):
                if kind in (glob_dat, jump_slot) and index < len(symbols):
                    found[slot] = [symbols[index].name]
                elif kind == irelative:
                    found[slot] = self.function_names.get(addend, [])
        return found


def read_if_fit(path: Path) -> Optional[Elf]:
    try:
        return Elf(path)
    except (Unfit, OSError):
        return None
