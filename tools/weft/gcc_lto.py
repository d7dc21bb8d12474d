"""GCC's slim LTO objects hold no machine code, and LLD cannot make it. So GCC does, before the link."""

import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Sequence

from weft import compilers, link_inputs
from weft.host import Word, call, cores
from weft.sdk import Sdk

SLIM_MARK = b"\0__gnu_lto_slim\0"


def generate_code(objects: Sequence[Path], output: Path, what: str) -> Path:
    command = [*compilers.any_gcc().words, "-r", "-nostdlib", "-flto=auto", "-flinker-output=nolto-rel"]
    call([*command, *objects, "-o", output], f"GCC cannot link the LTO code of {what}", show_warnings=True)
    return output


def members_of(sdk: Sdk, archive: Path) -> list[tuple[str, bytes]]:
    """Two may have one name, so they cannot just be unpacked."""
    listing = call([sdk.tool("llvm-ar"), "tv", archive], f"cannot read {archive}")
    contents = subprocess.run([sdk.tool("llvm-ar"), "p", archive], capture_output=True, check=False).stdout
    members, at = [], 0
    for size, name in re.findall(r"(?m)^\S+ \S+ +(\d+) .{17} (.*)$", listing):
        members.append((Path(name).name, contents[at : at + int(size)]))
        at += int(size)
    return members


def convert_archive(sdk: Sdk, archive: Path, folder: Path) -> Path:
    """Member by member, so that the link still takes only those that it needs."""
    if link_inputs.start_of(archive).startswith(b"!<arch>") and SLIM_MARK[1:] not in archive.read_bytes():
        return archive
    members = members_of(sdk, archive)
    if not any(SLIM_MARK in contents for _, contents in members):
        return archive

    def convert(member: tuple[str, bytes]) -> Path:
        name, contents = member
        place = Path(tempfile.mkdtemp(dir=folder))
        (place / "lto.o").write_bytes(contents)
        if SLIM_MARK not in contents:
            return (place / "lto.o").rename(place / name)
        return generate_code([place / "lto.o"], place / "code.o", f"{archive}({name})").rename(place / name)

    with ThreadPoolExecutor(cores()) as pool:
        objects = list(pool.map(convert, members))
    result = Path(tempfile.mkdtemp(dir=folder)) / archive.name
    call([sdk.tool("llvm-ar"), "qcs", result, *objects], f"cannot rebuild {archive}")
    return result


def convert_objects(objects: list[Path], folder: Path) -> list[Path]:
    """Together, so that they are optimised across files. The result takes the place of the first."""
    slim = [path for path in objects if SLIM_MARK in path.read_bytes()]
    if not slim:
        return objects
    result = [path for path in objects if path not in slim]
    result.insert(objects.index(slim[0]), generate_code(slim, folder / "lto.o", "the program"))
    return result


def convert_archives(sdk: Sdk, words: Sequence[Word], folder: Path) -> list[Word]:
    converted = {path: convert_archive(sdk, path, folder) for path in link_inputs.archives_among(words)}
    return [converted.get(word, word) if isinstance(word, Path) else word for word in words]
