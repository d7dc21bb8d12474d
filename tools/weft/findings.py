"""Races and uses of freed memory: from the lines of kernel/watch/report.hpp to reports."""

from dataclasses import dataclass
from typing import Iterable, Iterator, Optional

from weft import framing
from weft.members import Members
from weft.symbols import Frame, Symbols

PREFIX = b"found "
WRITES, IS_ATOMIC = 1 << 8, 1 << 9
MOST_DOUBTS = 5
LIMITS = {
    "memory": "the memory for finding races ran out, and the rest of the run was not checked; raise --mem",
    "findings": "there were too many findings, and the later ones were dropped",
    "model": "code without hooks ran too often to be watched, and from then on memory was not weak",
}


@dataclass(frozen=True)
class Access:
    thread: int
    kind: int
    calls: list[int]  # Return addresses, and 0 for a gap.

    @property
    def verb(self) -> str:
        return (
            ("writes" if self.kind & WRITES else "reads")
            + " it"
            + " atomically" * bool(self.kind & IS_ATOMIC)
        )


@dataclass(frozen=True)
class Finding:
    seed: int
    kind: str
    doubt: int
    address: int
    home: str
    home_numbers: list[int]
    accesses: list[Access]  # The earlier, the later, and perhaps the allocation.


def numbers(words: Iterable[str]) -> list[int]:
    return [int(word, 16) for word in words]


def parse(line: str, seed: int) -> Finding:
    head, *parts = line.split("|")
    kind, doubt, address, home, *rest = head.split()
    accesses = [Access(thread, bits, calls) for thread, bits, *calls in map(numbers, map(str.split, parts))]
    return Finding(seed, kind, int(doubt, 16), int(address, 16), home, numbers(rest), accesses)


class Findings:
    """Of any number of runs. Each pair of the user's lines is reported once."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.members = Members(symbols)
        self.found: list[Finding] = []
        self.limits: dict[str, int] = {}  # With the lowest seed.

    def add(self, data: bytes, seed: int) -> None:
        line = data[len(PREFIX) :].decode().strip()
        if line.startswith("limit "):
            self.limits[line[6:]] = min(seed, self.limits.get(line[6:], seed))
        else:
            self.found.append(parse(line, seed))

    def add_all(self, output: Iterable[tuple[str, bytes]], seed: int) -> None:
        for channel, data in output:
            if channel == framing.CONTROL and data.startswith(PREFIX):
                self.add(data, seed)

    def stack(self, access: Access) -> list[Frame]:
        """Without the libraries' way into the thread."""
        frames = [
            frame
            for at in access.calls
            for frame in (self.symbols.frames(at - 1) if at else [Frame("...", "")])
        ]
        last = max((index for index, frame in enumerate(frames) if frame.is_users), default=len(frames))
        return frames[: last + 1]

    def line_of(self, access: Access) -> str:
        frames = self.stack(access)
        frame = next((frame for frame in frames if frame.is_users), frames[0] if frames else Frame("?", ""))
        return frame.line or frame.function

    def key_of(self, finding: Finding) -> tuple[bool, frozenset[str]]:
        return finding.kind == "race", frozenset(map(self.line_of, finding.accesses[:2]))

    def place_of(self, finding: Finding) -> str:
        if finding.home == "heap":
            begin, size = finding.home_numbers
            block = f"a heap block of {size} byte{'s' * (size != 1)}"
            return block if finding.address == begin else f"byte {finding.address - begin} of {block}"
        if finding.home == "stack":
            thread, code, *distances = finding.home_numbers
            signed = [(distance + 2**31) % 2**32 - 2**31 for distance in distances]
            part = self.members.of_local(code, signed) if code else None
            return f"{part.name if part else 'a variable'} on the stack of thread {thread}"
        if finding.home == "locals":
            thread, distance = finding.home_numbers
            name = self.symbols.thread_local(distance)
            return f"{name or 'a variable'} in the thread-locals of thread {thread}"
        name = self.symbols.variable(finding.address)
        return (
            self.members.of_global(name, finding.address).name
            if name
            else f"the memory at {finding.address:#x}"
        )

    def report(self, finding: Finding) -> Iterator[str]:
        earlier, later = finding.accesses[:2]
        title, first, second = {
            "race": ("data race on", earlier.verb, f"{later.verb}, and nothing orders the two"),
            "use-after-free": ("use after free of", "frees it", f"then {later.verb}"),
            "use-before-free": (
                "use after free of",
                earlier.verb,
                "frees it, which comes later in this schedule, but nothing orders the two",
            ),
            "double-free": ("double free of", "frees it", "frees it again"),
        }[finding.kind]
        yield f"{title} {self.place_of(finding)}, in seed {finding.seed}"
        for access, deed in zip(finding.accesses, (first, second, "has allocated it")):
            yield f"  thread {access.thread} {deed}"
            yield from (f"    at {frame}" for frame in self.stack(access))

    def doubt(self, finding: Finding) -> str:
        one, other = map(self.line_of, finding.accesses[:2])
        code = self.symbols.frames(finding.doubt)[0]
        return (
            f"cannot tell whether {one} and {other} are ordered on {self.place_of(finding)}, in seed "
            f"{finding.seed}: they may be, by code without hooks such as {code}"
        )

    def lines(self, chosen: list[Finding], limits: dict[str, int]) -> Iterator[str]:
        doubts = [finding for finding in chosen if finding.doubt]
        for finding in chosen:
            yield from [] if finding.doubt else self.report(finding)
        yield from map(self.doubt, doubts[:MOST_DOUBTS])
        if doubts[MOST_DOUBTS:]:
            yield f"cannot tell of {len(doubts) - MOST_DOUBTS} more pairs"
        yield from (f"warning: in seed {seed} {LIMITS[name]}" for name, seed in sorted(limits.items()))

    def texts(self, last_seed: Optional[int] = None) -> tuple[str, str]:
        """What only other runs have found, and all that the run of `last_seed` has."""
        best: dict[tuple[bool, frozenset[str]], Finding] = {}
        for finding in sorted(self.found, key=lambda it: (it.doubt != 0, it.seed != last_seed, it.seed)):
            best.setdefault(self.key_of(finding), finding)

        def text(is_last: bool) -> str:
            chosen = [finding for finding in best.values() if (finding.seed == last_seed) == is_last]
            limits = {name: seed for name, seed in self.limits.items() if (seed == last_seed) == is_last}
            return "".join(f"weft: {line}\n" for line in self.lines(chosen, limits))

        return text(False), text(True)
