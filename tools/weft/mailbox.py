"""The memory that a seeded run shares with the launcher. kernel/explore/mailbox.hpp has its layout."""

import mmap
import struct
from dataclasses import dataclass
from pathlib import Path

SIZE = 16 << 20
NO_LIMIT = 2**62

ORDER = struct.Struct("<5Q")
COUNT = struct.Struct("<Q")
ORDERS_GIVEN, SIGNATURE, SUMMARY_START = 40, 56, 64
SUMMARY = struct.Struct("<7Q" + "8xQ8xQ" * 2)
GOAL, MOST_GOALS = struct.Struct("<IIIHBB"), 1 << 14
ENTRY, MOST_ENTRIES = struct.Struct("<QQQIIIIIIHHBBBx"), 1 << 17
HOME, MOST_HOMES = struct.Struct("<QIIIIIIIiii"), 1 << 14
CALL = struct.Struct("<III")
GOALS_START = 4096
ENTRIES_START = GOALS_START + GOAL.size * MOST_GOALS
HOMES_START = ENTRIES_START + ENTRY.size * MOST_ENTRIES
CALLS_START = HOMES_START + HOME.size * MOST_HOMES


@dataclass(frozen=True)
class Effort:
    ticks: int  # Wake-ups by timers.
    instructions: int


@dataclass(frozen=True)
class Order:
    seed: int
    goals: bytes | None  # With none, the seed's own search chooses.
    limit: Effort = Effort(NO_LIMIT, NO_LIMIT)


@dataclass(frozen=True)
class Record:
    """Of one run."""

    switches: int
    threads: int
    traps: int  # Breakpoints and single steps.
    was_cut: bool
    is_whole: bool  # All entries have had room.
    effort: Effort
    most_of_profile: Effort
    entries: bytes
    homes: bytes
    calls: bytes


class Mailbox:
    def __init__(self, folder: Path) -> None:
        with open(folder / "mailbox", "w+b") as file:
            file.truncate(SIZE)
            self.memory = mmap.mmap(file.fileno(), SIZE)
        self.memory[SIGNATURE:SUMMARY_START] = b"WEFTBOX1"
        self.orders = 0

    def close(self) -> None:
        self.memory.close()

    def qemu_words(self) -> list[str]:
        backend = f"memory-backend-file,id=mailbox,size={SIZE},share=on,mem-path=mailbox"
        return ["-object", backend, "-device", "ivshmem-plain,memdev=mailbox"]

    def give(self, order: Order) -> None:
        """The kernel takes it before its next run."""
        goals, limit = order.goals or b"", order.limit
        self.memory[GOALS_START : GOALS_START + len(goals)] = goals
        fields = order.seed, order.goals is not None, len(goals) // GOAL.size, limit.instructions, limit.ticks
        ORDER.pack_into(self.memory, 0, *fields)
        self.orders += 1
        # Not pack_into(), which clears the count first.
        self.memory[ORDERS_GIVEN : ORDERS_GIVEN + COUNT.size] = COUNT.pack(self.orders)

    def record(self) -> Record:
        """After a run that has failed or was ordered."""
        entries, homes, calls, switches, threads, traps, was_cut, *efforts = SUMMARY.unpack_from(
            self.memory, SUMMARY_START
        )
        return Record(
            switches,
            threads,
            traps,
            bool(was_cut),
            entries <= MOST_ENTRIES,
            Effort(*efforts[:2]),
            Effort(*efforts[2:]),
            self.memory[ENTRIES_START : ENTRIES_START + ENTRY.size * min(entries, MOST_ENTRIES)],
            self.memory[HOMES_START : HOMES_START + HOME.size * homes],
            self.memory[CALLS_START : CALLS_START + CALL.size * calls],
        )
