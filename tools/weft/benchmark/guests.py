"""One program of the benchmark on one kernel: booting it, and reading its results."""

import dataclasses
import time
from abc import ABC, abstractmethod
from pathlib import Path

from weft import framing, iso, linux
from weft.display import Display
from weft.host import Failure
from weft.options import Options
from weft.sdk import Sdk
from weft.session import Session

Results = dict[str, float]


class Listener:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self.results: Results = {}
        self.text = b""

    def hear(self, data: bytes) -> None:
        self.text += data
        if b"result boot" in self.text:
            self.results.setdefault("boot", (time.monotonic() - self.started) * 1e9)

    def finish(self, system: str) -> Results:
        lines = [line.split() for line in self.text.decode(errors="replace").splitlines()]
        if ["done"] not in lines:
            raise Failure(f"the benchmark did not finish on {system}:\n{self.text.decode(errors='replace')}")
        return {**{line[1]: float(line[2]) for line in lines if line[:1] == ["result"]}, **self.results}


@dataclasses.dataclass
class Guest(ABC):
    system: str  # Whose results these are: linux, posix, native, or a runtime's name.
    folder: Path
    cases: list[str]  # Those that its program has.

    def run(self, machine: Options, milliseconds: int, cases: list[str]) -> Results:
        arguments = [str(milliseconds), *(case for case in cases if case in self.cases)]
        return self.boot(dataclasses.replace(machine, arguments=arguments)).finish(self.system)

    @abstractmethod
    def boot(self, options: Options) -> Listener:
        """Returns when the machine has ended."""


@dataclasses.dataclass
class OnLinux(Guest):
    kernel: Path

    def boot(self, options: Options) -> Listener:
        listener = Listener()
        linux.run(options, self.kernel, self.folder, listener.hear)
        return listener


@dataclasses.dataclass
class OnWeft(Guest):
    kit: Sdk

    def boot(self, options: Options) -> Listener:
        display = Display(self.kit, self.folder / "weft.elf")
        session = Session(
            options,
            self.folder,
            lambda channel, data: listener.hear(data)
            if channel == framing.OUTPUT
            else display(channel, data),
        )
        session.prepare(self.kit, self.folder / "weft.elf", iso.payload(options))
        listener = Listener()
        session.run()
        return listener
