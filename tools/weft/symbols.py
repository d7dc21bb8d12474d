"""From addresses to the names of functions, lines and variables."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Optional

from weft.host import call
from weft.sdk import Sdk

BATCH = 2000
LIBRARY_FOLDERS = ("/usr/include/", "/usr/lib/", "/include/weft/", "/lib/runtime/")


@dataclass(frozen=True)
class Frame:
    function: str
    line: str  # FILE:LINE, or empty.

    def __str__(self) -> str:
        return f"{self.function} ({self.line})" if self.line else self.function

    @property
    def is_users(self) -> bool:
        return bool(self.line) and not any(folder in self.line for folder in LIBRARY_FOLDERS)


class Symbols:
    def __init__(self, sdk: Sdk, elf: Path) -> None:
        self.sdk = sdk
        self.elf = elf
        self.known: dict[int, list[Frame]] = {}
        self.variables: dict[int, Optional[str]] = {}

    def ask(self, questions: list[str]) -> list[list[str]]:
        command = [self.sdk.tool("llvm-symbolizer"), "--obj", str(self.elf)]
        answers = [
            call([*command, *questions[start : start + BATCH]], "cannot read the image's symbols")
            for start in range(0, len(questions), BATCH)
        ]
        return [answer.splitlines() for answer in "".join(answers).split("\n\n")]

    def learn(self, code: Iterable[int], data: Iterable[int] = ()) -> None:
        """Many at once are quicker."""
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
            self.known[address] = [] if "/lib/hooks/" in frames[-1].line else frames
        for address, (name, extent, *_) in zip(data, answers):
            start, size = map(int, extent.split())
            offset = f"+{address - start}" if address != start else ""
            self.variables[address] = name + offset if address < start + size else None

    def frames(self, address: int) -> list[Frame]:
        """The inlined ones first. Nothing for Weft's hooks."""
        self.learn([address])
        return self.known[address]

    def variable(self, address: int) -> Optional[str]:
        self.learn([], [address])
        return self.variables[address]
