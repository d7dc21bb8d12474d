"""From a failing run to its story, on the machine that it ran on.

    trials.py      runs other schedules, which judge.py compares with the failure
    shrinking.py   finds one with few switches, beginning with guesses.py
    deciding.py    finds the two steps whose order decides
    deeds.py       says what each entry of its journal.py means
    choosing.py    picks those that matter, by the pair, endings.py, locking.py and omissions.py
    telling.py     makes the story's steps of them, with names.py
    document.py    is the result, for table.py and page.py
"""

import traceback
from dataclasses import dataclass
from typing import Optional

from weft.mailbox import MOST_ENTRIES
from weft.program import name_of
from weft.seeding import SeededImage
from weft.session import Session
from weft.story.deciding import Decider
from weft.story.deeds import Deeds
from weft.story.document import Story, Switches
from weft.story.judge import Judge, Output, is_hang, kernel_log, lateness
from weft.story.schedule import text_of
from weft.story.shrinking import Shrinker
from weft.story.telling import Teller
from weft.story.trials import LARGEST_RUN, Bench, OutOfBudget, Trial, Trials

MOST_GOALS_IN_A_COMMAND = 500
MOST_OUTPUT = 1 << 16
TOO_LONG = f"There is no story, since the run has more than {MOST_ENTRIES:,} events."


@dataclass
class Explanation:
    story: Story
    output: Output  # Of the run that the story's seed and schedule give.


def account_of(switches: Switches, shrinker: Shrinker) -> str:
    found, left, runs = switches.found, switches.shrunk, len(shrinker.trials.known)
    result = f"found no schedule with fewer switches than {left:,}"
    if left < found:
        result = f"shrunk from {found:,} switch{'es' * (found != 1)} to {left:,}"
    limit = "" if shrinker.is_complete else ", which is all that the budget allows"
    return f"{result} in {runs} run{'s' * (runs != 1)}{limit}"


class Explainer:
    def __init__(self, bench: Bench, image: SeededImage, story: Story, output: Output) -> None:
        self.bench = bench
        self.image = image
        self.story = story
        self.output = self.original = output
        self.is_hang = is_hang(story.status, output)

    def trials(self, failure: Trial) -> Trials:
        return Trials(self.bench, failure, self.is_hang)

    def shrink(self, failure: Trial) -> Optional[Trial]:
        shrinker = Shrinker(self.trials(failure))
        shrunk = shrinker.shrink(failure)
        if shrunk is None:
            return None
        # A hang has only been guessed at so far.
        whole = self.bench.run(shrunk.goals) if shrunk.record.was_cut else shrunk
        if not shrinker.trials.fails_alike(whole):
            return None
        self.story.switches = Switches(failure.switches, shrunk.switches)
        self.story.shrinking = account_of(self.story.switches, shrinker)
        if len(whole.goals or ()) <= MOST_GOALS_IN_A_COMMAND:
            self.story.schedule, self.output = text_of(whole.goals or ()), whole.output
        return whole

    def tell(self, failure: Trial) -> None:
        story, trials, judge = self.story, self.trials(failure), self.bench.judge
        meanings = Deeds(judge.symbols, self.image)
        if self.is_hang:
            failure = trials.run(failure.goals or ())
        if not failure.record.is_whole:
            story.conclusion = TOO_LONG
            return
        decider = Decider(trials, failure, meanings)
        pairs = decider.find()
        if not decider.is_complete:
            story.conclusion = "The budget has run out before a deciding pair was proved."
        elif any(trial.passes for trial in trials.known.values()):
            story.conclusion = "Other orders pass, but no one pair of steps was found to decide."
        else:
            story.conclusion = (
                "No order of these steps was found that passes, so their order may not be to blame."
            )
        if pairs or failure.goals or kernel_log(failure.output) or judge.certain_findings(failure.output):
            Teller(judge, meanings, failure, pairs).tell(story)
        else:
            story.conclusion = story.conclusion.replace("these steps", "the threads")
            if self.bench.session.options.schedule is None:
                story.schedule, story.shrinking, self.output = None, "", self.original
        if late := lateness(self.output):
            story.notes.append(f"this schedule keeps ready threads waiting for {late} ms while others sleep")

    def explain(self) -> None:
        options, story = self.bench.session.options, self.story
        if self.output[-1][1] == b"exit 0\n":  # Only --check has failed it, and the kernel has gone on.
            failure = self.bench.run(options.schedule)
        else:
            failure = self.bench.trial(options.schedule, story.status, self.output)
        if failure.record.threads == 1:
            return
        if failure.passes:
            story.conclusion = "There is no story, since the same schedule has passed when it was run again."
        elif options.schedule is not None:
            story.schedule = text_of(options.schedule)
            self.tell(failure)
        elif not self.is_hang and failure.cost > LARGEST_RUN:
            story.conclusion = f"There is no story, since one run takes over {LARGEST_RUN:,} instructions."
        elif shrunk := self.shrink(failure):
            self.tell(shrunk)
        elif not failure.record.is_whole and not self.is_hang:
            story.conclusion = TOO_LONG
        else:
            story.conclusion = (
                "There is no story, since the failure hangs on finer timing than the order of steps."
            )


def explain(
    session: Session, image: SeededImage, judge: Judge, seed: int, status: int, output: Output
) -> Explanation:
    """For the session's `afterwards`."""
    story = Story(name_of(session.options), seed, status)
    explainer = Explainer(Bench(session, judge, seed), image, story, output)
    has_ended = not session.has_timed_out and b"weft: panic" not in kernel_log(output)
    try:
        if has_ended and output and output[-1][1].startswith(b"exit "):
            explainer.explain()
    except OutOfBudget:
        story.conclusion = "There is no story, since the program could not be run again."
    except Exception as error:  # The failure has been found, and must not be lost with its story.
        explainer.story = story = Story(story.program, seed, status)
        explainer.output = output
        place = traceback.extract_tb(error.__traceback__)[-1]
        story.conclusion = f"There is no story, by a fault of Weft's in {place.name}(): {error!r}"
    story.output = judge.log(explainer.output)[-MOST_OUTPUT:].decode(errors="replace")
    return Explanation(story, explainer.output)
