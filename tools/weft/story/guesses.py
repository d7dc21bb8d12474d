"""Short schedules that may fail as a long one does."""

import itertools
from collections import defaultdict, deque
from typing import Iterator

from weft.story.journal import BLOCKS, Entry, Journal, Kind, Place, after, goals_of
from weft.story.schedule import COMES_LAST, Goal

MOST_OF_A_KIND = 3
LIFE_OF_A_READ = 4  # In sites that its thread comes to, so that a spin does not count.
LAST_STEPS, LONGEST_LOOK_BACK = 40, 2000


def lost_updates(plain: Journal, failure: list[Entry]) -> Iterator[list[Goal]]:
    """Where a write has come between a read and a write: the first such read, and then all of the other."""
    reads: dict[tuple[int, Place], Entry] = {}
    writes: dict[Place, Entry] = {}
    for step in failure:
        if step.kind == Kind.READ:
            reads[step.thread, step.place] = step
        elif step.kind == Kind.WRITE:
            read, write = reads.pop((step.thread, step.place), None), writes.get(step.place)
            if read and write and read.index < write.index:
                both = read.thread, write.thread
                born = max(plain.births.get(thread, 0) for thread in both)
                first = goals_of(it for it in plain.steps if it.index < born and it.thread not in both)
                yield [*first, Goal(read.thread, read.site), Goal(write.thread), Goal(read.thread)]
            writes[step.place] = step


def outdated_reads(failure: list[Entry]) -> Iterator[list[Goal]]:
    """Where a value changes just after a thread has read it: the first such read, and then all the others."""
    recent: dict[int, deque[Entry]] = defaultdict(lambda: deque(maxlen=LIFE_OF_A_READ))
    readers: dict[Place, list[Entry]] = defaultdict(list)
    tried: set[Goal] = set()
    for step in failure:
        own = recent[step.thread]
        for earlier in [it for it in own if it.site == step.site]:
            own.remove(earlier)
        own.append(step)
        if step.kind == Kind.READ:
            readers[step.place].append(step)
        reads = readers.pop(step.place, []) if step.kind == Kind.WRITE else []
        for read in [it for it in reads if it.thread != step.thread and it in recent[it.thread]]:
            # Any thread that makes this read may do, where the values of one happen to do no harm.
            alike = [read, *(it for it in reads if it.site == read.site)]
            for goal in dict.fromkeys(Goal(it.thread, it.site) for it in alike):
                yield from [[goal, Goal(goal.thread, flags=COMES_LAST)]] * (goal not in tried)
                tried.add(goal)


def first_locks(plain: list[Entry], failure: list[Entry]) -> Iterator[list[Goal]]:
    """Each thread stops just before it first comes to where it ends up waiting."""
    goals: list[Goal] = []
    for thread, final in {step.thread: step for step in failure}.items():
        latest = (step for step in reversed(failure) if step.thread == thread)
        sites = {step.site for step in itertools.takewhile(lambda step: step.place == final.place, latest)}
        own = (step for step in plain if step.thread == thread)
        before = (step.goal for step, following in itertools.pairwise(own) if following.site in sites)
        goals += filter(None, itertools.islice(before, bool(final.flags & BLOCKS or final is failure[-1])))
    if len(goals) > 1:
        yield goals


def last_conflicts(failure: list[Entry]) -> Iterator[tuple[Entry, Entry]]:
    """The last steps that each follow a conflicting one of another thread's, with that one first."""
    for at in reversed(range(len(failure))[-LAST_STEPS:]):
        late, before = failure[at], reversed(failure[max(at - LONGEST_LOOK_BACK, 0) : at])
        early = next((it for it in before if it.thread != late.thread and it.conflicts_with(late)), None)
        if early is not None:
            yield early, late


def late_steps(plain: list[Entry], failure: list[Entry]) -> Iterator[list[Goal]]:
    """The plainest schedule, but for one thread that is held back so that two sites come as in `failure`."""
    for early, late in last_conflicts(failure):
        for end in [at for at, step in enumerate(plain) if step.site == early.site][-1:]:
            thread = plain[end].thread
            for start in [
                at for at in range(end) if plain[at].site == late.site and plain[at].thread != thread
            ][-1:]:
                held = plain[start].thread
                others = [step for step in plain[: end + 1] if step.thread != held]
                yield [*after(plain[:start], others), Goal(held)]


def guesses(plain: Journal, failure: list[Entry]) -> Iterator[list[Goal]]:
    steps = plain.steps
    kinds = (
        lost_updates(plain, failure),
        first_locks(steps, failure),
        late_steps(steps, failure),
        outdated_reads(failure),
    )
    # Each kind has its first try before any has its second.
    rounds = itertools.zip_longest(*(itertools.islice(kind, MOST_OF_A_KIND) for kind in kinds))
    yield from filter(None, itertools.chain.from_iterable(rounds))
