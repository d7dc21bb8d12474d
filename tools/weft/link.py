"""How an image is linked.

The kernel and each native app are first linked by themselves, and their symbols made local, so that
none binds to another's or to libc's. One last link then joins them, with at most one POSIX program.
boot/image.ld finds the parts by the endings of their files.
"""

import fnmatch
import os
import re
import struct
from pathlib import Path
from typing import Optional, Sequence

from weft import link_hints, sections
from weft.elf import Elf
from weft.host import Failure, ToolFailure, Word, call, say
from weft.sdk import Sdk

KERNEL_EXPORTS = [
    *["weft_start", "weft_enter_call", "weft_read_clock", "_ZN4weft5calls*"],
    # For lib/hooks.
    *["weft_enter_*", "weft_announce", "weft_countdowns", "weft_note_*", "weft_view", "weft_recent_pages"],
]

# Offsets in the ELF header. The number of sections and the index of their names follow the second.
E_SHOFF, E_SHENTSIZE = 40, 58
SECTION_HEADER_SIZE = 64
DYNAMIC_BASE = 1 << 30  # Clear of the image, and within reach of a call to the kernel.
LARGEST_IN_IMAGE = 15 << 27  # With the kernel, all of it lies within the first 2 GiB.
# LLD leaves the constructors and destructors of old where nothing runs them. GNU's linker does this.
CONSTRUCTORS = "KEEP({0}(SORT_BY_INIT_PRIORITY(.{1}.*) SORT_BY_INIT_PRIORITY(.{2}.*))) KEEP({0}(.{1} .{2}))"


def symbols(sdk: Sdk, files: Sequence[Path], which: str) -> list[str]:
    command: list[Word] = [sdk.tool("llvm-nm"), which, "--quiet", "--format=just-symbols", *files]
    return call(command, "cannot list symbols").split()


def run_linker(command: Sequence[Word], failure: str, show_warnings: bool = True) -> None:
    try:
        call(command, failure, show_warnings=show_warnings)
    except ToolFailure as error:
        hint = link_hints.hint(error.output)
        raise Failure(f"{failure}: {hint}" if hint else failure) from error


def driver(sdk: Sdk) -> list[Word]:
    # Like GNU's linker, keep a section that the program finds by its __start_ symbol.
    return [sdk.compiler, f"--ld-path={sdk.tool('ld.lld')}", "-Qunused-arguments", "-Wl,-z,nostart-stop-gc"]


def through_driver(words: Sequence[Word]) -> list[Word]:
    """The linker's own words, for a compiler to pass on. The folders of -L go before the system's."""
    result: list[Word] = []
    for word in words:
        result += [word] if str(word).startswith("-L") else ["-Xlinker", word]
    return result


def combine(sdk: Sdk, output: Path, inputs: Sequence[Word]) -> Path:
    whole = output.with_suffix(".partial")
    command: list[Word] = [sdk.tool("ld.lld"), "-r", "-o", whole, *inputs]
    overrides = ["--no-gc-sections", "--no-export-dynamic", "--icf=none", "--build-id=none"]
    run_linker([*command, *overrides], f"cannot link {output.stem}", show_warnings=False)
    return whole


def seal(sdk: Sdk, whole: Path, output: Path, exports: list[str], renames: dict[str, str]) -> None:
    """Hides all but `exports`, and refuses what would bind to anything outside Weft."""
    ours = ("weft_", "_ZN4weft5calls", "_GLOBAL_OFFSET_TABLE_", "_ZTH", "__start_", "__stop_")
    foreign = [name for name in symbols(sdk, [whole], "--undefined-only") if not name.startswith(ours)]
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
    if "main" not in symbols(sdk, [whole], "--defined-only"):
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


def write_app_scripts(folder: Path, apps: dict[str, Optional[Path]], own: dict[str, str]) -> None:
    """What boot/image.ld includes: each app's parts, and its kernel::App. None is the POSIX one.

    `own` places the sections that the first app has named itself.
    """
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
            # A native app's globals must lie in its own range. They are then left out of the POSIX one's.
            own_data, own_bss = (own.pop("data"), own.pop("bss")) if index == 0 else ("", "")
            data.append(
                f"{app}_data = .; {part}(.data .data.* .ldata .ldata.*) {own_data} . = ALIGN(8); "
                f"{app}_init_start = .; {CONSTRUCTORS.format(part, 'init_array', 'ctors')} "
                f"{app}_init_end = .; . = ALIGN(4K); {app}_data_end = .;"
            )
            bss.append(
                f"{app}_bss = .; {part}(.bss .bss.* .lbss .lbss.* COMMON) {own_bss} "
                f". = ALIGN(4K); {app}_bss_end = .;"
            )
        records.append(" ".join(f"QUAD({field})" for field in [f"weft_name_{index}", *fields]))
    table = [*names, ". = ALIGN(8); weft_apps_start = .;", *records, "weft_apps_end = .;"]
    for script, lines in (("table", table), ("text", code), ("data", data), ("bss", bss)):
        (folder / f"app_{script}.ld").write_text("\n".join(lines) + "\n")
    for name in sections.PARTS:
        (folder / f"own_{name}.ld").write_text(own.get(name, "") + "\n")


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
    (output.parent / "image_start.ld").write_text(f"weft_image_start = {start:#x};\n")
    stack = [word for word in posix_inputs if word in ("execstack", "noexecstack")]
    header = "PHDRS { stack PT_GNU_STACK FLAGS(7); }" if stack[-1:] == ["execstack"] else ""
    (output.parent / "stack_header.ld").write_text(header + "\n")
    kernel = sdk.folder / ("checked.weftkernel" if checked else "fast.weftkernel")
    script = sdk.folder / "image.ld"
    command = [*driver(sdk), "-static", "-L", output.parent, "-T", script, "-o", output]
    command += through_driver([file for file in [kernel, *apps.values()] if file is not None])
    command += ["-pthread", *posix_inputs] if posix_inputs else ["-nostdlib"]
    command += ["-Wl,--eh-frame-hdr,--build-id=none,-z,norelro,--no-export-dynamic"]
    write_app_scripts(output.parent, apps, sections.placements([]))
    run_linker(command, "cannot link the image")
    # Only a link tells which sections there are: archives give some members, and LTO makes new ones.
    if own := sections.unplaced(output, script):
        write_app_scripts(output.parent, apps, sections.placements(own))
        run_linker(command, "cannot link the image", show_warnings=False)
    for section in own:
        if section.part in ("data", "bss") and section.flags & sections.SHF_EXECINSTR:
            say(f"warning: the section {section.name} is writable, so it is not executable until mprotect()")


def link_dynamic(sdk: Sdk, output: Path, image_elf: Path, inputs: Sequence[Word]) -> None:
    """An ordinary Linux executable, but that <weft/...> calls the kernel of `image_elf` by its addresses."""
    table = call([sdk.tool("llvm-nm"), "--extern-only", "--defined-only", image_elf], "cannot list symbols")
    lines = [
        f"PROVIDE({name} = 0x{address});"
        for address, name in re.findall(r"(?m)^(\w+) \w (\w+)$", table)
        if any(fnmatch.fnmatchcase(name, pattern) for pattern in KERNEL_EXPORTS)
    ]
    for new, old in (("init_array", "ctors"), ("fini_array", "dtors")):
        lines.append(f"OVERWRITE_SECTIONS {{ .{new} : {{ {CONSTRUCTORS.format('*', new, old)} }} }}")
    lines.append("SECTIONS { .lbss : { *(.lbss .lbss.*) } } INSERT AFTER .bss;")  # Out of the others' way.
    script = output.with_name(output.name + ".ld")
    script.write_text("\n".join(lines) + "\n")
    # The older kind of run path serves the libraries' own needs too.
    command = [*driver(sdk), "-no-pie", f"-Wl,--image-base={DYNAMIC_BASE:#x},--disable-new-dtags"]
    command += ["-o", output, "-pthread", *inputs, *through_driver([script, "--as-needed"])]
    run_linker(command, "cannot link the program")


def would_link_statically(sdk: Sdk, output: Path, inputs: Sequence[Word]) -> bool:
    """Only for want of symbols or of room is the answer no. Other errors are the same either way."""
    command = [*driver(sdk), "-static", "-pthread", "-Wl,--error-limit=0,--noinhibit-exec", *inputs]
    try:
        warnings = call([*command, "-o", output], "cannot link")
    except ToolFailure:
        return True
    missing = link_hints.UNDEFINED.findall(warnings)
    return all(name.startswith(("weft_", "weft::", "__tsan_")) for name in missing) and (
        Elf(output).end < LARGEST_IN_IMAGE
    )


def make_bootable(elf: Path, output: Path) -> None:
    """Leaves the image its segments and one section, the null one.

    GRUB refuses an ELF with a relocation section, which static glibc brings, and from 2.12 on also
    one with no section table.
    """
    linked = Elf(elf)
    end = max(segment.offset + segment.file_size for segment in linked.loaded)
    image = bytearray(linked.part(0, end)) + bytes(-end % 8)
    struct.pack_into("<Q", image, E_SHOFF, len(image))
    struct.pack_into("<HHH", image, E_SHENTSIZE, SECTION_HEADER_SIZE, 1, 0)
    output.write_bytes(image + bytes(SECTION_HEADER_SIZE))
