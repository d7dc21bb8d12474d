"""The choice of accelerator, the fallback from KVM, and machines that show no sign of life.

Most of the time is spent waiting, so each test starts all of its launchers before it looks at any.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path
from unittest import mock

from support import COMMAND, PATIENCE, ROOT, WEFT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import accelerators, machine_name, options, qemu, stages, stopwatch, watchdog  # noqa: E402
from weft.benchmark import measuring  # noqa: E402
from weft.commands import test  # noqa: E402
from weft.host import Failure  # noqa: E402

SHORT = 5  # Seconds, in place of the watchdog's limits.

# The launcher on a host that seems to have KVM. With "linux" it boots as `weft bench` boots Linux.
LAUNCHER = f"""
import pathlib, sys
sys.path.insert(0, {str(ROOT / "tools")!r})
from weft import accelerators, linux, main, options, watchdog
accelerators.KVM_DEVICE, accelerators.CPU_INFO = pathlib.Path("kvm"), pathlib.Path("cpuinfo")
watchdog.PATIENCE = watchdog.PATIENCE_WITH_A_FALLBACK = {SHORT}
if sys.argv[1] == "linux":
    here = pathlib.Path(sys.argv[2])
    main.dispatch = lambda _: linux.run(options.parse("bench", []), here, here, print)
main.main()
"""

# Does what $AS_KVM or $AS_TCG says, by which of them it is asked for. A KVM that works is emulated.
QEMU = f"""#!{sys.executable}
import os, re, sys, time
words = sys.argv[1:]
act = os.environ.get("AS_KVM" if "kvm" in words else "AS_TCG", "work") if "-accel" in words else "work"
if act.startswith("say "):
    os.write(int(re.search("id=console,fd=([0-9]+)", " ".join(words))[1]), act[4:].encode())
if act == "fail":
    sys.exit("failed to initialize kvm")
if act == "reset":
    sys.exit(0)
if act.startswith("add "):
    _, device, setting = act.split(" ", 2)
    words = [word + "," + setting if f"id={{device}}," in word else word for word in words]
elif act != "work":
    time.sleep({PATIENCE})
os.execv({shutil.which("qemu-system-x86_64")!r}, ["qemu", *("tcg" if w == "kvm" else w for w in words)])
"""


def qemu_of(launcher):
    return int(Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text())


class Choice(Case):
    def parse(self, line, variable="", flags="fpu svm", device=True):
        with mock.patch.dict(os.environ, WEFT_ACCEL=variable), mock.patch.multiple(
            accelerators,
            CPU_INFO=self.write("cpuinfo", f"model name\t: vmx\nflags\t\t: {flags}\n"),
            KVM_DEVICE=self.write("kvm", "") if device else self.folder / "absent",
        ):
            return options.parse(line.split()[0], line.split()[1:])

    def test_what_qemu_is_asked_for(self):
        for line, host, wanted in [
            ("run", {}, "kvm"),
            ("run", {"flags": "vmx"}, "kvm"),
            ("run", {"flags": "fpu svm_lock hypervisor"}, "tcg"),
            ("run", {"device": False}, "tcg"),
            ("locks --accel tcg", {"variable": "kvm"}, "tcg"),
            ("bench --accel auto", {"variable": "tcg"}, "kvm"),
            ("debug --accel=kvm", {"flags": "fpu"}, "kvm"),
            ("run", {"variable": "tcg"}, "tcg"),
            ("run", {"variable": "kvm", "flags": "fpu"}, "kvm"),
            ("run --seed 1", {"variable": "kvm", "device": False}, "tcg"),
            ("run --virtual-time", {"variable": "kvm"}, "tcg"),
            ("explore", {"variable": "kvm"}, "tcg"),
        ]:
            with self.subTest(line=line, host=host):
                parsed = self.parse(line, **host)
                words = qemu.machine(parsed)
                self.assertEqual([b for a, b in zip(words, words[1:]) if a == "-accel"], [wanted])
                self.assertIn(wanted.upper(), machine_name.describe(parsed))

    def test_refusals_name_their_source(self):
        for line, host, message in [
            ("run --accel xen", {}, "--accel takes auto, kvm or tcg, not 'xen'"),
            ("run", {"variable": "KVM"}, "WEFT_ACCEL takes auto, kvm or tcg, not 'KVM'"),
            ("run --accel kvm", {"device": False}, "--accel kvm: cannot open .*No such file"),
            ("test", {"variable": "kvm", "device": False}, "WEFT_ACCEL=kvm: cannot open"),
            ("run --accel kvm --seed 1", {}, "cannot go with --seed"),
            ("debug --virtual-time --accel kvm", {}, "cannot go with --virtual-time"),
            ("explore --accel kvm", {}, "cannot go with explore"),
        ]:
            with self.subTest(line), self.assertRaisesRegex(Failure, message):
                self.parse(line, **host)

    def test_the_tests_inherit_the_flag(self):
        with mock.patch.multiple(test, sdk=mock.DEFAULT, packages=mock.DEFAULT, subprocess=mock.DEFAULT) as m:
            test.main(self.parse("test --accel tcg", variable="kvm"), self.folder)
        self.assertEqual(m["subprocess"].run.call_args.kwargs["env"]["WEFT_ACCEL"], "tcg")

    def test_a_benchmark_keeps_nothing_from_before_a_fallback(self):
        def stay(machine, *_):
            return {"kvm": qemu.uses_kvm(machine)}

        def fall_back(machine, *_):
            machine.accelerator.uses_kvm = False
            return stay(machine)

        guests = [mock.Mock(system="linux", run=stay), mock.Mock(system="native", run=fall_back)]
        times = measuring.measure_times(guests, self.parse("bench"), [], 2, mock.Mock())
        self.assertEqual(times, {system: {"kvm": [False, False]} for system in ("linux", "native")})


class Life(Case):
    def setUp(self):
        super().setUp()
        self.write("kvm", "")
        self.write("cpuinfo", "flags : vmx\n")
        self.write("bin/qemu-system-x86_64", QEMU).chmod(0o755)
        plain = tempfile.TemporaryDirectory()  # For paths inside QEMU's options.
        self.addCleanup(plain.cleanup)
        self.plain = Path(plain.name)

    def launch(self, *words, kvm=None, tcg="work", launcher=(sys.executable, "-c", LAUNCHER)):
        environment = {
            **os.environ,
            "PATH": f"{self.folder / 'bin'}:{os.environ['PATH']}",
            "WEFT_ACCEL": "auto" if kvm else "tcg",
            "AS_KVM": kvm or "",
            "AS_TCG": tcg,
        }
        return self.start(*launcher, *words, env=environment, stderr=subprocess.PIPE)

    def hello(self, *words, **more):
        return self.launch("run", "hello_thread", "--smp", 1, *words, **more)

    def shell(self, *words, **more):
        return self.launch("run", "sh", "--smp", 1, *words, **more)

    def expect(self, launcher, status, *patterns, stdin=b"", fallbacks=0):
        out, err = (data.decode() for data in launcher.communicate(stdin, timeout=PATIENCE))
        self.assertEqual(launcher.returncode, status, out + err)
        self.assertInOrder(err, *patterns)
        self.assertEqual(err.count("falling back to emulation"), fallbacks, err)
        return out

    def test_a_silent_machine_is_given_up_and_told_how_far_it_got(self):
        halts = self.write("halts.rom", b"\xf4" * 65536)
        as_shipped = self.hello(tcg="sleep", launcher=[WEFT])
        exploring = self.launch("explore", "hello_thread", "--runs", 1, tcg="sleep", launcher=[WEFT])
        cases = [
            (self.hello("--qemu-arg", "-S"), "firmware.*'prelaunch'.*try .*-S"),
            (self.hello("--qemu-arg", f"-bios {halts}"), "never got from the firmware to GRUB"),
            (self.hello(tcg="say \x10cat grub\n"), "GRUB started, but"),
            (self.hello("--boot-option", "serial=off"), "loaded the kernel, which never spoke"),
            (self.hello(kvm="say \x10cat clock\n"), "kernel started.*calibrating the clock.*--accel tcg"),
            (self.hello("--accel", "kvm", kvm="sleep"), "QEMU never answered.*try --accel tcg"),
            (self.launch("debug", "hello_thread", tcg="sleep"), "QEMU never answered"),
            (self.launch("linux", self.plain, tcg="sleep"), "QEMU never answered"),
        ]
        timed = self.hello("--timeout", 1, tcg="sleep")
        frozen = self.shell()
        paused = self.shell("--qemu-arg", f"-qmp unix:{self.plain}/qmp,server=on,wait=off")
        for launcher in (frozen, paused):
            self.read_until(launcher.stdout, "$ ")
        os.kill(qemu_of(frozen), signal.SIGSTOP)
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.connect(f"{self.plain}/qmp")
            for command in ("qmp_capabilities", "stop"):
                monitor.sendall(json.dumps({"execute": command}).encode())
            self.read_until(monitor, "STOP")
        cases += [(frozen, "program had started; QEMU no longer answers"), (paused, "program had.*'paused'")]
        for launcher, message in cases:
            with self.subTest(message):
                self.expect(launcher, 125, "no sign of life", message)
        self.expect(timed, 124, "timeout: the machine had not booted")
        for launcher in (as_shipped, exploring):
            self.expect(launcher, 125, "no sign of life for 20 s: QEMU never answered\nweft: try ")

    def test_a_slow_or_quiet_machine_is_left_alone(self):
        # GRUB reads for twice the limit.
        self.write("ballast", bytes(4 * SHORT << 20))
        slow = self.hello("--file", "ballast", tcg=f"add boot throttling.bps-read={2 << 20}")
        gdb = f"-gdb unix:{self.plain}/gdb,server=on,wait=off"
        held = self.hello("--qemu-arg", "-S", "--qemu-arg", gdb, "--timeout", 2 * SHORT)
        quiet, suspended = self.shell(), self.shell()
        for launcher in (quiet, suspended):
            self.read_until(launcher.stdout, "$ ")
        both = [suspended.pid, qemu_of(suspended)]
        for pid in both:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(1.5 * SHORT)
        for pid in both:
            os.kill(pid, signal.SIGCONT)
            time.sleep(0.5)
        self.expect(slow, 0)
        self.expect(held, 124)
        for launcher in (quiet, suspended):
            self.expect(launcher, 7, stdin=b"exit 7\n")

    def test_reading_is_progress_but_not_for_ever(self):
        dog = watchdog.Watchdog(options.Options(), os.getpid(), mock.Mock(), self.folder, False)
        dog.image_size = 100
        dog.reach(stages.GRUB)
        for total, is_progress in [(10, True), (10, False), (100, True), (200, True), (300, False)]:
            dog.stopwatch.seconds = 1
            dog.learn("query-blockstats", [{"stats": {"rd_bytes": total}}])
            self.assertEqual(dog.stopwatch.seconds == 0, is_progress, total)

    def test_time_that_the_host_withholds_does_not_count(self):
        core = {min(os.sched_getaffinity(0))}
        spin = f"import time\nwhile time.process_time() < {PATIENCE}: pass"
        rivals = [self.start(sys.executable, "-c", spin) for _ in range(3)]
        for rival in rivals:
            os.sched_setaffinity(rival.pid, core)
        watch = stopwatch.Stopwatch(rivals[0].pid)
        for _ in range(30):
            time.sleep(0.05)
            watch.tick()
        self.assertTrue(0 < watch.seconds <= watch.cpu_seconds + 1e-6, vars(watch))

    def test_a_kvm_that_fails_gives_way_to_emulation(self):
        reasons = {"fail": "failed to initialize kvm", "reset": "reset itself", "sleep": "no sign of life"}
        cats = {act: self.launch("run", COMMAND, "--smp", 1, "--", "cat", kvm=act) for act in reasons}
        for cat in cats.values():
            cat.stdin.write(b"early\n")
        forced = self.hello("--accel", "kvm", kvm="fail")
        linux = self.launch("linux", self.plain, kvm="fail", tcg="reset")
        debug = self.launch("debug", "hello_thread", "--smp", 1, kvm="sleep")
        sweep = ["--smp", 1, "--", "--ms", 1, "--threads", 1, "--lock", "ticket"]
        locks = {act: self.launch("locks", "-o", f"{act}.html", *sweep, kvm=act) for act in ("work", "fail")}
        for act, cat in cats.items():
            self.assertEqual(self.expect(cat, 0, reasons[act], stdin=b"late\n", fallbacks=1), "early\nlate\n")
        self.expect(forced, 125, "QEMU failed: failed to initialize kvm")
        self.expect(linux, 125, "falling back", "reset itself", fallbacks=1)
        self.assertRegex(self.expect(debug, 0, stdin=b"bt\nquit\n", fallbacks=1), "#0 .*main")
        for act, name in [("work", "with KVM"), ("fail", "emulated by TCG")]:
            self.expect(locks[act], 0, fallbacks=int(act == "fail"))
            self.assertIn(name, (self.folder / f"{act}.html").read_text())

    def test_marks_are_for_the_launcher_alone(self):
        check = self.write("check", "CHECK-NOT: {{.}}\nCHECK: Hello, thread!\n")
        launcher = self.hello("--check", check, tcg=f"add console logfile={self.plain}/line")
        self.assertEqual(self.expect(launcher, 0, r"\A\Z"), "Hello, thread!\n")
        marks = "grub loaded options memory ACPI clock CPUs files program".split()
        self.assertInOrder((self.plain / "line").read_text(), *(f"at {mark}\n" for mark in marks))
        self.weft("iso", "hello_thread", "-o", "weft.iso")
        self.assertNotIn(b"outb 0x3f8", (self.folder / "weft.iso").read_bytes())


unittest.main()
