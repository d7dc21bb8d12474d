"""The names of the places in a story, and their values as text."""

import contextlib
import os
import re
import struct
from typing import Optional

from weft.binaries import NULL_GUARD
from weft.members import Members, Part
from weft.story.deeds import Deeds
from weft.story.journal import Entry, Home, HomeKind, Kind
from weft.symbols import with_offset

LOWEST_ADDRESS = 1 << 24


def short(line: str) -> str:
    return os.path.basename(line)


def as_fraction(value: int, size: int, most_digits: int) -> Optional[str]:
    """The shortest that means just this float or double."""
    form, data = "<f" if size == 4 else "<d", value.to_bytes(size, "little")
    number = struct.unpack(form, data)[0]
    rounded = (float(f"{number:.{digits}g}") for digits in range(1, most_digits + 1))
    with contextlib.suppress(OverflowError):
        return next((repr(it) for it in rounded if struct.pack(form, it) == data), None)
    return None


def guess_fraction(value: int, size: int) -> Optional[str]:
    """For a value of no known type. Few integers make a short float, or a double of a usual size."""
    text = as_fraction(value, size, 5 if size == 4 else 17) if size in (4, 8) else None
    return text if text and 1e-4 <= abs(float(text)) < 1e9 else None


class Names:
    """`passing` is the run that has the steps that come too late."""

    def __init__(self, meanings: Deeds, entries: list[Entry], passing: list[Entry]) -> None:
        self.meanings = meanings
        self.symbols = meanings.symbols
        self.members = Members(self.symbols)
        known = (entry.home for entry in reversed(entries + passing) if entry.home and entry.home.code)
        self.locals = {(home.owner, home.begin): home for home in known}
        self.uses: dict[Home, list[Entry]] = {}
        for entry in entries:
            if entry.home:
                self.uses.setdefault(entry.home, []).append(entry)
        self.blocks: dict[tuple[int, int], str] = {}
        self.notes: list[str] = []

    def block(self, home: Home) -> str:
        """A block that is used again keeps its name, which is what an ABA problem is about."""
        if (home.begin, home.size) not in self.blocks:
            name = self.blocks[home.begin, home.size] = f"block{len(self.blocks) + 1}"
            frames = self.meanings.split(home.allocation)[0]
            where = f", allocated at {short(frames[0].line or frames[0].function)}" if frames else ""
            self.notes.append(f"{name} is {home.size} byte{'s' * (home.size != 1)} of the heap{where}")
        return self.blocks[home.begin, home.size]

    def part(self, address: int, home: Optional[Home]) -> Part:
        if home is None:
            name = self.symbols.variable(address) if address >= NULL_GUARD else None
            part = self.members.of_global(name, address) if name else Part(hex(address))
            return part._replace(
                name=re.sub(r".*\)( const)?::|<.*>", "", part.name)
            )  # A static's function too.
        if home.kind == HomeKind.HEAP:
            return Part(with_offset(self.block(home), address - home.begin))
        if home.kind == HomeKind.LOCALS:
            return Part(f"thread {home.owner}'s {self.symbols.thread_local(home.size) or 'thread-locals'}")
        known = home if home.code else self.locals.get((home.owner, home.begin))
        local = self.members.of_local(known.code, known.distances) if known else None
        return local or Part(f"thread{home.owner}_stack_{address % 0x10000:x}")

    def of(self, entry: Entry) -> str:
        return self.part(entry.address, entry.home).name

    def is_there(self, home: Home, now: int) -> bool:
        before = [use for use in self.uses[home] if use.index <= now]
        return bool(before) and before[-1].kind != Kind.FREE

    def pointer(self, value: int, now: int) -> Optional[str]:
        """Memory is used again, and the journal knows only the blocks that events have touched."""
        homes = [
            home
            for home in self.uses
            if home.begin == value
            or (
                home.kind == HomeKind.HEAP
                and 0 < value - home.begin <= home.size
                and self.is_there(home, now)
            )
        ]
        if homes:
            nearest = min(homes, key=lambda home: min(abs(use.index - now) for use in self.uses[home]))
            return "&" + self.part(value, nearest).name
        if NULL_GUARD <= value < 2**32 and self.symbols.variable(value):
            return "&" + self.part(value, None).name
        return None

    def value(self, entry: Entry, value: int) -> str:
        size, kind = entry.size, self.part(entry.address, entry.home).kind
        is_whole = kind is not None and self.members.size_of(kind) == size
        sort = f"{kind.tag} {kind.text('encoding')} {kind.text('name')}" if kind and is_whole else ""
        signed = value - (value >> 8 * size - 1 << 8 * size)
        if re.search(r"_ATE_float|<(float|double)>", sort) and size in (4, 8):
            return as_fraction(value, size, 17) or "nan"
        if re.search(r"_ATE_(unsigned|UTF)|<unsigned[\w ]*>$", sort):
            return str(value)
        if abs(signed) < LOWEST_ADDRESS or re.search(r"_ATE_signed|<(int|long|long long)>$", sort):
            return str(signed)
        is_pointer = bool(re.search(r"^pointer|\*>$", sort))
        text = (self.pointer(value, entry.index) if size == 8 else None) or (
            None if is_pointer else guess_fraction(value, size)
        )
        return text or (hex(value) if is_pointer or abs(signed) >= 2**40 else str(signed))
