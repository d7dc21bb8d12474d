"""Standard input for seeded runs, which all get the whole of it in their boot module."""

import os
import select
import stat
import tempfile
import threading
import time
from pathlib import Path
from typing import Optional

from weft import guest_files, iso
from weft.host import Failure, say
from weft.options import Options

SECONDS_BEFORE_SAYING_SO = 2.0


class ReplayedInput:
    """Unless --stdin names a file, nothing is read until a program asks for it."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.lock = threading.Lock()
        self.file = options.stdin
        self.data: Optional[bytes] = None
        if self.file is not None:
            with open(self.file, "rb") as source:
                self.data = self.read(source.fileno())

    def fetch(self) -> bytes:
        with self.lock:
            if self.data is None:
                self.data = b""
                try:
                    status = os.fstat(0)
                except OSError:
                    return b""
                if os.isatty(0):
                    say("a seeded run reads no input from a terminal; use a pipe, or --stdin FILE")
                    return b""
                if stat.S_ISREG(status.st_mode) and status.st_nlink and os.lseek(0, 0, os.SEEK_CUR) == 0:
                    self.file = Path(os.readlink("/proc/self/fd/0"))
                self.data = self.read(0)
            return self.data

    def read(self, descriptor: int) -> bytes:
        limit = guest_files.limit_for(self.options)
        deadline = time.monotonic() + (self.options.timeout or float("inf"))
        data = bytearray()
        has_said_so = False
        while len(data) <= limit:
            if time.monotonic() > deadline:
                raise Failure(
                    "standard input has not ended within the timeout, and a seeded run needs it all"
                )
            if select.select([descriptor], [], [], SECONDS_BEFORE_SAYING_SO)[0]:
                piece = os.read(descriptor, iso.MIB)
                if not piece:
                    return bytes(data)
                data += piece
            elif not has_said_so:
                has_said_so = True
                say("waiting for the end of standard input, since a seeded run needs it all")
        raise Failure(f"standard input is over a seeded run's limit of {limit // iso.MIB} MiB")

    def lasting_file(self) -> Optional[Path]:
        """For a replay. None if the program has had no input."""
        if self.data and (self.file is None or str(self.file).startswith("/dev/") or not self.file.is_file()):
            with tempfile.NamedTemporaryFile(prefix="weft-input-", delete=False) as copy:
                copy.write(self.data)
            self.file = Path(copy.name)
        return self.file if self.data else None
