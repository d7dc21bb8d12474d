"""What a clean exploration has covered, and what it could not."""

from dataclasses import dataclass
from typing import Iterator

from weft.breakpoints import Table

BEYOND_THE_MODEL = {
    "sc": "weak memory (see --memory-model)",
    "tso": "memory weaker than x86's",
    "c++": "load buffering",
}


@dataclass(frozen=True)
class Schedule:
    """One that has passed."""

    seed: int
    interleaving: int
    is_thinned: bool
    output: bytes  # A digest.


@dataclass(frozen=True)
class Profile:
    """The silent runs that the kernel has learnt from."""

    is_partial: bool = False
    is_thinned: bool = False
    failed_seed: int = 0


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Coverage:
    """Takes schedules in any order."""

    def __init__(self, seeds: range) -> None:
        self.seeds = seeds
        self.count = 0
        self.thinned = 0
        self.first_seeds: dict[int, int] = {}  # By interleaving.
        self.outputs: dict[bytes, int] = {}  # Likewise.

    def add(self, schedule: Schedule) -> None:
        self.count += 1
        self.thinned += schedule.is_thinned
        seed = schedule.seed
        self.first_seeds[schedule.interleaving] = min(seed, self.first_seeds.get(schedule.interleaving, seed))
        self.outputs[schedule.output] = min(seed, self.outputs.get(schedule.output, seed))

    def growth(self) -> str:
        latest = self.seeds[len(self.seeds) // 2 :]
        new = sum(seed in latest for seed in self.first_seeds.values())
        if new:
            return f"new ones were still appearing: {new:,} in the last {counted(len(latest), 'schedule')}"
        since = self.seeds[-1] - max(self.first_seeds.values())
        return f"none was new in the last {counted(since, 'schedule')}"

    def lines(self, profile: Profile, table: Table, model: str) -> Iterator[str]:
        if len(self.outputs) > 1:
            first, second = sorted(self.outputs.values())[:2]
            yield (
                f"the output differs between schedules, in {len(self.outputs):,} ways: "
                f"compare --seed {first} with --seed {second}"
            )
        yield f"{counted(len(self.first_seeds), 'distinct interleaving')}; {self.growth()}"
        yield f"not seen: {BEYOND_THE_MODEL[model]}, and most steps inside libc and libstdc++"
        if table.has_unhooked_code or not table.has_hooks:
            yield "not seen: races that change no result, in code without hooks"
        if self.thinned:
            yield (
                f"not seen: in {counted(self.thinned, 'schedule')}, most turns of loops that come to shared "
                "memory many hundreds of times"
            )
        if profile.is_thinned:
            yield "not seen: a rare shared access by code that mostly works on a thread's own memory"
        if profile.is_partial:
            yield "not seen: what is shared late in the run, which is too long to learn from in full"
        if unwatched := table.unwatched:
            names = ", ".join(unwatched[:3]) + (", ..." if len(unwatched) > 3 else "")
            yield f"not seen: {counted(len(unwatched), 'function')} with no breakpoints ({names})"
        for path in table.unwatched_files:
            yield f"not seen: any step of {path} between its system calls, since it can have no breakpoints"
        if profile.failed_seed:
            seed = profile.failed_seed
            yield f"warning: a schedule outside this range fails; see it with run --seed {seed}"
