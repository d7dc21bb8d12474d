"""The choice between KVM and emulation."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from weft.host import Failure

NAMES = ("auto", "kvm", "tcg")
WANTED = "auto, kvm or tcg"
FLAG, VARIABLE = "--accel", "WEFT_ACCEL"
KVM_DEVICE = Path("/dev/kvm")
CPU_INFO = Path("/proc/cpuinfo")


@dataclass
class Choice:
    name: str = "auto"  # As the user asked.
    is_from_flag: bool = False
    uses_kvm: bool = False  # For runs in real time. A fallback clears it.

    @property
    def may_fall_back(self) -> bool:
        return self.name == "auto"


def from_flag(text: str) -> Choice:
    if text not in NAMES:
        raise ValueError(WANTED)
    return Choice(text, is_from_flag=True)


def why_kvm_does_not_open() -> Optional[str]:
    try:
        os.close(os.open(KVM_DEVICE, os.O_RDWR))
    except OSError as error:
        return f"cannot open {KVM_DEVICE}: {error.strerror}"
    return None


def has_hardware_support() -> bool:
    """A software KVM opens like any other, but cannot run the firmware at a useful speed."""
    try:
        lines = CPU_INFO.read_text(errors="replace").splitlines()
    except OSError:
        return False
    return any(not {"vmx", "svm"}.isdisjoint(line.split()) for line in lines if line.startswith("flags"))


def settle(given: Choice, needs_emulation: Optional[str]) -> Choice:
    """Adds the environment and the host to the command line. `needs_emulation` names what does."""
    name = given.name if given.is_from_flag else os.environ.get(VARIABLE) or "auto"
    if name not in NAMES:
        raise Failure(f"{VARIABLE} takes {WANTED}, not '{name}'")
    if needs_emulation and name == "kvm" and given.is_from_flag:
        raise Failure(f"{FLAG} kvm cannot go with {needs_emulation}: only emulation has virtual time")
    if needs_emulation or name == "tcg":
        return Choice(name, given.is_from_flag, uses_kvm=False)
    if name == "auto":
        return Choice(name, given.is_from_flag, has_hardware_support() and not why_kvm_does_not_open())
    if problem := why_kvm_does_not_open():
        source = f"{FLAG} kvm" if given.is_from_flag else f"{VARIABLE}=kvm"
        raise Failure(f"{source}: {problem}; try {FLAG} tcg")
    return Choice(name, given.is_from_flag, uses_kvm=True)
