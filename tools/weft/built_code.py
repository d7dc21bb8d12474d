"""The code of a built program, for its breakpoints."""

import bisect
import functools
import re
from typing import Iterator, Optional

from weft import code_roles, elf
from weft.binaries import Binary
from weft.code_roles import Role
from weft.disassembly import Code, Instruction
from weft.sdk import Sdk

HIGHEST_SITE = 2**31 - 2**24  # A moved instruction jumps back by 32 bits.
STUB = re.compile(rb"(?:\xf3\x0f\x1e\xfa)?\xf2?\xff\x25(....)", re.DOTALL)
STUB_ALIGNMENT = 8
WATCHED = re.compile(code_roles.WATCHED)


class BuiltCode(Code):
    """`own` names the functions of the program's own libraries."""

    def __init__(self, sdk: Sdk, binary: Binary, own: set[str]) -> None:
        super().__init__(sdk, binary.elf.path, binary.bias)
        self.binary = binary
        self.own = own
        self.pieces = code_roles.pieces_of(sdk, binary)
        self.watched = [piece for piece in self.pieces if piece.role == Role.PROGRAM]
        self.imports: set[int] = set()  # The slots and stubs that lead to other functions.
        if not self.watched:
            return
        file, bias = binary.elf, self.bias
        self.names = {address + bias: list(names) for address, names in file.function_names.items()}
        self.function_sizes = {start + bias: size for start, size in code_roles.function_sizes(file).items()}
        slots = file.slots()
        for address, slot in [*((slot, slot) for slot in slots), *self.stubs()]:
            if slot in slots:
                self.names[address + bias] = slots[slot]
                self.imports.add(address + bias)

    def stubs(self) -> Iterator[tuple[int, int]]:
        """Each with the slot that it jumps through."""
        for section in code_roles.stub_sections(self.binary.elf):
            code = self.binary.elf.part(section.offset, section.size)
            for start in range(0, len(code), STUB_ALIGNMENT):
                if jump := STUB.match(code, start):
                    distance = int.from_bytes(jump[1], "little", signed=True)
                    yield section.address + start, section.address + jump.end() + distance

    @functools.cached_property
    def can_be_watched(self) -> bool:
        """LLVM reads code only by sections, and functions are known only by symbols or unwind tables."""
        return (
            self.binary.is_at_its_place
            and bool(self.binary.elf.sections and self.function_sizes)
            and self.watched[-1].end < HIGHEST_SITE
        )

    def bodies(self) -> Iterator[list[Instruction]]:
        near = 16 * elf.PAGE  # To start LLVM again takes longer than to read this much in vain.
        runs: list[list[int]] = []
        for begin, end, _ in self.watched:
            if not runs or begin - runs[-1][1] > near:
                runs.append([begin, end])
            runs[-1][1] = end
        for begin, end in runs:
            yield from (
                body for body in self.functions(begin, end) if body and not self.is_library(body[0].address)
            )

    def callee(self, instruction: Instruction) -> Optional[int]:
        if instruction.target is None and instruction.mnemonic in ("call", "jmp"):
            slot = instruction.end + (instruction.distance_from_rip or 0)
            return slot if slot in self.imports else None
        return instruction.target

    def is_library(self, address: int) -> bool:
        if address in self.imports:
            return not any(name in self.own or WATCHED.fullmatch(name) for name in self.names[address])
        piece = self.pieces[bisect.bisect_left(self.pieces, (address + 1,)) - 1]
        return piece.role != Role.PROGRAM

    def is_constant(self, address: int) -> bool:
        return address in self.imports or any(
            address - self.bias in segment.addresses
            for segment in self.binary.elf.segments
            if segment.kind == elf.PT_GNU_RELRO
            or (segment.kind == elf.PT_LOAD and not segment.flags & elf.PF_W)
        )


def of_binaries(sdk: Sdk, binaries: list[Binary]) -> list[BuiltCode]:
    """Those with something to watch."""
    libraries = [it.elf for it in binaries if not it.is_of_the_system and not it.elf.is_executable]
    own = {name for library in libraries for names in library.function_names.values() for name in names}
    return [code for code in (BuiltCode(sdk, binary, own) for binary in binaries) if code.watched]
