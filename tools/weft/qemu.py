"""QEMU's command line."""

import os
import subprocess
from pathlib import Path
from typing import Optional, Sequence

from weft import packages
from weft.options import Options

DEFAULT_CPUS = "4"


def time_shift(options: Options) -> Optional[int]:
    if options.seed is not None:
        return 0
    return options.time_shift if options.virtual_time else None


def cpus(options: Options) -> str:
    return options.smp or ("1" if time_shift(options) is not None else DEFAULT_CPUS)


def uses_kvm(options: Options) -> bool:
    # A software KVM opens like any other, but cannot run the firmware at a useful speed.
    has_hardware = not {"vmx", "svm"}.isdisjoint(Path("/proc/cpuinfo").read_text().split())
    return time_shift(options) is None and has_hardware and os.access("/dev/kvm", os.R_OK | os.W_OK)


def machine(options: Options) -> list[str]:
    """All but the console and what to boot."""
    shift = time_shift(options)
    # Without the CPU's own generators, libraries ask the kernel, whose bytes follow the seed.
    cpu = options.cpu + (",rdrand=off,rdseed=off" if options.seed is not None else "")
    return [
        "qemu-system-x86_64",
        *["-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"],
        *(["-accel", "kvm", "-accel", "tcg"] if uses_kvm(options) else ["-accel", "tcg"]),
        *(["-icount", f"shift={shift},sleep=off"] if shift is not None else []),
        *["-smp", cpus(options), "-m", f"{options.memory_mib}M", "-cpu", cpu],
        *options.qemu_arguments,
    ]


def boot_from_iso(options: Options) -> list[str]:
    """For weft.iso in QEMU's working directory, so that no path needs quoting."""
    words = []
    if options.uefi:
        packages.require(packages.UEFI)
        words += ["-bios", packages.UEFI["ovmf"], "-vga", "std"]
    if options.usb:
        return [
            *words,
            *["-drive", "if=none,id=stick,format=raw,readonly=on,file=weft.iso"],
            *["-device", "qemu-xhci", "-device", "usb-storage,drive=stick,bootindex=0"],
        ]
    # The firmware reads a CD by DMA through AHCI, and a word at a time through IDE.
    return [
        *words,
        *["-drive", "if=none,id=cd,format=raw,media=cdrom,file=weft.iso"],
        *["-device", "ahci,id=sata", "-device", "ide-cd,drive=cd,bus=sata.0,bootindex=0"],
    ]


def start(command: Sequence[str], folder: Path, inherit: Sequence[int] = ()) -> "subprocess.Popen[bytes]":
    """Its messages go to qemu.log. It dies with the thread that calls this, however that ends."""
    with open(folder / "qemu.log", "wb") as log:
        return subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *command],
            cwd=folder,
            pass_fds=inherit,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
