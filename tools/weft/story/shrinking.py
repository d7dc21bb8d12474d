"""From a schedule that fails to one with as few switches as can be found, that fails in the same way."""

import contextlib
import itertools
from typing import Iterator, Optional, Sequence

from weft.story.guesses import guesses
from weft.story.journal import goals_of, turns_of
from weft.story.schedule import Goal
from weft.story.trials import OutOfBudget, Trial, Trials

MOST_GOALS_TO_VARY, MOST_STEPS_LATER = 24, 3


def size_of(trial: Trial) -> tuple[int, ...]:
    goals = trial.goals or ()
    return sum(goal.misses != 0 for goal in goals), trial.switches, len(goals)


def neighbours(goals: list[Goal]) -> Iterator[list[Goal]]:
    """With a thread's work left for last, with two of its turns as one, or with a turn left for later."""
    for thread in dict.fromkeys(goal.thread for goal in goals):
        yield [goal for goal in goals if goal.thread != thread]
    for index, goal in enumerate(goals):
        later = [
            at for at, it in enumerate(goals) if at > index and it.thread == goal.thread and not it.misses
        ]
        if later and not goal.misses:
            yield [*goals[:index], goals[later[0]], *goals[index + 1 : later[0]], *goals[later[0] + 1 :]]
        yield goals[:index] + goals[index + 1 :]


def later_stops(trial: Trial) -> Iterator[list[Goal]]:
    """With a preemption a few steps further on, where its thread may be in nobody's way."""
    for stop in trial.stops:
        following = (
            step.goal
            for step in trial.journal.steps
            if step.thread == stop.thread and step.index > stop.index
        )
        for later in filter(None, itertools.islice(following, MOST_STEPS_LATER)):
            yield [later if goal._replace(flags=0) == stop.goal else goal for goal in trial.goals or ()]


class Shrinker:
    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.best: Optional[Trial] = None
        self.is_complete = False

    def attempt(self, goals: Sequence[Goal]) -> Optional[Trial]:
        trial = self.trials.run(goals)
        if not self.trials.fails_alike(trial):
            return None
        if self.best is None or size_of(trial) < size_of(self.best):
            self.best = trial
        return trial

    def drop_goals(self, goals: list[Goal]) -> None:
        """Delta debugging (Zeller and Hildebrandt, 2002): ever smaller pieces, from the end on."""
        self.attempt(goals)
        size = len(goals)
        while size:
            end = len(goals)
            while end > 0:
                fewer = goals[: max(end - size, 0)] + goals[end:]
                goals = fewer if self.attempt(fewer) else goals
                end -= size
            size = 0 if size == 1 else (min(size, len(goals)) + 1) // 2

    def improve(self, best: Trial) -> None:
        """The goals that are left say nothing of the switches that follow from them, so it starts afresh."""
        goals = goals_of(best.telling_steps)
        for other in (
            itertools.chain(neighbours(goals), later_stops(best)) if len(goals) <= MOST_GOALS_TO_VARY else ()
        ):
            trial = self.attempt(other)
            if trial is not None and size_of(trial)[:2] < size_of(best)[:2]:
                return self.drop_goals(other)

    def stop_sooner(self, best: Trial, index: int) -> Trial:
        """Moves a preemption back, so that it follows a step that matters, in a loop's first round."""
        goals = list(best.goals or ())
        step = best.journal.by_goal.get(goals[index]._replace(flags=0))
        if step is None or step not in best.stops:
            return best
        turn = next(turn for turn in turns_of(best.journal.steps) if step in turn)

        def moved(to: int) -> Optional[Trial]:
            goal = (turn[to].goal or goals[index])._replace(flags=goals[index].flags)
            trial = self.trials.run([*goals[:index], goal, *goals[index + 1 :]])
            return trial if self.trials.fails_alike(trial) and size_of(trial) <= size_of(best) else None

        first_round = next(at for at, each in enumerate(turn) if each.site == step.site)
        low, high = -1, next((at for at in (0, first_round) if moved(at)), len(turn) - 1)
        # Mostly it cannot move at all, which the first try shows.
        middle = high - 1
        while high - low > 1:
            low, high = (low, middle) if moved(middle) else (middle, high)
            middle = (low + high) // 2
        return moved(high) or best

    def short_cut(self, failure: Trial) -> Optional[list[Goal]]:
        """Where threads share out work, no part of a long schedule may fail, and yet a short one does."""
        if self.attempt([]):
            return []
        plain = self.trials.run([]).journal
        return next((goals for goals in guesses(plain, failure.telling_steps) if self.attempt(goals)), None)

    def shrink(self, failure: Trial) -> Optional[Trial]:
        """None if no guided run fails like it."""
        goals = goals_of(failure.telling_steps)
        with contextlib.suppress(OutOfBudget):
            short = self.short_cut(failure)
            is_in_vain = self.best is None or self.best.switches > failure.switches
            if is_in_vain or (len(goals) <= MOST_GOALS_TO_VARY and not self.trials.are_few):
                self.drop_goals(goals)
            if short is not None and not self.trials.are_few:
                self.drop_goals(short)
            before = None
            while self.best is not None and self.best is not before and not self.trials.are_few:
                before = self.best
                self.improve(before)
            for index in range(len(self.best.goals or ())) if self.best else ():
                self.best = self.best and self.stop_sooner(self.best, index)
            self.is_complete = not self.trials.are_few
        return self.best
