"""What -fsanitize= means here. Weft makes the checks of `thread` and `address` itself."""

from weft.host import Failure

OWN = ("thread", "address")
ABSENT = ("memory", "leak", "hwaddress", "kernel-address", "dataflow", "safe-stack", "fuzzer")
# GCC's runtime serves Clang's checks too. Clang's own needs a dynamic linker.
UNDEFINED_RUNTIME = "-lubsan"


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


def needs_runtime(flags: list[str]) -> bool:
    return any(flag.startswith("-fsanitize=") for flag in flags)
