"""The part of the boot module that holds the files. kernel/common/archive.hpp has its layout."""

import os
import shutil
import stat
import struct
from pathlib import Path
from typing import BinaryIO

from weft import code_roles, eh_frame
from weft.binaries import Binary
from weft.elf import PAGE
from weft.guest_files import GuestFiles
from weft.sdk import Sdk

HEADER = struct.Struct("<10I")
FILE = struct.Struct("<4IqQ")
BINARY = struct.Struct("<8I?7xQQq")
CODE = struct.Struct("<QQQ")

Extent = tuple[int, int]


def beside(image: Path) -> Path:
    return image.with_suffix(".archive")


def align(output: BinaryIO, alignment: int) -> int:
    output.write(bytes(-output.tell() % alignment))
    return output.tell()


def put(output: BinaryIO, data: bytes) -> Extent:
    return align(output, 8), output.write(data)


def put_file(output: BinaryIO, source: Path) -> Extent:
    start = align(output, PAGE)
    with open(source, "rb") as file:
        shutil.copyfileobj(file, output)
    return start, output.tell() - start


def write(
    sdk: Sdk,
    image: Path,
    files: GuestFiles,
    binaries: list[Binary],
    program: str,
    name: str,
    has_breakpoints: bool,
) -> None:
    with open(beside(image), "wb") as output:
        output.write(bytes(HEADER.size))
        contents = {path: put_file(output, source) for path, source in files.regular_files().items()}
        pieces = {it.path: code_roles.pieces_of(sdk, it) for it in binaries}
        runnable = contents | {
            it.path: put_file(output, it.elf.path)
            for it in binaries
            if has_breakpoints and any(piece.role == code_roles.Role.PROGRAM for piece in pieces[it.path])
        }
        align(output, PAGE)
        paths = {path: put(output, os.fsencode(path)) for path in files.entries}
        file_rows = [
            FILE.pack(
                *paths[path],
                *(contents[path] if stat.S_ISREG(entry.mode) else put(output, os.fsencode(entry.target))),
                min(max(entry.modified, 0), 2**63 - 1),
                entry.mode,
            )
            for path, entry in files.entries.items()
        ]
        binary_rows = [
            BINARY.pack(
                *paths[it.path],
                *contents[it.path],
                *runnable[it.path],
                *put(output, eh_frame.index(it.elf, align(output, 8) - contents[it.path][0])),
                it.elf.is_go,
                *(it.place.start, it.place.stop, it.bias),
            )
            for it in binaries
        ]
        code_rows = [CODE.pack(*piece) for it in binaries for piece in pieces[it.path]]
        parts = [os.fsencode(program), os.fsencode(name), *map(b"".join, (file_rows, binary_rows, code_rows))]
        header = HEADER.pack(*(number for part in parts for number in put(output, part)))
        output.seek(0)
        output.write(header)
