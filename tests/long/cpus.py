"""Every 64-bit CPU model of QEMU, and `max` with each feature that Weft looks at turned off."""

import os
import unittest
from concurrent.futures import ThreadPoolExecutor

from support import BUILD, Case

# What arch/x86/processor.cpp and topology.cpp read, and the limits that hide whole leaves.
CHANGES = [
    *(f"-{name}" for name in "xsave xgetbv1 avx avx512f x2apic tsc-deadline tsc-adjust invtsc".split()),
    *(f"-{name}" for name in "rdrand fsgsbase hypervisor ht topoext".split()),
    *(f"level={leaf}" for leaf in (1, 2, 4, 7, 10, 11, 12)),
    *(f"xlevel={0x80000000 + leaf}" for leaf in (1, 4, 7)),
    "-xsaveopt,-xgetbv1",
    "cpuid-0xb=off",
    "vendor=GenuineIntel",
    "vendor=GenuineIntel,level=2",
    "vendor=CentaurHauls",
    "family=16",
    "family=16,-hypervisor",
    "family=23",
]
REFUSALS = {"-lm": "needs x86-64", "xlevel=0x80000000": "needs x86-64", "-nx": "NX", "-apic": "local APIC"}


class Cpus(Case):
    def try_on(self, cpu):
        """Returns whether it has long mode."""
        words = ["--cpu", cpu, "--accel", "tcg", "--smp", "4,cores=2,threads=2"]
        result = self.boot("machine", *words, "--checked", status=None)
        if "Weft needs x86-64" in result.err:
            return False
        self.assertIn("4 running", result.out, f"{cpu}\n{result.err}")
        self.assertIn("No test failed", result.out, f"{cpu}\n{result.err}")
        self.assertIn("all survived", self.boot(BUILD / "libregisters.a", *words).out)
        return True

    def try_all(self, cpus):
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            return [cpu for cpu, boots in zip(cpus, pool.map(self.try_on, cpus)) if not boots]

    def test_models(self):
        listing = self.call("qemu-system-x86_64", "-cpu", "help").out.partition("Recognized")[0]
        lines = [line for line in listing.splitlines()[1:] if line.strip() and "alias" not in line]
        models = sorted({line.removeprefix("x86").split()[0] for line in lines} - {"base", "host"})
        refused = self.try_all(models)
        self.assertGreater(len(models), 60)
        for model in refused:
            self.assertRegex(model, r"^(486|athlon|coreduo|kvm32|n270|pentium\d?|qemu32)-v1$")
        print(f"{len(models) - len(refused)} models boot, and {len(refused)} have no long mode")

    def test_features(self):
        self.assertEqual(self.try_all([f"max,{change}" for change in CHANGES] + ["Nehalem,+xsave"]), [])
        for change, cause in REFUSALS.items():
            result = self.boot("--cpu", f"max,{change}", "--accel", "tcg", status=125)
            self.assertIn(cause, result.err)


unittest.main()
