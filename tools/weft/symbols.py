"""From addresses to the names of functions, lines and variables."""

import contextlib
import os
import re
import subprocess
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Optional

from weft.host import Failure, call
from weft.sdk import Sdk

HOOK = re.compile(r"(__tsan_|__wrap_|weft::hooks::).*/lib/hooks/")
LIBRARY_FOLDERS = ("/usr/include/", "/usr/lib/", "/include/weft/", "/lib/runtime/", "/lib/freestanding/")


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


class Symbols:
    def __init__(self, sdk: Sdk, elf: Path) -> None:
        self.sdk = sdk
        self.elf = elf
        self.symbolizer: Optional[Symbolizer] = None
        self.known: dict[int, list[Frame]] = {}
        self.variables: dict[int, Optional[str]] = {}

    def ask(self, questions: list[str]) -> list[list[str]]:
        if self.symbolizer is None and questions:
            self.symbolizer = Symbolizer(self.sdk, self.elf)
        return [self.symbolizer.ask(question) for question in questions if self.symbolizer]

    def learn(self, code: Iterable[int], data: Iterable[int] = ()) -> None:
        code = sorted(set(code) - self.known.keys())
        data = sorted(set(data) - self.variables.keys())
        answers = iter(self.ask([*map(hex, code), *(f"DATA {address:#x}" for address in data)]))
        for address, lines in zip(code, answers):
            frames = []
            for function, where in zip(lines[::2], lines[1::2]):
                line = os.path.normpath(where.rpartition(":")[0])
                frames.append(
                    Frame(hex(address) if function == "??" else function, "" if line.endswith(":0") else line)
                )
            self.known[address] = [] if HOOK.search(str(frames[-1])) else frames
        for address, (name, extent, *_) in zip(data, answers):
            start, size = map(int, extent.split())
            self.variables[address] = with_offset(name, address - start) if address < start + size else None

    def frames(self, address: int) -> list[Frame]:
        """The inlined ones first. Nothing for Weft's hooks."""
        self.learn([address])
        return self.known[address]

    def variable(self, address: int) -> Optional[str]:
        self.learn([], [address])
        return self.variables[address]

    def read(self, tool: str, *words: str) -> str:
        return call([self.sdk.tool(tool), *words, self.elf], "cannot read the image's symbols")

    def thread_local(self, distance: int) -> Optional[str]:
        """So far below the thread pointer."""
        table = self.read("llvm-readelf", "--wide", "--segments", "--symbols", "--demangle")
        segment = re.search(r"^ *TLS(?: +\w+){4} +(\w+) .* (\w+)$", table, re.MULTILINE)
        if segment is None:
            return None
        size, alignment = int(segment[1], 16), int(segment[2], 16)
        place = -(-size // alignment) * alignment - distance
        for start, length, name in re.findall(r": (\w+) +(\d+) TLS(?: +\w+){3} (.*)", table):
            if 0 <= place - int(start, 16) < int(length):
                return with_offset(name, place - int(start, 16))
        return None
