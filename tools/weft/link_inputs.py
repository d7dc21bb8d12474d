"""Finding the libraries that a command line names, as the linker would, and telling what they are."""

import functools
import os
import re
from pathlib import Path
from typing import Iterator, Optional, Sequence

from weft.host import Failure, Word, call
from weft.options import Options
from weft.sdk import Sdk

ELF, ARCHIVES, BITCODE = b"\x7fELF", (b"!<arch>", b"!<thin>"), b"BC\xc0\xde"
E_TYPE, ELF_OBJECT, ELF_SHARED = slice(16, 17), b"\1", b"\3"
SCRIPT_LIST = re.compile(r"\b(?:GROUP|INPUT)\s*\(((?:[^()]|\([^()]*\))*)\)")
LONGEST_SCRIPT = 1 << 16
# Every POSIX program gets these, and a native app has a runtime in their place.
ALWAYS_THERE = ("c", "m", "pthread", "dl", "rt", "util", "stdc++", "gcc_s", "ld-linux-x86-64")
# GNU's linker looks here of its own accord, and LLD does not.
LOCAL_FOLDERS = ["/usr/local/lib/x86_64-linux-gnu", "/usr/local/lib"]
PREFERS_SHARED = {"-Bstatic": False, "-static": False, "-dn": False, "-Bdynamic": True, "-dy": True}
FILE_NAME = re.compile(r"[^-].*\.(a|so[.\d]*)")
TAKE_A_NAME = ("-soname", "--soname", "-h", "--exclude-libs", "-Map", "--Map")


def start_of(path: Path, size: int = 20) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)


def is_shared(path: Path) -> bool:
    start = start_of(path)
    return start.startswith(ELF) and start[E_TYPE] == ELF_SHARED


def shared_among(words: Sequence[Word]) -> list[Path]:
    return [word for word in words if isinstance(word, Path) and is_shared(word)]


def archives_among(words: Sequence[Word]) -> list[Path]:
    return [word for word in words if isinstance(word, Path) and start_of(word).startswith(ARCHIVES)]


def named_by_script(path: Path) -> list[str]:
    """Some libraries are only a linker script that names others. Nothing for any other file."""
    start = start_of(path, LONGEST_SCRIPT)
    if start.startswith((ELF, *ARCHIVES, BITCODE)):
        return []
    text = re.sub(r"(?s)/\*.*?\*/", " ", os.fsdecode(start))
    names = re.findall(r'"([^"]*)"|([^\s(),]+)', " ".join(SCRIPT_LIST.findall(text)))
    return [quoted or plain for quoted, plain in names if plain != "AS_NEEDED"]


@functools.cache
def system_folders(compiler: str) -> list[str]:
    listing = call([compiler, "-print-search-dirs"], "cannot run the compiler")
    return listing.partition("libraries: =")[2].split("\n")[0].split(":")


def own_folders(options: Options) -> list[Path]:
    """Where the linker looks before the system's folders."""
    names = [word[2:] for word in options.link_flags if word.startswith("-L")]
    names += [*filter(None, os.environ.get("LIBRARY_PATH", "").split(":")), *LOCAL_FOLDERS]
    return [Path(name).absolute() for name in names if os.path.isdir(name)]


class Search:
    def __init__(self, sdk: Sdk, options: Options) -> None:
        self.sdk = sdk
        self.options = options
        self.folders = own_folders(options)

    def run_path(self, shared: list[Path]) -> list[Path]:
        """A folder of -L may hold what the libraries need in turn."""
        named = [Path(word[2:]).absolute() for word in self.options.link_flags if word.startswith("-L")]
        folders = dict.fromkeys([*named, *(path.parent for path in shared)])
        return [folder for folder in folders if not self.is_systems(folder)]

    def is_systems(self, folder: Path) -> bool:
        return folder.resolve() in [Path(name).resolve() for name in system_folders(self.sdk.compiler)]

    def candidates(self, *names: str) -> Iterator[Path]:
        folders = [*self.folders, *map(Path, system_folders(self.sdk.compiler))]
        return (folder / name for folder in folders for name in names if (folder / name).is_file())

    def find(self, flag: str, prefers_shared: bool = False) -> Path:
        """The first folder that has it decides."""
        name = flag[len("-l") :]
        both = [f"lib{name}.so", f"lib{name}.a"] if prefers_shared else [f"lib{name}.a", f"lib{name}.so"]
        found = list(self.candidates(*([name[1:]] if name.startswith(":") else both)))
        if not found:
            raise Failure(
                f"cannot find the library {flag}: name its folder with -L, or install its -dev package"
            )
        if self.options.is_static or self.options.native:
            found.sort(key=lambda path: path.suffix != ".a")
        return found[0]

    def is_always_there(self, word: str) -> bool:
        """A project's own libutil.a is not."""
        is_named_so = word.startswith("-l") and word[2:] in ALWAYS_THERE
        return is_named_so and self.is_systems(self.find(word).parent)

    def files_of(self, library: Path, within: tuple[Path, ...] = ()) -> list[Path]:
        """Itself, or what it names if it is a script."""
        if library in within:
            raise Failure(f"the linker script {library} names itself")
        files = []
        for name in named_by_script(library):
            places = (library.parent / name, Path(name).absolute(), *self.candidates(name))
            found = [self.find(name)] if name.startswith("-l") else [at for at in places if at.is_file()]
            if not found:
                raise Failure(f"cannot find {name}, which the linker script {library} names")
            files += self.files_of(found[0], (*within, library))
        return files or [library]

    def resolve(self, words: Sequence[Word], is_dynamic: bool = False) -> list[Word]:
        """The linker's words, with each library as the paths of its files."""
        result: list[Word] = []
        prefers_shared = is_dynamic
        for before, word in zip(["", *words], words):
            if isinstance(word, Path):
                result += self.files_of(word)
            elif word in PREFERS_SHARED:
                prefers_shared = is_dynamic and PREFERS_SHARED[word]
            elif self.is_always_there(word):
                result += [] if self.options.native or word == "-lgcc_s" else [word]
            elif word.startswith("-l"):
                result += self.files_of(self.find(word, prefers_shared))
            elif FILE_NAME.fullmatch(word) and before not in TAKE_A_NAME and os.path.isfile(word):
                result += self.files_of(Path(word).absolute())
            else:
                result.append(word)
        return result

    def shared_twin(self, archive: Path) -> Optional[Path]:
        twin = archive.with_suffix(".so")
        return twin if twin.is_file() and is_shared(twin) else None

    def may_lack_dependencies(self) -> bool:
        """A shared library brings those that it needs, so its users do not name them. An archive does not."""
        flags = [flag for flag in self.options.link_flags if flag.startswith("-l")]
        named = {*ALWAYS_THERE, *(flag[2:] for flag in flags)}
        twins = [self.shared_twin(self.find(flag)) for flag in flags if not self.is_always_there(flag)]
        if not any(twins):
            return False
        command: list[Word] = [self.sdk.tool("llvm-readelf"), "--needed-libs", *filter(None, twins)]
        needed = re.findall(r"(?m)^ +(?:lib)?(\S+)\.so", call(command, "cannot read a library"))
        return not named.issuperset(needed)
