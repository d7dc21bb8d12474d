"""Time in which a process had its chance: what a busy host withheld from it does not count."""

import contextlib
import os
import time
from pathlib import Path

SECONDS_BETWEEN_SAMPLES = 0.25
# A longer one means that the launcher itself was stopped, or held up by whoever reads its output.
LONGEST_STEP = 1.0
STATE, USER_TICKS, SYSTEM_TICKS = 0, 11, 12  # In a `stat` file of proc(5), after the name.


def fields_of(stat: Path) -> list[bytes]:
    return stat.read_bytes().rpartition(b")")[2].split()


class Stopwatch:
    def __init__(self, pid: int) -> None:
        self.process = Path(f"/proc/{pid}")
        self.sampled_at = time.monotonic()
        self.cpu_seconds = 0.0
        self.seconds = 0.0

    def reset(self) -> None:
        self.seconds = 0.0

    def tick(self) -> float:
        """Returns the seconds since the last reset."""
        now = time.monotonic()
        if now - self.sampled_at >= SECONDS_BETWEEN_SAMPLES:
            step, self.sampled_at = min(now - self.sampled_at, LONGEST_STEP), now
            # A process that is asleep or stopped is charged the time that passes, and one that wants
            # to run only the CPU time that each of its busy threads gets: under UEFI the CPUs that
            # have not been started spin, and leave little to the one that boots.
            with contextlib.suppress(OSError):  # It, or one of its threads, has just ended.
                got = self.new_cpu_seconds()
                if busy := self.busy_threads():
                    step = min(step, got / busy)
            self.seconds += step
        return self.seconds

    def new_cpu_seconds(self) -> float:
        fields = fields_of(self.process / "stat")
        before = self.cpu_seconds
        self.cpu_seconds = (int(fields[USER_TICKS]) + int(fields[SYSTEM_TICKS])) / os.sysconf("SC_CLK_TCK")
        return self.cpu_seconds - before

    def busy_threads(self) -> int:
        return sum(fields_of(task / "stat")[STATE] == b"R" for task in (self.process / "task").iterdir())
