"""The same objects give the same output on Linux and on Weft."""

import unittest

from support import BUILD, ROOT, Case


class SameAsLinux(Case):
    def compare(self, inputs, machines=(["--smp", 4],)):
        self.call("g++", "-static", "-pthread", *inputs, "-o", "native")
        expected = self.call("./native").out
        self.assertNotEqual(expected, "")
        for machine in machines:
            with self.subTest(machine=machine):
                self.assertEqual(self.boot(*inputs, *machine).out, expected)

    def test_our_programs(self):
        for name in ("threads", "signals", "memory", "files"):
            with self.subTest(name):
                self.compare(
                    [BUILD / f"lib{name}.a"], [["--smp", 1], ["--smp", 2], ["--smp", 4, "--checked"]]
                )

    def test_random_operations_on_names(self):
        self.compare([BUILD / "libnames.a"], [["--smp", 1, "--checked"]])

    def test_events(self):
        self.compare([BUILD / "libevents.a"], [["--smp", cpus, "--checked"] for cpus in (1, 3)])

    def test_sockets_and_descriptors(self):
        self.compare([BUILD / "libdescriptors.a"], [["--smp", 2, "--checked"]])

    def test_races(self):
        self.compare([BUILD / "libraces.a"], [["--smp", cpus, "--checked"] for cpus in (1, 2, 3, 4)])

    def test_registers(self):
        self.compare(
            [BUILD / "libregisters.a"],
            [["--cpu", cpu, "--smp", n] for cpu in ("qemu64", "max") for n in (1, 4)],
        )

    def test_floating_point_exceptions(self):
        self.call("g++", "-static", BUILD / "libfpu_errors.a", "-o", "native")
        self.assertEqual(self.call("./native").out, "ok x87\nok sse\n")
        self.assertEqual(self.boot(BUILD / "libfpu_errors.a", "--checked", "--", "x87").out, "ok x87\n")

    def test_openmp(self):
        self.call("g++", "-O2", "-fopenmp", "-Wall", "-Werror", "-c", ROOT / "tests/posix/openmp.cpp")
        self.compare(["openmp.o", "-lgomp"])

    def test_libraries(self):
        for name, library in (("xz", "-llzma"), ("sqlite", "-lsqlite3"), ("googletest", "-lgtest")):
            with self.subTest(name):
                self.compare([BUILD / f"lib{name}.a", library])


unittest.main()
