"""Running the program again under other schedules, within a budget."""

import functools
from dataclasses import dataclass
from typing import Hashable, Optional, Sequence

from weft.host import STATUS_TIMEOUT
from weft.mailbox import ENTRY, MOST_GOALS, NO_LIMIT, Effort, Order, Record
from weft.session import Session
from weft.story.journal import IS_PREEMPTED, Entry, Journal, turns_of
from weft.story.judge import Judge, Output
from weft.story.schedule import Goal, pack

# For shrinking, and again for deciding. It counts instructions, so that a story does not depend on the host.
BUDGET = 1_200_000_000
LEAST_RUNS, MOST_OVERDRAFT = 8, 3  # A large program may take so many times that, to get its first few runs.
LARGEST_RUN = BUDGET * MOST_OVERDRAFT // 2  # A proof takes three.
# What the rest of a run is worth.
COST_OF_A_RUN, COST_OF_AN_ENTRY, COST_OF_A_BYTE = 1_000_000, 3000, 1000
COST_OF_A_THREAD, COST_OF_A_TRAP = 200_000, 10_000


class OutOfBudget(Exception):
    """Or the machine has failed. What has been learnt so far holds."""


@dataclass(eq=False)
class Trial:
    goals: Optional[Sequence[Goal]]  # None for the seed's own.
    status: int
    output: Output
    record: Record
    ways: list[Hashable]

    @functools.cached_property
    def journal(self) -> Journal:
        return Journal(self.record)

    @functools.cached_property
    def telling_steps(self) -> list[Entry]:
        """A hang goes round and round, long after any thread has come to a new place in its code."""
        steps = self.journal.steps
        if not self.is_endless:
            return steps
        new = (
            at for at, step in enumerate(steps) if step.goal and step.goal.visit <= 1 and step.goal.wakes <= 1
        )
        return steps[: max(new, default=0) + 1]

    @property
    def switches(self) -> int:
        return max(len(turns_of(self.telling_steps)) - 1, 0) if self.is_endless else self.record.switches

    @property
    def is_endless(self) -> bool:
        return self.ways == [STATUS_TIMEOUT]

    @functools.cached_property
    def stops(self) -> list[Entry]:
        """The steps after which its schedule preempts a thread."""
        steps = (self.journal.by_goal.get(goal._replace(flags=0)) for goal in self.goals or ())
        return [step for step in steps if step and step.flags & IS_PREEMPTED]

    @property
    def passes(self) -> bool:
        return not self.ways

    @property
    def cost(self) -> int:
        return (
            COST_OF_A_RUN
            + self.record.effort.instructions
            + COST_OF_A_TRAP * self.record.traps
            + COST_OF_A_THREAD * self.record.threads
            + COST_OF_AN_ENTRY * len(self.record.entries) // ENTRY.size
            + COST_OF_A_BYTE * sum(len(data) for _, data in self.output)
        )


@dataclass
class Bench:
    """A machine that takes orders."""

    session: Session
    judge: Judge
    seed: int
    is_broken: bool = False

    def run(
        self, goals: Optional[Sequence[Goal]], limit: Effort = Effort(NO_LIMIT, NO_LIMIT), further: int = 0
    ) -> Trial:
        """With no goals, the seed's own schedule, or that of one so much further."""
        output: Output = []
        order = Order(self.seed + further, None if goals is None else pack(goals[:MOST_GOALS]), limit)

        def hear(channel: str, data: bytes) -> None:
            output.append((channel, data))

        status = None if self.is_broken else self.session.run_again(order, hear)
        if status is None:
            self.is_broken = True
            raise OutOfBudget()
        return self.trial(goals, status, output)

    def trial(self, goals: Optional[Sequence[Goal]], status: int, output: Output) -> Trial:
        """The run that has just ended."""
        record = self.session.mailbox.record()
        ways: list[Hashable] = [STATUS_TIMEOUT] if record.was_cut else self.judge.ways(status, output)
        return Trial(goals, status, output, record, ways)


class Trials:
    """Variations on `failure`. If that is a hang, any run that goes on for too long counts as one."""

    def __init__(self, bench: Bench, failure: Trial, is_hang: bool) -> None:
        self.bench = bench
        self.way = failure.ways[0]
        self.spent = 0
        self.are_few = not is_hang and failure.cost > BUDGET // 40
        self.known: dict[tuple[Goal, ...], Trial] = {}
        usual, own = failure.record.most_of_profile, Effort(0, 0) if is_hang else failure.record.effort
        self.limit = Effort(
            200 + 4 * (usual.ticks + own.ticks), 10_000_000 + 4 * (usual.instructions + own.instructions)
        )

    def paid_run(self, goals: Optional[Sequence[Goal]], further: int = 0) -> Trial:
        if self.spent >= BUDGET * (MOST_OVERDRAFT if len(self.known) < LEAST_RUNS else 1):
            raise OutOfBudget()
        trial = self.bench.run(goals, self.limit, further)
        self.spent += trial.cost
        return trial

    def run(self, goals: Sequence[Goal]) -> Trial:
        key = tuple(goals)
        if key not in self.known:
            self.known[key] = self.paid_run(key)
        return self.known[key]

    def fails_alike(self, trial: Trial) -> bool:
        return self.way in trial.ways
