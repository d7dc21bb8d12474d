"""Debian's Linux kernel, unpacked and not installed, for the benchmark to run beside."""

import os
import re
import subprocess
import threading
from pathlib import Path
from typing import Callable

from weft import qemu
from weft.host import Failure, call, say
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


def make_initramfs(folder: Path) -> None:
    """Of the program `init` in `folder`."""
    with open(folder / "initramfs", "wb") as archive:
        subprocess.run(
            ["cpio", "--quiet", "-o", "-H", "newc"], input=b"init\n", stdout=archive, cwd=folder, check=True
        )


def run(options: Options, kernel: Path, folder: Path, on_line: Callable[[bytes], None]) -> None:
    command_line = " ".join(["console=ttyS0 loglevel=0 mitigations=off panic=-1 --", *options.arguments])
    reader, writer = os.pipe()
    process = qemu.start(
        [
            *qemu.machine(options),
            *["-kernel", str(kernel), "-initrd", "initramfs", "-append", command_line],
            *["-serial", f"file:/dev/fd/{writer}"],
        ],
        folder,
        [writer],
    )
    os.close(writer)
    timeout = threading.Timer(options.timeout or 0, process.kill)
    timeout.start()
    try:
        with open(reader, "rb") as lines:
            for line in lines:
                on_line(line)
    finally:
        timeout.cancel()
        process.kill()
        process.wait()
