"""From the deeds of a failing run to the steps of its story."""

import os
import re
from typing import Optional

from weft.host import STATUS_TIMEOUT
from weft.story.choosing import Chooser, Focus, has_place
from weft.story.deciding import Pair, missed_store
from weft.story.deeds import Deed, Deeds, Role, plain_name
from weft.story.document import Call, Deciding, Step, Story, Thread
from weft.story.journal import BLOCKS, HAS_FOUND, HAS_LEFT, IS_THINNED, SPINS, Kind, Operation
from weft.story.judge import STATUS_DEADLOCK, STATUS_FINDING, Judge
from weft.story.names import Names
from weft.story.trials import Trial
from weft.symbols import Frame

MOST_LINES = 29  # Of deeds. With the rest of the story that makes 40.
MOST_NOTES = 4
MOST_STUCK = 4
LAMBDA = re.compile(r"(.*?)::(\$_\d+|'lambda\w*'|\{lambda).*")


def call_of(frame: Frame) -> Call:
    file, _, line = frame.line.rpartition(":")
    return Call(plain_name(frame.function), file or None, int(line) if file else None)


def name_of_thread(stacks: list[list[Frame]]) -> str:
    """By the outermost function with a name that all these stacks are in."""
    names = [[plain_name(frame.function) for frame in reversed(stack)] for stack in stacks if stack]
    common = os.path.commonprefix(names) or (names[0][:1] if names else [])
    named = [name for name in common if not LAMBDA.fullmatch(name) and name != "operator call"]
    return named[0] if named else "lambda" if common else "?"


class Teller:
    def __init__(self, judge: Judge, meanings: Deeds, failure: Trial, deeds: list[Deed], pair: Optional[Pair]):
        self.judge = judge
        self.failure = failure
        self.deeds = deeds
        self.pair = pair
        self.crash = judge.crash(failure.output)
        self.is_stuck = failure.record.was_cut or failure.status in (STATUS_DEADLOCK, STATUS_TIMEOUT)
        self.latest = {deed.entry.thread: deed.speaker or deed for deed in deeds}
        self.suspects = self.find_suspects()
        self.names = Names(meanings, (deed.entry for deed in [*deeds, *(pair.passing if pair else [])]))
        self.numbers: dict[Deed, int] = {}

    def find_suspects(self) -> list[Deed]:
        """The two accesses of the finding that has failed the run."""
        found = self.judge.certain_findings(self.failure.output) if self.failure.status == STATUS_FINDING else []
        suspects = []
        for access in found[0].accesses[:2] if found else []:
            matches = [
                deed.speaker or deed
                for deed in self.deeds
                if deed.entry.thread == access.thread and 0 <= found[0].address - deed.entry.address < deed.entry.size
                if deed.entry.stack[:1] == tuple(access.calls[:1]) or deed.entry.kind == Kind.FREE
            ]
            suspects += [match for match in matches if match not in suspects][:1]
        return suspects

    def stuck(self) -> list[Deed]:
        """One for each place in the code at which threads wait for good. Joins only tell who else does."""
        spins = {deed.entry.thread: deed for deed in self.deeds if deed.entry.flags & SPINS}
        of_pair = [deed.entry.thread for deed in (self.pair.first, self.pair.second)] if self.pair else []
        waits = {}
        for thread, deed in sorted(self.latest.items(), key=lambda item: item[0] not in of_pair):
            is_waiting = deed.is_waiting and (has_place(deed) or thread in of_pair)
            is_going = thread in spins or deed is self.deeds[-1]
            if is_waiting or (self.failure.record.was_cut and is_going and has_place(deed)):
                is_lock = deed.verb.role == Role.LOCKS
                waits.setdefault((*deed.frames[:1], deed.entry.place * is_lock, thread * (thread in of_pair)), deed)
        return list(waits.values())[:MOST_STUCK]

    def last_looks(self) -> list[Deed]:
        """What the thread that fails has seen of the others just before."""
        thread = self.crash[1] if self.crash else self.deeds[-1].entry.thread
        written = {deed.entry.place for deed in self.deeds if deed.entry.changes and deed.entry.thread != thread}
        written |= {self.pair.first.entry.place} if self.pair else set()
        looks = [
            deed
            for deed in self.deeds[-2000:]
            if deed.entry.thread == thread and deed.verb.role == Role.ACCESS and deed.entry.place in written
        ]
        if self.crash:
            return [deed for deed in looks[-3:] if deed.frames[:1] == self.crash[2][:1]] or looks[-1:]
        return [deed for deed in looks if self.pair and deed.entry.place == self.pair.first.entry.place][-1:]

    def value_of(self, deed: Deed) -> tuple[Optional[str], str]:
        """What the place holds afterwards, and what is said of it."""
        entry = deed.entry
        if deed.verb.role != Role.ACCESS or not entry.flags & (HAS_LEFT if entry.changes else HAS_FOUND):
            return None, ""
        if entry.operation == Operation.UPDATE:
            old, new = (self.names.value(value, entry.size) for value in (entry.found, entry.left))
            return new, f" {old} -> {new}"
        value = self.names.value(entry.left if entry.changes else entry.found, entry.size)
        return value, f", finds {value}" if entry.operation == Operation.FAILED_UPDATE else f" {value}"

    def step(self, number: int, deed: Deed, happened: bool = True) -> Step:
        entry = deed.entry
        self.numbers[deed] = number
        name = self.names.place(entry.address, entry.home) if has_place(deed) else None
        value, said = self.value_of(deed) if happened else (None, "")
        action = deed.action if happened or not deed.is_waiting else deed.verb.done
        text = action + (" on" if name and deed.action.startswith("calls ") else "") + f" {name}" * bool(name) + said
        text += f" in {deed.within.rpartition('::')[2]}()" * bool(deed.within)
        if happened and self.is_stuck and deed.is_waiting and self.latest[entry.thread] is deed:
            text += " for ever" * bool(entry.flags & BLOCKS or self.failure.status == STATUS_DEADLOCK)
        store = missed_store(self.failure.journal.entries, entry) if entry.misses and happened else None
        misses = self.numbers.get(self.deeds[store.index]) if store else None
        if entry.misses and happened:
            missed = f"step {misses}" if misses else "a newer store"
            text += f", but before {missed}" if entry.changes else f", missing {missed}"
        stack = list(map(call_of, deed.frames))
        top = stack[0] if stack else Call("", None, None)
        return Step(number, entry.thread, top.file, top.line, action, name, value, text, stack, happened, misses)

    def gap(self, deeds: list[Deed]) -> str:
        places = list({deed.entry.place: deed.entry for deed in deeds}.values())
        threads = sorted({deed.entry.thread for deed in deeds})
        count = "many" if any(deed.entry.flags & IS_THINNED for deed in deeds) else f"{len(deeds):,}"
        where = " and ".join(self.names.place(it.address, it.home) for it in places) if len(places) <= 2 else ""
        who = f"thread {threads[0]}" if len(threads) == 1 else f"{len(threads)} threads"
        return f"{count} more step{'s' * (count != '1')} of {who}" + f" on {where}" * bool(where)

    def last_step(self, number: int) -> list[Step]:
        if self.crash is None:
            return []
        cause, thread, frames = self.crash
        stack = list(map(call_of, frames))
        top = stack[0] if stack else Call("", None, None)
        action = "aborts" if cause == "abort" else "crashes"
        text = action if cause == "abort" else f"crashes: {cause}"
        return [Step(number, thread, top.file, top.line, action, None, None, text, stack)]

    def tell(self, story: Story) -> None:
        pair = self.pair
        endings = self.suspects or (self.stuck() if self.is_stuck else self.last_looks() if self.deeds else [])
        choice = Chooser(Focus(self.deeds, pair, endings), MOST_LINES).choose()
        for number, deed in enumerate(choice.shown, 1):
            story.steps.append(self.step(number, deed))
            story.steps[-1].omitted_before = self.gap(choice.gaps[deed]) if deed in choice.gaps else None
        story.steps += self.last_step(len(story.steps) + 1)
        if pair and pair.second not in self.numbers:
            story.steps.append(self.step(len(story.steps) + 1, pair.second, happened=False))
        stacks = {step.thread: [deed.frames for deed in self.numbers if deed.entry.thread == step.thread] for step in story.steps}
        if self.crash:
            stacks[self.crash[1]].append(self.crash[2])
        story.threads = [Thread(thread, name_of_thread(stacks[thread])) for thread in sorted(stacks)]
        notes = self.names.notes
        story.notes += notes if len(notes) <= MOST_NOTES else [*notes[: MOST_NOTES - 1], "; ".join(notes[MOST_NOTES - 1 :])]
        if pair:
            first, second = self.numbers[pair.first], self.numbers[pair.second]
            story.deciding = Deciding(first, second, "stale" if pair.is_stale else "order")
            story.conclusion = (
                f"It fails because step {second} misses the store of step {first}; if it does not, it passes."
                if pair.is_stale
                else f"It fails because step {first} comes before step {second}; in the other order it passes."
            )
        elif len(self.suspects) == 2:
            first, second = sorted(map(self.numbers.__getitem__, self.suspects))
            story.conclusion = f"It fails because of steps {first} and {second}, as reported above."
