"""What -fsanitize= means here. Weft makes the checks of `thread` and `address` itself."""

from weft.host import Failure, Word
from weft.sdk import Sdk

OWN = ("thread", "address")
ABSENT = ("memory", "leak", "hwaddress", "kernel-address", "dataflow", "safe-stack", "fuzzer")


def separate(flags: list[str]) -> tuple[list[str], set[str]]:
    """The compiler's flags without Weft's own sanitizers, and those."""
    rest: list[str] = []
    chosen: set[str] = set()
    for flag in flags:
        name, _, text = flag.partition("=")
        if name not in ("-fsanitize", "-fno-sanitize"):
            rest.append(flag)
            continue
        asked = text.split(",")
        if name == "-fno-sanitize":
            chosen -= set(OWN if "all" in asked else asked)
        elif absent := [each for each in asked if each in ABSENT]:
            raise Failure(f"-fsanitize={absent[0]} is not supported; thread, address and undefined are")
        else:
            chosen |= set(asked) & set(OWN)
        others = [each for each in asked if each not in OWN]
        rest += [f"{name}={','.join(others)}"] if others else []
    return rest, chosen


def are_asked_for(flags: list[str]) -> bool:
    """Any of the compiler's, that is."""
    return any(flag.startswith("-fsanitize=") for flag in flags)


def without_runtime(is_gcc: bool) -> list[str]:
    """A native app has no libc for a runtime to stand on, so it crashes where a check fails."""
    if is_gcc:
        return ["-fsanitize-undefined-trap-on-error", "-fno-sanitize=vptr"]
    return ["-fsanitize-trap=all", "-fno-sanitize=function,vptr"]


def runtime(sdk: Sdk) -> list[Word]:
    """GCC's serves Clang's checks too. Clang's own needs a dynamic linker."""
    return ["--undefined=__ubsan_default_options", sdk.folder / "libundefined_options.a", "-lubsan"]
