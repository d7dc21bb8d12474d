"""The places of an image's executables and shared libraries. kernel/common/binaries.hpp says why."""

import json
from dataclasses import dataclass
from pathlib import Path

from weft.elf import PAGE, Elf, align_up
from weft.host import Failure
from weft.options import Options

MIB = 1 << 20
USUAL_START = 16 * MIB
ROOM_FOR_BREAKPOINTS = 12 * MIB
ROOM_FOR_THE_IMAGE = 64 * MIB
# The image lies at the same address in physical memory, and in the first GiB.
HIGHEST_START = 1024 * MIB - ROOM_FOR_THE_IMAGE
NULL_GUARD = 64 * 1024
SYSTEM_FOLDERS = ("/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/")


@dataclass(frozen=True)
class Binary:
    path: str  # In the guest.
    elf: Elf
    bias: int  # From the file's addresses to those of its place.
    is_the_program: bool

    @property
    def place(self) -> range:
        return range(self.elf.begin + self.bias, self.elf.end + self.bias)

    @property
    def is_at_its_place(self) -> bool:
        """glibc finds room by itself for a library that wants more than a page's alignment."""
        if self.elf.is_executable:
            return not self.elf.is_fixed or self.bias == 0
        return all(segment.alignment <= PAGE for segment in self.elf.loaded)

    @property
    def is_of_the_system(self) -> bool:
        return not self.elf.is_executable and str(self.elf.path.resolve()).startswith(SYSTEM_FOLDERS)


def image_start(found: dict[str, Elf], program: str, options: Options) -> int:
    """Above the executables that are not position-independent, where it can be."""
    highest = min(HIGHEST_START, options.memory_mib * MIB - ROOM_FOR_THE_IMAGE)
    start = USUAL_START
    for path, elf in found.items():
        if not elf.is_fixed or elf.begin >= HIGHEST_START + ROOM_FOR_THE_IMAGE:
            continue
        wanted = align_up(elf.end, 2 * MIB) + (ROOM_FOR_BREAKPOINTS if options.seed is not None else 0)
        if wanted <= max(highest, USUAL_START) and elf.begin >= NULL_GUARD:
            start = max(start, wanted)
        elif path == program:
            advice = "link it with -pie or -static-pie"
            if elf.begin >= NULL_GUARD and wanted <= HIGHEST_START:
                advice += f", or give it --mem {(wanted + ROOM_FOR_THE_IMAGE) // MIB}M or more"
            raise Failure(
                f"{elf.path} is fixed at the addresses {elf.begin:#x} to {elf.end:#x}, "
                f"and Weft's image does not fit beside that: {advice}"
            )
    return start


def place_all(found: dict[str, Elf], program: str, image: Elf) -> list[Binary]:
    """Sorted by place. The small ones come first, since a seeded run's sites must lie below 2 GiB."""
    if not found:
        return []
    image_end = align_up(max(section.address + section.size for section in image.sections), 2 * MIB)
    taken = [range(image.begin, image_end)]
    placed: dict[str, Binary] = {}

    def overlap(begin: int, end: int) -> int:
        return max((other.stop for other in taken if begin < other.stop and other.start < end), default=0)

    for path in sorted(found, key=lambda path: path != program):
        elf = found[path]
        if elf.is_fixed and not overlap(elf.begin, elf.end):
            placed[path] = Binary(path, elf, 0, path == program)
            taken.append(placed[path].place)
    begin = image_end
    for path in sorted(found.keys() - placed.keys(), key=lambda it: (found[it].end - found[it].begin, it)):
        elf = found[path]
        alignment = min(max(NULL_GUARD, *(segment.alignment for segment in elf.loaded)), 2 * MIB)
        size = elf.end - elf.begin + PAGE
        while beyond := overlap(begin := align_up(begin, align_up(alignment, PAGE)), begin + size):
            begin = beyond
        placed[path] = Binary(path, elf, begin - elf.begin, path == program)
        begin += size
    return sorted(placed.values(), key=lambda binary: binary.place.start)


def list_beside(image: Path) -> Path:
    return image.with_suffix(".binaries")


def save(binaries: list[Binary], image: Path) -> None:
    rows = [(it.path, str(it.elf.path.absolute()), it.bias, it.is_the_program) for it in binaries]
    list_beside(image).write_text(json.dumps(rows))


def of_image(image: Path) -> list[Binary]:
    rows = json.loads(list_beside(image).read_text()) if list_beside(image).exists() else []
    return [Binary(path, Elf(Path(host)), bias, is_the_program) for path, host, bias, is_the_program in rows]
