"""What the entries of a journal mean in the user's terms: at which line, by which verb, under which locks."""

import enum
import functools
import re
from dataclasses import dataclass
from typing import Hashable, Iterable, Optional

from weft.seeding import SeededImage
from weft.story.journal import BLOCKS, HAS_TIMED_OUT, IS_HOOKED, Entry, Journal, Kind, Operation, Place
from weft.symbols import Frame, Symbols

ANY_CALL = 8, 4  # The address and size that calls have in common, if nothing is known of them.

Role = enum.Enum("Role", "ACCESS LOCKS UNLOCKS WAITS OTHER")


@dataclass(frozen=True)
class Verb:
    role: Role
    done: str
    waiting: str = ""  # When it blocks.
    woken: str = ""  # When it goes on after that, if that is not `done`.
    has_object: bool = True  # If not, what it touches is the library's own.


LOCKS, TRIES = Verb(Role.LOCKS, "locks", "waits for"), Verb(Role.LOCKS, "tries to lock", "waits for")
# By the name of a function of libc's, or of a method of a library's class. The first that matches counts.
VERBS = {
    r"(pthread_(mutex|spin)|mtx)_lock|LOCK::lock": LOCKS,
    r"pthread_rwlock_rdlock|LOCK::lock_shared": Verb(Role.LOCKS, "read-locks", "waits to read-lock"),
    r"pthread_rwlock_wrlock": Verb(Role.LOCKS, "write-locks", "waits to write-lock"),
    r"(pthread_\w+|mtx)_(try|timed|clock)\w*lock|LOCK::try_lock\w*": TRIES,
    r"(pthread_\w+|mtx)_unlock|LOCK::unlock(_shared)?": Verb(Role.UNLOCKS, "unlocks"),
    r"(pthread_cond|cnd)_\w*wait|.*(condition_variable|ConditionVariable)::wait\w*": Verb(
        Role.WAITS, "waits on", "waits on", "wakes on"
    ),
    r"(pthread_cond|cnd)_signal|.*::notify_one": Verb(Role.OTHER, "signals"),
    r"(pthread_cond|cnd)_broadcast|.*::notify_all": Verb(Role.OTHER, "broadcasts on"),
    r"sem_(timed|clock)?wait|.*[sS]emaphore.*::acquire": Verb(Role.OTHER, "takes", "waits for"),
    r"sem_trywait": Verb(Role.OTHER, "tries to take"),
    r"sem_post|.*[sS]emaphore.*::release": Verb(Role.OTHER, "posts"),
    r"pthread_barrier_wait|.*::arrive_and_wait": Verb(Role.OTHER, "passes", "waits at"),
    r"(pthread_\w+|mtx|cnd|sem)_destroy|.*::~condition_variable": Verb(
        Role.OTHER, "destroys", "waits to destroy"
    ),
    r"(pthread|thrd)_join|.*thread(::|_)join": Verb(
        Role.OTHER, "joins a thread", "waits to join a thread", has_object=False
    ),
    r"(pthread|thrd)_create|.*thread(::_M_start_thread|_create)": Verb(
        Role.OTHER, "starts a thread", has_object=False
    ),
    r"u?sleep|(clock_)?nanosleep|thrd_sleep|.*::sleep_until": Verb(Role.OTHER, "sleeps", "sleeps", "wakes"),
    r"c?free|operator delete.*": Verb(Role.OTHER, "frees", has_object=False),
    r"[mc]alloc|operator new.*": Verb(Role.OTHER, "allocates", has_object=False),
    r"realloc": Verb(Role.OTHER, "reallocates", has_object=False),
}
LOCK_CLASS = r"(weft::.*|.*mutex)"
ACCESSES = {
    Operation.LOAD: "reads",
    Operation.STORE: "writes",
    Operation.UPDATE: "updates",
    Operation.FAILED_UPDATE: "fails to swap",
}


@functools.cache
def plain_name(function: str) -> str:
    """Without parameters, template arguments and the result's type."""
    name = function.replace("(anonymous namespace)::", "").replace("operator()", "operator call")
    name = re.sub(r"operator(<<=?|>>=?|<=>|->\*?|[<>]=?)", "operator", name)
    while (shorter := re.sub(r"<[^<>]*>|\([^()]*\)( const| volatile| &+)*|\[abi:\w+\]", "", name)) != name:
        name = shorter
    head, operator, tail = name.partition("operator ")
    return head.rpartition(" ")[2].lstrip("*&") + operator + tail


@functools.cache
def verb_of(name: str) -> Optional[Verb]:
    fits = (
        verb for pattern, verb in VERBS.items() if re.fullmatch(pattern.replace("LOCK", LOCK_CLASS), name)
    )
    return next(fits, None)


@dataclass(eq=False, slots=True)
class Deed:
    """One entry, or one end of a library's operation that has made several."""

    entry: Entry
    frames: list[Frame]  # The user's, the innermost first. Or else any one.
    verb: Verb
    action: str
    within: str = ""  # The library's function that makes a plain access.
    is_waiting: bool = False
    speaker: Optional["Deed"] = None  # Another part of the operation, which stands for this one.
    beginning: Optional["Deed"] = None  # The first part of its operation.
    held: tuple["Deed", ...] = ()  # Those that have taken the thread's locks.
    release: Optional["Deed"] = None

    @property
    def index(self) -> int:
        return self.entry.index

    @property
    def thread(self) -> int:
        return self.entry.thread

    @property
    def place(self) -> Optional[Place]:
        entry = self.entry
        if not self.verb.has_object and entry.kind != Kind.FREE:
            return None
        return entry.place if entry.size and (entry.address, entry.size) != ANY_CALL else None


def in_order(deeds: Iterable[Deed]) -> list[Deed]:
    return sorted(set(deeds), key=lambda deed: deed.index)


class Deeds:
    def __init__(self, symbols: Symbols, image: SeededImage) -> None:
        self.symbols = symbols
        self.image = image
        self.stacks: dict[tuple[int, ...], tuple[list[Frame], list[str]]] = {}
        self.meanings: dict[Hashable, tuple[list[Frame], Verb, str]] = {}
        self.known: dict[Journal, list[Deed]] = {}

    def frames_at(self, address: int) -> list[Frame]:
        """Code that the compiler has merged from several lines has none, and counts with the next."""
        frames = self.symbols.frames(address)
        functions = [frame.function for frame in frames]
        for further in range(address, address + 64, 4) if frames and not frames[0].line else ():
            found = self.symbols.frames(further)[-len(frames) :]
            if [frame.function for frame in found] == functions and found[0].line:
                return found[:1] + frames[1:]
        return frames

    def split(self, stack: tuple[int, ...]) -> tuple[list[Frame], list[str]]:
        """The user's frames, and the functions of libraries that the innermost of them has called."""
        if stack not in self.stacks:
            frames = [frame for at in stack for frame in self.frames_at(at - 1)]
            users = [frame for frame in frames if frame.is_users]
            inner = frames[: frames.index(users[0])] if users else []
            users = users or [Frame(frame.function, "") for frame in frames[:1]]
            self.stacks[stack] = users, [plain_name(frame.function) for frame in inner]
        return self.stacks[stack]

    def callees(self, entry: Entry) -> list[str]:
        """The names of what it calls, the best first."""
        target = self.image.table.callees.get(entry.site) or self.image.table.callees.get(entry.site - 1)
        if entry.flags & IS_HOOKED or (target is None and entry.kind != Kind.CALL):
            return []
        names = [name.removeprefix("__wrap_") for name in self.image.names.get(target or entry.left, [])]
        if mangled := [name for name in names if name.startswith("_Z")]:
            names = [
                plain_name(self.symbols.variable(target or entry.left) or self.symbols.demangled(mangled[0]))
            ]
        return sorted(names, key=lambda name: (name.startswith("_"), len(name), name))

    def meaning(self, entry: Entry) -> tuple[list[Frame], Verb, str]:
        frames, inner = self.split(entry.stack)
        callees = self.callees(entry)
        if verb := next(filter(None, map(verb_of, [*callees, *reversed(inner)])), None):
            return frames, verb, ""
        if entry.kind <= Kind.WRITE and not callees:
            action = ACCESSES.get(Operation(entry.operation), "writes" if entry.changes else "reads")
            within = inner[-1] if inner and not re.search("[aA]tomic", inner[-1]) else ""
            return frames, Verb(Role.ACCESS, action), within
        if entry.kind <= Kind.WRITE and not inner:  # The compiler swaps memcpy() and its kin at will.
            return frames, Verb(Role.OTHER, "writes bytes at" if entry.changes else "reads bytes at"), ""
        if entry.kind == Kind.EXIT:
            return [frame for frame in frames if frame.line], Verb(Role.OTHER, "ends the process"), ""
        name = (inner[-1:] + callees + ["a library"])[0]
        action = "yields" if entry.kind == Kind.YIELD else f"calls {name}"
        return frames, Verb(Role.OTHER, action, f"waits in {name}", f"returns from {name}"), ""

    def deed(self, entry: Entry) -> Deed:
        origin = entry.call or entry
        key = (
            origin.stack,
            origin.site,
            origin.kind,
            origin.operation,
            origin.left * (origin.kind == Kind.CALL),
        )
        if key not in self.meanings:
            self.meanings[key] = self.meaning(origin)
        frames, verb, within = self.meanings[key]
        return Deed(entry, frames, verb, verb.done, within)

    def of(self, journal: Journal) -> list[Deed]:
        """One for each entry."""
        if journal not in self.known:
            self.known[journal] = self.interpret(journal)
        return self.known[journal]

    def interpret(self, journal: Journal) -> list[Deed]:
        deeds = list(map(self.deed, journal.entries))
        threads: dict[int, list[Deed]] = {}
        for deed in deeds:
            threads.setdefault(deed.entry.thread, []).append(deed)
        for own in threads.values():
            for parts in self.operations(own):
                fold(parts)
        settle_tries(deeds)
        for own in threads.values():
            follow_locks(own)
        return deeds

    def begins_anew(self, deed: Deed, parts: list[Deed]) -> bool:
        first, entry = parts[0], deed.entry
        if entry.kind == Kind.WAKE:
            return False
        if deed.verb.role == Role.ACCESS or deed.verb != first.verb or deed.frames != first.frames:
            return True
        if entry.kind == first.entry.kind == Kind.LOCK:
            return True
        innermost = [self.symbols.frames(at - 1)[:1] for it in (entry, first.entry) for at in it.stack[:1]]
        is_spin = deed.verb.waiting and entry.place == first.entry.place and not has_changed(parts[-1])
        return innermost[:1] == innermost[1:] and not is_spin

    def operations(self, deeds: list[Deed]) -> list[list[Deed]]:
        """One thread's deeds, grouped by the calls that the user has written."""
        groups: list[list[Deed]] = []
        for deed in deeds:
            if not groups or self.begins_anew(deed, groups[-1]):
                groups.append([])
            groups[-1].append(deed)
        return groups


def has_changed(deed: Deed) -> bool:
    return deed.entry.changes and (deed.entry.kind > Kind.WRITE or deed.entry.found != deed.entry.left)


def fold(parts: list[Deed]) -> None:
    """Leaves the first, and after a wait the last."""
    first, last = parts[0], parts[-1]
    for part in parts:
        part.beginning = first
    if first.verb.role == Role.ACCESS:
        for part in parts[1:]:  # The thread has waited in a call that went unseen.
            part.verb, part.action, part.frames = Verb(Role.OTHER, "wakes"), "wakes", []
            part.entry.address = part.entry.size = 0
        return
    for part in parts[1:]:
        part.speaker = first
    has_spun = len({part.entry.stack for part in parts}) < len(parts)
    if not first.verb.waiting or not (has_spun or any(part.entry.flags & BLOCKS for part in parts)):
        return
    first.action, first.is_waiting = first.verb.waiting, True
    if last is not first and not last.entry.flags & BLOCKS and has_changed(last):
        for part in parts[1:]:
            part.speaker = last
        last.speaker = None
        last.entry.address, last.entry.home = first.entry.address, first.entry.home
        last.action = first.verb.woken or (LOCKS.done if first.verb.role == Role.LOCKS else first.verb.done)
        if any(part.entry.flags & HAS_TIMED_OUT for part in parts) and first.verb.woken != "wakes":
            last.action = "times out on" if first.verb.role == Role.WAITS else "gives up on"
            last.verb = last.verb if first.verb.role == Role.WAITS else Verb(Role.OTHER, last.action)


def settle_tries(deeds: list[Deed]) -> None:
    """The journal has no results of calls. A try has got its lock if the thread goes on to unlock that."""
    locking = [
        it for it in deeds if it.verb.role in (Role.LOCKS, Role.UNLOCKS) and not (it.speaker or it.is_waiting)
    ]
    following: dict[tuple[int, Optional[Place]], Deed] = {}
    holders: dict[Optional[Place], int] = {}
    for deed in reversed(locking):
        then = following.get((deed.thread, deed.place))
        if deed.action == TRIES.done and then and then.verb.role == Role.UNLOCKS:
            deed.action = LOCKS.done
        following[deed.thread, deed.place] = deed
    for deed in locking:
        if deed.action == LOCKS.done:
            holders[deed.place] = deed.thread
        elif deed.verb.role == Role.UNLOCKS:
            holders.pop(deed.place, None)
        elif deed.action == TRIES.done and holders.get(deed.place, deed.thread) != deed.thread:
            deed.verb, deed.action = Verb(Role.OTHER, "fails to lock"), "fails to lock"


def follow_locks(deeds: list[Deed]) -> None:
    held: dict[Place, Deed] = {}
    now: tuple[Deed, ...] = ()
    for deed in deeds:
        deed.held = now
        if deed.speaker:
            continue
        if deed.verb.role == Role.LOCKS and not deed.is_waiting:
            held[deed.entry.place] = deed
            now = tuple(held.values())
        elif deed.verb.role == Role.UNLOCKS and deed.entry.place in held:
            held.pop(deed.entry.place).release = deed
            now = tuple(held.values())
