"""The deciding pair: two steps such that the run fails in one order, and is seen to pass in the other.

A thread that is held back before some step lets the run pass, and one that is held back after it does
not: that is the first. The second is among what the others have done meanwhile. It must pass with the first
just after it, and not with the first just before it.
"""

import contextlib
import itertools
from dataclasses import dataclass
from typing import Iterator, Optional

from weft.story.deeds import Deed, Deeds, Role
from weft.story.journal import HAS_LEFT, IS_PREEMPTED, IS_STEP, Entry, Journal, Kind, goals_of, turns_of
from weft.story.schedule import COMES_LAST, Goal
from weft.story.trials import OutOfBudget, Trial, Trials

MOST_TURNS, MOST_RIVALS = 16, 12


@dataclass
class Pair:
    first: Deed
    second: Deed  # Of the passing run, if the failing one never gets there.
    passing: list[Deed]  # The proof.
    is_stale: bool = False  # `second` misses the store `first`, and passes if it does not.


def missed_store(entries: list[Entry], access: Entry) -> Optional[Entry]:
    """The oldest of those that it has missed, under a weak memory model."""
    stores = [
        entry
        for entry in entries[: access.index]
        if entry.kind == Kind.WRITE and entry.changes and entry.overlaps(access)
    ]
    # One that has slipped in before others is no newer than they are.
    missed = [store for store in stores if not store.misses][-access.misses :]
    missed = [store for store in missed if store.thread != access.thread]
    if access.kind == Kind.READ:
        missed = [it for it in missed if not it.flags & HAS_LEFT or it.left != access.found] or missed
    return missed[0] if missed else None


def reach_of(deeds: list[Deed], step: Entry) -> list[Deed]:
    """The step and what goes with it: all up to its thread's next, and all that it holds a lock for."""
    own = (deed for deed in deeds[step.index + 1 :] if deed.entry.thread == step.thread)
    first = deeds[step.index]
    locks = {lock.entry.place for lock in first.held} if first.verb.role == Role.WAITS else {step.place}

    def belongs(deed: Deed) -> bool:
        is_inside = any(lock.entry.place in locks for lock in deed.held)
        return not deed.entry.flags & IS_STEP or (first.verb.role != Role.ACCESS and is_inside)

    return [first, *itertools.takewhile(belongs, itertools.islice(own, 200))]


def may_conflict(one: Deed, other: Deed) -> bool:
    def touched(deed: Deed) -> list[Entry]:
        return [deed.entry, *(lock.entry for lock in deed.held if deed.verb.role == Role.WAITS)]

    ends = Kind.EXIT in (one.entry.kind, other.entry.kind)
    return ends or any(a.conflicts_with(b) for a in touched(one) for b in touched(other))


def twin_of(deed: Deed, among: list[Deed]) -> Optional[Deed]:
    """The same in another run."""
    key = deed.entry.stack, deed.entry.place, deed.entry.kind
    return next((it for it in among if (it.entry.stack, it.entry.place, it.entry.kind) == key), None)


class Decider:
    def __init__(self, trials: Trials, failure: Trial, meanings: Deeds) -> None:
        self.trials = trials
        self.failure = failure
        self.steps = failure.journal.steps
        self.meanings = meanings
        self.deeds = meanings.of(failure.journal)
        self.is_complete = False

    def find(self) -> Optional[Pair]:
        with contextlib.suppress(OutOfBudget):
            pairs = itertools.chain(self.stale_pairs(), *map(self.pairs_in, self.promising_turns()))
            pair = next(pairs, None)
            self.is_complete = True
            return pair
        return None

    def stale_pairs(self) -> Iterator[Pair]:
        journal, goals = self.failure.journal, self.failure.goals or ()
        for mark in reversed([goal for goal in goals if goal.misses]):
            access = journal.by_goal.get(mark._replace(misses=0))
            store = missed_store(journal.entries, access) if access and access.misses else None
            if access and store and (other := self.trials.run([it for it in goals if it != mark])).passes:
                yield Pair(self.deeds[store.index], self.deeds[access.index], self.meanings.of(other.journal), True)

    def promising_turns(self) -> list[range]:
        """As positions among the steps. First those that have run in another's window, the latest first."""
        turns = turns_of(self.steps)
        ends = list(itertools.accumulate(map(len, turns)))

        def promise(at: int) -> tuple[int, int]:
            is_in_window = at > 0 and turns[at - 1][-1].flags & IS_PREEMPTED
            is_notable = turns[at][-1].flags & IS_PREEMPTED or at == len(turns) - 1
            # A hang goes round and round, long after its cause.
            return 2 if is_in_window else 1 if is_notable else 0, -at if self.failure.record.was_cut else at

        best = sorted(range(len(turns)), key=promise, reverse=True)[:MOST_TURNS]
        return [range(ends[at] - len(turns[at]), ends[at]) for at in best]

    def held_at(self, position: int) -> Trial:
        last = Goal(self.steps[position].thread, flags=COMES_LAST)
        return self.trials.run([*goals_of(self.steps[:position]), last])

    def pairs_in(self, turn: range) -> Iterator[Pair]:
        probes = dict.fromkeys([turn[0], turn[len(turn) // 2], turn[-1]])
        low = next((position for position in probes if self.held_at(position).passes), None)
        if low is None:
            return
        high = turn.stop
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.held_at(middle).passes else (low, middle)
        yield from self.pairs_with(low, self.held_at(low).journal)

    def rivals(self, position: int, held: Journal) -> list[int]:
        """The steps of a passing run that have overtaken the one at `position`, and may be why it passes."""
        first, deeds = self.steps[position], self.meanings.of(held)
        own = reach_of(self.deeds, first)
        before = {step.goal for step in self.steps[:position]}
        overtaking = itertools.takewhile(lambda it: it[1].goal != first.goal, enumerate(held.steps))
        others = [(at, it) for at, it in overtaking if it.thread != first.thread and it.goal not in before]
        found = [at for at, step in others if may_conflict(own[0], deeds[step.index])] or [
            at
            for at, step in others[:500]
            if any(may_conflict(one, other) for other in reach_of(deeds, step) for one in own)
        ]
        return found if len(found) <= MOST_RIVALS else found[: MOST_RIVALS // 2] + found[-MOST_RIVALS // 2 :]

    def pairs_with(self, position: int, held: Journal) -> Iterator[Pair]:
        first = self.steps[position]
        for at in self.rivals(position, held):
            second = held.steps[at]
            for rest in (Goal(first.thread), Goal(first.thread, flags=COMES_LAST)):
                swapped = self.trials.run([*goals_of([*held.steps[: at + 1], first]), rest])
                ahead, behind = map(swapped.journal.by_goal.get, (second.goal, first.goal))
                if not swapped.passes or ahead is None or (behind and behind.index < ahead.index):
                    continue
                if not self.trials.run([*goals_of([*held.steps[:at], first, second]), rest]).passes:
                    yield self.pair(first, ahead, behind, swapped.journal)

    def pair(self, first: Entry, ahead: Entry, behind: Optional[Entry], passing: Journal) -> Pair:
        """Where the steps take a lock, it names the accesses within that have changed places too."""
        deeds = self.meanings.of(passing)
        second = self.failure.journal.by_goal.get(ahead.goal)
        is_there = second is not None and second.address == ahead.address and second.index > first.index
        later = reach_of(self.deeds, second) if second and is_there else []
        ones, others = reach_of(self.deeds, first), reach_of(deeds, ahead)
        swapped = reach_of(deeds, behind) if behind else []
        conflicts = [
            (one, other)
            for one, other in itertools.product(ones, others)
            if one.entry.conflicts_with(other.entry) and (twin := twin_of(one, swapped))
            if twin.entry.index > other.entry.index and not (one.is_inner or other.is_inner)
        ]
        plain = [pair for pair in conflicts if not {Role.LOCKS, Role.UNLOCKS} & {it.verb.role for it in pair}]
        one, other = ones[0], others[0]
        if one.verb.role in (Role.LOCKS, Role.WAITS) or not may_conflict(one, other):
            one, other = next((pair for pair in plain if pair[0].verb.role == Role.ACCESS), (one, other))
        twin = twin_of(other, later)
        other = twin if twin and twin.entry.index > one.entry.index else other
        return Pair(one.speaker or one, other.speaker or other, deeds)
