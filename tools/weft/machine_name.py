"""Words for where a measurement was made."""

import re
from pathlib import Path

from weft import qemu
from weft.host import call, cores
from weft.options import Options


def describe(options: Options) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    version = call(["qemu-system-x86_64", "--version"], "cannot run QEMU").split()[3]
    how = "with KVM" if qemu.uses_kvm(options) else "emulated by TCG"
    return (
        f"QEMU {version}, {how}, -smp {qemu.cpus(options)} -cpu {options.cpu}, "
        f"on {cores()} cores of {model[1] if model else 'an unknown CPU'}"
    )
