"""A schedule as a list of goals, which kernel/search/guide.hpp explains, and as the text of --schedule."""

import re
from typing import Iterable, NamedTuple

from weft.mailbox import GOAL, MOST_GOALS

AWAITS_TIMER, ENDS_IN_SPIN, COMES_LAST = 1, 2, 4
LETTERS = {AWAITS_TIMER: "t", ENDS_IN_SPIN: "s", COMES_LAST: "l"}
EMPTY = "plain"
TEXT = re.compile(
    r"([1-9]\d{0,8})(?:@([0-9a-f]{1,8})\.(\d{1,9}))?(?:\+(\d{1,4}))?(?::([tsl]+))?(?:-([1-9]\d?))?", re.ASCII
)


class Goal(NamedTuple):
    """By default it is never reached, so the thread runs to its end."""

    thread: int
    site: int = 0
    visit: int = 1
    wakes: int = 0
    flags: int = 0
    misses: int = 0

    def __str__(self) -> str:
        letters = "".join(letter for flag, letter in LETTERS.items() if self.flags & flag)
        return (
            str(self.thread)
            + f"@{self.site:x}.{self.visit}" * ((self.site, self.visit) != (0, 1))
            + f"+{self.wakes}" * bool(self.wakes)
            + f":{letters}" * bool(letters)
            + f"-{self.misses}" * bool(self.misses)
        )


def pack(goals: Iterable[Goal]) -> bytes:
    return b"".join(GOAL.pack(*goal) for goal in goals)


def text_of(goals: Iterable[Goal]) -> str:
    return ",".join(map(str, goals)) or EMPTY


def parse_goal(text: str) -> Goal:
    match = TEXT.fullmatch(text)
    if match is None:
        raise ValueError("a schedule as a replay command has it")
    thread, site, visit, wakes, letters, misses = match.groups("")
    flags = sum(flag for flag, letter in LETTERS.items() if letter in letters)
    return Goal(int(thread), int(site or "0", 16), int(visit or 1), int(wakes or 0), flags, int(misses or 0))


def parse_schedule(text: str) -> list[Goal]:
    if text.count(",") >= MOST_GOALS:
        raise ValueError(f"{MOST_GOALS} goals at most")
    return [] if text == EMPTY else [parse_goal(word) for word in text.split(",")]
