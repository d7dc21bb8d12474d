"""Compiling for a seeded run: with the thread sanitizer's hooks, which lib/hooks implements.

Inline assembly gets none. So it is marked, by a `nop` on either side, for breakpoints.py to find.
"""

import re
from pathlib import Path

from weft.host import Failure, Word
from weft.sdk import Sdk

ASSEMBLY_BEGINS, ASSEMBLY_ENDS = b"\x0f\x1f\x80asm{", b"\x0f\x1f\x80asm}"
# Within a function, as Clang and GCC bracket it. GCC's line marks tell it from that at file scope.
ASSEMBLY = re.compile(rb'^(\t#APP\n|#APP\n(?=# \d+ "))(.*?)^(\t?#NO_APP\n)', re.MULTILINE | re.DOTALL)
# See lib/hooks/unwinding.cpp.
UNWINDING = [
    "-Wl,--wrap=__register_frame_info,--wrap=__deregister_frame_info",
    "-Wl,-u,__wrap___register_frame_info",
]
GCC_FLAGS = ["-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0", "-Wno-tsan"]


def flags(sdk: Sdk, is_gcc: bool, users: list[str]) -> list[str]:
    for flag in users:
        if flag.startswith("-fsanitize=") and {"thread", "address"} & set(flag.split("=")[1].split(",")):
            raise Failure(f"{flag} is not supported: Weft makes none of that sanitizer's checks")
    return [*(GCC_FLAGS if is_gcc else (sdk.folder / "hooks.flags").read_text().split()), "-fno-lto"]


def libraries(sdk: Sdk, is_native: bool) -> list[Word]:
    return [*([] if is_native else UNWINDING), sdk.folder / "libhooks.a"]


def mark_assembly(path: Path) -> None:
    def mark(nop: bytes) -> bytes:
        return b"\t.byte " + ", ".join(map(str, nop)).encode() + b"\n"

    def marked(block: re.Match[bytes]) -> bytes:
        if not re.search(rb"^\s*[^\s#]", block[2], re.MULTILINE):
            return block[0]
        return block[1] + mark(ASSEMBLY_BEGINS) + block[2] + mark(ASSEMBLY_ENDS) + block[3]

    path.write_bytes(ASSEMBLY.sub(marked, path.read_bytes()))
