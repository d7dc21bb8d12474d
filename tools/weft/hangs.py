"""Putting the user's names and lines into the report of a hang.

The kernel's report is whole without this. Before a line about a thread it sends a note with that thread's
calls: see kernel/diagnostics/wording.cpp, which also has the words that are matched here.
"""

import linecache
import os
import re
from dataclasses import dataclass
from typing import Optional

from weft.members import Members
from weft.symbols import Frame, Symbols

PREFIX = b"waits "
SUBJECT = re.compile(r"weft: (cause: |also: |  +|CPU \d+ runs |)thread (\d+)( of process \d+)?")
GUARD = re.compile(r"guard variable for (.*?)(\+\d+)?")
# libstdc++ waits for most kinds of atomic on one of a few words that all of them share.
SHARED_WORD = "__waiter_pool_base::"
STREAMS = {f"_IO_stdfile_{number}_lock": name for number, name in enumerate(("stdin", "stdout", "stderr"))}
LONGEST_QUOTE = 100

# What waits in inline code, which the kernel cannot tell apart: by function, its kind, and why it hangs.
INLINE_KINDS = {
    r"std::(counting_semaphore<|__atomic_semaphore::)": ("semaphore", "and no thread can release it"),
    r"std::latch::": ("latch", "and no thread can count it down"),
    r"std::(barrier|__tree_barrier)<": ("barrier", "which too few threads have reached"),
    r"std::(atomic(_flag::|_ref<|<)|__atomic_(base<|wait_addr))": ("atomic", "and no thread can notify it"),
}
FUTURE = re.compile(r"std::(__future_base::|__basic_future<|future<|shared_future<)")


@dataclass(frozen=True)
class Note:
    thread: int
    object: int
    home: int  # The thread on whose stack the object lies, or 0.
    code: int  # With the distances, as for Members.of_local().
    distances: tuple[int, ...]
    calls: list[int]


def parse(data: bytes) -> Note:
    head, calls = data[len(PREFIX) :].split(b"|")
    thread, address, home, code, *distances = map(int, head.split())
    return Note(thread, address, home, code, tuple(distances), [int(call, 16) for call in calls.split()])


class Hangs:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.members = Members(symbols)
        self.note: Optional[Note] = None
        self.names: dict[tuple[object, ...], Optional[str]] = {}
        self.backtrace: list[tuple[int, list[Frame]]] = []  # What is to come of the latest thread's.

    def hear(self, data: bytes) -> None:
        self.note = parse(data)

    def frames(self, address: int) -> list[Frame]:
        """What to show for the next line of any backtrace."""
        if self.backtrace and self.backtrace[0][0] == address:
            return self.backtrace.pop(0)[1]
        self.backtrace = []
        return self.symbols.frames(address)

    def reword(self, data: bytes) -> bytes:
        """Any other line of the log."""
        line = data.decode(errors="surrogateescape").rstrip("\n")
        if not line.startswith("weft:   "):
            self.backtrace = []
        subject, note = SUBJECT.match(line), self.note
        if subject is None or note is None or int(subject[2]) != note.thread:
            return data
        self.note = None
        if subject[1] == "" or subject[1].startswith("CPU"):
            self.backtrace = self.shorten(note.calls)
            line = self.state(line, note)
        else:
            line = self.cause(subject[0], line[subject.end() :], note)
        return f"{line}\n".encode(errors="surrogateescape")

    def state(self, line: str, note: Note) -> str:
        """Scripts match the kernel's words, so the name comes after them."""
        line = self.with_kind(line, note)
        name = self.name_of(note)
        return f"{line}; that is {name}" if name else line

    def cause(self, subject: str, rest: str, note: Note) -> str:
        rest = self.with_kind(rest, note)
        name = self.name_of(note)
        if name and name.startswith("the guard of"):
            rest = name.join(re.split(r"(?:static's guard|mutex) 0x\w+", rest, maxsplit=1))
        elif name:
            rest = rest.replace(hex(note.object), name, 1)
        if any(FUTURE.search(frame.function) for frame in self.library_frames(note)):
            rest = re.sub(r"to join (thread \d+)", r"for a future of std::async, which \1 runs", rest)
        frame = next((frame for frame in self.all_frames(note) if frame.is_users), None)
        if frame is None:
            return subject + rest
        line = f"{subject} at {os.path.basename(frame.line)}{rest}"
        return line if name or not note.object else line + quote(frame, subject)

    def all_frames(self, note: Note) -> list[Frame]:
        return [frame for call in note.calls for frame in self.symbols.frames(call)]

    def library_frames(self, note: Note) -> list[Frame]:
        """Those that the user's innermost call has led to. Further ones may be about something else."""
        frames = self.all_frames(note)
        inner = frames[: next((index for index, frame in enumerate(frames) if frame.is_users), 2)]
        return [frame for frame in inner if frame.line or "std::" in frame.function.partition("(")[0]]

    def with_kind(self, text: str, note: Note) -> str:
        functions = [frame.function for frame in self.library_frames(note)]
        for pattern, (kind, why) in INLINE_KINDS.items():
            if f"futex {note.object:#x}" in text and any(re.search(pattern, name) for name in functions):
                return text.replace("futex 0x", f"{kind} 0x").replace("and no thread can wake it", why)
        return text

    def name_of(self, note: Note) -> Optional[str]:
        key = note.object, note.home, note.code, note.distances
        if key not in self.names:
            self.names[key] = self.local_name(note) if note.code else self.global_name(note.object)
        return self.names[key]

    def local_name(self, note: Note) -> Optional[str]:
        has_lines = any(frame.line for frame in self.symbols.frames(note.code))
        part = self.members.of_local(note.code, note.distances) if has_lines else None
        return f"{part.name} (on the stack of thread {note.home})" if part else None

    def global_name(self, address: int) -> Optional[str]:
        name = self.symbols.variable(address) if address else None
        if name is None or SHARED_WORD in name:
            return None
        if name in STREAMS:
            return STREAMS[name]
        guard = GUARD.fullmatch(name)
        return f"the guard of static {guard[1]}" if guard else self.members.of_global(name, address).name

    def shorten(self, calls: list[int]) -> list[tuple[int, list[Frame]]]:
        """Leaves out the way to the user's outermost call, and the insides of the libraries' headers."""
        frames = [(index, frame) for index, call in enumerate(calls) for frame in self.symbols.frames(call)]
        kept: list[tuple[int, list[Frame]]] = [(call, []) for call in calls]
        users = {place for place, (_, frame) in enumerate(frames) if frame.is_users}
        last = max(users, default=len(frames))
        for place, (index, frame) in enumerate(frames):
            if place > last:  # Without a line it may be the user's, from a file without debug information.
                is_kept = not frame.line and not frame.function.startswith(("__pthread", "std::"))
            else:
                is_kept = not users or not frame.line or frame.is_users or place + 1 in users
            kept[index][1].extend([frame] * is_kept)
        return kept


def quote(frame: Frame, subject: str) -> str:
    """The source says which object is meant, where that has no name."""
    file, _, number = frame.line.rpartition(":")
    try:
        text = linecache.getline(file, int(number)).strip()
    except (SyntaxError, ValueError):  # It is not UTF-8.
        return ""
    indent = " " * (4 if subject[len("weft: ")] != " " else subject.index("thread") - len("weft: ") + 2)
    cut = text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "..."
    return f"\nweft: {indent}{number} | {cut}" if text else ""
