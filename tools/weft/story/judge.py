"""In which way a run has failed, if it has."""

import hashlib
import re
from pathlib import Path
from typing import Hashable, Optional

from weft import findings, framing, verdicts
from weft.display import Display
from weft.host import STATUS_TIMEOUT
from weft.quota import Quota
from weft.sdk import Sdk
from weft.symbols import Frame

Output = list[tuple[str, bytes]]  # What a Session's listener gets.

STATUS_FINDING, STATUS_DEADLOCK = 66, 123
CRASH = re.compile(
    rb"^weft: (.*) in thread (\d+) .* of process \d+ on CPU \d+\n((?:weft:   at \w+\n)*)", re.M
)
ADDRESS = re.compile(rb"^weft:   at (0x\w+)$", re.MULTILINE)
FAILED_CHECK = re.compile(r"^expected:(\d+):\d+: error", re.MULTILINE)


def kernel_log(output: Output) -> bytes:
    return b"".join(data for channel, data in output if channel == framing.LOG)


def lateness(output: Output) -> int:
    """For how many milliseconds ready threads were held back while others slept."""
    lines = [data for channel, data in output if channel == framing.CONTROL and data.startswith(b"ran ")]
    return int(lines[-1].split()[3]) if lines else 0


def is_hang(status: int, output: Output) -> bool:
    return status == STATUS_TIMEOUT and b"weft: hang: " in kernel_log(output)


class Judge:
    def __init__(self, sdk: Sdk, elf: Path, expectations: Optional[str], folder: Path) -> None:
        self.sdk = sdk
        self.expectations = expectations
        self.folder = folder
        self.display = Display(sdk, elf, keep_log=True)
        self.symbols = self.display.symbols
        self.complaints: dict[bytes, Optional[str]] = {}

    def log(self, output: Output, show: bool = False) -> bytes:
        """As --check and --junit get it."""
        self.display.log.clear()
        self.display.quota = Quota()
        self.display.is_silent = not show
        for channel, data in output:
            self.display(channel, data)
        return bytes(self.display.log)

    def complaint(self, output: Output) -> Optional[str]:
        """FileCheck's. Most runs have a log that an earlier one has had."""
        if self.expectations is None:
            return None
        log = self.log(output)
        if (digest := hashlib.sha256(log).digest()) not in self.complaints:
            self.complaints[digest] = verdicts.file_check(self.sdk, self.expectations, log, self.folder)
        return self.complaints[digest]

    def users_frames(self, backtraces: bytes) -> list[Frame]:
        addresses = [int(address, 16) for address in ADDRESS.findall(backtraces)]
        return [frame for at in addresses for frame in self.symbols.frames(at) if frame.is_users]

    def crash(self, output: Output) -> Optional[tuple[str, int, list[Frame]]]:
        """The last one's cause, thread and stack."""
        crashes = CRASH.findall(kernel_log(output))
        if not crashes:
            return None
        cause, thread, backtrace = crashes[-1]
        return cause.decode(errors="replace"), int(thread), self.users_frames(backtrace)

    def certain_findings(self, output: Output) -> list[findings.Finding]:
        found = findings.Findings(self.symbols)
        found.add_all(output, 0)
        return [finding for finding in found.found if not finding.doubt]

    def ways(self, status: int, output: Output) -> list[Hashable]:
        """Nothing if it has passed. A run fails like another if it has that one's first way among its own."""
        if status == 0:
            complaint = self.complaint(output)
            return [] if complaint is None else [("check", *FAILED_CHECK.findall(complaint)[:1])]
        if status == STATUS_FINDING and (found := self.certain_findings(output)):
            return list(map(findings.Findings(self.symbols).key_of, found))
        if status == STATUS_DEADLOCK:
            return [(status, frozenset(frame.line for frame in self.users_frames(kernel_log(output))))]
        if crash := self.crash(output):
            return [(status, crash[0].partition(" 0x")[0], *crash[2][:1])]
        return [status]
