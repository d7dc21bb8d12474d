"""Which compiler takes a source: the one that CC or CXX names, or else Weft's own."""

import functools
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

from weft import cc_flags
from weft.host import Failure, call, say
from weft.sdk import Sdk

COVERAGE_FLAGS = ("--coverage", "-coverage", "-fprofile-arcs", "-ftest-coverage")
# What a Makefile for one compiler says about link-time optimisation, in the words of the other.
FOR_GCC = {r"-flto=(thin|full)": "-flto"}
FOR_CLANG = {
    r"-flto=(auto|jobserver|\d+)": "-flto",
    r"-f(no-)?(fat-lto-objects|use-linker-plugin)|-flto-(partition|compression-level)=.*": "",
}


@dataclass(frozen=True)
class Compiler:
    words: tuple[str, ...]
    is_gcc: bool
    is_default: bool = False

    def in_own_words(self, flags: list[str]) -> list[str]:
        for pattern, word in (FOR_GCC if self.is_gcc else FOR_CLANG).items():
            flags = [word if re.fullmatch(pattern, flag) else flag for flag in flags]
        return list(filter(None, flags))

    def has_flag(self, *beginnings: str) -> bool:
        return any(word.startswith(beginnings) for word in self.words[1:])

    def library_folder(self) -> Path:
        """Of the runtimes that go with this GCC."""
        return Path(call([*self.words, "-print-libgcc-file-name"], "cannot run the compiler").strip()).parent


GCC = Compiler(("g++",), is_gcc=True, is_default=True)


@functools.cache
def named_by(variable: str) -> Compiler:
    """Asks it what it is, since `cc`, `c++` and a wrapper may be anything."""
    words = [word for word in cc_flags.words_of(variable) if not cc_flags.FOR_WHOLE_PROGRAM.fullmatch(word)]
    setting = f"{variable}={shlex.quote(' '.join(cc_flags.words_of(variable)))}"
    if not words or shutil.which(words[0]) is None:
        raise Failure(f"{setting}: there is no such program; install it, or unset {variable}")
    language = "c++" if variable == "CXX" else "c"
    failure = f"{setting} does not work as a {language.upper()} compiler"
    question = [*words, "-w", "-dM", "-E", "-x", language, "/dev/null"]
    macros = set(re.findall(r"(?m)^#define (\w+)", call(question, failure)))
    if "__GNUC__" not in macros:
        raise Failure(f"{setting} is neither GCC nor Clang, whose flags Weft needs")
    if not {"__x86_64__", "__LP64__", "__linux__"} <= macros:
        raise Failure(f"{setting} compiles for another machine, and Weft runs only x86-64 Linux programs")
    if "#define __GLIBC__ " not in call([*question, "-include", "limits.h"], failure):
        raise Failure(f"{setting} compiles for another libc than glibc; link with it, and run the result")
    return Compiler(tuple(words), is_gcc="__clang__" not in macros)


@functools.cache
def gcc_in_place_of(variable: str) -> Compiler:
    say(f"{variable} is Clang, whose OpenMP runtime is not a static library, so -fopenmp compiles with GCC")
    return GCC


def choose(sdk: Sdk, language: str, flags: list[str]) -> Compiler:
    variable = cc_flags.variable_for(language)
    if cc_flags.words_of(variable):
        compiler = named_by(variable)
        return gcc_in_place_of(variable) if "-fopenmp" in flags and not compiler.is_gcc else compiler
    # Only GCC generates code for its OpenMP runtime, and counts that gcov can read.
    if any(flag in flags for flag in ("-fopenmp", *COVERAGE_FLAGS)):
        return GCC
    return Compiler((sdk.compiler,), is_gcc=False, is_default=True)


def any_gcc() -> Compiler:
    """For objects that a GCC has made. They need no compiler, so a wrong CC is no obstacle."""
    for variable in ("CXX", "CC"):
        try:
            if cc_flags.words_of(variable) and named_by(variable).is_gcc:
                return named_by(variable)
        except Failure:
            continue
    return GCC
