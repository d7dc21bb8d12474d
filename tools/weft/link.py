"""How an image is linked.

The kernel and each native app are first linked by themselves, and their symbols made local, so that
none binds to another's or to libc's. One last link then joins them, with at most one POSIX program.
boot/image.ld finds the parts by the endings of their files.
"""

import os
import struct
from pathlib import Path
from typing import Optional, Sequence

from weft.host import Failure, Word, call
from weft.sdk import Sdk

KERNEL_EXPORTS = [
    *["weft_start", "weft_enter_kernel", "weft_read_clock", "_ZN4weft5calls*"],
    # For lib/hooks.
    *["weft_enter_*", "weft_announce", "weft_countdowns", "weft_note_*", "weft_view", "weft_recent_pages"],
]

# Offsets in the ELF header. The number of sections follows the second.
E_SHOFF, E_SHENTSIZE = 40, 58
SECTION_HEADER_SIZE = 64


def symbols(sdk: Sdk, file: Path, which: str) -> list[str]:
    return call([sdk.tool("llvm-nm"), which, "--format=just-symbols", file], "cannot list symbols").split()


def combine(sdk: Sdk, output: Path, inputs: Sequence[Word]) -> Path:
    whole = output.with_suffix(".partial")
    call([sdk.tool("ld.lld"), "-r", "-o", whole, *inputs], f"cannot link {output.stem}")
    return whole


def seal(sdk: Sdk, whole: Path, output: Path, exports: list[str], renames: dict[str, str]) -> None:
    """Hides all but `exports`, and refuses what would bind to anything outside Weft."""
    foreign = [
        name
        for name in symbols(sdk, whole, "--undefined-only")
        if not name.startswith(("weft_", "_ZN4weft5calls", "_GLOBAL_OFFSET_TABLE_", "_ZTH"))
    ]
    if foreign:
        names = call([sdk.tool("llvm-cxxfilt"), *foreign], "cannot demangle").splitlines()
        raise Failure(f"{output.stem} uses what freestanding code does not have: {', '.join(names)}")
    objcopy = sdk.tool("llvm-objcopy")
    # Without its groups, the last link cannot swap one part's inline functions for another's.
    call(
        [
            objcopy,
            "--remove-section=.group",
            *(f"--redefine-sym={old}={new}" for old, new in renames.items()),
            whole,
        ],
        "cannot rename symbols",
    )
    call(
        [objcopy, "--wildcard", *(f"--keep-global-symbol={name}" for name in exports), whole, output],
        "cannot hide symbols",
    )
    whole.unlink()


def prelink_kernel(sdk: Sdk, output: Path, objects: Sequence[Word]) -> None:
    seal(sdk, combine(sdk, output, objects), output, KERNEL_EXPORTS, {})


def prelink_app(sdk: Sdk, output: Path, inputs: Sequence[Word]) -> None:
    """The stem of `output` tells this app's symbols from the others', and must be an identifier."""
    whole = combine(sdk, output, [*inputs, "--undefined=weft_app_start", sdk.folder / "libruntime.a"])
    if "main" not in symbols(sdk, whole, "--defined-only"):
        raise Failure("the program has no main()")
    own = {
        f"weft_app_{part}": f"weft_{output.stem}_{part}"
        for part in ("start", "main", "init_start", "init_end")
    }
    seal(
        sdk,
        whole,
        output,
        [own["weft_app_start"], own["weft_app_main"]],
        {**own, "main": own["weft_app_main"]},
    )


def write_app_scripts(folder: Path, apps: dict[str, Optional[Path]]) -> None:
    """What boot/image.ld includes: each app's parts, and its kernel::App. None is the POSIX one."""
    names, records, code, data, bss = [], [], [], [], []
    for index, (name, file) in enumerate(apps.items()):
        text = " ".join(f"BYTE({byte})" for byte in os.fsencode(name) + b"\0")
        names.append(f"weft_name_{index} = .; {text}")
        if file is None:
            fields = [
                "1",
                "_start",
                "weft_posix_data_start",
                "weft_image_end",
                "weft_posix_bss_start",
                "weft_globals_end",
            ]
        else:
            app, part = f"weft_{file.stem}", f"*/{file.name}"
            fields = ["0", f"{app}_start", f"{app}_data", f"{app}_data_end", f"{app}_bss", f"{app}_bss_end"]
            if index != 0:  # The first app's code counts as the program's.
                code.append(f"{part}(.text .text.*)")
            data.append(
                f"{app}_data = .; {part}(.data .data.*) . = ALIGN(8); {app}_init_start = .; "
                f"KEEP({part}(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array)) "
                f"{app}_init_end = .; . = ALIGN(4K); {app}_data_end = .;"
            )
            bss.append(f"{app}_bss = .; {part}(.bss .bss.*) . = ALIGN(4K); {app}_bss_end = .;")
        records.append(" ".join(f"QUAD({field})" for field in [f"weft_name_{index}", *fields]))
    table = [*names, ". = ALIGN(8); weft_apps_start = .;", *records, "weft_apps_end = .;"]
    for script, lines in (("table", table), ("text", code), ("data", data), ("bss", bss)):
        (folder / f"app_{script}.ld").write_text("\n".join(lines) + "\n")


def link_image(
    sdk: Sdk,
    output: Path,
    apps: dict[str, Optional[Path]],
    posix_inputs: Sequence[Word],
    checked: bool,
    start: int = 16 << 20,
) -> None:
    """The first of `apps` is the one that runs, unless a boot option says otherwise.

    `start` is a multiple of 2 MiB: above what firmware keeps for itself, and low enough for 32-bit addresses.
    """
    write_app_scripts(output.parent, apps)
    (output.parent / "image_start.ld").write_text(f"weft_image_start = {start:#x};\n")
    kernel = sdk.folder / ("checked.weftkernel" if checked else "fast.weftkernel")
    parts = [
        word for file in [kernel, *apps.values()] if file is not None for word in ("-Xlinker", str(file))
    ]
    libraries: list[Word] = ["-pthread", *posix_inputs] if posix_inputs else ["-nostdlib"]
    call(
        [
            sdk.compiler,
            "-static",
            f"--ld-path={sdk.tool('ld.lld')}",
            "-Wno-unused-command-line-argument",
            "-L",
            output.parent,
            "-T",
            sdk.folder / "image.ld",
            "-Wl,--eh-frame-hdr,--build-id=none,-z,norelro",
            "-o",
            output,
            *parts,
            *libraries,
        ],
        "cannot link the image" + ("; libraries must be static (.a)" if posix_inputs else ""),
        show_warnings=True,
    )


def make_bootable(sdk: Sdk, elf: Path, output: Path) -> None:
    """Leaves the image one section, the null one.

    GRUB refuses an ELF with a relocation section, which static glibc brings, and from 2.12 on also
    one with no section table.
    """
    call([sdk.tool("llvm-objcopy"), "--strip-sections", elf, output], "cannot strip the image")
    image = bytearray(output.read_bytes())
    image += bytes(-len(image) % 8)
    struct.pack_into("<Q", image, E_SHOFF, len(image))
    struct.pack_into("<HH", image, E_SHENTSIZE, SECTION_HEADER_SIZE, 1)
    output.write_bytes(image + bytes(SECTION_HEADER_SIZE))
