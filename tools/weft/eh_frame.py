"""Where a binary's call frame information describes which function (LSB, "Exception Frames").

Static executables mostly lack the index that would say so, and stripped ones any other sign of where
their functions are.
"""

import functools
import struct
from typing import NamedTuple

from weft.elf import PT_GNU_EH_FRAME, Elf

RECORD = struct.Struct("<IIiI")  # Its length, the way back to its common part, and its function.
ENTRY = struct.Struct("<ii")


class Description(NamedTuple):
    begin: int
    size: int
    offset: int  # In the file.


def addresses_of(elf: Elf) -> range:
    if section := elf.section(".eh_frame"):
        return range(section.address, section.address + section.size)
    if index := elf.segment(PT_GNU_EH_FRAME):
        distance = int.from_bytes(elf.part(index.offset + 4, 4), "little", signed=True)
        return range(index.address + 4 + distance, elf.end)
    return range(0)


@functools.cache
def descriptions(elf: Elf) -> list[Description]:
    """Sorted. Only those that are whole, and in the encoding that kernel/common/unwind.cpp reads."""
    addresses, code = addresses_of(elf), elf.code
    start = at = elf.offset_of(addresses.start)
    end = min(start + addresses.stop - addresses.start, len(elf.data))
    found, common_parts = [], set()
    while at + RECORD.size <= end:
        length, back, distance, size = RECORD.unpack_from(elf.data, at)
        if length == 0 or at + 4 + length > end:
            break
        begin = addresses.start + at - start + 8 + distance
        if back == 0:
            common_parts.add(at)
        elif at + 4 - back in common_parts and size and any(begin in segment for segment in code):
            found.append(Description(begin, size, at))
        at += 4 + length
    return sorted(found)


def index(elf: Elf, distance: int) -> bytes:
    """For kernel/common/binaries.hpp, to lie `distance` bytes after the beginning of the file."""
    entries = [(it.begin - elf.begin, it.offset - distance) for it in descriptions(elf)]
    entries = [entry for entry in entries if entry[0] < 2**31]
    return struct.pack("<8xI", len(entries)) + b"".join(ENTRY.pack(*entry) for entry in entries)
