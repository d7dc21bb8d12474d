"""Weft under Linux's KVM, with x2APIC and the TSC-deadline timer. nested.py says how, on a host without."""

import itertools
import os
import re
import unittest

import nested
from support import BUILD, PATIENCE, ROOT, Case

CPU_COUNTS = (2, 4)
THREAD_APPS = ("selftest", "sync_test", "process_test")
STRESS_SECONDS = 20
SWEEP_PATIENCE = 3 * PATIENCE  # On 4 CPUs they take minutes when all is well.
AVX_PROBE = ROOT / "tests/long/avx_probe.c"


class Kvm(Case):
    def setUp(self):
        super().setUp()
        self.image_numbers = itertools.count()

    def image(self, *words):
        iso = self.folder / f"{next(self.image_numbers)}.iso"
        self.weft("iso", "--boot-option", "on_nmi=report", "-o", iso, *words)
        return iso

    def on_each_cpu_count(self, name, *words, **more):
        iso = self.image(*words)
        return [nested.from_iso(f"{name} on {cpus} CPUs", iso, smp=cpus, **more) for cpus in CPU_COUNTS]

    def expect(self, guest, log, pattern):
        """Shows the whole log, which assertRegex would put on one line."""
        self.assertTrue(re.search(pattern, log), f"{guest.name}: no {pattern!r} in\n{log}")

    def expect_success(self, guest, log):
        self.expect(guest, log, rf"\nweft: {guest.smp} CPUs, \d+ MiB, x2APIC, TSC-deadline timer, ")
        self.expect(guest, log, r"\nweft: exit 0\n\Z")
        # The kernel recovers from a lost timer interrupt, but the cause is wanted.
        self.assertFalse("overdue" in log, f"{guest.name}: a timer was overdue\n{log}")

    def expect_all_ok(self, guest, log):
        passed = len(re.findall(r"(?m)^ok \d+ - ", log))
        self.expect(guest, log, rf"\n1\.\.{passed}\n")

    def run_all(self, guests, check):
        for guest, log in zip(guests, nested.run(guests)):
            with self.subTest(guest.name):
                self.expect_success(guest, log)
                check(guest, log)

    def test_apps(self):
        def check(guest, log):
            self.expect_all_ok(guest, log)
            if guest.name.startswith("selftest"):
                self.expect(guest, log, f"\n{guest.smp} of {guest.smp} CPUs ran threads")

        guests = []
        for app in THREAD_APPS:
            guests += self.on_each_cpu_count(app, app)
            guests += self.on_each_cpu_count(f"{app}, checked,", app, "--checked")
        self.run_all(guests, check)

    def sweep(self, api, *words):
        objects = os.environ[f"WEFT_SWEEPS_{api.upper()}"].split(":")
        guests = []
        for scheduler in ("priority", "mlfqs"):
            program = [*objects, *words, "--name", "sweeps", "--checked", "--sched", scheduler]
            program += ["--", "real-time", "brief"]
            guests += self.on_each_cpu_count(f"{api} sweeps, {scheduler},", *program, patience=SWEEP_PATIENCE)
        self.run_all(guests, self.expect_all_ok)

    def test_sweeps_posix(self):
        self.sweep("posix")

    def test_sweeps_native(self):
        self.sweep("native", "--native")

    def test_stress(self):
        words = [BUILD / "libmixed_stress.a", "--checked", "--", STRESS_SECONDS, 1]
        guests = self.on_each_cpu_count("stress", *words, memory="64M", patience=STRESS_SECONDS + PATIENCE)
        self.run_all(guests, lambda guest, log: self.expect(guest, log, r"\n\d+ rounds, no leak\n"))

    def test_registers_without_xsave(self):
        guests = self.on_each_cpu_count("registers", BUILD / "libregisters.a", "--checked")
        self.run_all(guests, lambda guest, log: self.expect(guest, log, "\nall survived\n"))

    def test_registers_with_avx_wherever_linux_has_it(self):
        self.call("clang", "-O2", "-static", AVX_PROBE, "-o", "init")
        guest = nested.from_linux_program("Linux with AVX", self.folder / "init", cpu="max", smp=1)
        (log,) = nested.run([guest])
        print(*re.findall(r"(?:probe:|XSAVE consistency).*", log), sep="\n")
        self.expect(guest, log, "probe: AVX is offered\n")
        if "probe: AVX works\n" not in log:
            self.expect(guest, log, "probe: AVX (faults|loses state)\n")
            print("AVX does not work under Linux here, so the emulator is at fault, and Weft is not tried")
            return
        print("AVX works under Linux here, so it must under Weft")
        guests = [
            *self.on_each_cpu_count("probe", AVX_PROBE, cpu="max"),
            *self.on_each_cpu_count("registers", BUILD / "libregisters.a", "--checked", cpu="max"),
        ]
        self.run_all(guests, lambda guest, log: self.expect(guest, log, "probe: AVX works\n|all survived\n"))


unittest.main()
