"""The functions and instructions of a linked image, as LLVM's tools read them."""

import bisect
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional

from weft import hooks
from weft.host import call
from weft.sdk import Sdk

LINE = re.compile(r"^ *([0-9a-f]+): ([0-9a-f ]+)\t([^\n#]*)", re.MULTILINE)
# LLVM gives some of these a line of their own.
PREFIXES = {"lock", "rep", "repne", "notrack", "bnd", "data16", "addr32", "rex64", "cs", "ds", "ss", "es"}
PREFIXES |= {"xacquire", "xrelease", "fs", "gs"}
STUB_SIZE = 16
NEVER_FALLS_THROUGH = ("ret", "jmp", "ud2", "hlt")
IN_LANDING_PADS = ("_Unwind_Resume", "__cxa_begin_catch")


@dataclass
class Instruction:
    address: int
    code: bytes
    prefixes: list[str]
    mnemonic: str
    operands: str  # In Intel's order.
    is_inline_assembly: bool = False

    @property
    def end(self) -> int:
        return self.address + len(self.code)

    @property
    def target(self) -> Optional[int]:
        """Of a direct call or jump."""
        is_branch = self.mnemonic.startswith(("j", "call", "loop"))
        return int(self.operands.split()[0], 16) if is_branch and self.operands.startswith("0x") else None


class Image:
    def __init__(self, sdk: Sdk, elf: Path) -> None:
        self.sdk = sdk
        self.elf = elf
        self.addresses: dict[str, int] = {}
        self.names: dict[int, list[str]] = {}
        self.function_sizes: dict[int, int] = {}
        table = self.read("llvm-readelf", "--wide", "--sections", "--relocations", "--symbols")
        for value, size, kind, name in re.findall(
            r"^ *\d+: (\w+) +(\d+) (\w+) +\w+ +\w+ +\w+ (\S+)$", table, re.MULTILINE
        ):
            self.addresses[name] = int(value, 16)
            self.names.setdefault(int(value, 16), []).append(name)
            if kind == "FUNC" and size != "0":
                self.function_sizes[int(value, 16)] = int(size)
        # A function that libc chooses by the CPU is called through a stub, in the order of these.
        if stubs := re.search(r" \.iplt +PROGBITS +(\w+)", table):
            for index, chooser in enumerate(re.findall(r"R_X86_64_IRELATIVE +(\w+)", table)):
                stub = int(stubs[1], 16) + index * STUB_SIZE
                self.names.setdefault(stub, []).extend(self.names.get(int(chooser, 16), []))

    def read(self, tool: str, *words: str) -> str:
        return call([self.sdk.tool(tool), *words, self.elf], "cannot read the image's code")

    def instructions(self, begin: int, end: int, having: tuple[str, ...] = ("",)) -> Iterator[Instruction]:
        """Only those that begin with one of `having`."""
        if begin == end:
            return
        bounds = [f"--start-address={begin}", f"--stop-address={end}"]
        text = self.read("llvm-objdump", "-d", "-z", "--x86-asm-syntax=intel", *bounds)
        held: Optional[Instruction] = None
        for address, code, words in LINE.findall(text):
            if held is None and not words.startswith(having):
                continue
            found = Instruction(int(address, 16), bytes.fromhex(code), [], "", "")
            if held is not None and held.end == found.address:
                found = Instruction(held.address, held.code + found.code, held.prefixes, "", "")
            parts = words.split()
            while parts and parts[0] in PREFIXES:
                found.prefixes.append(parts.pop(0))
            held = None if parts else found
            if parts:
                found.mnemonic, found.operands = parts[0], " ".join(parts[1:])
                yield found

    def functions(self, begin: int, end: int) -> Iterator[list[Instruction]]:
        """Only what is surely code: assembly may keep data in and between its functions."""
        listing = list(self.instructions(begin, end))
        starts = [instruction.address for instruction in listing]
        seen: set[int] = set()
        waiting = sorted((start for start in self.function_sizes if begin <= start < end), reverse=True)
        waiting[:0] = [self.addresses["main"]] if "main" in self.addresses else []
        while waiting:
            start = waiting.pop()
            first = bisect.bisect_left(starts, start)
            if start in seen or starts[first : first + 1] != [start]:
                continue
            if start in self.function_sizes:
                end_index = bisect.bisect_left(starts, start + self.function_sizes[start])
                body = self.without_data(listing[first:end_index])
            else:
                body = up_to_first_exit(listing, first)
            body = [instruction for instruction in body if instruction.address not in seen]
            seen.update(instruction.address for instruction in body)
            waiting[:0] = [to for each in body if (to := each.target) is not None and to not in seen]
            yield body

    def without_data(self, body: list[Instruction]) -> list[Instruction]:
        """What can be reached. A switch or an exception may lead to any of the compiler's own code."""
        handlers = {self.addresses.get(name, 0) for name in IN_LANDING_PADS}
        has_unknown_ways = any(
            each.target in handlers or (each.mnemonic == "jmp" and each.target is None) for each in body
        )
        is_inside = False
        for each in body:
            is_inside = each.code == hooks.ASSEMBLY_BEGINS or (is_inside and each.code != hooks.ASSEMBLY_ENDS)
            each.is_inline_assembly = is_inside
        unreached = {each.address: each for each in body}
        waiting = [each.address for each in body if has_unknown_ways and not each.is_inline_assembly]
        waiting.append(body[0].address)
        while waiting:
            if reached := unreached.pop(waiting.pop(), None):
                waiting += [] if reached.target is None else [reached.target]
                waiting += [] if reached.mnemonic in NEVER_FALLS_THROUGH else [reached.end]
        return [each for each in body if each.address not in unreached]


def up_to_first_exit(listing: list[Instruction], first: int) -> list[Instruction]:
    """For code with no symbol that gives its size. What it branches to is found by that."""
    last = first
    while last + 1 < len(listing) and listing[last].mnemonic not in NEVER_FALLS_THROUGH:
        last += 1
    return listing[first : last + 1]
