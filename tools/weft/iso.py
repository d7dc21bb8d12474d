"""From a linked image to a bootable ISO."""

import os
import re
import struct
from pathlib import Path

from weft import framing, link, packages
from weft.host import Failure, call
from weft.options import Options
from weft.sdk import Sdk

MIB = 1 << 20
ARGUMENT_LIMIT = MIB
FILE_LIMIT = 256 * MIB
SERIAL_PORT = 0x3F8
BIOS_GRUB = Path(packages.RUN["grub-pc-bin"])


def strings(texts: list[str]) -> bytes:
    return b"".join(os.fsencode(text) + b"\0" for text in texts)


def sized(body: bytes) -> bytes:
    return struct.pack("<Q", len(body)) + body


def record(letter: bytes, body: bytes) -> bytes:
    return letter + sized(body)


def file_limit(options: Options) -> int:
    """The kernel copies the files out of the module, so they are in memory twice."""
    return min(FILE_LIMIT, options.memory_mib * MIB // 4)


def pack_files(options: Options) -> bytes:
    for host in options.files.values():
        if not host.is_file():
            raise Failure(f"--file {host}: {'not a regular file' if host.exists() else 'no such file'}")
    total = sum(host.stat().st_size for host in options.files.values())
    limit = file_limit(options)
    if total > limit:
        raise Failure(
            f"the files take {total} bytes, and the limit is {limit // MIB} MiB: "
            f"a quarter of --mem, and {FILE_LIMIT // MIB} MiB at most"
        )
    return b"".join(sized(strings([guest]) + host.read_bytes()) for guest, host in options.files.items())


def payload(options: Options) -> bytes:
    """The module that boot/command_line.hpp describes."""
    arguments = strings(options.arguments)
    environment = strings([f"{name}={value}" for name, value in options.environment.items()])
    if len(arguments) + len(environment) > ARGUMENT_LIMIT:
        raise Failure(f"the arguments and environment are over the limit of {ARGUMENT_LIMIT // MIB} MiB")
    return (
        b"WEFTPAY1" + record(b"A", arguments) + record(b"E", environment) + record(b"F", pack_files(options))
    )


def grub_mark(name: str) -> str:
    """Writes straight to the UART, which is quicker than setting up a terminal on it."""
    return "; ".join(f"outb {SERIAL_PORT:#x} {byte}" for byte in framing.firmware_mark(name))


def make_iso(
    sdk: Sdk,
    elf: Path,
    module: bytes,
    boot_options: list[str],
    folder: Path,
    *,
    menu: bool = False,
    uefi: bool = True,
    marks: bool = False,
) -> Path:
    boot = folder / "root/boot"
    (boot / "grub").mkdir(parents=True, exist_ok=True)
    link.make_bootable(sdk, elf, boot / "weft.elf")
    (boot / "payload").write_bytes(module)
    script = (sdk.folder / ("menu.cfg" if menu else "direct.cfg")).read_text()
    script = re.sub(r"@MARK (\w+)@", lambda match: grub_mark(match[1]) if marks else "", script)
    (boot / "grub/grub.cfg").write_text(script.replace("@OPTIONS@", " ".join(boot_options)))
    modules = ["normal", "multiboot2", "test", "echo", "serial", *(["iorw"] if marks else [])]
    if uefi:
        # GRUB shows an error for each partition map that it lacks. Without UEFI the image is only for
        # the launcher's QEMU, where nobody sees that, and loading them would slow every run.
        modules += ["all_video", *(BIOS_GRUB / "partmap.lst").read_text().split()]
    call(
        [
            "grub-mkrescue",
            f"--install-modules={' '.join(modules)}",
            "--fonts=",
            "--locales=",
            "--themes=",
            *([] if uefi else [f"--directory={BIOS_GRUB}"]),
            "-o",
            "weft.iso",
            "root",
        ],
        "cannot make the ISO",
        cwd=folder,
    )
    return folder / "weft.iso"
