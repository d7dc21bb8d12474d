"""Taking in the files of --get, as kernel/files/results.hpp lays them out. Nothing in them is trusted."""

import contextlib
import itertools
import os
import struct
from typing import Generator, Iterator, NamedTuple, Optional, Sequence

from weft.destinations import Cursor, Destination
from weft.host import say

HEADING = struct.Struct("<cxHIQ")
FOLDER, FILE, BYTES, END, LINK, OTHER, MISSING = b"d", b"f", b"b", b"e", b"l", b"o", b"m"
LONGEST_TEXT = 1 << 16
IS_SPECIAL = "it is a special file, or a part of /proc or /sys"
MOST_REMARKS = 20
MOST_NAMES_SHOWN = 12


class Item(NamedTuple):
    kind: bytes
    mode: int
    number: int
    text: bytes


Steps = Generator[None, Item, None]  # Each `yield` waits for the next item.


class Garbled(Exception):
    pass


def require(condition: object) -> None:
    if not condition:
        raise Garbled()


def printable(text: bytes) -> str:
    decoded = text.decode(errors="backslashreplace")
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in decoded)


def stays_inside(target: bytes, depth: int) -> bool:
    """Of a link `depth` folders below the top. A `..` after a name could be after another link."""
    parts = [part for part in target.split(b"/") if part not in (b"", b".")]
    ups = len(list(itertools.takewhile(lambda part: part == b"..", parts)))
    return not target.startswith(b"/") and ups <= depth and b".." not in parts[ups:]


def skip(item: Item) -> Steps:
    """All that belongs to it."""
    depth = int(item.kind in (FOLDER, FILE))
    while depth:
        kind = (yield).kind
        depth += (kind in (FOLDER, FILE)) - (kind == END)


class Receiver:
    def __init__(self, destinations: Sequence[Destination], may_be_missing: Sequence[str] = ()) -> None:
        self.may_be_missing = may_be_missing
        self.awaited = list(destinations)
        self.remarks: list[str] = []
        self.unsaid = 0
        self.has_failed = False
        self.unfinished = b""
        self.trail: list[bytes] = []  # The folders that are open, from the top.
        self.why_cut = "the run did not get as far as sending all of it"
        self.steps: Optional[Steps] = self.take_all()
        next(self.steps)

    def __enter__(self) -> None:
        """Around the run, however that ends."""

    def __exit__(self, *_: object) -> None:
        self.conclude()

    def feed(self, data: bytes) -> None:
        try:
            for item in self.items(data):
                assert self.steps is not None
                self.steps.send(item)
        except Garbled:
            self.why_cut = "what the guest has sent makes no sense"
            self.stop()

    def items(self, data: bytes) -> Iterator[Item]:
        if self.steps is None:
            return
        data, start = self.unfinished + data, 0
        while len(data) - start >= HEADING.size:
            kind, mode, length, number = HEADING.unpack_from(data, start)
            require(length <= LONGEST_TEXT)
            end = start + HEADING.size + length
            if end > len(data):
                break
            yield Item(kind, mode, number, data[end - length : end])
            start = end
        self.unfinished = data[start:]

    def stop(self) -> None:
        """Removes the file that is not whole yet, if there is one."""
        steps, self.steps = self.steps, None
        if steps is not None:
            steps.close()

    def conclude(self) -> str:
        """Says, once, what has not come back, and returns those words. After it `has_failed` is final."""
        self.stop()
        self.has_failed |= bool(self.awaited)
        lines = [
            *self.remarks,
            *([f"--get: and {self.unsaid} more like these"] if self.unsaid else []),
            *(f"--get {each.guest}: not brought back, since {self.why_cut}" for each in self.awaited),
        ]
        self.remarks, self.unsaid, self.awaited = [], 0, []
        for line in lines:
            say(line)
        return "\n".join(lines)

    def remark(self, name: bytes, what: str, is_failure: bool = True) -> None:
        # The first failure is named, however much has been left out before it.
        is_first_failure, self.has_failed = is_failure and not self.has_failed, self.has_failed or is_failure
        if len(self.remarks) >= MOST_REMARKS and not is_first_failure:
            self.unsaid += 1
            return
        destination = self.awaited[0]
        below = [printable(part) for part in [*self.trail, name][1:]]
        below[:-MOST_NAMES_SHOWN] = ["..."] * (len(below) > MOST_NAMES_SHOWN)
        place = "/".join([destination.shown.rstrip("/"), *below]) or "/"
        self.remarks.append(f"--get {destination.guest}: " + what.replace("{}", place))

    def cannot_write(self, name: bytes, error: OSError) -> None:
        self.remark(name, f"cannot write {{}}: {error.strerror}")

    def take_all(self) -> Steps:
        while self.awaited:
            item = yield
            if item.kind == MISSING:
                if self.awaited[0].guest not in self.may_be_missing:
                    self.remark(b"", f"in the guest: {printable(item.text[:200])}")
            elif item.kind == OTHER:
                self.remark(b"", f"in the guest {IS_SPECIAL}")
            else:
                require(item.kind in (FOLDER, FILE))
                yield from self.take_top(item, self.awaited[0])
            del self.awaited[0]
        while True:
            yield

    def take_top(self, item: Item, destination: Destination) -> Steps:
        """Its name is the user's to choose."""
        name = os.fsencode(destination.path.name or ".")
        with contextlib.ExitStack() as stack:
            try:
                cursor = stack.enter_context(contextlib.closing(Cursor(destination.path.parent)))
                if item.kind == FOLDER or destination.takes_file_inside:
                    cursor.enter(name, item.mode if item.kind == FOLDER else 0o777)
                    self.trail, name = [name], os.fsencode(destination.own_name)
            except OSError as error:
                self.cannot_write(name, error)
                yield from skip(item)
            else:
                is_file = item.kind == FILE
                yield from self.take_file(cursor, item, name) if is_file else self.take_entries(cursor)
        self.trail = []

    def take_entries(self, cursor: Cursor) -> Steps:
        while self.trail:
            item = yield
            name, _, target = item.text.partition(b"\0")
            require(item.kind == END or (name not in (b"", b".", b"..") and b"/" not in name))
            try:
                if item.kind == END:
                    name = self.trail.pop()
                    if self.trail:
                        cursor.move(b"..")
                elif item.kind == FOLDER:
                    cursor.enter(name, item.mode)
                    self.trail.append(name)
                elif item.kind == FILE:
                    yield from self.take_file(cursor, item, name)
                elif item.kind == LINK:
                    self.take_link(cursor, name, target)
                else:
                    require(item.kind == OTHER)
                    self.remark(name, "{} is left out: " + IS_SPECIAL, is_failure=False)
            except OSError as error:
                self.cannot_write(name, error)
                cursor.discard()
                if item.kind == END:  # There is no way back up, and so none to the rest.
                    for _ in self.trail:
                        yield from skip(item._replace(kind=FOLDER))
                    return
                yield from skip(item)

    def take_link(self, cursor: Cursor, name: bytes, target: bytes) -> None:
        require(target and b"\0" not in target)
        if stays_inside(target, len(self.trail) - 1):
            cursor.begin_link(target)
            cursor.finish(name)
        else:
            self.remark(name, "{} is left out: it is a link that may lead outside", is_failure=False)

    def take_file(self, cursor: Cursor, file: Item, name: bytes) -> Steps:
        is_over = False
        try:
            cursor.begin_file(file.mode, file.number)
            while (item := (yield)).kind != END:
                require(item.kind == BYTES and item.number + len(item.text) <= file.number)
                cursor.write(item.number, item.text)
            is_over = True
            cursor.finish(name)
        except OSError as error:
            self.cannot_write(name, error)
            cursor.discard()
            if not is_over:
                yield from skip(file)
