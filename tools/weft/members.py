"""From `table+88` to `table[1].lock`, by the variable's type in the debug information."""

import math
import re
from typing import NamedTuple, Optional, Sequence

from weft.dwarf import Die, Dwarf
from weft.symbols import Symbols, is_users

FRAME_BASES = ("DW_OP_reg7 RSP", "DW_OP_reg6 RBP", "DW_OP_call_frame_cfa")
RECORDS = ("structure_type", "class_type")
TRANSPARENT = ("typedef", "const_type", "volatile_type", "atomic_type")
# Whatever lies inside one of these is waited for in its name.
WAITABLE = re.compile(
    r"pthread_\w+_t|sem_t|mtx_t|cnd_t|once_flag|\w*mutex|condition_variable\w*|latch|SharedMutex|"
    r"(counting_semaphore|atomic)<.*"
)
# Compilers may leave out the definition of a class whose constructor is in a library.
LIBRARY_SIZES = {"condition_variable": 48}


class Part(NamedTuple):
    name: str
    kind: Optional[Die] = None  # Its type, if the name leads all the way to it.

    def within(self, outer: str) -> "Part":
        return self._replace(name=outer + self.name)


def split_offset(name: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.*)\+(\d+)", name)
    return (match[1], int(match[2])) if match else (name, 0)


def plus(offset: int) -> Part:
    return Part(f"+{offset}" if offset else "")


def start_of_piece(location: str, address: int) -> Optional[int]:
    """Where in a variable the symbol at `address` lies. A compiler may give each member its own."""
    start = 0
    for piece, size in re.findall(r"(.*?)(?:(?:, )?DW_OP_piece (\w+)(?:, )?|$)", location):
        if piece == f"DW_OP_addr {address:#x}":
            return start
        start += int(size or "0", 0)
    return None


class Members:
    """Where the types leave a doubt, the offset stays."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.dwarf = Dwarf()

    def of_global(self, name: str, address: int) -> Part:
        """`name` is from Symbols.variable()."""
        base, offset = split_offset(name.replace("[abi:cxx11]", ""))
        # A static of a C function is `function.name`, or with GCC `name.1`.
        own = re.findall(r"[^\W\d][\w$]*", base)[-1:]
        file = self.symbols.file_at(address)
        dies = [die for word in own for die in self.dwarf.named(file, word)]
        named = [die for die in dies if "DW_OP_addr" in die.text("location")]
        for die in named:
            start = start_of_piece(die.text("location"), address - file.bias - offset)
            # Clang's DWARF 5 has only an index for the address, and then the name must be the only one.
            if len(named) == 1 and re.fullmatch(r"DW_OP_addrx \w+", die.text("location")):
                start = 0
            if start is not None:
                return self.path(self.type_of(die), start + offset).within(re.sub(r" \(\..*", "", base))
        return plus(offset).within(base)

    def of_local(self, code: int, distances: Sequence[int]) -> Optional[Part]:
        """In the frame of the call at `code`. The distances are from RSP, RBP and the caller's RSP."""
        file = self.symbols.file_at(code)
        code -= file.bias
        function = self.dwarf.function_at(file, code)
        if function is None:
            return None
        bases = dict(zip(("DW_OP_breg7 RSP", "DW_OP_breg6 RBP"), distances))
        if function.text("frame_base") in FRAME_BASES:
            bases["DW_OP_fbreg "] = distances[FRAME_BASES.index(function.text("frame_base"))]
        before = []
        for die in function.in_scope_at(code):
            place = re.fullmatch(r"(.*?)([+-]\d+)", die.location_at(code))
            if place and place[1] in bases and bases[place[1]] >= int(place[2]):
                before.append((bases[place[1]] - int(place[2]), die))
        if not before:
            return None
        offset, nearest = min(before, key=lambda it: it[0])
        variable = self.dwarf.declaration_of(nearest)
        kind = self.type_of(variable)
        if not is_users(variable.text("decl_file")) or offset >= (self.size_of(kind) or 1):
            return None
        return self.path(kind, offset).within(variable.text("name"))

    def type_of(self, die: Die) -> Optional[Die]:
        """Without its aliases, unless one of them is the name of a thing to wait for."""
        found = self.dwarf.follow(self.dwarf.declaration_of(die), "type")
        if found and found.tag in TRANSPARENT and not WAITABLE.fullmatch(found.text("name")):
            return self.type_of(found)
        return found

    def size_of(self, kind: Optional[Die]) -> Optional[int]:
        if kind is None:
            return None
        if kind.tag in TRANSPARENT:
            return self.size_of(self.dwarf.follow(kind, "type"))
        if kind.tag == "array_type":
            return math.prod(lengths_of(kind)) * (self.size_of(self.type_of(kind)) or 0) or None
        return kind.number("byte_size") or LIBRARY_SIZES.get(kind.text("name"))

    def path(self, kind: Optional[Die], offset: int) -> Part:
        if kind is None:
            return plus(offset)
        is_own = is_users(kind.text("decl_file"))
        if kind.tag == "array_type":
            return self.element(kind, offset)
        if not is_own and WAITABLE.fullmatch(kind.text("name")):
            return Part("", kind)
        if kind.tag in TRANSPARENT:
            return self.path(self.type_of(kind), offset)
        if kind.tag in RECORDS and (is_own or kind.text("name").startswith("array<")):
            return self.member(kind, offset)
        return plus(offset) if offset else Part("", kind)

    def element(self, array: Die, offset: int) -> Part:
        kind = self.type_of(array)
        size, inner_lengths = self.size_of(kind), lengths_of(array)[1:]
        if not size or 0 in inner_lengths:
            return plus(offset)
        index, inside = divmod(offset, size)
        subscripts = ""
        for length in reversed(inner_lengths):
            index, last = divmod(index, length)
            subscripts = f"[{last}]{subscripts}"
        return self.path(kind, inside).within(f"[{index}]{subscripts}")

    def member(self, record: Die, offset: int) -> Part:
        starts = [(die.number("data_member_location"), die) for die in record.children]
        before = [(start, die) for start, die in starts if start is not None and start <= offset]
        nearest = max((start for start, _ in before), default=0)
        found = [die for start, die in before if start == nearest]
        # An empty class shares its place with what follows, and claims one byte.
        found = [die for die in found if len(found) == 1 or self.size_of(self.type_of(die)) != 1]
        if len(found) != 1:
            return plus(offset)
        kind, name = self.type_of(found[0]), found[0].text("name")
        if offset - nearest >= (self.size_of(kind) or math.inf):  # It is in a virtual base.
            return plus(offset)
        return self.path(kind, offset - nearest).within("" if name in ("", "_M_elems") else f".{name}")


def lengths_of(array: Die) -> list[int]:
    """0 for one that is not known."""
    ranges = [die for die in array.children if die.tag == "subrange_type"]
    bounds = [(die.number("count"), die.number("upper_bound")) for die in ranges]
    return [count or (0 if last is None else last + 1) for count, last in bounds]
