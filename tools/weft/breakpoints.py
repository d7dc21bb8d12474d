"""Where a seeded run needs breakpoints: at the accesses of code that has no hooks, and at calls into
the libraries. kernel/explore/breakpoints.cpp has the layout of the table."""

import enum
import re
import struct
from dataclasses import dataclass, field, replace
from typing import Iterator, Optional, Sequence

from weft.code_roles import WATCHED
from weft.disassembly import Code, Image, Instruction
from weft.library_calls import MAY_FAIL_TO_LOCK, Effect, effect_of

ENTRY = struct.Struct("<IiBBBBBBBB24s")
CODE_OFFSET = 16
PAGE = 4096
MOST_ENTRIES = 300_000  # They lie below the image, and leave the first 4 MiB unmapped.

REGISTERS = {name: number for number, name in enumerate("rax rcx rdx rbx rsp rbp rsi rdi".split())}
REGISTERS |= {f"r{number}": number for number in range(8, 16)}
NO_REGISTER = 0xFF
SIZES = {"byte": 1, "word": 2, "dword": 4, "qword": 8, "tbyte": 10, "xmmword": 16, "ymmword": 32}
SIZES |= {"zmmword": 64}
OPERAND = re.compile(r"(\w+) ptr (\w\w:)?\[([^\]]*)\]")
ONLY_READS = re.compile(
    r"cmp|cmps[bwdq]|test|bt|push|call|jmp|i?mul|i?div|v?ldmxcsr|f(?!i?st|nst|bst|x?save)\w+"
)
UPDATES = re.compile(r"add|adc|sub|sbb|and|or|xor|inc|dec|neg|not|sh[lr]|sar|ro[lr]|xadd|cmpxchg")
NO_ACCESS = re.compile(r"nop|prefetch\w*|clflush\w*|ud1")
HOOKS = re.compile(r"__tsan_|__wrap_|_ZNK?4weft5hooks|Annotate")
JUMP, PUSH = b"\xe9", b"\x68"


class Use(enum.IntEnum):
    READ = 0
    WRITE = 1
    UPDATE = 2
    ATOMIC = 3
    CALL = 4
    FREE = 5
    SYNCHRONISE = 6
    ACQUIRE = 7
    RELEASE = 8
    JOIN = 9
    JOIN_BY_REFERENCE = 10
    LIBRARY_ATOMIC = 11
    FENCE = 12
    MASK = 13
    UNMASK = 14


class Flag(enum.IntFlag):
    MAY_BE_STEPPED = 1
    READS_RSI_TOO = 2
    SIZED_BY_RDX = 4
    COMMUTES = 8
    READS_TSC = 16
    MAY_ORDER = 32
    LACKS_HOOKS = 64
    IS_INLINE_ASSEMBLY = 128


ASSEMBLY = Flag.MAY_ORDER | Flag.LACKS_HOOKS | Flag.IS_INLINE_ASSEMBLY


@dataclass(frozen=True)
class Access:
    use: Use
    size: int
    flags: Flag = Flag(0)
    base: int = REGISTERS["rdi"]
    index: int = NO_REGISTER
    scale: int = 1
    displacement: int = 0


CALLS = {
    Effect.COMMUTES: Access(Use.CALL, 0, Flag.COMMUTES, NO_REGISTER),
    Effect.RELEASES: Access(Use.RELEASE, 4, Flag.COMMUTES),
    Effect.JOINS: Access(Use.JOIN, 0, Flag.COMMUTES),
    Effect.JOINS_STD_THREAD: Access(Use.JOIN_BY_REFERENCE, 0, Flag.COMMUTES),
    Effect.ACQUIRES: Access(Use.ACQUIRE, 4),
    Effect.SYNCHRONISES: Access(Use.SYNCHRONISE, 4),
    Effect.FILLS: Access(Use.WRITE, 0, Flag.MAY_BE_STEPPED | Flag.SIZED_BY_RDX),
    Effect.COPIES: Access(Use.WRITE, 0, Flag.MAY_BE_STEPPED | Flag.SIZED_BY_RDX | Flag.READS_RSI_TOO),
    Effect.COPIES_TEXT: Access(Use.WRITE, 8, Flag.MAY_BE_STEPPED | Flag.READS_RSI_TOO),
    Effect.COMPARES: Access(Use.READ, 8, Flag.MAY_BE_STEPPED | Flag.READS_RSI_TOO),
    Effect.READS: Access(Use.READ, 8, Flag.MAY_BE_STEPPED),
    Effect.CHANGES: Access(Use.CALL, 16, Flag.MAY_BE_STEPPED),
    Effect.FREES: Access(Use.FREE, 0),
    Effect.UNKNOWN: Access(Use.CALL, 4, Flag.MAY_BE_STEPPED, NO_REGISTER, displacement=8),
}

WITHOUT_OPERAND = {
    "rdtsc": Access(Use.CALL, 0, Flag.READS_TSC),
    "rdtscp": Access(Use.CALL, 0, Flag.READS_TSC),
    "mfence": Access(Use.FENCE, 0, Flag.LACKS_HOOKS),
    "cli": Access(Use.MASK, 0, Flag.LACKS_HOOKS),
    "sti": Access(Use.UNMASK, 0, Flag.LACKS_HOOKS),
}
IDLE_UPDATE = re.compile(r"\w+ ptr \[rsp[^\]]*\], 0(x0)?")  # With a lock, it is a fence.
FROM_LIBRARIES = re.compile(WATCHED)  # It never synchronises, or else it is wrapped.


@dataclass
class Table:
    data: bytes = b""
    unwatched: list[str] = field(default_factory=list)  # The functions that it had to leave out.
    unwatched_files: list[str] = field(default_factory=list)  # Likewise, whole binaries.
    callees: dict[int, int] = field(default_factory=dict)  # For each call that has a breakpoint.
    # See kernel/watch/watch.hpp.
    unseen_code: int = 0
    assembly_lock: int = 0
    has_hooks: bool = False
    has_unhooked_code: bool = False


def access_of(instruction: Instruction) -> Optional[Access]:
    """None too for thread-local memory, and for the rare operands that the kernel cannot follow."""
    operand = OPERAND.search(instruction.operands)
    mnemonic = instruction.mnemonic
    if not operand or operand[2] in ("fs:", "gs:") or NO_ACCESS.fullmatch(mnemonic):
        return None
    size = SIZES.get(operand[1], 8)
    if "lock" in instruction.prefixes or mnemonic == "xchg":
        use = Use.ATOMIC
    elif operand.start() != 0 or ONLY_READS.fullmatch(mnemonic):
        use = Use.READ
    else:
        use = Use.UPDATE if UPDATES.fullmatch(mnemonic) and size <= 8 else Use.WRITE
    base, index, scale, displacement = NO_REGISTER, NO_REGISTER, 1, 0
    for term in operand[3].replace(" - ", " + -").split(" + "):
        factor, times, name = term.rpartition("*")
        if name == "rip":
            displacement += instruction.end
        elif name in REGISTERS and (times or base != NO_REGISTER):
            index, scale = REGISTERS[name], int(factor or 1)
        elif name in REGISTERS:
            base = REGISTERS[name]
        elif re.fullmatch(r"-?(\d+|0x[0-9a-f]+)", name):
            displacement += int(name, 0)
        else:
            return None
    if not -(2**31) <= displacement < 2**31:
        return None
    return Access(use, size, Flag(0), base, index, scale, displacement)


def private_registers(body: list[Instruction]) -> set[int]:
    """Those that point at the function's frame, if it never lets an address within that out."""
    has_frame_pointer = any(each.mnemonic == "mov" and each.operands == "rbp, rsp" for each in body[:8])
    names = ["rsp", "rbp"] if has_frame_pointer else ["rsp"]
    for each in body:
        to, _, source = each.operands.partition(", ")
        if to not in names and (source in names or (each.mnemonic == "lea" and source[1:4] in names)):
            return set()
    return {REGISTERS[name] for name in names}


def moved(instruction: Instruction, to: int) -> bytes:
    """The same effect from another address. A call still leaves its own return address."""
    code = PUSH + struct.pack("<I", instruction.end) if instruction.mnemonic == "call" else b""
    if (target := instruction.target) is not None:
        if instruction.mnemonic not in ("call", "jmp"):
            code = instruction.code[:2]
            return branch(JUMP, to + 6, instruction.end, branch(code, to, target))
        return branch(JUMP, to + len(code), target, code)
    own = bytearray(instruction.code)
    if code:  # `call [operand]` becomes `jmp [operand]`.
        own[own.index(0xFF) + 1] ^= 0b110_000
    if (distance := instruction.distance_from_rip) is not None:
        at = next(
            at
            for at in range(2, len(own))
            if own[at - 1] & 0xC7 == 5 and own[at : at + 4] == struct.pack("<i", distance)
        )
        struct.pack_into("<i", own, at, instruction.end + distance - (to + len(code) + len(own)))
    if code:
        return code + own
    return branch(JUMP, to + len(own), instruction.end, bytes(own))


def branch(opcode: bytes, at: int, target: int, before: bytes = b"") -> bytes:
    return before + opcode + struct.pack("<i", target - (at + len(opcode) + 4))


class Scan:
    """`hooked` names functions that were built with hooks, and `runtime` those of the native runtime."""

    def __init__(self, code: Code, hooked: set[str], runtime: set[str]) -> None:
        self.code = code
        self.hooked = hooked
        self.runtime = runtime
        self.effects: dict[int, Effect] = {}
        self.has_try_lock = False
        self.has_hooks = False
        # In an object that came with hooks. Its lock may be released by a store that nobody sees.
        self.unmarked_assembly = 0

    def is_of_hooks(self, address: int) -> bool:
        """In a native app they lie among the program's code."""
        names = self.code.names.get(address, [])
        return any(HOOKS.match(name) and (name in self.runtime or "tsan" in name) for name in names)

    def hooks_in(self, body: list[Instruction]) -> set[str]:
        targets = (each.target or 0 for each in body if each.mnemonic in ("call", "jmp"))
        return {name for to in targets for name in self.code.names.get(to, []) if name.startswith("__tsan_")}

    def flags_of(self, body: list[Instruction]) -> Flag:
        """For its accesses, but for those in inline assembly."""
        names = self.code.names.get(body[0].address, [])
        if any(name in self.runtime or FROM_LIBRARIES.match(name) for name in names):
            return Flag(0)
        return Flag.MAY_ORDER | (Flag(0) if self.hooked.intersection(names) else Flag.LACKS_HOOKS)

    def effect_of_call(self, target: int) -> Effect:
        if target not in self.effects:
            names = self.code.names.get(target, [])
            self.effects[target] = effect_of(names)
            self.has_try_lock |= any(MAY_FAIL_TO_LOCK.fullmatch(name) for name in names)
        return self.effects[target]

    def sites_in(self, body: list[Instruction]) -> Iterator[tuple[Instruction, Access]]:
        hooks, flags = self.hooks_in(body), self.flags_of(body)
        self.has_hooks |= bool(hooks)
        has_access_hooks = bool(hooks - {"__tsan_func_entry", "__tsan_func_exit"})
        private = private_registers(body)
        for each in body:
            if each.mnemonic in WITHOUT_OPERAND:
                yield each, WITHOUT_OPERAND[each.mnemonic]
            elif "lock" in each.prefixes and IDLE_UPDATE.fullmatch(each.operands):
                yield each, WITHOUT_OPERAND["mfence"]
            elif (target := self.code.callee(each)) is not None:
                is_far = len(each.code) >= (5 if each.mnemonic in ("call", "jmp") else 6)
                if (
                    is_far
                    and self.code.is_library(target)
                    and (call := CALLS.get(self.effect_of_call(target)))
                ):
                    yield each, call
            elif (
                access := self.access_of(each, each.is_inline_assembly or not has_access_hooks)
            ) and access.base not in private:
                is_assembly = each.is_inline_assembly or (bool(hooks) and access.use == Use.ATOMIC)
                if is_assembly and not each.is_inline_assembly:
                    self.unmarked_assembly = each.address
                yield each, replace(access, flags=ASSEMBLY if is_assembly else flags)

    def access_of(self, instruction: Instruction, is_unhooked: bool) -> Optional[Access]:
        # Hooks stand for all of the language's atomics, so one that is left is assembly.
        if not (is_unhooked or instruction.prefixes or instruction.mnemonic == "xchg"):
            return None
        access = access_of(instruction)
        if access is None or (instruction.mnemonic == "call" and access.base == REGISTERS["rsp"]):
            return None
        is_constant = access.base == NO_REGISTER and self.code.is_constant(access.displacement)
        return None if is_constant else access


def library_atomics(image: Image) -> Iterator[tuple[Instruction, Access]]:
    begin, end = (image.addresses[f"weft_{name}_start"] for name in ("library_atomics", "string_class"))
    for each in image.instructions(begin, end, having=("lock", "xchg")):
        if (access := access_of(each)) and access.use == Use.ATOMIC:
            yield each, replace(access, use=Use.LIBRARY_ATOMIC)


def add_sites(scan: Scan, table: Table, sites: list[tuple[Instruction, Access]]) -> None:
    for body in scan.code.bodies():
        if not body or scan.is_of_hooks(body[0].address):
            continue
        found = list(scan.sites_in(body))
        # After an instruction that LLVM does not know, it may have lost its place.
        if any(each.mnemonic == "<unknown>" for each in body) or len(sites) + len(found) > MOST_ENTRIES:
            table.unwatched.append(scan.code.names.get(body[0].address, [hex(body[0].address)])[0])
            if Flag.LACKS_HOOKS in scan.flags_of(body) or any(each.is_inline_assembly for each in body):
                table.unseen_code = body[0].address
        else:
            sites += found
            table.callees |= {
                each.address: to for each, _ in found if (to := scan.code.callee(each)) is not None
            }
    table.has_hooks |= scan.has_hooks
    table.unseen_code = table.unseen_code or scan.unmarked_assembly


def make_table(image: Image, watched: Sequence[Code], hooked: set[str], runtime: set[str]) -> Table:
    scans = [Scan(code, hooked, runtime) for code in watched]
    table = Table()
    sites: list[tuple[Instruction, Access]] = []
    for scan in scans:
        add_sites(scan, table, sites)
    sites += library_atomics(image) if table.has_hooks else []
    has_try_lock = any(scan.has_try_lock for scan in scans)
    sites.sort(key=lambda site: site[0].address)
    start = (image.addresses["weft_image_start"] - len(sites) * ENTRY.size) // PAGE * PAGE
    entries = []
    for index, (instruction, access) in enumerate(sites):
        if access is CALLS[Effect.RELEASES] and has_try_lock:
            access = replace(access, flags=Flag(0))
        table.has_unhooked_code |= Flag.LACKS_HOOKS in access.flags and access.use <= Use.ATOMIC
        if access.use == Use.ATOMIC and Flag.IS_INLINE_ASSEMBLY in access.flags:
            table.assembly_lock = instruction.address
        entries.append(
            ENTRY.pack(
                *(instruction.address, access.displacement, access.base, access.index, access.scale),
                *(access.size, access.use, access.flags, len(instruction.code), instruction.code[0]),
                moved(instruction, start + index * ENTRY.size + CODE_OFFSET),
            )
        )
    table.data = b"".join(entries)
    return table
