"""The functions and instructions of linked code, as LLVM's tools read them."""

import abc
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
IN_LANDING_PADS = {"_Unwind_Resume", "__cxa_begin_catch"}


@dataclass
class Instruction:
    address: int
    code: bytes
    prefixes: list[str]
    mnemonic: str
    operands: str  # In Intel's order.
    bias: int = 0  # What the addresses in `operands` lack.
    is_inline_assembly: bool = False

    @property
    def end(self) -> int:
        return self.address + len(self.code)

    @property
    def target(self) -> Optional[int]:
        """Of a direct call or jump."""
        is_branch = self.mnemonic.startswith(("j", "call", "loop"))
        is_direct = is_branch and self.operands.startswith("0x")
        return int(self.operands.split()[0], 16) + self.bias if is_direct else None

    @property
    def distance_from_rip(self) -> Optional[int]:
        """Of its operand, if that is given so."""
        relative = re.search(r"\[rip(?: ([-+]) (\w+))?\]", self.operands)
        return None if relative is None else int(relative[1] + relative[2], 0) if relative[1] else 0


class Code(abc.ABC):
    """The image's or a binary's. Addresses are those that it runs at."""

    def __init__(self, sdk: Sdk, elf: Path, bias: int = 0) -> None:
        self.sdk = sdk
        self.elf = elf
        self.bias = bias
        self.names: dict[int, list[str]] = {}
        self.function_sizes: dict[int, int] = {}

    @abc.abstractmethod
    def bodies(self) -> Iterator[list[Instruction]]:
        """Of the functions that are the program's own."""

    @abc.abstractmethod
    def is_library(self, address: int) -> bool:
        """For a callee()."""

    @abc.abstractmethod
    def is_constant(self, address: int) -> bool:
        pass

    def callee(self, instruction: Instruction) -> Optional[int]:
        """What `names` has the destination of a call or jump under, if that is known."""
        return instruction.target

    def addresses_of(self, name: str) -> list[int]:
        return [address for address, names in self.names.items() if name in names]

    def read(self, tool: str, *words: str) -> str:
        return call([self.sdk.tool(tool), *words, self.elf], "cannot read the image's code")

    def instructions(self, begin: int, end: int, having: tuple[str, ...] = ("",)) -> Iterator[Instruction]:
        """Only those that begin with one of `having`."""
        if begin == end:
            return
        bounds = [f"--start-address={begin - self.bias}", f"--stop-address={end - self.bias}"]
        text = self.read("llvm-objdump", "-d", "-z", "--x86-asm-syntax=intel", *bounds)
        held: Optional[Instruction] = None
        for address, code, words in LINE.findall(text):
            if held is None and not words.startswith(having):
                continue
            found = Instruction(int(address, 16) + self.bias, bytes.fromhex(code), [], "", "", self.bias)
            if held is not None and held.end == found.address:
                found = Instruction(held.address, held.code + found.code, held.prefixes, "", "", self.bias)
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
        waiting[:0] = self.addresses_of("main")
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
        has_unknown_ways = any(
            not IN_LANDING_PADS.isdisjoint(self.names.get(self.callee(each) or 0, []))
            or (each.mnemonic == "jmp" and each.target is None)
            for each in body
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


class Image(Code):
    def __init__(self, sdk: Sdk, elf: Path) -> None:
        super().__init__(sdk, elf)
        self.addresses: dict[str, int] = {}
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

    def bodies(self) -> Iterator[list[Instruction]]:
        return self.functions(self.addresses["weft_program_text_start"], self.addresses["weft_rodata_start"])

    def is_library(self, address: int) -> bool:
        return address < self.addresses["weft_program_text_start"]

    def is_constant(self, address: int) -> bool:
        return self.addresses["weft_image_start"] <= address < self.addresses["weft_globals_start"]


def up_to_first_exit(listing: list[Instruction], first: int) -> list[Instruction]:
    """For code with no symbol that gives its size. What it branches to is found by that."""
    last = first
    while last + 1 < len(listing) and listing[last].mnemonic not in NEVER_FALLS_THROUGH:
        last += 1
    return listing[first : last + 1]
