"""The deeds in which a failure shows."""

from typing import Optional

from weft.host import STATUS_TIMEOUT
from weft.story.deciding import Pair
from weft.story.deeds import LOCKS, Deed, Role
from weft.story.journal import BLOCKS, Kind
from weft.story.judge import STATUS_DEADLOCK, STATUS_FINDING, Judge
from weft.story.names import LOWEST_ADDRESS
from weft.story.trials import Trial
from weft.story.uses import Uses

MOST_STUCK = 5
LONGEST_LOOK_BACK = 100


class Ending:
    def __init__(self, judge: Judge, failure: Trial, uses: Uses, pair: Optional[Pair]) -> None:
        self.failure = failure
        self.uses = uses
        self.pair = [pair.first, pair.second] if pair else []
        self.crash = judge.crash(failure.output)
        self.is_stuck = failure.status in (STATUS_DEADLOCK, STATUS_TIMEOUT)
        self.latest = {deed.thread: deed for deed in uses.visible}
        self.suspects = self.find_suspects(judge) if failure.status == STATUS_FINDING else []
        self.passing = pair.passing if pair else []
        self.spins = self.spinning() if failure.status == STATUS_TIMEOUT else []
        if failure.status == STATUS_DEADLOCK and uses.visible:
            self.notice_last_wait(uses.visible[-1])

    def notice_last_wait(self, last: Deed) -> None:
        """A thread that closes a cycle of donating mutexes is killed before it blocks."""
        holders = [
            it for it in self.uses.at(last.place)[:-1] if it.verb.role == Role.LOCKS and not it.is_waiting
        ]
        if last.action == LOCKS.done and holders and holders[-1].release is None:
            last.action, last.is_waiting = LOCKS.waiting, True

    def find_suspects(self, judge: Judge) -> list[Deed]:
        """The two accesses of the finding that has failed the run."""
        suspects: list[Deed] = []
        for finding in judge.certain_findings(self.failure.output)[:1]:
            for access in finding.accesses[:2]:
                matches = (
                    deed.speaker or deed
                    for deed in self.uses.deeds
                    if deed.thread == access.thread
                    and 0 <= finding.address - deed.entry.address < deed.entry.size
                    if deed.entry.stack[:1] == tuple(access.calls[:1]) or deed.entry.kind == Kind.FREE
                )
                suspects += [match for match in matches if match not in suspects][:1]
        return suspects

    def waits_for_ever(self, deed: Deed) -> bool:
        is_last = self.is_stuck and deed.is_waiting and self.latest.get(deed.thread) is deed
        return is_last and (bool(deed.entry.flags & BLOCKS) or self.failure.status == STATUS_DEADLOCK)

    def waiters(self) -> list[Deed]:
        """Joins only tell that another thread waits."""
        return [
            deed for deed in self.latest.values() if self.waits_for_ever(deed) and "join" not in deed.action
        ]

    def stuck(self) -> list[Deed]:
        """One for each place in the code at which threads wait."""
        of_pair = [deed.thread for deed in self.pair]
        waits: dict[object, Deed] = {}
        for deed in sorted(self.waiters(), key=lambda it: it.thread not in of_pair):
            lock = deed.place if deed.verb.role == Role.LOCKS else None
            waits.setdefault((*deed.frames[:1], lock, deed.thread if deed.thread in of_pair else None), deed)
        return list(waits.values())[:MOST_STUCK]

    def spinning(self) -> list[Deed]:
        """For a hang: the first of the looks that find a place as it stays to the end."""
        steady = self.failure.telling_steps[-1].index if self.failure.telling_steps else 0
        last = self.uses.visible[max(len(self.uses.visible) * 9 // 10, len(self.uses.visible) - 200) :]
        looks: dict[object, Deed] = {}
        for deed in last:
            if (
                deed.index > steady
                and deed.verb.role == Role.ACCESS
                and deed.place
                and deed.place not in looks
            ):
                uses = self.uses.at(deed.place)
                changes = [
                    use.index for use in uses if use.entry.changes and use.entry.found != use.entry.left
                ]
                later = [
                    use for use in uses if use.index > max(changes, default=-1) and use.frames == deed.frames
                ]
                looks |= (
                    {deed.place: later[0]} if len(later) > 8 and self.uses.is_contested(deed.place) else {}
                )
        return list(looks.values())[:2]

    def last_looks(self) -> list[Deed]:
        """What the thread that fails has seen last of the others, or of what would have been otherwise."""
        thread = self.crash[1] if self.crash else self.uses.deeds[-1].thread
        own = [deed for deed in self.uses.visible if deed.thread == thread]
        otherwise = {
            (deed.entry.stack, deed.place): deed.entry.found for deed in self.passing if deed.thread == thread
        }

        def differs(deed: Deed) -> bool:
            found = otherwise.get((deed.entry.stack, deed.place), deed.entry.found)
            return deed.entry.kind == Kind.READ and found != deed.entry.found and found < LOWEST_ADDRESS

        looks = [deed for deed in own if deed.verb.role == Role.ACCESS and self.uses.is_users(deed)]
        looks = looks[-LONGEST_LOOK_BACK:]
        of_pair = [deed for deed in looks if deed.place in [it.place for it in self.pair]]
        if self.crash is None:
            return of_pair[-1:] or list(filter(differs, looks))[-1:] or looks[-1:] * (not self.pair)
        looks = [
            deed for deed in looks if deed in of_pair or differs(deed) or self.uses.is_contested(deed.place)
        ]
        at_the_line = [deed for deed in looks[-2:] if self.crash and deed.frames[:1] == self.crash[2][:1]]
        return (at_the_line or looks[-1:]) + [deed for deed in own[-1:] if deed.entry.kind == Kind.FREE]

    def deeds(self) -> list[Deed]:
        if self.is_stuck:
            return self.stuck() + self.spins
        return self.suspects or (self.last_looks() if self.uses.deeds else [])
