"""Debian's Linux kernel, unpacked and not installed, for the benchmark and the tests under KVM."""

import contextlib
import os
import re
import select
import subprocess
import time
from pathlib import Path
from typing import Callable, Iterable

from weft import stages
from weft.host import Failure, call, say
from weft.machine import Machine, with_fallback
from weft.options import Options

META_PACKAGE = "linux-image-cloud-amd64"


def find_kernel() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "weft/linux"
    if not list(cache.glob("boot/vmlinuz-*")):
        failure = f"cannot fetch Debian's {META_PACKAGE}; `apt-get update` may help"
        names = re.findall(r"linux-image-\d\S+", call(["apt-cache", "depends", META_PACKAGE], failure))
        if not names:
            raise Failure(failure)
        say(f"unpacking {names[0]} into {cache}")
        cache.mkdir(parents=True, exist_ok=True)
        call(["apt-get", "download", names[0]], failure, cwd=cache)
        for package in cache.glob("*.deb"):
            call(["dpkg-deb", "--extract", package, cache], failure)
            package.unlink()
    return max(cache.glob("boot/vmlinuz-*"))


def make_initramfs(folder: Path, names: Iterable[str] = ("init",)) -> None:
    """Of these files in `folder`. Linux makes no folder by itself, so each stands before its files."""
    listing = b"".join(os.fsencode(name) + b"\n" for name in names)
    with open(folder / "initramfs", "wb") as archive:
        subprocess.run(
            ["cpio", "--quiet", "-o", "-H", "newc"], input=listing, stdout=archive, cwd=folder, check=True
        )


def run(options: Options, kernel: Path, folder: Path, on_output: Callable[[bytes], None]) -> None:
    """Returns when the machine ends or its time is up."""
    command_line = " ".join(["console=ttyS0 loglevel=0 mitigations=off panic=-1 --", *options.arguments])
    words = ["-kernel", str(kernel), "-initrd", "initramfs", "-append", command_line]
    with_fallback(options, lambda: boot(options, words, folder, on_output))


def boot(options: Options, words: list[str], folder: Path, on_output: Callable[[bytes], None]) -> None:
    deadline = time.monotonic() + (options.timeout or float("inf"))
    reader, writer = os.pipe()
    with open(reader, "rb", buffering=0) as console:
        with open(writer, "wb"):
            machine = Machine(options, [*words, "-serial", f"file:/dev/fd/{writer}"], folder, writer)
        with contextlib.closing(machine):
            machine.watchdog.long_mode_stage = stages.LINUX  # Its boot is timed, so it is kept quiet.
            while time.monotonic() < deadline:
                has_ended = machine.has_ended()
                is_readable = bool(select.select([console], [], [], 0.05)[0])
                if data := console.read(1 << 16) if is_readable else b"":
                    machine.watchdog.reach(stages.RUNNING)
                    on_output(data)
                elif has_ended and machine.watchdog.stage == stages.RUNNING:
                    return
                elif has_ended:
                    raise machine.explain_end()
                elif is_readable:
                    time.sleep(0.005)  # QEMU has closed the pipe, and is about to end.
                machine.watchdog.check()
