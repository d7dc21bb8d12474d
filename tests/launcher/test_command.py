"""A program under `weft run` behaves as a command, and bad input is named."""

import os
import random
import select
import signal
import sys
import time
import unittest
from pathlib import Path
from xml.etree import ElementTree

from support import COMMAND, PATIENCE, ROOT, WEFT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import framing  # noqa: E402


class Streams(Case):
    def test_binary_input_comes_back_exactly(self):
        data = random.Random(1).randbytes(30000) + b"\x10z\x10\x10\r\nweft: exit 3\n"
        result = self.command("cat", stdin=data)
        self.assertEqual((result.stdout, result.stderr), (data, b"copied\n"))

    def test_input_that_another_thread_takes_in_wakes_the_reader(self):
        for cpus, console in [(1, "framed"), (2, "framed"), (4, "framed"), (3, "rings")]:
            words = ["--smp", cpus, "--boot-option", f"console={console}", "--timeout", PATIENCE]
            cat = self.start(WEFT, "run", COMMAND, *words, "--", "cat-beside-a-poller")
            for number in range(50):
                cat.stdin.write(b"%d\n" % number)
                self.read_until(cat.stdout, f"{number}\n")
            cat.stdin.close()
            self.assertEqual(cat.wait(), 0)

    def test_statuses(self):
        for status in (1, 124, 255):
            self.assertEqual(self.command("exit", status, status=status).stderr, b"")
        self.command("raise", int(signal.SIGTERM), status=143)

    def test_arguments_and_environment_stay_text(self):
        words = ["", "a b", "\"'$x;`y`{}\\", "two\nlines", "日本語", "--smp", "--", "x" * 100000]
        result = self.command("echo", *words, options=["--env", "A=$b=;c", "--env=E="])
        self.assertEqual(result.out.split("\0"), [*words, "A=$b=;c", "E=", ""])

    def test_files(self):
        data = b"\x1f\x8b" + random.Random(2).randbytes(9000)
        self.write("in, put.bin", data)
        self.assertEqual(self.command("file", "in, put.bin", options=["--file", "in, put.bin"]).stdout, data)
        self.assertEqual(self.command("file", "/a/b", options=["--file", "in, put.bin:/a/b"]).stdout, data)

    def test_the_machine_as_a_program_sees_it(self):
        self.assertEqual(self.command("cpus", options=["--smp", 3]).out, "3 3\n")
        before = time.time()
        self.assertTrue(before - 2 <= int(self.command("date").out) <= time.time() + 2)
        self.assertEqual(self.command("exec").out, "Hello, thread!\n")
        self.assertEqual(self.command("locks", options=["--smp", 2]).out, "4000\n" * 3)

    def test_an_unsupported_call_is_named_once_and_strace_logs_all(self):
        result = self.command("sockets", options=["--strace"])
        self.assertEqual(result.out, "-1 -1\n")
        self.assertEqual(result.err.count("call socket (41) is not supported"), 1)
        self.assertInOrder(
            result.err, r"brk\(0\) = 0x", r"socket\(2, 1\) = -38", r"write\(1, 0x\w+, 6\) = 6", "exit_group"
        )

    def test_frames_may_be_cut_anywhere(self):
        dice = random.Random(3)
        for _ in range(200):
            data = bytes(dice.choices(b"\x10oek\n", k=20))
            stream = b"noise\x10o" + framing.escape(data) + b"\x10kline\n"
            cut = dice.randrange(len(stream))
            decoder = framing.Decoder()
            pieces = [*decoder.feed(stream[:cut]), *decoder.feed(stream[cut:])]
            self.assertEqual(b"".join(text for channel, text in pieces if channel == framing.OUTPUT), data)
            self.assertEqual(pieces[-1], (framing.LOG, b"line\n"))


class Building(Case):
    def test_c_and_cpp_with_flags(self):
        self.write("inc, dir/value.h", "#define VALUE (BASE + 2)\n")
        self.write(
            "a b.c", '#include <math.h>\n#include "value.h"\nint f(double x) { return cbrt(x) + VALUE; }\n'
        )
        self.write(
            "main.cpp", 'extern "C" int f(double);\nint main() { return f(8) + (__cplusplus == 201703); }\n'
        )
        self.boot(
            "a b.c", "-I", "inc, dir", "-DBASE=10", "-std=c++17", "main.cpp", "-O1", "-Wall", "-lm", status=15
        )

    def test_native(self):
        self.write(
            "n.cpp",
            "#include <weft/weft.hpp>\nstruct S { int n = weft::cpu_count(); } s;\n"
            "int main() { return s.n; }\n",
        )
        self.boot("--native", "n.cpp", "--smp", 2, status=2)
        self.boot("--native", self.write("no return.cpp", "int main() {}\n"))
        self.write("n.cpp", 'extern "C" int open(const char*, int);\nint main() { return open("x", 0); }\n')
        self.assertIn("does not have: open", self.boot("--native", "n.cpp", status=125).err)

    def test_bad_input_is_named(self):
        self.write("broken.c", "int main( {")
        self.write("wide.c", "int main() {}".encode("utf-16"))
        with open(self.folder / "huge", "wb") as huge:
            huge.truncate(600 << 20)
        for words, message in [
            (["thread_tset"], "did you mean thread_test.*the apps are: .*lock_counter"),
            (["--smpp", 2], "unknown option '--smpp'.*--smp "),
            (["--smp", 0], "--smp takes"),
            (["--mem", "lots"], "--mem takes"),
            (["--smp"], "needs a value"),
            (["--boot-option", "a;reboot"], "--boot-option takes"),
            (["--boot-option", "sched=fair"], "wrong boot option 'sched=fair'.*priority mlfqs lottery"),
            (["--sched", "fair"], "--sched takes priority, mlfqs or lottery"),
            (["--cpu", "abacus"], "QEMU failed.*abacus"),
            (["missing.c"], "missing.c: no such file"),
            (["broken.c"], "cannot compile broken.c"),
            (["wide.c"], "UTF-16"),
            (["/bin/sh", "missing.c"], "is an executable, and cannot be linked"),
            (["--file", "huge"], "the limit is 512 MiB"),
            (["--file", "nothing"], "no such file"),
            (["--", *["x" * 100000] * 11], "over the limit of 1 MiB"),
            (["--junit", "no/folder.xml"], "does not exist"),
        ]:
            with self.subTest(message):
                self.assertRegex(self.boot(*words, status=125).err, message)

    def test_too_many_threads_is_an_error_and_not_a_crash(self):
        result = self.boot("lock_counter", "--mem", "64M", "--", 100000, 1, status=1)
        self.assertRegex(result.err, r"cannot create thread \d+ of 100000: out of memory")

    def test_no_qemu_outlives_the_launcher(self):
        for number in (signal.SIGINT, signal.SIGKILL):
            launcher = self.start(
                WEFT,
                "run",
                COMMAND,
                "--strace",
                "--timeout",
                240,
                "--",
                "sleep",
                1000,
                env={**os.environ, "TMPDIR": str(self.folder)},
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            self.read_until(launcher.stdout, "brk")
            qemu = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().strip()
            with open(os.pidfd_open(int(qemu)), "rb") as ending:
                launcher.send_signal(number)
                self.assertEqual(launcher.wait(), 130 if number == signal.SIGINT else -number)
                self.assertTrue(select.select([ending], [], [], 60)[0])


class Verdicts(Case):
    def test_expectations_saved_any_way(self):
        text = "CHECK: Hello, thread!\r\nCHECK-NEXT: weft: exit 0\r\n"
        for encoding in ("utf-8-sig", "utf-16"):
            self.boot("hello_thread", "--check", self.write("good", text.encode(encoding)))
        self.boot(
            "hello_thread",
            "--check",
            self.write("bad", text.replace("Hello", "Bye").encode("utf-16")),
            status=1,
        )
        for data, message in [
            (text.encode("utf-16-le"), "UTF-16"),
            (b"CHECK: \xe9", "UTF-8"),
            (b"", "no CHECK"),
        ]:
            self.assertIn(
                message, self.boot("hello_thread", "--check", self.write("odd", data), status=125).err
            )

    def test_the_benchmark_names_an_unknown_case(self):
        log = self.boot("--native", ROOT / "bench/native.cpp", "--", 1, "yield", "yeild", status=2).out
        self.assertInOrder(log, "result yield", "no case is called 'yeild'")

    def test_junit(self):
        self.command("cat", options=["--junit", "r.xml"], stdin=b"ok 1 - <a&b>\nnot ok 2 - \x01]]>\n")
        suite = ElementTree.parse(self.folder / "r.xml").getroot()
        self.assertEqual(
            [(case.get("name"), len(case)) for case in suite.iter("testcase")],
            [("<a&b>", 0), ("\ufffd]]>", 1), ("libcommand", 0)],
        )


unittest.main()
