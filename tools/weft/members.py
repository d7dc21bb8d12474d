"""From `table+88` to `table[1].lock`, by the variable's type in the debug information."""

import math
import re
from dataclasses import dataclass, field
from typing import Optional

from weft.symbols import Symbols, is_users

LINE = re.compile(r"^0x\w+: +DW_TAG_(\w+)|^ +DW_AT_(\w+)\s+\((.*)\)$", re.MULTILINE)
TRANSPARENT = ("typedef", "const_type", "volatile_type", "atomic_type")
# Whatever lies inside one of these is waited for in its name.
WAITABLE = re.compile(
    r"pthread_\w+_t|sem_t|mtx_t|cnd_t|once_flag|\w*mutex|condition_variable\w*|latch|SharedMutex|"
    r"(counting_semaphore|atomic)<.*"
)
# Compilers may leave out the definition of a class whose constructor is in a library.
LIBRARY_SIZES = {"condition_variable": 48}


@dataclass
class Die:
    """A debugging information entry."""

    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Die"] = field(default_factory=list)

    def text(self, name: str) -> str:
        return self.attributes.get(name, "").strip('"')

    def number(self, name: str) -> Optional[int]:
        """Also for a reference to another."""
        match = re.match(r"(0x\w+|\d+)\b", self.attributes.get(name, ""))
        return int(match[1], 0) if match else None


def parse(dump: str) -> list[Die]:
    dies: list[Die] = []
    for tag, name, value in LINE.findall(dump):
        if tag:
            dies.append(Die(tag))
        elif dies:
            dies[-1].attributes[name] = value
    return dies


def split_offset(name: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.*)\+(\d+)", name)
    return (match[1], int(match[2])) if match else (name, 0)


def plus(offset: int) -> str:
    return f"+{offset}" if offset else ""


class Members:
    """Where the types leave a doubt, the offset stays."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.dies: dict[int, Die] = {}
        self.variables: dict[str, list[Die]] = {}

    def of_global(self, name: str, address: int) -> str:
        base, offset = split_offset(name)
        # A static of a C function is `function.name`, or with GCC `name.1`.
        own = re.findall(r"[^\W\d][\w$]*", re.sub(r"\[abi:\w+\]", "", base))[-1:]
        place = f"DW_OP_addr {address - offset:#x}"
        found = [die for word in own for die in self.variables_named(word) if die.text("location") == place]
        return base + self.common_path(found, offset)

    def of_local(self, name: str) -> str:
        """Every local of that name must agree."""
        if " or " in name:
            return name
        base, offset = split_offset(name)
        found = [
            die
            for die in self.variables_named(base)
            if is_users(die.text("decl_file")) and "DW_OP_addr" not in die.text("location")
        ]
        return base + self.common_path(found, offset)

    def variables_named(self, name: str) -> list[Die]:
        if name not in self.variables:
            dies = parse(self.symbols.read("llvm-dwarfdump", f"--name={name}"))
            self.variables[name] = [die for die in dies if die.tag in ("variable", "formal_parameter")]
        return self.variables[name]

    def follow(self, die: Die, attribute: str) -> Optional[Die]:
        at = die.number(attribute)
        if at is not None and at not in self.dies:
            dump = self.symbols.read("llvm-dwarfdump", f"--debug-info={at}", "--show-children", "--recurse-depth=1")
            self.dies[at], *children = parse(dump) or [Die("")]
            self.dies[at].children = children
        return None if at is None else self.dies[at]

    def type_of(self, die: Die) -> Optional[Die]:
        """Without its aliases, unless one of them is the name of a thing to wait for."""
        declared = die if "type" in die.attributes else self.follow(die, "specification")
        found = declared and self.follow(declared, "type")
        if found and found.tag in TRANSPARENT and not WAITABLE.fullmatch(found.text("name")):
            return self.type_of(found)
        return found

    def size_of(self, kind: Optional[Die]) -> Optional[int]:
        if kind is None:
            return None
        if kind.tag in TRANSPARENT:
            return self.size_of(self.follow(kind, "type"))
        if kind.tag == "array_type":
            return math.prod(lengths_of(kind)) * (self.size_of(self.type_of(kind)) or 0) or None
        return kind.number("byte_size") or LIBRARY_SIZES.get(kind.text("name"))

    def common_path(self, variables: list[Die], offset: int) -> str:
        paths = {self.path(self.type_of(variable), offset) for variable in variables}
        return paths.pop() if len(paths) == 1 else plus(offset)

    def path(self, kind: Optional[Die], offset: int) -> str:
        if kind is None:
            return plus(offset)
        is_own = is_users(kind.text("decl_file"))
        if kind.tag == "array_type":
            return self.element(kind, offset)
        if not is_own and WAITABLE.fullmatch(kind.text("name")):
            return ""
        if kind.tag in TRANSPARENT:
            return self.path(self.type_of(kind), offset)
        if kind.tag in ("structure_type", "class_type") and (is_own or kind.text("name").startswith("array<")):
            return self.member(kind, offset)
        return plus(offset)

    def element(self, array: Die, offset: int) -> str:
        kind = self.type_of(array)
        size, inner_lengths = self.size_of(kind), lengths_of(array)[1:]
        if not size or 0 in inner_lengths:
            return plus(offset)
        index, inside = divmod(offset, size)
        subscripts = ""
        for length in reversed(inner_lengths):
            index, last = divmod(index, length)
            subscripts = f"[{last}]{subscripts}"
        return f"[{index}]{subscripts}{self.path(kind, inside)}"

    def member(self, record: Die, offset: int) -> str:
        starts = [(die.number("data_member_location"), die) for die in record.children]
        before = [(start, die) for start, die in starts if start is not None and start <= offset]
        nearest = max((start for start, _ in before), default=0)
        # An empty class shares its place with what follows, and claims one byte.
        found = [die for start, die in before if start == nearest and self.size_of(self.type_of(die)) != 1]
        if len(found) != 1:
            return plus(offset)
        kind, name = self.type_of(found[0]), found[0].text("name")
        if offset - nearest >= (self.size_of(kind) or math.inf):  # It is in a virtual base.
            return plus(offset)
        return ("" if name in ("", "_M_elems") else f".{name}") + self.path(kind, offset - nearest)


def lengths_of(array: Die) -> list[int]:
    """0 for one that is not known."""
    ranges = [die for die in array.children if die.tag == "subrange_type"]
    bounds = [(die.number("count"), die.number("upper_bound")) for die in ranges]
    return [count or (0 if last is None else last + 1) for count, last in bounds]
