"""The words of a command line that are cc's, sorted by the step that they are for."""

import os
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Optional

from weft.host import Failure

LANGUAGES = {
    ".c": "c",
    ".i": "cpp-output",
    ".ii": "c++-cpp-output",
    ".s": "assembler",
    **dict.fromkeys([".S", ".sx"], "assembler-with-cpp"),
    **dict.fromkeys([".cpp", ".cc", ".cxx", ".c++", ".cp", ".CPP", ".C"], "c++"),
}
WITH_SEPARATE_VALUE = re.compile(
    r"-[IDULlxuzBTe]|-i(system|nclude|macros|quote|dirafter|sysroot|prefix|withprefix(before)?)|-M[FTQ]"
    r"|-X(linker|assembler|preprocessor|clang)|-mllvm|--param|--sysroot|--include|-target"
)
FOR_COMPILER = re.compile(
    r"-[IDUOfWwgmiBX].*|-M(M?D|P|[FTQ].*)|--?(std=.*|pedantic.*|ansi|coverage)|-(pthread|pipe|v|H|undef)"
    r"|-(nostdinc(\+\+)?|trigraphs|save-temps.*|target|Qunused-arguments|-?specs=.*)"
    r"|--(param|sysroot|include|target)(=.*)?",
    re.DOTALL,
)
FOR_LINKING_DRIVER = re.compile(r"-(static|shared)-lib\S+|-no(stdlib(\+\+)?|startfiles|defaultlibs)")
# Where the program lies is Weft's to say. What boots is always stripped, and reports need the symbols.
WITHOUT_EFFECT = ("-pie", "-no-pie", "-nopie", "-s")
LINKERS_WITHOUT_EFFECT = re.compile(r"-[sSxX]|--?(strip-(all|debug)|discard-(all|locals)|(no-)?pie)")
# In CC or CXX, these concern the whole program and not only the sources of one language.
FOR_WHOLE_PROGRAM = re.compile(
    r"-(f(no-)?sanitize=|[Ll]|Wl,|stdlib=|static).*"
    r"|-fopenmp|--?coverage|-fprofile-arcs|-rdynamic|-(no-)?pie|-s"
)
NO_PROGRAM = "stops before there is a program to run; use cc for that step, and give Weft the result"
OWN_LAYOUT = "lays out the executable, and an image has a layout of its own; link with cc, and run that"
LINKERS_LAYOUT = re.compile(r"-e|--entry(=.*)?|-Ttext.*|--image-base.*")
REFUSALS = {
    r"-[cSE]|-MM?|-fsyntax-only|-r": NO_PROGRAM,
    r"--?shared": "makes a library, and Weft runs programs; build it with cc, and name it beside the program",
    r"-m(16|32|x32)": "is for another architecture, and Weft runs only x86-64 programs",
    r"-T.*|-e": OWN_LAYOUT,
    r"-pg?": "needs the start-up code of a profiled executable; link with cc, and run that",
    r"-": "would take a source from standard input, which is the program's; give a file",
}
MOST_RESPONSE_FILES = 1000


@dataclass
class BuildOptions:
    inputs: list[str] = field(default_factory=list)
    compile_flags: list[str] = field(default_factory=list)
    link_flags: list[str] = field(default_factory=list)  # The linker's own words, with no -Wl.
    driver_flags: list[str] = field(default_factory=list)  # For the compiler when it links.
    is_static: bool = False
    # By the index of an input: the language that -x gave it, and how many link flags stood before it.
    languages: dict[int, str] = field(default_factory=dict)
    places: dict[int, int] = field(default_factory=dict)

    def language_of(self, index: int) -> Optional[str]:
        """None for what is not a source."""
        return self.languages.get(index) or LANGUAGES.get(Path(self.inputs[index]).suffix)


def variable_for(language: str) -> str:
    return "CXX" if language.startswith("c++") else "CC"


def split(text: str, source: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise Failure(f"cannot split {source} into words: {str(error).lower()}") from error


def words_of(variable: str) -> list[str]:
    return split(os.environ.get(variable, ""), variable)


def refuse_if_senseless(word: str) -> None:
    for pattern, reason in REFUSALS.items():
        if re.fullmatch(pattern, word):
            raise Failure(f"{word} {reason}")


class Reader:
    def __init__(self, options: BuildOptions) -> None:
        self.options = options
        self.language: Optional[str] = None
        self.response_files = 0

    def response_file(self, word: str) -> Optional[list[str]]:
        """The words that @FILE stands for, or None if `word` is something else."""
        if not word.startswith("@") or os.path.exists(word):
            return None
        self.response_files += 1
        if self.response_files > MOST_RESPONSE_FILES:
            raise Failure(f"{word} names itself, directly or not")
        try:
            return split(os.fsdecode(Path(word[1:]).read_bytes()), word)
        except OSError as error:
            raise Failure(f"cannot read {word}: {error.strerror}") from error

    def take(self, word: str, value_of: Callable[[str], str]) -> bool:
        """Whether cc knows the word."""
        options = self.options
        refuse_if_senseless(word)
        words = [word, value_of(word)] if WITH_SEPARATE_VALUE.fullmatch(word) else [word]
        value = "".join(words)[2:]
        if not word.startswith("-"):
            self.add_input(word)
        elif word.startswith("-x"):
            self.choose_language(value)
        elif word.startswith(("-L", "-l")):
            self.add_for_linker([word[:2] + value])
        elif word.startswith(("-u", "-z")) and word != "-undef":
            self.add_for_linker([word[:2], value])
        elif word.startswith("-Wl,") or word == "-Xlinker":
            self.add_for_linker(words[1:] or word.split(",")[1:])
        elif word == "-rdynamic":
            self.add_for_linker(["--export-dynamic"])
        elif word in ("-static", "--static", "-static-pie"):
            options.is_static = True
        elif word.startswith("-stdlib="):
            options.compile_flags.append(word)
            options.driver_flags.append(word)
        elif FOR_LINKING_DRIVER.fullmatch(word):
            options.driver_flags.append(word)
        elif FOR_COMPILER.fullmatch(word):
            options.compile_flags += words
        else:
            return word in WITHOUT_EFFECT
        return True

    def add_input(self, name: str) -> None:
        index = len(self.options.inputs)
        self.options.inputs.append(name)
        self.options.places[index] = len(self.options.link_flags)
        if self.language is not None:
            self.options.languages[index] = self.language

    def choose_language(self, name: str) -> None:
        known = sorted({*LANGUAGES.values(), "none"})
        if name not in known:
            raise Failure(f"-x takes one of {', '.join(known)}, not '{name}'")
        self.language = None if name == "none" else name

    def add_for_linker(self, words: list[str]) -> None:
        flags = self.options.link_flags
        for word in filter(None, words):
            if LINKERS_LAYOUT.fullmatch(word):
                raise Failure(f"the linker's {word} {OWN_LAYOUT}")
            if flags[-1:] in (["-L"], ["-l"]):
                flags[-1] += word
            elif not LINKERS_WITHOUT_EFFECT.fullmatch(word):
                flags.append(re.sub("^--library-path=", "-L", re.sub("^--library=", "-l", word)))

    def take_from_variables(self) -> None:
        """Call it last. Only the variables that some source needs are read."""
        languages = map(self.options.language_of, range(len(self.options.inputs)))
        given, self.options.compile_flags = self.options.compile_flags, []
        for variable in sorted({variable_for(language) for language in languages if language}):
            for word in filter(FOR_WHOLE_PROGRAM.fullmatch, words_of(variable)):
                if word in ("-L", "-l"):
                    raise Failure(f"in {variable}, write {word} and its value as one word")
                self.take(word, str)
        self.options.compile_flags += given


def name_dependency_file(options: BuildOptions, product: Path) -> None:
    """As cc does when it is given -o."""
    flags = options.compile_flags
    if {"-MD", "-MMD"} & set(flags):
        flags[:0] = ["-MF", str(product.with_suffix(".d"))]
        flags += [] if any(flag.startswith(("-MT", "-MQ")) for flag in flags) else ["-MQ", str(product)]
