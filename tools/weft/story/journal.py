"""What the threads of one run have done, as kernel/explore/journal.cpp has written it down."""

import enum
import itertools
from collections import Counter
from dataclasses import dataclass
from typing import Iterable, Optional

from weft.mailbox import CALL, ENTRY, HOME, Record
from weft.story.schedule import AWAITS_TIMER, ENDS_IN_SPIN, Goal

IS_STEP, IS_PREEMPTED, SPINS, HAS_TIMED_OUT, HAS_FOUND, HAS_LEFT, IS_THINNED, IS_HOOKED, BLOCKS = (
    1 << bit for bit in range(9)
)
MOST_WAKES, MOST_FURTHER_GOALS = 9999, 1000

Kind = enum.IntEnum("Kind", "READ WRITE LOCK FREE CALL YIELD WAKE EXIT BIRTH", start=0)
Operation = enum.IntEnum("Operation", "PLAIN LOAD FAILED_UPDATE STORE UPDATE", start=0)
HomeKind = enum.IntEnum("HomeKind", "OTHER HEAP STACK LOCALS", start=0)

Origin = tuple[int, int]  # A return address, and a node in the tree of calls.
Place = tuple[int, int]  # A space, and an address in it.


@dataclass(frozen=True)
class Home:
    """See kernel/watch/homes.hpp."""

    kind: int
    begin: int
    size: int
    owner: int
    allocation: tuple[int, ...]  # Return addresses.
    code: int
    distances: tuple[int, ...]


@dataclass(eq=False, slots=True)
class Entry:
    index: int
    thread: int
    kind: int
    site: int
    address: int
    size: int
    space: int
    found: int
    left: int
    flags: int
    operation: int
    misses: int
    stack: tuple[int, ...]  # Return addresses, the innermost first.
    home: Optional[Home]
    goal: Optional[Goal] = None  # For a step: what names it in any run that gets there.
    call: Optional["Entry"] = None  # For a wake-up: what has led to the wait.

    @property
    def place(self) -> Place:
        return self.space, self.address

    @property
    def is_on_heap(self) -> bool:
        return self.home is not None and self.home.kind == HomeKind.HEAP

    @property
    def changes(self) -> bool:
        return self.kind != Kind.READ and self.operation != Operation.FAILED_UPDATE

    def overlaps(self, other: "Entry") -> bool:
        is_near = self.address < other.address + other.size and other.address < self.address + self.size
        return is_near and self.space == other.space

    def conflicts_with(self, other: "Entry") -> bool:
        return self.overlaps(other) and (self.changes or other.changes)


class Journal:
    def __init__(self, record: Record) -> None:
        self.callers = {node: (parent, at) for node, parent, at in CALL.iter_unpack(record.calls)}
        self.stacks: dict[Origin, tuple[int, ...]] = {}
        self.homes = [
            Home(kind, begin, size, owner, self.stack_at((site, call)), code, tuple(distances))
            for begin, size, kind, owner, _, site, call, code, *distances in HOME.iter_unpack(record.homes)
        ]
        self.entries: list[Entry] = []
        self.births: dict[int, int] = {}  # With the index of the next entry.
        self.read(record.entries)
        self.steps = [entry for entry in self.entries if entry.flags & IS_STEP]
        self.name_steps()
        self.by_goal = {step.goal: step for step in self.steps}

    def stack_at(self, origin: Origin) -> tuple[int, ...]:
        if origin not in self.stacks:
            stack, node = [origin[0]], origin[1]
            while node in self.callers:
                node, at = self.callers[node]
                stack.append(at)
            self.stacks[origin] = tuple(filter(None, stack))
        return self.stacks[origin]

    def read(self, data: bytes) -> None:
        latest: dict[int, Entry] = {}
        for fields in ENTRY.iter_unpack(data):
            address, found, left, thread, site, size, at, node, home, space, flags, kind, *weak = fields
            index = len(self.entries)
            if kind == Kind.BIRTH:
                self.births[thread] = index
                continue
            entry = Entry(
                *(index, thread, kind, site, address, size, space, found, left, flags, weak[0], weak[1]),
                self.stack_at((at, node)),
                self.homes[home - 1] if home else None,
            )
            if kind != Kind.WAKE:
                latest[thread] = entry
            elif call := latest.get(thread):
                entry.call, entry.stack, entry.home = call, call.stack, call.home
                entry.address, entry.size, entry.space = call.address, call.size, call.space
            self.entries.append(entry)

    def name_steps(self) -> None:
        visits: Counter[tuple[int, int]] = Counter()
        latest: dict[int, Goal] = {}
        for step in self.steps:
            if step.kind == Kind.WAKE:
                before = latest.get(step.thread, Goal(step.thread, visit=0))
                step.goal = before._replace(wakes=min(before.wakes + 1, MOST_WAKES))
            else:
                visits[step.thread, step.site] += 1
                step.goal = Goal(step.thread, step.site, visits[step.thread, step.site])
            latest[step.thread] = step.goal


def turns_of(steps: Iterable[Entry]) -> list[list[Entry]]:
    return [list(turn) for _, turn in itertools.groupby(steps, lambda step: step.thread)]


def goals_of(steps: Iterable[Entry]) -> list[Goal]:
    """The schedule that repeats these steps."""
    goals = []
    for turn in turns_of(steps):
        goals += [step.goal._replace(misses=step.misses) for step in turn if step.goal and step.misses]
        flags = AWAITS_TIMER * any(step.flags & HAS_TIMED_OUT for step in turn)
        flags |= ENDS_IN_SPIN * bool(turn[-1].flags & SPINS)
        goals += [turn[-1].goal._replace(flags=flags)] if turn[-1].goal else []
    return goals


def after(done: list[Entry], order: list[Entry]) -> list[Goal]:
    """The schedule that makes the steps of `done`, and then those of `order` that are left."""
    made = {step.goal for step in done}
    return goals_of(done) + goals_of(step for step in order if step.goal not in made)[:MOST_FURTHER_GOALS]
