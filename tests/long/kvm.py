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

    def test_registers_survive(self):
        program = [BUILD / "libregisters.a", "--checked"]
        guests = self.on_each_cpu_count("registers", *program)
        guests += self.on_each_cpu_count("registers without AVX", *program, cpu="max,-avx,-avx2")
        self.run_all(guests, lambda guest, log: self.expect(guest, log, "\nall survived\n"))

    def test_registers_of_avx_work_where_they_do_for_linux(self):
        """QEMU 7.2's AMD-V does not tell KVM of a guest's XSETBV, so there they work for neither."""
        self.call("clang", "-O2", "-static", AVX_PROBE, "-o", "init")
        guests = [nested.from_linux_program("Linux", self.folder / "init", smp=1)]
        logs = nested.run(guests + self.on_each_cpu_count("Weft", AVX_PROBE))
        findings = [re.findall(r"probe: (AVX .*|XSAVE is o\w+)", log) for log in logs]
        print(findings[0])
        self.assertEqual(len(findings[0]), 3, logs[0])
        self.assertEqual(findings, [findings[0]] * len(logs))

    def test_machine_is_told_and_its_features_can_be_refused(self):
        dmar = self.write("dmar", bytes([38, 3]) + bytes(10))  # The address width, and the flags.
        machine = self.image("machine")
        switches = [word for name in ("x2apic", "tsc_deadline") for word in ("--boot-option", f"{name}=off")]
        lab = self.image("lock_lab", "--", "--lock", "ttas", "--threads", 2)
        opt_out = {"words": ["-acpitable", "sig=DMAR,data=dmar"], "files": {"dmar": dmar}}
        cases = [
            (nested.from_iso("as it is", machine), r"KVMKVMKVM.*Timer: +TSC-deadline\n.*APIC: +x2APIC\n"),
            (nested.from_iso("opted out", machine, **opt_out), "xAPIC; x2APIC is refused by the firmware"),
            (
                nested.from_iso("switched off", self.image("machine", *switches)),
                "one-shot.*is switched off.* xAPIC; x2APIC is switched off",
            ),
            (nested.from_iso("the lab", lab, smp="4,cores=2,threads=2"), r"0\+1 2\+3\n# caution: under KVM"),
        ]
        for (guest, pattern), log in zip(cases, nested.run([guest for guest, _ in cases])):
            self.expect(guest, log, rf"(?s){pattern}.*\nweft: exit 0\n\Z")


unittest.main()
