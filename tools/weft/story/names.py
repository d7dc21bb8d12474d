"""The names of the places in a story, and their values as text."""

import bisect
import math
import os
import struct
from typing import Iterable, Optional

from weft.story.deeds import Deeds
from weft.story.journal import Entry, Home, HomeKind
from weft.symbols import with_offset

LOWEST_ADDRESS = 1 << 24


def short(line: str) -> str:
    return os.path.basename(line)


def as_fraction(value: int, size: int) -> Optional[str]:
    """Nothing says what type a value has, but few integers make a float of a few digits."""
    if size not in (4, 8):
        return None
    form, digits = ("<f", 5) if size == 4 else ("<d", 12)
    number = struct.unpack(form, value.to_bytes(size, "little"))[0]
    if not math.isfinite(number) or not 1e-4 <= abs(number) < 1e9:
        return None
    rounded = float(f"{number:.{digits}g}")
    return repr(rounded) if size == 8 or struct.pack(form, rounded) == struct.pack(form, number) else None


class Names:
    def __init__(self, meanings: Deeds, entries: Iterable[Entry]) -> None:
        self.meanings = meanings
        self.symbols = meanings.symbols
        homes = {entry.home: None for entry in entries if entry.home}
        self.locals = {(home.owner, home.begin): home for home in reversed(homes) if home.code}
        self.homes = sorted(homes, key=lambda home: home.begin)
        self.starts = [home.begin for home in self.homes]
        self.blocks: dict[tuple[int, int], str] = {}
        self.notes: list[str] = []

    def block(self, home: Home) -> str:
        """A block that is used again keeps its name, which is what an ABA problem is about."""
        if (home.begin, home.size) not in self.blocks:
            name = self.blocks[home.begin, home.size] = f"block{len(self.blocks) + 1}"
            self.symbols.learn(at - 1 for at in home.allocation)
            frames = self.meanings.split(home.allocation)[0]
            where = f", allocated at {short(frames[0].line or frames[0].function)}" if frames else ""
            self.notes.append(f"{name} is {home.size} byte{'s' * (home.size != 1)} of the heap{where}")
        return self.blocks[home.begin, home.size]

    def place(self, address: int, home: Optional[Home]) -> str:
        if home is None:
            return self.symbols.variable(address) or hex(address)
        if home.kind == HomeKind.HEAP:
            return with_offset(self.block(home), address - home.begin)
        if home.kind == HomeKind.LOCALS:
            return f"thread {home.owner}'s {self.symbols.thread_local(home.size) or 'thread-locals'}"
        known = home if home.code else self.locals.get((home.owner, home.begin))
        name = self.symbols.local(known.code, known.distances) if known else None
        return name or f"thread {home.owner}'s stack at {address % 0x10000:#x}"

    def pointer(self, value: int) -> Optional[str]:
        at = bisect.bisect(self.starts, value)
        home = self.homes[at - 1] if at else None
        if home and value < home.begin + (max(home.size, 1) if home.kind == HomeKind.HEAP else 1):
            return "&" + self.place(value, home)
        name = self.symbols.variable(value) if LOWEST_ADDRESS <= value < 2**32 else None
        return name and "&" + name

    def value(self, value: int, size: int) -> str:
        signed = value - (value >> 8 * size - 1 << 8 * size) if size > 1 else value
        if abs(signed) < LOWEST_ADDRESS:
            return str(signed)
        text = (self.pointer(value) if size == 8 else None) or as_fraction(value, size)
        return text or (str(signed) if abs(signed) < 2**40 else hex(value))
