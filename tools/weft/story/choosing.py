"""Which few of a run's deeds tell why it fails."""

import bisect
import itertools
from collections import Counter
from dataclasses import dataclass, field
from typing import Iterable, Optional

from weft.story.deciding import Pair, missed_store
from weft.story.deeds import Deed, Role
from weft.story.journal import IS_PREEMPTED, IS_THINNED, Entry, Kind, Place

MOST_THREADS = 5
MOST_USES_OF_A_SIDE_PLACE = 16
KERNEL_WORD = 8  # The place of calls that have none.


@dataclass
class Focus:
    """What the story must show."""

    deeds: list[Deed]
    pair: Optional[Pair]
    endings: list[Deed]  # The last of each thread that fails or is stuck, or those that a finding names.


@dataclass
class Choice:
    shown: list[Deed]
    gaps: dict[Deed, list[Deed]] = field(default_factory=dict)  # What is left out just before one.

    @property
    def lines(self) -> int:
        return len(self.shown) + len(self.gaps)


def has_place(deed: Deed) -> bool:
    return deed.entry.address > KERNEL_WORD and deed.entry.size != 0


def values_at(deeds: Iterable[Deed]) -> dict[Place, Counter[tuple[str, int, int]]]:
    values: dict[Place, Counter[tuple[str, int, int]]] = {}
    for deed in deeds:
        if deed.verb.role == Role.ACCESS:
            entry = deed.entry
            values.setdefault(entry.place, Counter())[deed.action, entry.found * (not entry.changes), entry.left] += 1
    return values


class Chooser:
    def __init__(self, focus: Focus, most_lines: int) -> None:
        self.focus = focus
        self.most_lines = most_lines
        self.deeds = [deed for deed in focus.deeds if not deed.is_inner]
        pair = [focus.pair.first, focus.pair.second] if focus.pair else []
        self.uses: dict[Place, list[Deed]] = {}
        for deed in filter(has_place, self.deeds):
            self.uses.setdefault(deed.entry.place, []).append(deed)
        self.frees = [deed for deed in self.deeds if deed.entry.kind == Kind.FREE][-200:]
        self.of_pair = {deed.entry.place for deed in pair if has_place(deed)}
        self.core = [deed for deed in pair if self.has_happened(deed)] + focus.endings
        self.core += self.stale_reads() + self.preemptions()
        self.threads = list(dict.fromkeys(deed.entry.thread for deed in pair + self.core))[:MOST_THREADS]
        self.core = [deed for deed in self.core if deed.entry.thread in self.threads]

    def has_happened(self, deed: Deed) -> bool:
        return self.focus.deeds[deed.entry.index : deed.entry.index + 1] == [deed]

    def touching(self, place: Place) -> list[Deed]:
        """With the frees of its block."""
        uses = self.uses.get(place, [])
        return uses + [free for free in self.frees if uses and free.entry.overlaps(uses[0].entry)]

    def is_shared(self, deed: Deed) -> bool:
        uses = self.touching(deed.entry.place)
        is_contested = len({use.entry.thread for use in uses}) > 1 and any(use.entry.changes for use in uses)
        return is_contested or deed.entry.place in self.of_pair

    def stale_reads(self) -> list[Deed]:
        entries = [deed.entry for deed in self.focus.deeds]
        stale = [deed for deed in self.deeds if deed.entry.misses][:4]
        stores = filter(None, (missed_store(entries, deed.entry) for deed in stale))
        return stale + [self.focus.deeds[store.index] for store in stores]

    def preemptions(self) -> list[Deed]:
        """The steps after which a thread has to stop for the run to fail."""
        stops = [deed.speaker or deed for deed in self.focus.deeds if deed.entry.flags & IS_PREEMPTED]
        return [deed for deed in stops[:40] if self.is_shared(deed) and not self.is_busy(deed)][:4]

    def is_busy(self, deed: Deed) -> bool:
        uses = self.uses.get(deed.entry.place, [])
        return len(uses) > 3 * MOST_USES_OF_A_SIDE_PLACE and deed.entry.place not in self.of_pair

    def changed_places(self) -> list[Place]:
        """Those whose values are not the passing run's, since the first of the pair. The nearest first."""
        pair = self.focus.pair
        if pair is None:
            return []
        own, passing = values_at(self.deeds), values_at(pair.passing)
        later = [deed for deed in self.deeds if deed.entry.index > pair.first.entry.index]
        return [
            place
            for place, deed in {it.entry.place: it for it in later if it.entry.thread in self.threads}.items()
            if place in own and own[place] - passing.get(place, Counter())
            if len(self.uses.get(place, [])) <= MOST_USES_OF_A_SIDE_PLACE and self.is_shared(deed)
        ]

    def with_locking(self, deeds: Iterable[Deed]) -> list[Deed]:
        """Adds the locks around them, and the condition waits that let go of those."""
        chosen = set(deeds)
        locks = {lock for deed in chosen if deed.verb.role != Role.UNLOCKS for lock in deed.held}
        waits = [deed for deed in self.waits if locks.intersection(deed.held)]
        signals = [use for wait in waits[:4] for use in self.uses.get(wait.entry.place, [])[:12]]
        chosen.update(locks, (lock.release for lock in locks if lock.release), waits[:8])
        chosen.update(deed for deed in signals if deed.verb.role != Role.WAITS)
        shown = [deed for deed in chosen if deed.entry.thread in self.threads]
        return sorted(shown, key=lambda deed: deed.entry.index)

    def without_loops(self, deeds: list[Deed]) -> list[Deed]:
        """Of a loop's rounds in one turn, the first and the last are enough."""
        kept = set(self.core)
        for _, turn in itertools.groupby(deeds, lambda deed: deed.entry.thread):
            rounds: dict[tuple[object, ...], list[Deed]] = {}
            for deed in turn:
                rounds.setdefault((*deed.frames[:1], deed.action), []).append(deed)
            for alike in rounds.values():
                last = [] if alike[-1].entry.flags & IS_THINNED else alike[-1:]
                kept.update(alike if len(alike) <= 3 else alike[:1] + last)
        return [deed for deed in deeds if deed in kept]

    def choice_of(self, deeds: list[Deed], everything: list[Deed]) -> Choice:
        choice = Choice(self.with_locking([*self.core, *deeds]))
        shown = set(choice.shown)
        indices = [deed.entry.index for deed in choice.shown]
        for deed in everything:
            at = bisect.bisect(indices, deed.entry.index)
            if deed not in shown and at < len(indices) and (at > 0 or deed.entry.changes):
                choice.gaps.setdefault(choice.shown[at], []).append(deed)
        return choice

    def on(self, places: Iterable[Place]) -> tuple[list[Deed], list[Deed]]:
        """The deeds there that are worth a line, and all."""
        everything = sorted({deed for place in places for deed in self.touching(place)}, key=index_of)
        everything = [deed for deed in everything if not is_initialisation(deed, everything)]
        threads = list(dict.fromkeys(self.threads + [deed.entry.thread for deed in everything]))
        self.threads = threads if len(threads) < MOST_THREADS else self.threads
        return self.without_loops([it for it in everything if it.entry.thread in self.threads]), everything

    def choose(self) -> Choice:
        self.waits = [deed for deed in self.deeds if deed.verb.role == Role.WAITS]
        places = self.of_pair | {deed.entry.place for deed in self.core if has_place(deed)}
        worthy, everything = self.on(places)
        choice = self.choice_of(worthy, everything)
        for place in self.changed_places()[:8]:
            more = self.choice_of(*self.on(places | {place}))
            if more.lines <= self.most_lines * 3 // 4:
                choice, places = more, places | {place}
        # Too many. Those that are nearest to the core stay.
        anchors = [at for at, deed in enumerate(worthy) if deed in self.core] or [len(worthy)]
        radius = self.most_lines
        while choice.lines > self.most_lines and radius >= 0:
            near = {at + step for at in anchors for step in range(-radius, radius + 1)}
            choice = self.choice_of([worthy[at] for at in sorted(near) if 0 <= at < len(worthy)], everything)
            radius -= 1
        if choice.lines > self.most_lines:
            choice = Choice(sorted(list(dict.fromkeys(self.core))[: self.most_lines], key=index_of))
        return choice


def index_of(deed: Deed) -> int:
    return deed.entry.index


def is_initialisation(deed: Deed, deeds: list[Deed]) -> bool:
    return False
