"""Finding the dynamic linker and the shared libraries that binaries need, without running any.

The search is that of ld.so(8). Each library goes where the same search will find it in the guest, which
has no cache, and where $ORIGIN is another folder.
"""

import functools
import os
import posixpath
import re
import shutil
from pathlib import Path
from typing import Iterator, NamedTuple, Optional

from weft import elf
from weft.elf import Elf
from weft.guest_files import GuestFiles
from weft.host import Failure, call, say
from weft.options import Options

USUAL_LINKER = "/lib64/ld-linux-x86-64.so.2"
USUAL_FOLDERS = [
    "/lib/x86_64-linux-gnu",
    "/usr/lib/x86_64-linux-gnu",
    "/lib64",
    "/usr/lib64",
    "/lib",
    "/usr/lib",
]
ORIGIN = re.compile(r"\$ORIGIN\b|\$\{ORIGIN\}")
# glibc opens this one by itself, to unwind a thread that exits or is cancelled.
UNWINDER, GLIBC = "libgcc_s.so.1", "libc.so.6"


class Folder(NamedTuple):
    """An entry of a search path."""

    host: Optional[str]
    guest: Optional[str]


@functools.cache
def host_cache() -> dict[str, str]:
    ldconfig = shutil.which("ldconfig", path="/sbin:/usr/sbin:/bin:/usr/bin")
    listing = call([ldconfig, "-p"], "cannot list the host's libraries") if ldconfig else ""
    # Builds for particular CPUs say "hwcap", and the emulated CPU may not be one of those.
    found = re.findall(r"^\t(\S+) \(libc6,x86-64(?:, OS ABI[^)]*)?\) => (.*)$", listing, re.MULTILINE)
    return dict(reversed(found))


def folders_of(binary: Elf, guest: str, tag: int) -> list[Folder]:
    origins = str(binary.path.resolve().parent), posixpath.dirname(guest)
    return [
        Folder(*(ORIGIN.sub(lambda _: origin, entry or ".") for origin in origins))
        for text in binary.dynamic_texts(tag)
        for entry in text.split(":")
    ]


def in_guest(*parts: str) -> str:
    """The program starts in the root folder."""
    return "/" + posixpath.normpath(posixpath.join("/", *parts)).lstrip("/")


class Libraries:
    def __init__(self, files: GuestFiles, options: Options) -> None:
        self.files = files
        self.binaries: dict[str, Elf] = {}  # By their paths in the guest, with no link in them.
        self.done: set[str] = set()
        # The linker always looks in the folder that it lies in itself.
        self.default = os.path.dirname(os.path.realpath(USUAL_LINKER))
        guests = options.environment.get("LD_LIBRARY_PATH", "").split(":")
        hosts = os.environ.get("LD_LIBRARY_PATH", "").split(":")
        self.from_environment = [Folder(it, it) for it in guests if it] + [
            Folder(it, None) for it in hosts if it
        ]
        self.preloads = options.environment.get("LD_PRELOAD", "").replace(":", " ").split()
        for path, host in files.regular_files().items():
            if binary := elf.read_if_fit(host):
                self.binaries[path] = binary
        self.given = {
            posixpath.basename(path): path for path, it in self.binaries.items() if not it.is_executable
        }
        # So that dlopen() finds a library by its name alone, as it finds one that is installed.
        for name, path in self.given.items():
            if path in options.files and files.find(in_guest(self.default, name)) is None:
                files.add_link(in_guest(self.default, name), path)

    def add_program(self, path: str, program: Elf) -> None:
        """All that it needs must be there. `path` has no link in it."""
        self.files.add_file(path, program.path, 0o111)
        self.binaries[path] = program
        if missing := self.complete(path, self.preloads if program.interpreter else []):
            raise Failure(
                f"{missing[0]}; install it, name its folder in LD_LIBRARY_PATH, or pass it with --file"
            )

    def complete_the_rest(self) -> None:
        """The other binaries may be mere data."""
        for path in list(self.binaries):
            for complaint in self.complete(path, [])[:1]:
                say(f"warning: {complaint}")

    def complete(self, path: str, more: list[str]) -> list[str]:
        """Adds all that one binary needs, breadth first as the linker does. Returns what is missing."""
        missing = []
        waiting: list[tuple[str, list[Folder]]] = [(path, [])]
        loaded: set[str] = set()
        for path, inherited in waiting:
            if path in self.done:
                continue
            self.done.add(path)
            binary = self.binaries[path]
            run_path = folders_of(binary, path, elf.DT_RUNPATH)
            inherited = ([] if run_path else folders_of(binary, path, elf.DT_RPATH)) + inherited
            folders = ([] if run_path else inherited) + self.from_environment + run_path
            needs = [*filter(None, [binary.interpreter]), *more, *binary.dynamic_texts(elf.DT_NEEDED)]
            needs += [UNWINDER] if GLIBC in needs and UNWINDER in host_cache() else []
            more = []
            for name in (name for name in needs if name not in loaded):
                if (found := self.provide(name, folders)) is None:
                    missing.append(f"{binary.path} needs {name}, which is not on this host")
                    continue
                loaded.update([name, *self.binaries[found].dynamic_texts(elf.DT_SONAME)])
                waiting.append((found, inherited))
        return missing

    def candidates(self, name: str, folders: list[Folder]) -> Iterator[tuple[Optional[str], str]]:
        """Where the host may have it, and where the guest then would."""
        if "/" in name:
            yield name, name
            return
        for host, guest in folders:
            yield host and os.path.join(host, name), posixpath.join(guest or self.default, name)
        for host in [host_cache().get(name), *(os.path.join(folder, name) for folder in USUAL_FOLDERS)]:
            yield host, posixpath.join(self.default, name)

    def provide(self, name: str, folders: list[Folder]) -> Optional[str]:
        for host, guest in self.candidates(name, folders):
            path = self.files.resolve(guest)
            binary = elf.read_if_fit(Path(host)) if host and self.files.find(path) is None else None
            if binary is not None:
                self.files.add_file(path, binary.path)
                self.binaries[path] = binary
            if path in self.binaries:
                self.files.pave(guest)
                return path
        if name in self.given:
            self.files.add_link(in_guest(self.default, name), self.given[name])
        return self.given.get(name)
