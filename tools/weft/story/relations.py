"""What one deed has to do with another."""

import itertools
from typing import Optional

from weft.story.deeds import Deed, Role
from weft.story.journal import BLOCKS, HAS_LEFT, IS_STEP, Entry, Kind


def missed_store(entries: list[Entry], access: Entry) -> Optional[Entry]:
    """The oldest of those that it has missed, under a weak memory model."""
    stores = [
        entry
        for entry in entries[: access.index]
        if entry.kind == Kind.WRITE and entry.changes and entry.overlaps(access)
    ]
    # One that has slipped in before others is no newer than they are.
    missed = [store for store in stores if not store.misses][-access.misses :]
    missed = [store for store in missed if store.thread != access.thread]
    if access.kind == Kind.READ:
        missed = [it for it in missed if not it.flags & HAS_LEFT or it.left != access.found] or missed
    return missed[0] if missed else None


def reach_of(deeds: list[Deed], step: Entry) -> list[Deed]:
    """The step and what goes with it: all up to its thread's next, and all that it holds a lock for."""
    own = (deed for deed in deeds[step.index + 1 :] if deed.entry.thread == step.thread)
    first = deeds[step.index]
    locks = {lock.entry.place for lock in first.held} if first.verb.role == Role.WAITS else {step.place}

    def belongs(deed: Deed) -> bool:
        is_inside = any(lock.entry.place in locks for lock in deed.held)
        is_part = deed.beginning is first.beginning
        return is_part or not deed.entry.flags & IS_STEP or (first.verb.role != Role.ACCESS and is_inside)

    return [first, *itertools.takewhile(belongs, itertools.islice(own, 200))]


def may_conflict(one: Deed, other: Deed) -> bool:
    def touched(deed: Deed) -> list[Entry]:
        return [deed.entry, *(lock.entry for lock in deed.held if deed.verb.role == Role.WAITS)]

    return any(a.conflicts_with(b) for a in touched(one) for b in touched(other))


def twin_of(deed: Deed, among: list[Deed]) -> Optional[Deed]:
    """The same in another run."""
    key = deed.entry.stack, deed.entry.place, deed.entry.kind
    return next((it for it in among if (it.entry.stack, it.entry.place, it.entry.kind) == key), None)


def expose(deed: Deed) -> Deed:
    """Gives a part of a library's operation a step of its own."""
    if speaker := deed.speaker:
        deed.is_waiting = deed.entry.kind == Kind.WAKE and bool(deed.entry.flags & BLOCKS)
        deed.action = (
            f"wakes, and again {deed.verb.waiting}" if deed.is_waiting else f"is busy as it {deed.verb.done}"
        )
        deed.entry.address, deed.entry.home, deed.speaker = speaker.entry.address, speaker.entry.home, None
    return deed


def speakers(first: Deed, second: Deed) -> tuple[Deed, Deed]:
    """The steps that stand for the two in a story, in the same order."""
    one, other = (expose(it) if it.entry.kind == Kind.WAKE else it.speaker or it for it in (first, second))
    return (one, other) if one.index < other.index else (expose(first), expose(second))
