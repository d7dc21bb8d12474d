"""Running the program again under other schedules, within a budget."""

import functools
from dataclasses import dataclass
from typing import Hashable, Optional, Sequence

from weft.host import STATUS_TIMEOUT
from weft.mailbox import ENTRY, MOST_GOALS, NO_LIMIT, Effort, Order, Record
from weft.session import Session
from weft.story.journal import Journal
from weft.story.judge import Judge, Output
from weft.story.schedule import Goal, pack

# The budget is counted in instructions, so that a story does not depend on the host. These are what the
# rest of a run is worth.
COST_OF_A_RUN, COST_OF_AN_ENTRY, COST_OF_A_BYTE = 400_000, 500, 500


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

    @property
    def passes(self) -> bool:
        return not self.ways

    @property
    def cost(self) -> int:
        return (
            COST_OF_A_RUN
            + self.record.effort.instructions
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

    def run(self, goals: Optional[Sequence[Goal]], limit: Effort = Effort(NO_LIMIT, NO_LIMIT)) -> Trial:
        output: Output = []
        order = Order(self.seed, None if goals is None else pack(goals[:MOST_GOALS]), limit)
        status = None if self.is_broken else self.session.run_again(order, lambda *said: output.append(said))
        if status is None:
            self.is_broken = True
            raise OutOfBudget()
        return self.trial(goals, status, output)

    def trial(self, goals: Optional[Sequence[Goal]], status: int, output: Output) -> Trial:
        """The run that has just ended."""
        record = self.session.mailbox.record()
        ways = [STATUS_TIMEOUT] if record.was_cut else self.judge.ways(status, output)
        return Trial(goals, status, output, record, ways)


class Trials:
    """Variations on `failure`. If that is a hang, any run that goes on for too long counts as one."""

    def __init__(self, bench: Bench, failure: Trial, is_hang: bool, budget: int) -> None:
        self.bench = bench
        self.way = failure.ways[0]
        self.budget = budget
        self.known: dict[tuple[Goal, ...], Trial] = {}
        usual, own = failure.record.most_of_profile, Effort(0, 0) if is_hang else failure.record.effort
        self.limit = Effort(
            200 + 4 * (usual.ticks + own.ticks), 10_000_000 + 4 * (usual.instructions + own.instructions)
        )

    def run(self, goals: Sequence[Goal]) -> Trial:
        key = tuple(goals)
        if key not in self.known:
            if self.budget <= 0:
                raise OutOfBudget()
            self.known[key] = self.bench.run(key, self.limit)
            self.budget -= self.known[key].cost
        return self.known[key]

    def fails_alike(self, trial: Trial) -> bool:
        return self.way in trial.ways
