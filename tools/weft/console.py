"""Moving bytes to and from a guest: over its framed serial line, and later through the rings."""

import contextlib
import os
import select
import socket
import time
from pathlib import Path
from typing import Optional

from weft import framing, qemu
from weft.options import Options
from weft.rings import Rings

MOVE_TO_RINGS = (framing.CONTROL, b"rings\n")  # The kernel's last words on the serial line.
BELL = b"\a"
LONGEST_WAIT = 0.05
# A guest that has just written will write again. That is left to gather, so that it need not ring each time.
GATHERING = 0.001
BETWEEN_LOOKS = 0.01  # At a guest that has no bell.


class Console:
    """For one boot. `stack` closes it."""

    def __init__(self, options: Options, folder: Path, stack: contextlib.ExitStack) -> None:
        near, self.far = (stack.enter_context(end) for end in socket.socketpair())
        near.setblocking(False)
        self.line = near.fileno()
        self.device = f"socket,id=console,fd={self.far.fileno()}"
        self.is_file = options.seed is not None
        if self.is_file:
            # A socket can fill up, and the guest's wait for it would depend on the host.
            self.line = stack.enter_context(open(folder / "console", "w+b")).fileno()
            self.device = "file,id=console,path=console"
        # Where instructions are counted, those that ring it would make the count depend on the host.
        self.has_bell = qemu.time_shift(options) is None
        self.rings = stack.enter_context(contextlib.closing(Rings()))
        self.uses_rings = False
        self.decoder = framing.Decoder()
        self.input: Optional[int] = None
        self.unsent = b""
        self.is_quiet = True  # The last exchange has found nothing.

    def qemu_words(self) -> list[str]:
        return ["-chardev", self.device, "-serial", "chardev:console", *self.rings.qemu_words()]

    def descriptors(self) -> list[int]:
        """For QEMU to inherit."""
        return [self.far.fileno(), self.rings.descriptor]

    def pass_input_on(self, descriptor: Optional[int]) -> None:
        """From now until its end."""
        self.input = descriptor
        if descriptor is None:
            self.send(b"")

    def exchange(self, is_urgent: bool) -> list[tuple[str, bytes]]:
        """Waits for a moment at most, passes input on, and returns what the guest has sent."""
        if self.await_either_side(is_urgent):
            self.send(self.read_input())
        data = b""
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if self.unsent:
                self.unsent = self.unsent[os.write(self.line, self.unsent) :]
        with contextlib.suppress(BlockingIOError, ConnectionError):
            data = os.read(self.line, 1 << 16)
        heard = [] if self.uses_rings else list(self.decoder.feed(data))
        if MOVE_TO_RINGS in heard:
            del heard[heard.index(MOVE_TO_RINGS) :]
            self.uses_rings = True
        records = self.rings.take() if self.uses_rings else []
        self.is_quiet = not data and not records
        return heard + [piece for record in records for piece in self.decoder.divide(*record)]

    def await_either_side(self, is_urgent: bool) -> bool:
        """Returns whether there is input, and room for it."""
        seconds = LONGEST_WAIT
        if self.uses_rings or self.is_file:
            if not self.is_quiet or is_urgent:
                seconds = GATHERING / (2 if is_urgent else 1)
            elif self.has_bell:
                self.rings.ask_for_bell()
            else:
                seconds = BETWEEN_LOOKS
            if self.rings.backlog() if self.uses_rings else not self.is_quiet:
                seconds = 0
        if self.is_file:  # Which is always readable.
            time.sleep(seconds)
            return False
        source = [self.input] if self.input is not None and self.room_for_input() else []
        readable = select.select([self.line, *source], [self.line] if self.unsent else [], [], seconds)[0]
        return self.input in readable

    def room_for_input(self) -> int:
        if self.uses_rings:
            return self.rings.room_for_input()
        return 0 if self.unsent else 4096

    def read_input(self) -> bytes:
        assert self.input is not None
        data = b""
        with contextlib.suppress(OSError):
            data = os.read(self.input, self.room_for_input())
        if not data:
            self.input = None
        return data

    def send(self, data: bytes) -> None:
        """Nothing is the end of input."""
        if self.uses_rings:
            self.rings.give(data)
            self.unsent = BELL
        else:
            self.unsent = framing.escape(data) or framing.END_OF_INPUT
