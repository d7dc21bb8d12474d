"""Telling a program that is built already from the things that one is built of."""

import re
from pathlib import Path
from typing import Optional

from weft import cc_flags, elf
from weft.elf import Elf
from weft.host import Failure
from weft.options import Options

OTHER_SYSTEMS = {b"MZ": "Windows", b"\xcf\xfa\xed\xfe": "macOS", b"\xca\xfe\xba\xbe": "macOS or Java"}
OTHER_SYSTEMS |= {b"\0asm": "WebAssembly"}
SANITIZER = re.compile(r"__([atm]san)_init")
BY_SOURCE = {"tsan": "thread", "asan": "address"}


def read_executable(path: Path) -> Optional[Elf]:
    """None for what may be a source, an object or a library."""
    if path.suffix in cc_flags.LANGUAGES or not path.is_file():
        return None
    with open(path, "rb") as file:
        start = file.read(256)
    if start.startswith(b"#!"):
        words = start[2:].partition(b"\n")[0].decode(errors="replace").split()
        interpreter = words[1] if len(words) > 1 and words[0].endswith("/env") else "".join(words[:1])
        raise Failure(
            f"{path} is a script for {interpreter or 'no interpreter'}, and Weft runs executables: run the "
            "interpreter by its path, pass the script with --file, and name it after --"
        )
    for sign, system in OTHER_SYSTEMS.items():
        if start.startswith(sign):
            raise Failure(f"{path} is a program for {system}, and Weft runs x86-64 Linux executables")
    if not start.startswith(elf.MAGIC) or start[16:18] in (b"\1\0", b"\0\1"):  # An object.
        return None
    binary = Elf(path)
    return binary if binary.is_executable else None


def refuse_sanitizer_runtime(program: Elf) -> None:
    for symbol in program.symbols if program.data.find(b"san_init\0") >= 0 else []:
        if match := SANITIZER.fullmatch(symbol.name):
            flag = BY_SOURCE.get(match[1])
            raise Failure(
                f"{program.path} is linked with a sanitizer's runtime, which needs Linux's own layout of "
                f"memory: build it without"
                + (f", or give Weft its sources and -fsanitize={flag}" if flag else "")
            )


def chosen_executable(options: Options) -> Optional[Elf]:
    """The one that the options name, if they do."""
    program = next(filter(None, (read_executable(Path(name)) for name in options.inputs)), None)
    if program is None:
        return None
    if len(options.inputs) > 1:
        raise Failure(
            f"{program.path} is an executable, and cannot be linked with other files: its arguments go "
            "after --, and the files that it reads into --file"
        )
    flags = [*options.compile_flags, *options.link_flags, *(["--native"] if options.native else [])]
    if flags := flags + [f"-fsanitize={name}" for name in sorted(options.sanitizers)]:
        raise Failure(
            f"{flags[0]} is for building, and {program.path} is built already; its own arguments go after --"
        )
    refuse_sanitizer_runtime(program)
    return program
