"""The matrix of firmware, media, CPUs, memory and missing devices."""

import re
import struct
import unittest

from support import COMMAND, PATIENCE, ROOT, WEFT, Case


def qemu(*words):
    return [part for word in words for part in ("--qemu-arg", word)]


Q35 = qemu("-machine", "q35")
NO_HPET = qemu("-machine", "hpet=off")
NO_PIT = qemu("-machine", "pit=off")
NO_ACPI = qemu("-machine", "acpi=off")

MATRIX = [
    (4, ["--usb"]),
    (4, Q35),
    (4, ["--uefi"]),
    (2, ["--uefi", "--usb", "--smp", 2, *Q35]),
    (1, ["--smp", 1]),
    (64, ["--smp", 64]),
    (65, ["--smp", 65, *Q35]),
    (6, ["--smp", "6,sockets=2,cores=3"]),
    (2, ["--smp", "2,maxcpus=8"]),
    (4, ["--mem", "64M"]),
    (4, ["--mem", "8G"]),
    (4, ["--mem", "8G", "--uefi", *Q35]),
    *(
        (4, ["--cpu", cpu])
        for cpu in ("qemu64", "core2duo", "Nehalem", "Skylake-Server", "Opteron_G1", "EPYC")
    ),
    *((4, ["--cpu", cpu]) for cpu in ("Nehalem,+xsave", "max,level=2", "Opteron_G4")),
    (1, ["--boot-option", "smp=off"]),
]


class Machines(Case):
    def spread(self, cpus, *words):
        result = self.boot("cpu_spread", "--boot-option", "verbose", *words)
        self.assertIn(f"{cpus} of {cpus} CPUs ran threads", result.out)
        return result.err

    def test_matrix(self):
        for cpus, words in MATRIX:
            with self.subTest(words):
                self.spread(cpus, *words)

    def test_each_source_of_time(self):
        self.assertIn("clock by HPET", self.spread(4, *NO_PIT))
        self.assertIn("clock by PM timer", self.spread(4, *NO_HPET, *NO_PIT))
        self.assertInOrder(self.spread(1, *NO_ACPI), "warning: .*ACPI.*only one CPU", "clock by PIT")

    def test_a_cpu_that_does_not_answer(self):
        """A further MADT, which the kernel prefers, lists two CPUs that are not there."""
        cpus = b"".join(struct.pack("<BBBBI", 0, 8, apic_id, apic_id, 1) for apic_id in (0, 9, 1))
        wide_cpu = struct.pack("<BBHIII", 9, 16, 0, 300, 1, 300)
        madt = self.write("madt", bytes(8) + cpus + wide_cpu)
        log = self.spread(2, *qemu("-acpitable", "sig=APIC,data=" + str(madt).replace(",", ",,")))
        self.assertInOrder(log, "APIC ID 9 does not answer", "APIC ID 300 does not answer")

    def test_input_without_an_io_apic(self):
        self.assertIn("Hello, thread!", self.boot("sh", *NO_ACPI, stdin=b"hello_thread\n").out)

    def test_serial_input_whose_interrupt_never_comes(self):
        """With the rings, it is the bell that has to be polled for."""
        words = ["--timeout", PATIENCE, *qemu(*self.misroute(4)), "--", "read-after-asking"]
        for console in ("framed", "rings"):
            launcher = self.start(WEFT, "run", COMMAND, "--boot-option", f"console={console}", *words)
            self.read_until(launcher.stdout, "asleep")
            launcher.stdin.write(b"A")
            self.assertEqual(launcher.wait(), ord("A"))

    def test_the_topology_is_told(self):
        topology = ["--smp", "8,sockets=2,cores=2,threads=2"]
        lab = self.boot("lock_lab", *topology, "--", "--lock", "mutex", "--threads", 2, "--ms", 5).out
        self.assertIn("# topology: 2 packages, 4 cores, 8 CPUs; by core: 0+1 2+3 4+5 6+7\n", lab)

    def test_cpuid_is_read_in_one_place(self):
        folders = [ROOT / name for name in ("arch", "boot", "kernel", "lib")]
        kernel = [path for folder in folders for path in folder.rglob("*.*")]
        instruction = re.compile(r'"cpuid|^\s+cpuid$|__cpuid|__get_cpuid', re.M)
        readers = {path.name for path in kernel if instruction.search(path.read_text())}
        self.assertEqual(readers, {"cpuid.hpp", "entry.S"})  # The latter, before any C++ can run.

    def test_refusals_name_their_cause(self):
        for cpu in ("qemu32", "qemu64,-nx"):
            self.assertIn("CPU is too old", self.boot("--cpu", cpu, status=125).err)
        self.assertIn("too little memory", self.boot(*qemu("-m", "16M"), status=125).err)
        self.assertIn("too little memory", self.boot("--mem", "32M", *qemu("-m", "10M"), status=125).err)


unittest.main()
