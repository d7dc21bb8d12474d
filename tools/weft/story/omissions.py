"""Leaving deeds out, and saying so where a reader would miss them."""

import bisect
import itertools
from collections import Counter
from dataclasses import dataclass, field

from weft.story.deeds import Deed, Role
from weft.story.journal import HAS_FOUND, HAS_LEFT, IS_THINNED, Kind, Operation, Place

LONGEST_LOOP_IN_FULL = 3


@dataclass
class Choice:
    shown: list[Deed]
    gaps: dict[Deed, list[Deed]] = field(default_factory=dict)  # The changes left out just before one.

    @property
    def lines(self) -> int:
        return len(self.shown) + len(self.gaps)


def seen_value(deed: Deed) -> tuple[bool, int]:
    return deed.entry.changes, deed.entry.left if deed.entry.changes else deed.entry.found


def without_repeats(deeds: list[Deed], core: list[Deed]) -> list[Deed]:
    """Of a loop in one turn the first and the last round are enough, and so for reads of one value."""
    kept = set(core)
    for _, turn in itertools.groupby(deeds, lambda deed: deed.thread):
        rounds: dict[object, list[Deed]] = {}
        for deed in turn:
            rounds.setdefault((*deed.frames[:1], deed.action, deed.place), []).append(deed)
        for alike in rounds.values():
            is_short = len(alike) <= LONGEST_LOOP_IN_FULL
            kept.update(alike if is_short else [alike[0], alike[-1]])
    changes: Counter[Place | None] = Counter()
    reads: dict[tuple[object, int], list[Deed]] = {}
    for deed in deeds:
        changes[deed.place] += deed.entry.changes
        if deed.entry.kind == Kind.READ:
            reads.setdefault(((deed.thread, deed.place, deed.held), changes[deed.place]), []).append(deed)
    updating = {
        read
        for read, write in itertools.pairwise(deeds)
        if write.entry.changes and (read.thread, read.place) == (write.thread, write.place)
    }
    for (_, news), alike in reads.items():
        in_core = [deed for deed in alike if deed in core]
        first, last = (
            alike[: bool(news)],
            alike[-1:] if not news or alike[-1].frames != alike[0].frames else [],
        )
        kept -= set(alike) - set(in_core or first + last) - updating
    # Of a hot loop's rounds only a few are known, and they say no more than the gap.
    return [deed for deed in deeds if deed in kept and not deed.entry.flags & IS_THINNED]


def with_gaps(deeds: list[Deed], everything: list[Deed]) -> Choice:
    choice = Choice(deeds)
    shown = set(choice.shown)
    indices = [deed.index for deed in choice.shown]
    last_use = {deed.place: deed.index for deed in choice.shown}
    first_use = {deed.place: deed.index for deed in reversed(choice.shown)}
    for deed in everything:
        is_between = first_use.get(deed.place, deed.index) < deed.index < last_use[deed.place]
        if deed not in shown and deed.entry.changes and is_between:
            choice.gaps.setdefault(choice.shown[bisect.bisect(indices, deed.index)], []).append(deed)
    mark_leaps(choice)
    return choice


def mark_leaps(choice: Choice) -> None:
    """A value that no step before it explains gets a gap, even if the journal has nothing for it."""
    values: dict[Place | None, int] = {}
    for deed in choice.shown:
        entry = deed.entry
        for omitted in choice.gaps.get(deed, []):
            values.pop(omitted.place, None)
        if deed.verb.role != Role.ACCESS:
            end = entry.address + entry.size
            values = {at: it for at, it in values.items() if not (at and entry.address <= at[1] < end)}
            continue
        looks = not entry.changes or entry.operation == Operation.UPDATE
        if looks and entry.flags & HAS_FOUND and values.get(deed.place, entry.found) != entry.found:
            if not entry.misses:
                choice.gaps.setdefault(deed, [])
        if entry.misses or not entry.flags & (HAS_LEFT if entry.changes else HAS_FOUND):
            values.pop(deed.place, None)
        else:
            values[deed.place] = seen_value(deed)[1]
