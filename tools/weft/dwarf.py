"""Debugging information entries, as llvm-dwarfdump shows them. Addresses are the file's own."""

import re
from dataclasses import dataclass, field
from typing import Iterator, Optional

from weft.host import Failure
from weft.symbols import SymbolFile

# A list of ranges goes on over further lines.
LINE = re.compile(r"^0x(\w+):( +)DW_TAG_(\w+)|^ +DW_AT_(\w+)\s+\((.*(?:\n +\[.*)*)\)$", re.MULTILINE)
RANGE = re.compile(r"\[(0x\w+), (0x\w+)\)(?:: (.*))?")


@dataclass
class Die:
    file: SymbolFile
    offset: int
    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Die"] = field(default_factory=list)

    def text(self, name: str) -> str:
        return self.attributes.get(name, "").strip('"')

    def number(self, name: str) -> Optional[int]:
        """Also for a reference to another."""
        match = re.match(r"(0x\w+|\d+)\b", self.text(name))
        return int(match[1], 0) if match else None

    def listed_at(self, name: str, code: int) -> list[str]:
        ranges = RANGE.findall(self.text(name))
        return [value for begin, end, value in ranges if int(begin, 16) <= code < int(end, 16)]

    def covers(self, code: int) -> bool:
        begin, end = self.number("low_pc") or 0, self.number("high_pc") or 0
        return begin <= code < end or bool(self.listed_at("ranges", code))

    def location_at(self, code: int) -> str:
        return next(iter(self.listed_at("location", code)), self.text("location"))

    def in_scope_at(self, code: int) -> Iterator["Die"]:
        for child in self.children:
            yield child
            yield from child.in_scope_at(code) if child.covers(code) else []


def parse(file: SymbolFile, dump: str) -> list[Die]:
    """All of them in order, each with its children."""
    dies: list[Die] = []
    open_dies: list[tuple[int, Die]] = []
    for offset, indent, tag, name, value in LINE.findall(dump):
        if tag:
            dies.append(Die(file, int(offset, 16), tag))
            open_dies = [(depth, die) for depth, die in open_dies if depth < len(indent)]
            if open_dies:
                open_dies[-1][1].children.append(dies[-1])
            open_dies.append((len(indent), dies[-1]))
        elif dies:
            dies[-1].attributes[name] = value
    return dies


class Dwarf:
    def __init__(self) -> None:
        self.dumps: dict[tuple[SymbolFile, tuple[str, ...]], list[Die]] = {}

    def dump(self, file: SymbolFile, *words: str) -> list[Die]:
        if (file, words) not in self.dumps:
            try:
                self.dumps[file, words] = parse(file, file.read("llvm-dwarfdump", *words))
            except Failure:  # As for code without debugging information.
                self.dumps[file, words] = []
        return self.dumps[file, words]

    def at(self, file: SymbolFile, offset: int) -> Optional[Die]:
        return next(iter(self.dump(file, f"--debug-info={offset}", "--show-children")), None)

    def follow(self, die: Die, attribute: str) -> Optional[Die]:
        offset = die.number(attribute)
        return None if offset is None else self.at(die.file, offset)

    def declaration_of(self, die: Die) -> Die:
        """A static member's or an inlined variable's name and type stand elsewhere."""
        other = self.follow(die, "specification") or self.follow(die, "abstract_origin")
        return die if other is None or "type" in die.attributes else other

    def named(self, file: SymbolFile, name: str) -> list[Die]:
        return self.dump(file, f"--name={name}")

    def function_at(self, file: SymbolFile, code: int) -> Optional[Die]:
        """The one with the frame, and not one that is inlined in it."""
        inner = self.dump(file, f"--lookup={code}")[-1:]
        around = [
            die for it in inner for die in self.dump(file, f"--debug-info={it.offset}", "--show-parents")
        ]
        functions = [die for die in around if die.tag == "subprogram"]
        return self.at(file, functions[-1].offset) if functions else None
