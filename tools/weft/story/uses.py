"""Who has touched each place in a run."""

import functools

from weft.story.deeds import Deed
from weft.story.journal import Kind, Place

MOST_FREES = 500


class Uses:
    def __init__(self, deeds: list[Deed], births: dict[int, int]) -> None:
        self.deeds = deeds
        self.visible = [deed for deed in deeds if not deed.speaker]
        self.by_place: dict[Place, list[Deed]] = {}
        for deed in self.visible:
            if deed.place:
                self.by_place.setdefault(deed.place, []).append(deed)
        self.frees = [deed for deed in self.visible if deed.entry.kind == Kind.FREE][-MOST_FREES:]
        self.births = births
        self.has_lines = any(frame.line for deed in deeds for frame in deed.frames)
        self.at = functools.cache(self.find)

    def find(self, place: Place | None) -> list[Deed]:
        """With the frees of its block that a use has come after."""
        uses = self.by_place.get(place, []) if place else []
        frees = [
            free
            for free in self.frees
            if uses and free.index < uses[-1].index and free.entry.overlaps(uses[-1].entry)
            if free.place != place and free.entry.home == uses[-1].entry.home
        ]
        return sorted(uses + frees, key=lambda deed: deed.index) if frees else uses

    def is_users(self, deed: Deed) -> bool:
        return any(frame.line for frame in deed.frames) or not self.has_lines

    def is_contested(self, place: Place | None) -> bool:
        """Whether one thread changes it while another that uses it lives. So not if it is only set up."""
        uses = self.at(place)
        births = sorted((self.births[thread], thread) for thread in {use.thread for use in uses})
        return any(
            thread != use.thread and birth <= use.index
            for use in uses
            if use.entry.changes and (use.entry.kind != Kind.FREE or use is not uses[-1])
            for birth, thread in births[:2]
        )
