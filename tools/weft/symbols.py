"""From addresses to the names of functions, lines and variables."""

import contextlib
import functools
import os
import re
import subprocess
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from weft import binaries
from weft.binaries import Binary
from weft.elf import Elf
from weft.host import Failure, call
from weft.sdk import Sdk

HOOK = re.compile(r"(__tsan_|__wrap_|weft::hooks::).*/lib/hooks/")
LIBRARY_FOLDERS = ["/usr/include/", "/usr/lib/", "/include/weft/", "/lib/runtime/", "/lib/freestanding/"]
LIBRARY_FOLDERS += ["/rustc/", "/usr/share/go", "/usr/local/go/"]
RUST_ESCAPES = {"LT": "<", "GT": ">", "LP": "(", "RP": ")", "RF": "&", "BP": "*", "C": ",", "SP": "@"}


@dataclass(frozen=True)
class Frame:
    function: str
    line: str  # FILE:LINE, or empty.

    def __str__(self) -> str:
        return f"{self.function} ({self.line})" if self.line else self.function

    @property
    def is_users(self) -> bool:
        return is_users(self.line)


def is_users(line: str) -> bool:
    return bool(line) and not any(folder in os.path.normpath(line) for folder in LIBRARY_FOLDERS)


def readable(name: str) -> str:
    """LLVM takes Rust's older symbols for C++'s, and leaves their hashes and escapes."""
    rust = re.fullmatch(r"(.*)::h[0-9a-f]{16}( \(.*\))?", name)
    if rust is None:
        return name
    text = re.sub(r"(^|::)_\$", r"\1$", rust[1]).replace("..", "::")
    text = re.sub(r"\$u([0-9a-f]{2})\$", lambda code: chr(int(code[1], 16)), text)
    return re.sub(r"\$([A-Z]+)\$", lambda code: RUST_ESCAPES.get(code[1], code[0]), text)


def with_offset(name: str, offset: int) -> str:
    name = name.replace("(anonymous namespace)::", "")
    return f"{name}+{offset}" if offset else name


class Symbolizer:
    """It stays, since to read the debug information takes far longer than to answer."""

    def __init__(self, sdk: Sdk, elf: Path) -> None:
        self.process = subprocess.Popen(
            [sdk.tool("llvm-symbolizer"), "--obj", elf],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            errors="replace",
            start_new_session=True,  # Ctrl-C may be meant for gdb.
        )
        weakref.finalize(self, self.process.communicate)

    def ask(self, question: str) -> list[str]:
        assert self.process.stdin is not None and self.process.stdout is not None
        with contextlib.suppress(BrokenPipeError):
            print(question, file=self.process.stdin, flush=True)
        lines = []
        while (line := self.process.stdout.readline()) != "\n":
            if not line:
                raise Failure("cannot read the image's symbols")
            lines.append(line.rstrip("\n"))
        return lines


class SymbolFile:
    """The image, or one of its binaries. Addresses are those of its place."""

    def __init__(self, sdk: Sdk, elf: Path, binary: Optional[Binary] = None) -> None:
        self.sdk = sdk
        self.elf = elf
        self.binary = binary
        self.bias = binary.bias if binary else 0

    @functools.cached_property
    def symbolizer(self) -> Symbolizer:
        return Symbolizer(self.sdk, self.elf)

    @functools.cached_property
    def extent(self) -> range:
        elf = self.binary.elf if self.binary else Elf(self.elf)
        return range(elf.begin, elf.end)

    def frames(self, address: int) -> list[Frame]:
        own, binary = address - self.bias, self.binary
        nameless = f"{os.path.basename(binary.path)}+{own:#x}" if binary else hex(own)
        if own not in self.extent:  # The symbolizer would give it to the last symbol.
            return [Frame(nameless, "")]
        lines = self.symbolizer.ask(hex(own))
        frames = []
        for function, where in zip(lines[::2], lines[1::2]):
            line = os.path.normpath(where.rpartition(":")[0])
            # With their debug packages the system's libraries have lines, which would pass for the user's.
            has_line = not line.endswith(":0") and not (binary and binary.is_of_the_system)
            frames.append(
                Frame(nameless if function == "??" else readable(function), line if has_line else "")
            )
        return frames

    def variable(self, address: int) -> Optional[str]:
        name, extent, *_ = self.symbolizer.ask(f"DATA {address - self.bias:#x}")
        start, size = map(int, extent.split())
        offset = address - self.bias - start
        return with_offset(readable(name.partition("@")[0]), offset) if offset < size else None

    def read(self, tool: str, *words: str) -> str:
        return call([self.sdk.tool(tool), *words, self.elf], "cannot read the image's symbols")


class Symbols:
    """The image need not be there before the first question."""

    def __init__(self, sdk: Sdk, elf: Path) -> None:
        self.image = SymbolFile(sdk, elf)
        self.known: dict[int, list[Frame]] = {}
        self.variables: dict[int, Optional[str]] = {}

    @functools.cached_property
    def others(self) -> list[SymbolFile]:
        return [
            SymbolFile(self.image.sdk, it.elf.path.absolute(), it) for it in binaries.of_image(self.image.elf)
        ]

    def file_at(self, address: int) -> SymbolFile:
        return next((it for it in self.others if it.binary and address in it.binary.place), self.image)

    def frames(self, address: int) -> list[Frame]:
        """The inlined ones first. Nothing for Weft's hooks."""
        if address not in self.known:
            frames = self.file_at(address).frames(address)
            self.known[address] = [] if HOOK.search(str(frames[-1])) else frames
        return self.known[address]

    def variable(self, address: int) -> Optional[str]:
        if address not in self.variables:
            self.variables[address] = self.file_at(address).variable(address)
        return self.variables[address]

    def demangled(self, name: str) -> str:
        return call([self.image.sdk.tool("llvm-cxxfilt"), name], "cannot demangle").strip()

    def thread_local(self, distance: int) -> Optional[str]:
        """So far below the thread pointer."""
        table = self.image.read("llvm-readelf", "--wide", "--segments", "--symbols", "--demangle")
        segment = re.search(r"^ *TLS(?: +\w+){4} +(\w+) .* (\w+)$", table, re.MULTILINE)
        if segment is None:
            return None
        size, alignment = int(segment[1], 16), int(segment[2], 16)
        place = -(-size // alignment) * alignment - distance
        for start, length, name in re.findall(r": (\w+) +(\d+) TLS(?: +\w+){3} (.*)", table):
            if 0 <= place - int(start, 16) < int(length):
                return with_offset(name, place - int(start, 16))
        return None
