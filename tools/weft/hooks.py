"""Compiling for a seeded run: with the thread sanitizer's hooks, which lib/hooks implements.

Inline assembly gets none. So it is marked, by a `nop` on either side, for breakpoints.py to find.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Sequence

from weft.host import Word, call
from weft.sdk import Sdk

ASSEMBLY_BEGINS, ASSEMBLY_ENDS = b"\x0f\x1f\x80asm{", b"\x0f\x1f\x80asm}"
# Within a function, as Clang and GCC bracket it. GCC's line marks tell it from that at file scope.
ASSEMBLY = re.compile(rb'^(\t#APP\n|#APP\n(?=# \d+ "))(.*?)^(\t?#NO_APP\n)', re.MULTILINE | re.DOTALL)
GCC_FLAGS = ["-fsanitize=thread", "--param=tsan-distinguish-volatile=1", "-Wno-tsan"]
SYMBOL = re.compile(r"^(.*): (\S+) (\w) \w+ \w+$", re.MULTILINE)
WRAPPER = "__wrap_"


@dataclass
class Survey:
    """The names that some objects define."""

    defined: set[str] = field(default_factory=set)
    exported: set[str] = field(default_factory=set)
    hooked: set[str] = field(default_factory=set)  # In those that were built with hooks.


def survey(sdk: Sdk, files: Sequence[Word]) -> Survey:
    command: list[Word] = [sdk.tool("llvm-nm"), "--print-file-name", "--format=posix", "--quiet", *files]
    symbols = SYMBOL.findall(call(command, "cannot list symbols"))
    with_hooks = {member for member, name, _ in symbols if name == "__tsan_init"}
    result = Survey()
    for member, name, kind in symbols:
        if kind not in "Uwv":
            result.defined.add(name)
            result.exported.update([name] if kind.isupper() else [])
            result.hooked.update([name] if member in with_hooks else [])
    return result


def flags(sdk: Sdk, is_gcc: bool) -> list[str]:
    own = GCC_FLAGS if is_gcc else (sdk.folder / "hooks.flags").read_text().split()
    return [*own, "-fno-lto", "-isystem", str(sdk.folder / "hooked")]


def native_libraries(sdk: Sdk) -> list[Path]:
    return [library_for(sdk, True), sdk.folder / "libruntime.a"]


def library_for(sdk: Sdk, is_native: bool) -> Path:
    return sdk.folder / ("libnative_hooks.a" if is_native else "libhooks.a")


def wrappers(sdk: Sdk, is_native: bool) -> set[str]:
    return {name for name in survey(sdk, [library_for(sdk, is_native)]).exported if name.startswith(WRAPPER)}


def libraries(sdk: Sdk, objects: Sequence[Word], is_native: bool) -> list[Word]:
    """The hooks, and the linker's words that send the calls of other functions through them."""
    library, ours = library_for(sdk, is_native), wrappers(sdk, is_native)
    own = survey(sdk, objects).exported
    # If the program's own wrapper hides an allocation, a block would seem to be freed for ever.
    unwrapped = own | (
        {"free", "realloc"} if any("alloc" in name or "memalign" in name for name in ours & own) else set()
    )
    names = sorted({name[len(WRAPPER) :] for name in ours - own} - unwrapped)
    words = [f"--wrap={name}" for name in names] + [f"--undefined={WRAPPER}{name}" for name in names]
    return [*words, *(f"--undefined={name}" for name in names if is_native), library]


def mark_assembly(path: Path) -> None:
    def mark(nop: bytes) -> bytes:
        return b"\t.byte " + ", ".join(map(str, nop)).encode() + b"\n"

    def marked(block: re.Match[bytes]) -> bytes:
        if not re.search(rb"^\s*[^\s#]", block[2], re.MULTILINE):
            return block[0]
        return block[1] + mark(ASSEMBLY_BEGINS) + block[2] + mark(ASSEMBLY_ENDS) + block[3]

    path.write_bytes(ASSEMBLY.sub(marked, path.read_bytes()))
