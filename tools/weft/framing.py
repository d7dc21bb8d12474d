"""The framed console, as kernel/log/console.hpp describes it."""

from typing import Iterator

ESCAPE = b"\x10"
END_OF_INPUT = ESCAPE + b"z"
OUTPUT, ERROR, LOG, CONTROL, TRACE, FILES = "o", "e", "k", "c", "t", "g"
FIRMWARE = "f"  # Whatever comes before the kernel's first word.
MARK = b"at "  # Begins a CONTROL line that names the step that a boot has reached.


def escape(data: bytes) -> bytes:
    return data.replace(ESCAPE, ESCAPE * 2)


def firmware_mark(name: str) -> bytes:
    """A mark from the boot loader, whose other words must stay on its own channel."""
    return ESCAPE + CONTROL.encode() + MARK + name.encode() + b"\n" + ESCAPE + FIRMWARE.encode()


class Decoder:
    """Takes the channels apart. Those of the kernel come out a whole line at a time."""

    def __init__(self) -> None:
        self.channel = FIRMWARE
        self.held = b""
        self.unfinished = dict.fromkeys([LOG, CONTROL, TRACE], b"")

    def feed(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        data, self.held = self.held + data, b""
        start = 0
        while (at := data.find(ESCAPE, start)) >= 0:
            letter = data[at + 1 : at + 2]
            yield from self.divide(self.channel, data[start:at] + (ESCAPE if letter == ESCAPE else b""))
            start = at + 2
            if not letter:
                self.held = ESCAPE
            elif letter != ESCAPE:
                self.channel = letter.decode("latin-1")
        yield from self.divide(self.channel, data[start:])

    def divide(self, channel: str, data: bytes) -> Iterator[tuple[str, bytes]]:
        if channel in self.unfinished:
            *lines, self.unfinished[channel] = (self.unfinished[channel] + data).split(b"\n")
            yield from ((channel, line + b"\n") for line in lines)
        elif data:
            yield channel, data
