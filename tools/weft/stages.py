"""How far a boot has got, and what to try if it gets no further."""

from typing import NamedTuple


class Stage(NamedTuple):
    story: str
    advice: str
    kernel_started: bool = False


PLAINER = "a machine without --cpu, --smp, --mem or --qemu-arg"

NO_ANSWER = Stage("QEMU never answered", "`qemu-system-x86_64 --version`, and no --qemu-arg")
FIRMWARE = Stage(
    "the machine never got from the firmware to GRUB",
    "a machine without --uefi, --usb, --cpu or --qemu-arg",
)
GRUB = Stage("GRUB started, but never finished loading the kernel", "more --mem, or fewer files")
LOADED = Stage(
    "GRUB started and loaded the kernel, which never spoke",
    "a machine without --cpu or --qemu-arg, and no serial= boot option",
)
LINUX = Stage("Linux started, but never got to the program", PLAINER, kernel_started=True)
RUNNING = Stage("the program had started", "running it again without --qemu-arg", kernel_started=True)

# By the marks of boot/start.cpp.
KERNEL_STEPS = {
    "options": "reading its options",
    "processor": "setting up the first CPU",
    "memory": "setting up memory",
    "ACPI": "reading the ACPI tables",
    "clock": "calibrating the clock",
    "CPUs": "starting the other CPUs",
    "files": "unpacking the files",
    "program": "loading the program",
}


def of_mark(name: str) -> Stage:
    """The boot loader's are in iso/direct.cfg."""
    story = f"the kernel started, but never got to the program: it was {KERNEL_STEPS.get(name, name)}"
    return {"grub": GRUB, "loaded": LOADED}.get(name) or Stage(story, PLAINER, kernel_started=True)
