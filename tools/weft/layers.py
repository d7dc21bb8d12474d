"""Holds the sources to the table of layers in docs/architecture.md.

A folder may use itself and the folders on earlier lines. That goes for what it includes, for the types
that it names without including them, and for the symbols that its objects leave to the linker. Only
what a `hooks.hpp` within its reach declares may be defined further up.
"""

import posixpath
import re
from collections import defaultdict
from pathlib import Path
from typing import Iterable, Iterator, Optional

from weft import declarations
from weft.host import Failure, call

TABLE = "docs/architecture.md"
NOT_SOURCES = (".check", ".ld", ".md", ".txt")
INCLUDE_PATH = ["", "lib/include"]

INCLUDE = re.compile(r'^[ \t]*[#.][ \t]*include\b[ \t]*(?:["<]([^">\n]+)[">])?', re.MULTILINE)


class Layers:
    def __init__(self, root: Path) -> None:
        self.root = root
        section = (root / TABLE).read_text().partition("\n## Layers\n")[2].partition("\n## ")[0]
        rows = re.findall(r"^\| (`[^|]*)\|", section, re.MULTILINE)
        self.lines = {name: line for line, row in enumerate(rows) for name in re.findall(r"`(\S+)/`", row)}
        if not self.lines:
            raise Failure(f"{TABLE} has no table under the heading 'Layers'")
        self.tops = {name.split("/")[0] for name in self.lines}
        self.sources = {
            path.relative_to(root).as_posix(): declarations.without_comments(path.read_text(errors="replace"))
            for top in sorted(self.tops)
            for path in sorted((root / top).rglob("*"))
            if path.is_file() and path.suffix not in NOT_SOURCES
        }

    def folder_of(self, path: str) -> Optional[str]:
        """A top folder in the table stands for all below it. Any other stands for itself alone."""
        top = path.split("/")[0]
        folder = top if top in self.lines else posixpath.dirname(path)
        return folder if folder in self.lines else None

    def may_use(self, user: str, used: str) -> bool:
        own, other = self.folder_of(user), self.folder_of(used)
        return own is not None and other is not None and (own == other or self.lines[other] < self.lines[own])

    def resolve(self, user: str, name: str) -> Optional[str]:
        """None for a header of the system."""
        for start in [posixpath.dirname(user), *INCLUDE_PATH]:
            path = posixpath.normpath(posixpath.join(start, name))
            if not path.startswith(("/", "..")) and (self.root / path).is_file():
                return path
        return None

    def place(self, user: str, offset: int) -> str:
        line = self.sources[user].count("\n", 0, offset) + 1
        return f"{user}:{line}"

    def fault(self, user: str, offset: int, what: str, used: str) -> str:
        return f"{self.place(user, offset)}: {what} {used}, which is not below {self.folder_of(user)}/"

    def source_faults(self) -> Iterator[str]:
        placed = [path for path in self.sources if self.folder_of(path) is not None]
        for path in sorted(self.sources.keys() - placed):
            yield f"{path}: its folder is not in the table"
        for path in placed:
            yield from self.include_faults(path)
        yield from self.declaration_faults(placed)

    def include_faults(self, path: str) -> Iterator[str]:
        for match in INCLUDE.finditer(self.sources[path]):
            used = self.resolve(path, match[1]) if match[1] else None
            if not match[1] or (used is not None and used.endswith(NOT_SOURCES)):
                yield f"{self.place(path, match.start())}: includes what this check cannot follow"
            elif used is not None and not self.may_use(path, used):
                yield self.fault(path, match.start(), "includes", used)

    def declaration_faults(self, paths: list[str]) -> Iterator[str]:
        mentions = [(path, one) for path in paths for one in declarations.mentions(path, self.sources[path])]
        homes = defaultdict(list)
        for path, mention in mentions:
            if mention.defines:
                homes[mention.meanings[0]].append(path)
        for path, mention in mentions:
            name = next((name for name in mention.meanings if name in homes), None)
            if name is not None and not any(self.may_use(path, home) for home in homes[name]):
                yield self.fault(path, mention.offset, f"declares {name[-1]} of", homes[name][0])

    def is_hook(self, user: str, symbol: str) -> bool:
        """One that assembly calls has a bare name."""
        name = re.fullmatch(r"(\w+::hooks)::(\w+)\(.*|(\w+)", symbol)
        if name is None:
            return False
        declaration = rf"\b{name[3]}\(" if name[3] else rf"namespace {name[1]} .*\b{name[2]}\("
        return any(
            re.search(declaration, text, re.DOTALL)
            for path, text in self.sources.items()
            if path.endswith("/hooks.hpp") and self.may_use(user, path)
        )

    def link_faults(self, nm: str, objects: Path) -> Iterator[str]:
        """`objects` holds SOURCE.o for each source of a kernel that was built without LTO."""
        built = [f"{path}.o" for path in self.sources if (objects / f"{path}.o").exists()]
        if not built:
            raise Failure(f"{objects} has no objects of the kernel")
        listing = call([nm, "-A", "--demangle", "--extern-only", *built], "cannot list symbols", cwd=objects)
        homes, needs = defaultdict(list), []
        for path, kind, symbol in re.findall(r"^(\S+)\.o: [ 0-9a-f]{16} (\w) (.*)$", listing, re.MULTILINE):
            if kind in "Uvw":
                needs.append((path, symbol))
            else:
                homes[symbol].append(path)
        for path, symbol in needs:
            found = homes[symbol]
            if found and not any(self.may_use(path, home) for home in found):
                if not self.is_hook(path, symbol):
                    yield f"{path}: uses {symbol} of {found[0]}, which is not below {self.folder_of(path)}/"


def refuse(faults: Iterable[str]) -> None:
    if lines := list(faults):
        raise Failure("\n".join([f"the layers of {TABLE} are broken:", *lines]))
