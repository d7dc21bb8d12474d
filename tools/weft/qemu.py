"""QEMU's command line."""

from typing import Optional, Sequence

from weft import packages
from weft.options import Options

DEFAULT_CPUS = "4"
# The firmware and GRUB spin through their delays, which are short in instructions if those count for much.
# The kernel is told to divide it out again, so that a seeded run has one instruction a nanosecond.
SEEDED_SHIFT = 4


def time_shift(options: Options) -> Optional[int]:
    if options.seed is not None:
        return SEEDED_SHIFT
    return options.time_shift if options.virtual_time else None


def imagined_cpus(options: Options) -> int:
    """What the programs of a seeded run see."""
    return int((options.smp or DEFAULT_CPUS).partition(",")[0])


def memory_for_watching(options: Options) -> int:
    """In MiB, beside the program's. What a run does not touch costs the host nothing."""
    return min(options.memory_mib, 4096) if options.seed is not None else 0


def cpus(options: Options) -> str:
    if options.seed is not None:
        return "1"
    return options.smp or ("1" if time_shift(options) is not None else DEFAULT_CPUS)


def uses_kvm(options: Options) -> bool:
    return time_shift(options) is None and options.accelerator.uses_kvm


def has_debugger(command: Sequence[str]) -> bool:
    return not {"-s", "--s", "-gdb", "--gdb"}.isdisjoint(command)


def machine(options: Options) -> list[str]:
    """All but the console and what to boot."""
    shift = time_shift(options)
    # Without the CPU's own generators, libraries ask the kernel, whose bytes follow the seed.
    cpu = options.cpu + (",rdrand=off,rdseed=off" if options.seed is not None else "")
    return [
        "qemu-system-x86_64",
        *["-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"],
        *["-accel", "kvm" if uses_kvm(options) else "tcg"],
        *(["-icount", f"shift={shift},sleep=off"] if shift is not None else []),
        *["-smp", cpus(options), "-m", f"{options.memory_mib + memory_for_watching(options)}M", "-cpu", cpu],
        *options.qemu_arguments,
    ]


def boots_from_disk(options: Options) -> bool:
    """Or else from an ISO."""
    return not (options.uefi or options.usb)


def boot_medium(options: Options) -> list[str]:
    """For weft.disk or weft.iso in QEMU's working directory, so that no path needs quoting."""
    if boots_from_disk(options):
        return [
            *["-drive", "if=none,id=boot,format=raw,file=weft.disk"],
            *["-device", "ahci,id=sata", "-device", "ide-hd,drive=boot,bus=sata.0,bootindex=0"],
            # GRUB spends 55 ms on timing its clock if it finds the speaker's port. The firmware needs
            # that port only on a machine without ACPI, which takes a --qemu-arg.
            *([] if options.qemu_arguments else ["-global", "isa-pcspk.iobase=0x62"]),
        ]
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
