"""Which of a binary's code is the program's own, which a library's, and which of that waits for what.

For the image, boot/image.ld says the same by the order of its parts.
"""

import enum
import functools
import re
from pathlib import Path
from typing import Iterator, NamedTuple

from weft import eh_frame
from weft.binaries import Binary
from weft.elf import STT_FUNC, Elf, Section
from weft.host import call
from weft.sdk import Sdk


class Role(enum.IntEnum):
    """See kernel/common/binaries.hpp."""

    PROGRAM = 1
    LIBRARY = enum.auto()
    OUTERMOST = enum.auto()
    INNER_LOCK = enum.auto()
    MUTEX = enum.auto()
    RWLOCK = enum.auto()
    CONDITION = enum.auto()
    CONDITION_END = enum.auto()
    SEMAPHORE = enum.auto()
    BARRIER = enum.auto()
    ONCE = enum.auto()
    EXIT = enum.auto()
    GUARD = enum.auto()
    FUTURE = enum.auto()


# Library code that spins, or links a program's own nodes, and so is watched like the program.
WATCHED = r"_ZSt\d+_Rb_tree_\w+|_ZL\d+local_Rb\w+|_ZNSt8__detail15_List_\w+|_*pthread_spin_\w+"
ROLES = {
    Role.PROGRAM: WATCHED,
    Role.INNER_LOCK: r"__lll_lock_wait\w*",
    Role.MUTEX: r"_*pthread_mutex_(cond_|timed|clock)?lock\w*",
    Role.RWLOCK: r"_*pthread_rwlock_\w*lock",
    Role.CONDITION: r"_*pthread_cond_(timed|clock)?wait\w*",
    Role.CONDITION_END: r"_*pthread_cond_destroy",
    Role.SEMAPHORE: r"_*(new_)?sem_(timed|clock)?wait\w*|do_futex_wait",
    Role.BARRIER: r"_*pthread_barrier_wait",
    Role.ONCE: r"_*pthread_once\w*",
    Role.EXIT: r"exit|__run_exit_handlers",
    Role.GUARD: r"__cxa_guard_acquire",
    Role.FUTURE: r"_ZNSt28__atomic_futex_unsigned_base\d+_M_futex_wait\w+",
}
NAMED_ROLE = re.compile("|".join(rf"(?P<{role.name}>(?:{rule})(?:\..*)?)" for role, rule in ROLES.items()))
LEAVES_A_GOROUTINE = re.compile(r"runtime\.(mcall|morestack)(\.abi0)?")
STATIC_LIBRARIES = ["libc.a", "libstdc++.a", "libgcc.a", "libgcc_eh.a"]
BRANCH = re.compile(rb"(?=(?:[\xe8\xe9]|\x0f[\x80-\x8f])(....))", re.DOTALL)


class Piece(NamedTuple):
    begin: int
    end: int
    role: Role


def function_sizes(elf: Elf) -> dict[int, int]:
    sizes = {it.begin: it.size for it in eh_frame.descriptions(elf)}
    return sizes | {
        it.address: it.size for it in elf.symbols if it.is_defined and it.kind == STT_FUNC and it.size
    }


def stub_sections(elf: Elf) -> list[Section]:
    return [section for section in elf.sections if section.name.startswith((".plt", ".iplt"))]


@functools.cache
def names_in_static_libraries(nm: str) -> frozenset[str]:
    paths = [
        Path(call(["g++", f"-print-file-name={name}"], "cannot run g++").strip()) for name in STATIC_LIBRARIES
    ]
    paths += paths[0].parent.glob("libm-*.a")
    present = [path for path in paths if path.is_file()]
    words = ["--defined-only", "--quiet", "--no-sort", "--format=just-symbols"]
    return frozenset(call([nm, *words, *present], "cannot list libc's symbols").split())


def linked_in(sdk: Sdk, elf: Elf, starts: list[int]) -> set[int]:
    """The libraries' functions in a static executable. A namesake in the program stands alone."""
    known = names_in_static_libraries(sdk.tool("llvm-nm"))
    named = [start for start in starts if start in elf.function_names]
    matches = [False, *(not known.isdisjoint(elf.function_names[start]) for start in named), False]
    return {start for at, start in enumerate(named) if matches[at + 1] and (matches[at] or matches[at + 2])}


def branch_targets(elf: Elf, begin: int, size: int) -> set[int]:
    """And some that are none, which will hardly be where a function starts."""
    code = elf.part(elf.offset_of(begin), size)
    return {begin + it.end(1) + int.from_bytes(it[1], "little", signed=True) for it in BRANCH.finditer(code)}


def named_roles(elf: Elf, sizes: dict[int, int], starts: list[int]) -> Iterator[tuple[int, Role]]:
    """A stripped library has no names for the static helpers, which lie just before their callers."""
    for index, start in enumerate(starts):
        match = next(filter(None, map(NAMED_ROLE.fullmatch, elf.function_names.get(start, []))), None)
        if match is None or match.lastgroup is None:
            continue
        role = Role[match.lastgroup]
        yield start, role
        called = branch_targets(elf, start, sizes[start])
        for helper in reversed(starts[:index]):
            if helper in elf.function_names:
                break
            if helper in called:
                called |= branch_targets(elf, helper, sizes[helper])
                yield helper, role
        if role == Role.INNER_LOCK:  # The one beneath a mutex follows the one for libc's own locks.
            yield from ((it, role) for it in starts[index + 1 : index + 2] if it not in elf.function_names)


def exceptions(sdk: Sdk, binary: Binary) -> list[Piece]:
    """To the rule that the system's libraries are library, and all else is program."""
    elf = binary.elf
    own_name = binary.path.rpartition("/")[2]
    # Only these two have objects whose layouts the kernel knows.
    if binary.is_of_the_system and not own_name.startswith(("libc.so.6", "libstdc++.so.6")):
        return []
    sizes = function_sizes(elf)
    starts = sorted(sizes)
    roles: dict[int, Role] = {}
    if binary.is_of_the_system:
        roles = dict(named_roles(elf, sizes, starts))
    elif any("__libc_setup_tls" in names for names in elf.function_names.values()):
        roles = dict.fromkeys(linked_in(sdk, elf, starts), Role.LIBRARY)
        roles |= {start: role for start, role in named_roles(elf, sizes, starts) if start in roles}
    for start, names in elf.function_names.items() if elf.is_go else ():
        if start in sizes and any(LEAVES_A_GOROUTINE.fullmatch(name) for name in names):
            roles[start] = Role.OUTERMOST
    if elf.entry in sizes and (elf.interpreter or roles):
        roles[elf.entry] = Role.LIBRARY
    for stubs in stub_sections(elf):
        roles[stubs.address], sizes[stubs.address] = Role.LIBRARY, stubs.size
    # The padding up to the next function goes with each, so that neighbours merge.
    following = {
        start: after for start, after in zip(starts, starts[1:]) if 0 <= after - start - sizes[start] < 64
    }
    return sorted(
        Piece(start, following.get(start, start + sizes[start]), role) for start, role in roles.items()
    )


def pieces_of(sdk: Sdk, binary: Binary) -> list[Piece]:
    """All its code, in order, by the addresses of its place."""
    usual = Role.LIBRARY if binary.is_of_the_system else Role.PROGRAM
    pieces: list[Piece] = []

    def extend(begin: int, end: int, role: Role) -> None:
        begin = max(begin + binary.bias, pieces[-1].end if pieces else 0)
        if begin < end + binary.bias:
            if pieces and pieces[-1].end == begin and pieces[-1].role == role:
                begin = pieces.pop().begin
            pieces.append(Piece(begin, end + binary.bias, role))

    others = exceptions(sdk, binary)
    for segment in binary.elf.code:
        for piece in (piece for piece in others if piece.begin in segment):
            extend(segment.start, piece.begin, usual)
            extend(piece.begin, min(piece.end, segment.stop), piece.role)
        extend(segment.start, segment.stop, usual)
    return pieces
