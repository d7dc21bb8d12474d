"""Showing what a guest says."""

import os
import re
import select
from pathlib import Path

from weft import framing
from weft.host import call
from weft.sdk import Sdk

BACKTRACE_LINE = re.compile(rb"weft:   at (0x[0-9a-f]+)\n")


def write_all(descriptor: int, data: bytes) -> None:
    while data:
        select.select([], [descriptor], [])
        data = data[os.write(descriptor, data) :]


class Display:
    """Writes the program's streams to ours, and adds names and lines to the kernel's backtraces."""

    def __init__(self, sdk: Sdk, elf: Path, keep_log: bool = False) -> None:
        self.sdk = sdk
        self.elf = elf
        self.keep_log = keep_log
        self.is_silent = False
        self.log = bytearray()  # All channels together, as a plain console would show them.
        self.trace: list[bytes] = []
        self.places: dict[bytes, bytes] = {}

    def __call__(self, channel: str, data: bytes) -> None:
        if channel == framing.TRACE:
            self.trace.append(data)
            return
        if channel == framing.CONTROL:
            if not data.startswith(b"exit "):
                return
            data = b"weft: " + data
        else:
            match = BACKTRACE_LINE.fullmatch(data) if channel == framing.LOG else None
            data = self.place(match[1]) if match else data
            if not self.is_silent:
                write_all(1 if channel == framing.OUTPUT else 2, data)
        if self.keep_log:
            starts_line = channel in (framing.LOG, framing.CONTROL) and self.log[-1:] not in (b"", b"\n")
            self.log += b"\n" * starts_line + data

    def place(self, address: bytes) -> bytes:
        if address not in self.places:
            lines = call(
                [self.sdk.tool("llvm-symbolizer"), "--obj", self.elf, "--output-style=GNU", address.decode()],
                "cannot read the image's symbols",
            ).splitlines()
            text = ""
            for function, where in zip(lines[::2], lines[1::2]):
                where = os.path.normpath(where.partition(" (discriminator")[0])
                has_line = not where.endswith((":0", ":?"))
                text += f"weft:   at {address.decode() if function == '??' else function}" + (
                    f" ({where})\n" if has_line else "\n"
                )
            is_in_hook = lines[-2].startswith("__tsan_")
            self.places[address] = b"" if is_in_hook else text.encode()
        return self.places[address]
