"""Which few of a run's deeds tell why it fails.

The core is the deciding pair, the ending, the stale reads, and the steps after which threads are preempted.
Around it stand the other uses of its places, those of places that would hold other values had the run
passed, and the locking around all these. What is furthest from the core goes if there is no room.
"""

import bisect
import itertools
from typing import Iterable

from weft.story.deciding import Pair
from weft.story.deeds import Deed, Role, in_order
from weft.story.journal import Place
from weft.story.locking import Locking
from weft.story.omissions import Choice, seen_value, with_gaps, without_repeats
from weft.story.relations import missed_store, reach_of
from weft.story.trials import Trial
from weft.story.uses import Uses

MOST_THREADS = 6
MOST_STOPS = 4
MOST_SIDE_PLACES, MOST_USES_OF_A_SIDE_PLACE = 8, 16
LOCKING = (Role.LOCKS, Role.UNLOCKS)


class Chooser:
    def __init__(
        self, uses: Uses, failure: Trial, pairs: list[Pair], ending: list[Deed], most_lines: int
    ) -> None:
        self.uses = uses
        self.failure = failure
        self.pairs = pairs
        self.most_lines = most_lines
        self.locking = Locking(uses)
        main, *others = [[pair.first, pair.second][: 1 + pair.has_happened] for pair in pairs] or [[]]
        core = [*main, *ending, *self.stale_reads()]
        threads = [pair.second.thread for pair in pairs[:1]] + [deed.thread for deed in core]
        self.threads = list(dict.fromkeys(threads))[:MOST_THREADS]
        self.core = [deed for deed in dict.fromkeys(core) if deed.thread in self.threads]
        others = [deeds for deeds, pair in zip(others, pairs[1:]) if pair.is_tight]
        for deeds in [*([stop] for stop in self.stops()), *others]:
            if all(map(uses.is_users, deeds)):
                self.widen(deeds)

    def widen(self, deeds: list[Deed]) -> None:
        """The core takes these in too, if that leaves room for what stands around it."""
        before = self.threads, self.core
        self.threads = list(dict.fromkeys(self.threads + [deed.thread for deed in deeds]))
        self.core = list(dict.fromkeys(self.core + deeds))
        if len(self.threads) > MOST_THREADS or len(self.with_locking(self.core)) > self.most_lines * 2 // 3:
            self.threads, self.core = before

    def stale_reads(self) -> list[Deed]:
        """Each with the store that it misses, and with the latest news that its thread has of a later one."""
        deeds = []
        for stale in [deed for deed in self.uses.visible if deed.entry.misses][:MOST_STOPS]:
            store = missed_store(self.failure.journal.entries, stale.entry)
            between = self.uses.deeds[store.index : stale.index] if store else []
            written = {it.place for it in between[1:] if it.thread == between[0].thread and it.entry.changes}
            news = [it for it in between if it.thread == stale.thread and it.place in written]
            deeds += [stale, *between[:1], *(it.speaker or it for it in news[-1:])]
        return deeds

    def stops(self) -> list[Deed]:
        """For one that takes a lock, what it does under that. Many are a sign that few of them matter."""
        stops = []
        for step in self.failure.stops if len(self.failure.stops) <= MOST_STOPS else []:
            reach = [deed.speaker or deed for deed in reach_of(self.uses.deeds, step)]
            accesses = [deed for deed in reach if deed.verb.role == Role.ACCESS and self.is_telling(deed)]
            others = [deed for deed in reach if self.is_telling(deed) and not deed.action.startswith("calls")]
            stops += (accesses or others)[:1]
        return stops

    def is_telling(self, deed: Deed) -> bool:
        is_busy = len(self.uses.at(deed.place)) > 3 * MOST_USES_OF_A_SIDE_PLACE
        is_of_pair = any(deed.place == pair.first.place for pair in self.pairs)
        return is_of_pair or (self.uses.is_contested(deed.place) and not is_busy)

    def changed_places(self) -> list[Place]:
        """Those that have a value, after the first of the pair, that they never have in the passing run."""
        if not self.pairs:
            return []
        pair = self.pairs[0]
        passing = {(deed.place, seen_value(deed)) for deed in pair.passing}
        known = {deed.place for deed in pair.passing}
        changed = [
            deed.place
            for deed in self.uses.deeds[pair.first.index :]
            if deed.thread in self.threads and deed.verb.role == Role.ACCESS and deed.place in known
            if deed.place and (deed.place, seen_value(deed)) not in passing
            if pair.first.within or not deed.within  # A container's insides differ in any other order.
            if len(self.uses.by_place[deed.place]) <= MOST_USES_OF_A_SIDE_PLACE
        ]
        places = list(filter(self.uses.is_contested, dict.fromkeys(changed)))
        if len(places) > MOST_SIDE_PLACES:  # Then the heap is just laid out in another way.
            places = [place for place in places if not self.uses.by_place[place][0].entry.is_on_heap]
        return places[:MOST_SIDE_PLACES]

    def places_near(self, stale: Deed) -> list[Place]:
        """A stale read is harmless but for the order that other variables promise, so they belong too."""
        near = self.uses.deeds[max(stale.index - 200, 0) : stale.index + 200]
        places = [
            deed.place
            for deed in sorted(near, key=lambda it: abs(it.index - stale.index))
            if deed.place and deed.verb.role == Role.ACCESS
            if len(self.uses.by_place[deed.place]) <= MOST_USES_OF_A_SIDE_PLACE
        ]
        return list(itertools.islice(filter(self.uses.is_contested, dict.fromkeys(places)), MOST_SIDE_PLACES))

    def with_locking(self, deeds: list[Deed]) -> list[Deed]:
        return [deed for deed in self.locking.around(deeds) if deed.thread in self.threads]

    def choice_of(self, deeds: list[Deed], everything: list[Deed]) -> Choice:
        return with_gaps(self.with_locking(self.core + deeds), everything)

    def on(self, places: Iterable[Place | None]) -> tuple[list[Deed], list[Deed]]:
        """The deeds there that are worth a line, and all."""
        everything = in_order(
            use for place in places for use in self.uses.at(place) if use.verb.role not in LOCKING
        )
        # What is set up before other threads begin shows in the values that they read.
        begun = min((index for thread, index in self.uses.births.items() if thread != 1), default=0)
        everything = [deed for deed in everything if deed.index >= begun and self.uses.is_users(deed)]
        threads = list(
            dict.fromkeys(self.threads + [deed.thread for deed in everything if deed.entry.changes])
        )
        is_weak = any(pair.is_stale for pair in self.pairs)
        self.threads = threads if len(threads) <= (MOST_THREADS if is_weak else 4) else self.threads
        return (
            without_repeats([deed for deed in everything if deed.thread in self.threads], self.core),
            everything,
        )

    def choose(self) -> Choice:
        places = {deed.place for deed in self.core + [pair.second for pair in self.pairs[:1]]}
        worthy, everything = self.on(places)
        choice = self.choice_of(worthy, everything)
        stale = [pair.second for pair in self.pairs if pair.is_stale]
        for place in self.places_near(stale[0]) if stale else self.changed_places():
            more = self.choice_of(*self.on(places | {place}))
            if more.lines <= self.most_lines * 3 // 4:
                choice, places = more, places | {place}
        indices = [deed.index for deed in worthy]
        anchors = [bisect.bisect_left(indices, deed.index) for deed in self.core]
        for radius in reversed(range(self.most_lines)):
            if choice.lines > self.most_lines:
                near = {at for anchor in anchors for at in range(anchor - radius, anchor + radius + 1)}
                choice = self.choice_of([worthy[at] for at in near if 0 <= at < len(worthy)], everything)
        return choice if choice.lines <= self.most_lines else Choice(in_order(self.core[: self.most_lines]))
