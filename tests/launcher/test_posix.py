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

    def test_attributes_and_resources(self):
        self.compare([BUILD / "libattributes.a"], [["--smp", 1, "--checked"]])
        self.compare([BUILD / "libresources.a"], [["--smp", 3, "--checked"]])

    def test_proc_and_sys(self):
        self.compare([BUILD / "libproc.a"], [["--smp", 3, "--checked"]])

    def test_topology(self):
        for machine, cpus, place in (
            (["8,sockets=2,cores=2,threads=2"], 8, "core 1 of 2 in package 1: 6-7 c0 4-7 f0"),
            ([5, "--seed", 1], 5, "core 4 of 5 in package 0: 4 10 0-4 1f"),
        ):
            with self.subTest(machine=machine):
                run = self.boot(BUILD / "libproc.a", "--smp", *machine, "--", "topology")
                self.assertEqual(run.out, f"{cpus} CPUs; the last is {place}\n")

    def test_load_average(self):
        # One sample of 6 makes 6 * (1 - e^(-5/60)), and an idle minute leaves 1/e of that.
        run = self.boot(BUILD / "libproc.a", "--virtual-time", "--", "load")
        self.assertEqual(run.out, "0.48 0.10 0.03 1/1\n0.18 0.08 0.03 1/1\n")

    def test_races(self):
        # Only the unchecked kernel has the quick return from a call.
        machines = [["--smp", cpus, "--checked"] for cpus in (1, 2, 3, 4)] + [["--smp", 3]]
        self.compare([BUILD / "libraces.a"], machines)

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
