"""The files, folders and links that a run begins with."""

import os
import posixpath
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from weft.elf import PAGE, align_up
from weft.host import Failure, say
from weft.options import Options

MIB = 1 << 20
LIMIT = 512 * MIB
MOST_LINKS = 40


def limit_for(options: Options) -> int:
    return min(LIMIT, options.memory_mib * MIB // 2)


@dataclass(frozen=True)
class Entry:
    mode: int
    modified: int = 0  # Nanoseconds since 1970. With 0 it is as new as the run.
    source: Optional[Path] = None
    target: str = ""  # A link's.

    @property
    def is_folder(self) -> bool:
        return stat.S_ISDIR(self.mode)

    def has_source_of(self, other: "Entry") -> bool:
        return bool(self.source and other.source and self.source.resolve() == other.source.resolve())


class GuestFiles:
    """Paths are absolute, but for those of resolve(), find() and pave(), which may count from the root."""

    def __init__(self, options: Options) -> None:
        self.limit = limit_for(options)
        self.size = 0
        self.entries: dict[str, Entry] = {}  # Each after its folder, and under a path with no link in it.
        for guest, host in options.files.items():
            if not host.is_file() and not host.is_dir():
                raise Failure(f"--file {host}: {'not a regular file' if host.exists() else 'no such file'}")
            self.add_folder(guest, host) if host.is_dir() else self.add_file(guest, host)
        for path, entry in self.entries.items():
            if entry.target and entry.source and entry.source.exists() and self.find(path) is None:
                if not self.resolve(path).startswith(("/dev/", "/proc/", "/sys/")):
                    say(f"warning: the link {entry.source} leads to {entry.target}, which no --file gives")

    def resolve(self, path: str) -> str:
        """Follows the links on the way."""
        done, rest, links = "/", path.split("/")[::-1], 0
        while rest:
            step = posixpath.normpath(posixpath.join(done, rest.pop()))
            target = self.entries[step].target if step in self.entries else ""
            if target and links < MOST_LINKS:
                links += 1
                rest += target.split("/")[::-1]
                done = "/" if target.startswith("/") else done
            else:
                done = step
        return done

    def find(self, path: str) -> Optional[Entry]:
        path = self.resolve(path)
        return Entry(stat.S_IFDIR | 0o755) if path == "/" else self.entries.get(path)

    def regular_files(self) -> dict[str, Path]:
        return {path: it.source for path, it in self.entries.items() if it.source and stat.S_ISREG(it.mode)}

    def add(self, path: str, entry: Entry) -> None:
        folder, name = posixpath.split(path)
        if folder not in self.entries or not self.entries[folder].is_folder:
            folder = self.resolve(folder)
        if folder != "/" and folder not in self.entries:
            self.add(folder, Entry(stat.S_IFDIR | 0o755))
        if folder != "/" and not self.entries[folder].is_folder:
            raise Failure(f"cannot make the file {path} in the image: {folder} is not a directory")
        path = posixpath.join(folder, name)
        known = self.entries.get(path) if name else Entry(stat.S_IFDIR)
        if known is None:
            self.entries[path] = entry
            self.spend(0 if stat.S_ISREG(entry.mode) else PAGE)
        elif not (known.is_folder and entry.is_folder) and not known.has_source_of(entry):
            others = known.source or "a folder"
            raise Failure(f"{entry.source or 'a folder'} and {others} would both be {path} in the image")

    def add_file(self, path: str, host: Path, more_mode: int = 0) -> None:
        status = host.stat()
        if not os.access(host, os.R_OK):
            raise Failure(f"cannot read {host}: permission denied")
        self.add(path, Entry(status.st_mode | more_mode, status.st_mtime_ns, host))
        self.spend(align_up(status.st_size or 1, PAGE))

    def pave(self, path: str) -> None:
        """Adds the folders that `path` only passes through on its way to a `..`."""
        parts = path.split("/")
        for folder in ("/".join(parts[:index]) for index, part in enumerate(parts) if part == ".."):
            if self.find(folder) is None:
                self.add(self.resolve(folder), Entry(stat.S_IFDIR | 0o755))

    def add_link(self, path: str, target: str) -> None:
        self.add(path, Entry(stat.S_IFLNK | 0o777, target=target))

    def add_folder(self, path: str, host: Path) -> None:
        """Links in it stay links, so nothing comes along that does not lie in it."""
        waiting = [(path, host, host.stat())]
        while waiting:
            path, host, status = waiting.pop()
            if stat.S_ISREG(status.st_mode):
                self.add_file(path, host)
            elif stat.S_ISLNK(status.st_mode):
                self.add(path, Entry(status.st_mode, status.st_mtime_ns, host, os.readlink(host)))
            elif stat.S_ISDIR(status.st_mode):
                self.add(path, Entry(status.st_mode, status.st_mtime_ns, host))
                for name in sorted(os.listdir(host), reverse=True):
                    waiting.append((posixpath.join(path, name), host / name, (host / name).lstat()))
            else:
                say(f"warning: {host} is left out, since it is no file, folder or link")

    def spend(self, size: int) -> None:
        self.size += size
        if self.size > self.limit:
            raise Failure(
                f"the files take {self.size} bytes or more, and the limit is {self.limit // MIB} MiB: "
                f"half of --mem, and {LIMIT // MIB} MiB at most"
            )
