"""Showing what a guest says."""

import os
import re
import select
from pathlib import Path

from weft import findings, framing, hangs, missing_instructions
from weft.quota import Quota
from weft.sdk import Sdk
from weft.symbols import Symbols

BACKTRACE_LINE = re.compile(rb"weft:   at (0x[0-9a-f]+)\n")


def write_all(descriptor: int, data: bytes) -> None:
    while data:
        select.select([], [descriptor], [])
        data = data[os.write(descriptor, data) :]


class Display:
    """Writes the program's streams to ours, and adds names and lines to the kernel's reports."""

    def __init__(self, sdk: Sdk, elf: Path, keep_log: bool = False) -> None:
        self.symbols = Symbols(sdk, elf)
        self.hangs = hangs.Hangs(self.symbols)
        self.missing = missing_instructions.Watch(self.symbols)
        self.keep_log = keep_log
        self.is_silent = False
        self.log = bytearray()  # All channels together, as a plain console would show them.
        self.quota = Quota()
        self.trace: list[bytes] = []
        self.found: list[bytes] = []

    def __call__(self, channel: str, data: bytes) -> None:
        if channel == framing.TRACE:
            (self.hangs.hear if data.startswith(hangs.PREFIX) else self.trace.append)(data)
            return
        if channel == framing.CONTROL:
            self.found += [data] if data.startswith(findings.PREFIX) else []
            if not data.startswith(b"exit "):
                return
            data = b"weft: " + data
        else:
            if channel == framing.LOG:
                match = BACKTRACE_LINE.fullmatch(data)
                note = self.missing.note_before(data, int(match[1], 16) if match else None)
                data = note + (self.place(match[1]) if match else self.hangs.reword(data))
            if not self.is_silent:
                write_all(1 if channel == framing.OUTPUT else 2, data)
        for channel, data in self.quota.admit(channel, data) if self.keep_log else []:
            starts_line = channel in (framing.LOG, framing.CONTROL) and self.log[-1:] not in (b"", b"\n")
            self.log += b"\n" * starts_line + data

    def place(self, address: bytes) -> bytes:
        return "".join(f"weft:   at {frame}\n" for frame in self.hangs.frames(int(address, 16))).encode()

    def show_findings(self, seed: int) -> str:
        """They stay out of the log, which is the program's and the kernel's."""
        found = findings.Findings(self.symbols)
        for line in self.found:
            found.add(line, seed)
        text = found.texts(seed)[1]
        write_all(2, text.encode())
        return text
