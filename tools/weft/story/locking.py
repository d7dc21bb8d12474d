"""The locks and condition waits that a story needs around its steps."""

import bisect

from weft.story.deeds import Deed, Role, in_order
from weft.story.uses import Uses


class Locking:
    def __init__(self, uses: Uses) -> None:
        self.uses = uses
        self.waits: dict[Deed, list[Deed]] = {}  # By the deed that has taken their lock.
        for deed in uses.visible:
            if deed.verb.role == Role.WAITS and deed.held:
                self.waits.setdefault(deed.held[-1], []).append(deed)

    def holders(self, deed: Deed) -> list[Deed]:
        """Those that have taken the lock that it is after, and have it then."""
        taken = [
            use for use in self.uses.at(deed.place) if use.verb.role == Role.LOCKS and not use.is_waiting
        ]
        return [
            use for use in taken if use.index <= deed.index < (use.release or self.uses.deeds[-1]).index + 1
        ][-3:]

    def waits_around(self, deed: Deed) -> list[Deed]:
        """The condition waits just before and after it under its lock, and the signal that has ended one."""
        own = self.waits.get(deed.held[-1], [])
        at = bisect.bisect(own, deed.index, key=lambda wait: wait.index)
        before = own[max(at - 2, 0) : at]
        uses = self.uses.at(before[0].place) if before else []
        signals = [
            use
            for use in uses
            if use.verb.role == Role.OTHER and before[0].index < use.index < before[-1].index
        ]
        return before + signals[:1] + own[at : at + 1]

    def around(self, deeds: list[Deed]) -> list[Deed]:
        """Adds the locks around them, and the condition waits that let go of those."""
        locks = {lock for deed in deeds if deed.verb.role != Role.UNLOCKS for lock in deed.held}
        locks.update(lock for deed in deeds if deed.verb.role == Role.LOCKS for lock in self.holders(deed))
        waits = [wait for deed in deeds if deed.held for wait in self.waits_around(deed)]
        releases = [lock.release for lock in locks if lock.release]
        return in_order([*deeds, *locks, *releases, *waits])
