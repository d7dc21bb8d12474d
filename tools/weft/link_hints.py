"""What to do about a failed link. A hint is given only where the linker's words show the cause."""

import re
from typing import Optional

UNDEFINED = re.compile(r"(?m)undefined (?:hidden |protected )?symbol: (.*)$")
DUPLICATE = re.compile(r"(?m)duplicate symbol: (.*)$")
MOST_NAMED = 3
# By how the name of a missing symbol begins.
REMEDIES = {
    r"GOMP_|omp_": "it is OpenMP's, so add -fopenmp",
    r"__kmpc_": "that is Clang's OpenMP runtime, so name its library, or give the sources with -fopenmp",
    r"__gcov_|llvm_gc(da|ov)_": "an object was built for coverage, so add --coverage",
    r"__ubsan_": "an object was built with -fsanitize=undefined, so add that",
    r"__tsan_": "an object was built with -fsanitize=thread, which needs a seeded run and static libraries",
    r"__[am]san_": "an object was built with a sanitizer whose runtime Weft lacks, so give its source",
    r"__atomic_": "add -latomic",
    r"weft::(thread_create|thread_exit|v?print)": "only a native app has that, so add --native",
}


def some_of(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:MOST_NAMED]) + (" and more" if names[MOST_NAMED:] else "")


def hint(output: str) -> Optional[str]:
    if undefined := UNDEFINED.findall(output):
        if "main" in undefined:
            return "the program has no main()"
        for pattern, remedy in REMEDIES.items():
            if known := [name for name in undefined if re.match(pattern, name)]:
                return f"nothing defines {some_of(known)}; {remedy}"
        if re.search(r'did you mean(:| to declare .* as) extern "C"', output):
            return f'nothing defines {some_of(undefined)}; C and C++ share a name only under extern "C"'
        return f"nothing defines {some_of(undefined)}; add the source, object or -l library that does"
    if duplicates := DUPLICATE.findall(output):
        return f"more than one file defines {some_of(duplicates)}"
    if re.search(r"relocation R_X86_64_\w+ out of range", output):
        return "the globals do not fit in the first 2 GiB; build with GCC and -mcmodel=medium, and no -static"
    return None
