"""Telling when a program has crashed at an instruction only because the machine's CPU lacks it."""

import re
from typing import Optional

from weft.host import Failure
from weft.symbols import Symbols

CRASH = re.compile(rb"weft: .*\binvalid instruction\b")
LONGEST_INSTRUCTION = 15
FIRST_LINE = re.compile(r"(?m)^ *([0-9a-f]+): ([0-9a-f ]+)\t(\S+)")
# No CPU runs these. The disassembler gives a prefix that does not belong a line of its own.
NEVER_VALID = re.compile(r"ud[012]\w*|<unknown>|lock|rsm")
EVEX = "62"
FAMILIES = {r"sha\d.*": "SHA", r"k\w+[bwdq]": "AVX-512", r"v?gf2p8.*": "GFNI"}


def explain(symbols: Symbols, address: int) -> Optional[str]:
    """The CPU has refused it. If it is an instruction at all, it is one of another CPU."""
    file = symbols.file_at(address)
    own = address - file.bias
    try:
        bounds = [f"--start-address={own}", f"--stop-address={own + LONGEST_INSTRUCTION}"]
        found = FIRST_LINE.search(file.read("llvm-objdump", "-d", "--x86-asm-syntax=intel", *bounds))
    except Failure:
        return None
    if found is None or int(found[1], 16) != own or NEVER_VALID.fullmatch(found[3]):
        return None
    families = [name for pattern, name in FAMILIES.items() if re.fullmatch(pattern, found[3])]
    families += ["AVX-512"] if found[2].startswith(EVEX) else []
    return (
        f"the emulated CPU lacks the instruction {found[3]}{f' ({families[-1]})' if families else ''}: "
        "build without -march=native or the -m flag that allows it, or run on a CPU that has it"
    )


class Watch:
    """Follows the kernel's log. A crash's backtrace begins at the instruction."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.has_crashed = False

    def note_before(self, line: bytes, address: Optional[int]) -> bytes:
        """`address` is that of a line of a backtrace."""
        is_first, self.has_crashed = self.has_crashed, bool(CRASH.match(line))
        note = explain(self.symbols, address) if is_first and address is not None else None
        return f"weft: {note}\n".encode() if note else b""
