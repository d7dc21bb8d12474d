"""From the deeds of a failing run to the steps of its story."""

import os
import re
from typing import Optional

from weft.story.choosing import Chooser
from weft.story.deciding import Pair
from weft.story.deeds import Deed, Deeds, Role, plain_name
from weft.story.document import Call, Deciding, Step, Story, Thread
from weft.story.endings import Ending
from weft.story.journal import HAS_FOUND, HAS_LEFT, IS_THINNED, Kind, Operation
from weft.story.judge import STATUS_FINDING, Judge
from weft.story.names import Names
from weft.story.relations import missed_store
from weft.story.schedule import text_of
from weft.story.trials import Trial
from weft.story.uses import Uses
from weft.symbols import Frame

MOST_LINES = 29  # Of deeds. With the rest of the story that makes 40.
MOST_NOTES = 4
CONCLUSIONS = {
    "order": "It fails because step {0} comes before step {1}; in the other order it passes.",
    "stale": "It fails because step {1} misses the store of step {0}; if it does not, it passes.",
    "overtaking": "It fails because step {1} reaches memory before step {0}; in the other order it passes.",
}
LAMBDA = re.compile(r"(.*?)::(\$_\d+|'lambda\w*'|\{lambda).*")


def call_of(frame: Frame) -> Call:
    file, _, line = frame.line.rpartition(":")
    return Call(plain_name(frame.function), file or None, int(line) if file else None)


def name_of_thread(stacks: list[list[Frame]]) -> str:
    """By the outermost function with a name that all these stacks are in."""
    names = [
        [plain_name(frame.function) for frame in reversed(stack)]
        for stack in stacks
        if stack and stack[0].line
    ]
    common = os.path.commonprefix(names) or (names[0][:1] if names else [])
    named = [name for name in common if not LAMBDA.fullmatch(name) and name != "operator call"]
    return (
        named[0]
        if named
        else "lambda"
        if common
        else next((plain_name(it[0].function) for it in stacks if it), "?")
    )


class Teller:
    def __init__(self, judge: Judge, meanings: Deeds, failure: Trial, pairs: list[Pair]) -> None:
        self.failure = failure
        self.deeds = meanings.of(failure.journal)
        self.pairs = pairs
        self.uses = Uses(self.deeds, failure.journal.births)
        self.ending = Ending(judge, failure, self.uses, pairs[0] if pairs else None)
        passing = pairs[0].proof.journal.entries if pairs else []
        self.names = Names(meanings, failure.journal.entries, passing)
        self.numbers: dict[Deed, int] = {}

    def value_of(self, deed: Deed) -> tuple[Optional[str], str]:
        """What the place holds afterwards, and what is said of it."""
        entry = deed.entry
        if deed.verb.role != Role.ACCESS or not entry.flags & (HAS_LEFT if entry.changes else HAS_FOUND):
            return None, ""
        if entry.operation == Operation.UPDATE:
            old, new = (self.names.value(entry, value) for value in (entry.found, entry.left))
            return new, f" {old} -> {new}"
        value = self.names.value(entry, entry.left if entry.changes else entry.found)
        return value, f", finds {value}" if entry.operation == Operation.FAILED_UPDATE else f" {value}"

    def step(self, number: int, deed: Deed, happened: bool = True) -> Step:
        entry = deed.entry
        self.numbers[deed] = number
        name = self.names.of(entry) if deed.place else None
        value, said = self.value_of(deed) if happened else (None, "")
        action = deed.action if happened or not deed.is_waiting else deed.verb.done
        text = action
        if name is not None:
            text += " on" * action.startswith(("calls ", "waits in ", "returns from ")) + f" {name}{said}"
        text += f" in {deed.within.rpartition('::')[2]}()" * bool(deed.within)
        text += " for ever" * self.ending.waits_for_ever(deed) + ", again and again" * (
            deed in self.ending.spins
        )
        store = missed_store(self.failure.journal.entries, entry) if entry.misses and happened else None
        misses = self.numbers.get(self.deeds[store.index]) if store else None
        if entry.misses and happened:
            missed = f"step {misses}" if misses else "a newer store"
            text += f", overtaking {missed}" if entry.changes else f", missing {missed}"
        stack = list(map(call_of, deed.frames))
        top = stack[0] if stack else Call("", None, None)
        return Step(
            number, entry.thread, top.file, top.line, action, name, value, text, stack, happened, misses
        )

    def gap(self, deeds: list[Deed]) -> str:
        if not deeds:
            return "changes that went unseen"
        places = list({deed.entry.place: deed.entry for deed in deeds}.values())
        threads = sorted({deed.entry.thread for deed in deeds})
        count = "many" if any(deed.entry.flags & IS_THINNED for deed in deeds) else f"{len(deeds):,}"
        where = " and ".join(map(self.names.of, places)) if len(places) <= 2 else ""
        who = f"thread {threads[0]}" if len(threads) == 1 else f"{len(threads):,} threads"
        return f"{count} more change{'s' * (count != '1')}" + f" to {where}" * bool(where) + f" by {who}"

    def last_step(self, number: int) -> list[Step]:
        if self.ending.crash is None:
            status, last = self.failure.status, self.deeds[-1:]
            if (
                self.ending.is_stuck
                or status == STATUS_FINDING
                or not last
                or last[0].entry.kind != Kind.EXIT
            ):
                return []
            text = f"exits with status {status}" if status else "exits, and the output fails --check"
            return [Step(number, last[0].thread, None, None, "exits", None, None, text, [])]
        cause, thread, frames = self.ending.crash
        stack = list(map(call_of, frames))
        top = stack[0] if stack else Call("", None, None)
        action = "aborts" if cause == "abort" else "crashes"
        text = action if cause == "abort" else f"crashes: {cause}"
        return [Step(number, thread, top.file, top.line, action, None, None, text, stack)]

    def thread(self, id: int) -> Thread:
        stacks = {deed.entry.stack: deed.frames for deed in [*self.deeds, *self.numbers] if deed.thread == id}
        crash = [self.ending.crash[2]] if self.ending.crash and self.ending.crash[1] == id else []
        return Thread(id, "main" if id == 1 else name_of_thread([*stacks.values(), *crash]))

    def tell(self, story: Story) -> None:
        pair, suspects = self.pairs[0] if self.pairs else None, self.ending.suspects
        choice = Chooser(self.uses, self.failure, self.pairs, self.ending.deeds(), MOST_LINES).choose()
        for number, deed in enumerate(choice.shown, 1):
            story.steps.append(self.step(number, deed))
            story.steps[-1].omitted_before = self.gap(choice.gaps[deed]) if deed in choice.gaps else None
        story.steps += self.last_step(len(story.steps) + 1) if story.steps or pair else []
        if pair and pair.second not in self.numbers:
            story.steps.append(self.step(len(story.steps) + 1, pair.second, happened=False))
        story.threads = [self.thread(id) for id in sorted({step.thread for step in story.steps})]
        unseen = {deed.thread for deed in self.ending.waiters()} - {deed.thread for deed in self.numbers}
        notes = self.names.notes
        notes[:0] = [f"{len(unseen):,} more threads wait for ever"] * (len(unseen) > 1)
        story.notes += (
            notes
            if len(notes) <= MOST_NOTES
            else [*notes[: MOST_NOTES - 1], "; ".join(notes[MOST_NOTES - 1 :])]
        )
        if pair:
            first, second = self.numbers[pair.first], self.numbers[pair.second]
            kind = "stale" if pair.is_stale else "order"
            story.deciding = Deciding(first, second, kind, text_of(pair.proof.goals or ()))
            story.conclusion = CONCLUSIONS[
                "overtaking" if pair.is_stale and pair.second.entry.changes else kind
            ].format(first, second)
        elif len(suspects) == 2:
            first, second = sorted(map(self.numbers.__getitem__, suspects))
            story.conclusion = f"It fails because of steps {first} and {second}, as reported above."
