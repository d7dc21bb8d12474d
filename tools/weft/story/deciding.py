"""The deciding pair: two steps such that the run fails in one order, and is seen to pass in the other.

A thread that is held back before some step lets the run pass, and one that is held back after it does
not: that is the first. The second is among what the others have done meanwhile. It must pass with the first
just after it, and not with the first just before it.
"""

import contextlib
import itertools
from dataclasses import dataclass, replace
from typing import Callable, Iterator, Optional

from weft.story.deeds import Deed, Deeds, Role
from weft.story.journal import Entry, Journal, Kind, after, goals_of, turns_of
from weft.story.relations import expose, may_conflict, missed_store, reach_of, speakers, twin_of
from weft.story.schedule import COMES_LAST, Goal
from weft.story.trials import BUDGET, OutOfBudget, Trial, Trials

MOST_TURNS, MOST_RIVALS, MOST_PAIRS = 16, 12, 4
# Those a multiple of this apart have the same events, and other searches. See kernel/explore/runs.cpp.
SEEDS_ALIKE = 24


@dataclass
class Pair:
    first: Deed
    second: Deed
    proof: Trial  # It passes.
    passing: list[Deed]  # Of that run.
    has_happened: bool = True  # If not, the failing run never gets to `second`, which is the passing run's.
    is_tight: bool = True  # The run that fails and the one that passes go on alike after the two.
    is_stale: bool = False  # `second` misses the store `first`, and passes if it does not.


def vagueness(pair: Pair) -> tuple[bool, ...]:
    only_locks = all(
        deed.verb.role == Role.LOCKS and not deed.is_waiting for deed in (pair.first, pair.second)
    )
    return not pair.is_tight, only_locks, not pair.has_happened


class Decider:
    def __init__(self, trials: Trials, failure: Trial, meanings: Deeds) -> None:
        self.trials = trials
        self.failure = failure
        self.steps = failure.telling_steps
        self.meanings = meanings
        self.deeds = meanings.of(failure.journal)
        self.is_complete = self.counts_exits = False

    def find(self) -> list[Pair]:
        """The most telling first. The others show what else matters."""
        pairs: list[Pair] = []
        with contextlib.suppress(OutOfBudget):
            pairs += itertools.islice(self.stale_pairs(), 1)
            pairs += [] if pairs else self.pairs_by_holding_back()
            # A thread that is held back until the end of its process does no harm, but that says little.
            self.counts_exits = True
            pairs += [] if pairs else self.pairs_by_holding_back()
            pairs += [] if pairs else itertools.islice(self.pairs_by_a_passing_run(), 1)
            self.is_complete = True
        return sorted(pairs, key=vagueness)

    def pairs_by_holding_back(self) -> Iterator[Pair]:
        count = 0
        for turn in self.promising_turns():
            for pair in itertools.islice(self.pairs_in(turn), 1):
                count += 1
                yield pair
            if count == MOST_PAIRS or (count and self.trials.spent > BUDGET // 4):
                return

    def stale_pairs(self) -> Iterator[Pair]:
        journal, goals = self.failure.journal, self.failure.goals or ()
        for mark in reversed([goal for goal in goals if goal.misses]):
            access = journal.by_goal.get(mark._replace(misses=0))
            store = missed_store(journal.entries, access) if access and access.misses else None
            if access and store and (other := self.trials.run([it for it in goals if it != mark])).passes:
                yield Pair(
                    self.deeds[store.index],
                    self.deeds[access.index],
                    other,
                    self.meanings.of(other.journal),
                    is_stale=True,
                )

    def promising_turns(self) -> list[range]:
        """As positions among the steps. First those that have run in another's window, the latest first."""
        turns, stops = turns_of(self.steps), self.failure.stops
        ends = list(itertools.accumulate(map(len, turns)))

        def promise(at: int) -> tuple[int, int]:
            is_in_window = at > 0 and turns[at - 1][-1] in stops
            is_notable = turns[at][-1] in stops or at == len(turns) - 1
            is_quick = self.trials.are_few and turns[at][-1] in stops  # Held back a step sooner, it passes.
            return 3 if is_quick else 2 if is_in_window else 1 if is_notable else 0, at

        best = sorted(range(len(turns)), key=promise, reverse=True)[:MOST_TURNS]
        return [range(ends[at] - len(turns[at]), ends[at]) for at in best]

    def held_at(self, position: int) -> Trial:
        """The others go on as they did, and then those that were left in the middle of something."""
        thread = self.steps[position].thread
        others = [step for step in self.steps if step.thread != thread]
        stopped = {step.thread: Goal(step.thread) for step in self.failure.stops if step.thread != thread}
        goals = after(self.steps[:position], others)
        return self.trials.run([*goals, *stopped.values(), Goal(thread, flags=COMES_LAST)])

    def pairs_in(self, turn: range) -> Iterator[Pair]:
        probes = dict.fromkeys([turn[-1], turn[0], turn[len(turn) // 2]])
        low = next((position for position in probes if self.held_at(position).passes), None)
        if low is not None:
            yield from self.pairs_at_edge(range(low, turn.stop), self.held_at)

    def passing_runs(self) -> Iterator[Trial]:
        yield from [trial for trial in self.trials.known.values() if trial.passes]
        yield from filter(lambda trial: trial.passes, [self.trials.run([])])
        for further in range(SEEDS_ALIKE, 14 * SEEDS_ALIKE, SEEDS_ALIKE):
            if (seeded := self.trials.paid_run(None, further)).passes:
                yield from filter(
                    lambda trial: trial.passes, [self.trials.run(goals_of(seeded.journal.steps))]
                )

    def pairs_by_a_passing_run(self) -> Iterator[Pair]:
        """For a program that has many ways to fail, so that to hold one thread back is not enough."""
        for passing in itertools.islice(self.passing_runs(), 3):

            def turned_at(position: int) -> Trial:
                return self.trials.run(after(self.steps[:position], passing.journal.steps))

            if self.steps and turned_at(0).passes:
                yield from self.pairs_at_edge(range(len(self.steps)), turned_at)

    def pairs_at_edge(self, positions: range, rescue: Callable[[int], Trial]) -> Iterator[Pair]:
        """`rescue` follows the failing run up to a position, and passes for the first of these."""
        low, high = positions.start, positions.stop
        likely = [low + 1, high - 1, high - 3]  # A window mostly opens or closes at a switch.
        while high - low > 1:
            middle = next((position for position in likely if low < position < high), (low + high) // 2)
            low, high = (middle, high) if rescue(middle).passes else (low, middle)
        yield from filter(None, [self.pair_with(low, rescue(low).journal)])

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
        if self.counts_exits and not found:
            found = [at for at, step in others if Kind.EXIT in (step.kind, first.kind)]
        # Those that come soonest after it in the failing run are what has run in its window.
        in_failure = {step.goal: step.index for step in self.steps}
        found.sort(key=lambda at: in_failure.get(held.steps[at].goal, len(self.deeds)))
        return found if len(found) <= MOST_RIVALS else found[: MOST_RIVALS // 2] + found[-MOST_RIVALS // 2 :]

    def pair_with(self, position: int, held: Journal) -> Optional[Pair]:
        first = self.steps[position]
        for at in self.rivals(position, held):
            second = held.steps[at]
            ahead_first = [*held.steps[: at + 1], first]
            first_ahead = [*held.steps[:at], first, second]
            proofs = []
            for rest in ([Goal(first.thread)], after(ahead_first, held.steps)[len(goals_of(ahead_first)) :]):
                swapped = self.trials.run(goals_of(ahead_first) + rest)
                ahead, behind = map(swapped.journal.by_goal.get, (second.goal, first.goal))
                if swapped.passes and ahead is not None and (behind is None or ahead.index < behind.index):
                    if not self.trials.run(goals_of(first_ahead) + rest).passes:
                        return self.pair(first, ahead, behind, swapped)
                    proofs.append((ahead, behind, swapped))
            if proofs:
                # What follows may hide the failure, as when the process ends first. Or else it is not these.
                fails = not self.trials.run([*after(first_ahead, self.steps), Goal(second.thread)]).passes
                return replace(self.pair(first, *proofs[0]), is_tight=False) if fails else None
        return None

    def pair(self, first: Entry, ahead: Entry, behind: Optional[Entry], proof: Trial) -> Pair:
        """Where the steps take a lock, it names the accesses within that have changed places too."""
        deeds = self.meanings.of(proof.journal)
        second = self.failure.journal.by_goal.get(ahead.goal)
        is_there = second is not None and second.address == ahead.address and second.index > first.index
        later = reach_of(self.deeds, second) if second and is_there else []
        ones, others = reach_of(self.deeds, first), reach_of(deeds, ahead)
        swapped = reach_of(deeds, behind) if behind else []
        conflicts = [
            (one, other) for one, other in itertools.product(ones, others) if may_conflict(one, other)
        ]
        accesses = [
            (one, other)
            for one, other in conflicts
            if one.verb.role == Role.ACCESS and other.verb.role not in (Role.LOCKS, Role.UNLOCKS)
            if (twin := twin_of(one, swapped)) and twin.index > other.index
        ]
        one, other = next(iter(conflicts), (ones[0], others[0]))
        if one.verb.role in (Role.LOCKS, Role.UNLOCKS, Role.WAITS):
            one, other = next(iter(accesses), (one, other))
        twin = twin_of(other, later)
        if twin is None or twin.index < one.index:
            return Pair(
                expose(one) if one.entry.kind == Kind.WAKE else one.speaker or one,
                other.speaker or other,
                proof,
                deeds,
                has_happened=False,
            )
        return Pair(*speakers(one, twin), proof, deeds)
