"""From a linked image to a bootable ISO."""

import os
import re
import shutil
import struct
from pathlib import Path

from weft import archive, framing, link, packages
from weft.elf import PAGE
from weft.host import Failure, call
from weft.options import Options
from weft.sdk import Sdk

MIB = 1 << 20
ARGUMENT_LIMIT = MIB
SERIAL_PORT = 0x3F8
BIOS_GRUB = Path(packages.RUN["grub-pc-bin"])


def strings(texts: list[str]) -> bytes:
    return b"".join(os.fsencode(text) + b"\0" for text in texts)


def sized(body: bytes) -> bytes:
    return struct.pack("<Q", len(body)) + body


def record(letter: bytes, body: bytes) -> bytes:
    return letter + sized(body)


def payload(options: Options) -> bytes:
    """The module that boot/command_line.hpp describes."""
    arguments = strings(options.arguments)
    environment = strings([f"{name}={value}" for name, value in options.environment.items()])
    if len(arguments) + len(environment) > ARGUMENT_LIMIT:
        raise Failure(f"the arguments and environment are over the limit of {ARGUMENT_LIMIT // MIB} MiB")
    wanted = record(b"G", strings([guest for guest, _ in options.gets])) if options.gets else b""
    return b"WEFTPAY1" + record(b"A", arguments) + record(b"E", environment) + wanted


def write_module(path: Path, records: bytes, files: Path) -> None:
    """The archive comes last, and from a page boundary on."""
    head = b"F" + struct.pack("<Q", files.stat().st_size)
    padding = -(len(records) + len(record(b"P", b"")) + len(head)) % PAGE
    with open(path, "wb") as module, open(files, "rb") as source:
        module.write(records + record(b"P", bytes(padding)) + head)
        shutil.copyfileobj(source, module)


def grub_mark(name: str) -> str:
    """Writes straight to the UART, which is quicker than setting up a terminal on it."""
    return "; ".join(f"outb {SERIAL_PORT:#x} {byte}" for byte in framing.firmware_mark(name))


def lay_out(
    sdk: Sdk,
    elf: Path,
    module: bytes,
    boot_options: list[str],
    folder: Path,
    *,
    menu: bool = False,
    marks: bool = False,
) -> Path:
    """Returns a folder with what GRUB reads: its script, the image and the module."""
    boot = folder / "root/boot"
    (boot / "grub").mkdir(parents=True, exist_ok=True)
    link.make_bootable(elf, boot / "weft.elf")
    write_module(boot / "payload", module, archive.beside(elf))
    script = (sdk.folder / ("menu.cfg" if menu else "direct.cfg")).read_text()
    script = re.sub(r"@MARK (\w+)@", lambda match: grub_mark(match[1]) if marks else "", script)
    (boot / "grub/grub.cfg").write_text(script.replace("@OPTIONS@", " ".join(boot_options)))
    return boot.parent


def make_iso(root: Path, *, uefi: bool = True) -> Path:
    """Of the files of lay_out(), and beside their folder."""
    modules = ["normal", "multiboot2", "test", "echo", "serial", "iorw"]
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
            root.name,
        ],
        "cannot make the ISO",
        cwd=root.parent,
    )
    return root.with_name("weft.iso")
