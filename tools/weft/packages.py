"""The Debian packages that each job needs, and installing those that are missing."""

import fcntl
import glob
import os
import shutil
import subprocess
import sys

from weft.host import Failure, say

# Each package, with a command or a file pattern that shows that it is there.
Needs = dict[str, str]

RUN: Needs = {
    "clang": "clang++",
    "lld": "ld.lld",
    "llvm": "llvm-symbolizer",
    "g++": "g++",
    "grub-common": "grub-mkrescue",
    "grub-pc-bin": "/usr/lib/grub/i386-pc",
    "grub-efi-amd64-bin": "/usr/lib/grub/x86_64-efi",
    "xorriso": "xorriso",
    "mtools": "mformat",
    "qemu-system-x86": "qemu-system-x86_64",
}
BUILD: Needs = {"cmake": "cmake", "ninja-build": "ninja", "libstb-dev": "/usr/include/stb/stb_sprintf.h"}
UEFI: Needs = {"ovmf": "/usr/share/ovmf/OVMF.fd"}
DEBUG: Needs = {"gdb": "gdb"}
BENCH: Needs = {"cpio": "cpio"}
GO: Needs = {"golang-go": "go"}
FIBER: Needs = {"libboost-fiber-dev": "/usr/lib/*/libboost_fiber.a"}
LZMA: Needs = {"liblzma-dev": "/usr/include/lzma.h"}
LINT: Needs = {name: name for name in ("clang-format", "clang-tidy", "flake8", "mypy", "shellcheck")}
TEST: Needs = {
    **UEFI,
    **DEBUG,
    "git": "git",
    "spin": "spin",
    "bochs": "bochs",
    "bochs-term": "/usr/lib/*/bochs/plugins/libbx_term_gui.so*",
    "bochsbios": "/usr/share/bochs/BIOS-bochs-latest",
    "vgabios": "/usr/share/vgabios/vgabios.bin",
    "libgtest-dev": "/usr/include/gtest/gtest.h",
    "libclang-rt-dev": "/usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.fuzzer-x86_64.a",
    **LZMA,
    "libsqlite3-dev": "/usr/include/sqlite3.h",
}
LONG_TEST: Needs = {
    "gcc-12-source": "/usr/src/gcc-12/gcc-12*.tar.xz",
    "xz-utils": "xz",
    "procps": "ps",
    "cpio": "cpio",
    "busybox-static": "busybox",
    "chromium": "chromium",
    "zstd": "/usr/bin/zstd",
    "pigz": "pigz",
    "python3": "/usr/bin/python3",
    "rustc": "rustc",
    **GO,
    **FIBER,
    "libtbb-dev": "/usr/include/tbb/tbb.h",
    "libmimalloc-dev": "/usr/include/mimalloc.h",
    "libboost-dev": "/usr/include/boost/asio.hpp",
    "libuv1-dev": "/usr/include/uv.h",
}


def missing(needs: Needs) -> list[str]:
    return [
        package
        for package, sign in needs.items()
        if not (glob.glob(sign) if sign.startswith("/") else shutil.which(sign))
    ]


def require(needs: Needs) -> None:
    if not missing(needs):
        return
    with open(__file__, "rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Another launcher may be installing the same.
        packages = missing(needs)
        if packages:
            install(packages)


def install(packages: list[str]) -> None:
    names = " ".join(packages)
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    if not all(shutil.which(tool) for tool in [*sudo, "apt-get"]):
        raise Failure(f"please install what Debian calls: {names}")
    say(f"installing the missing packages{' with sudo' if sudo else ''}: {names}")
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-y"]
    subprocess.run([*apt, "update"], stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False)
    command = [*apt, "install", "--no-install-recommends", *packages]
    if subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False).returncode != 0:
        raise Failure(f"could not install: {names}")


if __name__ == "__main__":
    print(", ".join(["python3", *RUN]))  # What the Debian package depends on.
