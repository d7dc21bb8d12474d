"""Debian's own threaded programs, and programs in Rust and Go, give the same bytes as on the host."""

import random
import re
import unittest
from pathlib import Path

from support import ROOT, Case

PROGRAMS = Path(__file__).parent / "programs"
PYTHON = "/usr/bin/python3"


class SameAsTheHost(Case):
    def compare(self, program, *arguments, options=(), stdin=b"", cpus=(1, 2, 3, 4)):
        expected = self.call(program, *arguments, stdin=stdin, env={}).stdout
        self.assertNotEqual(expected, b"")
        for count in cpus:
            with self.subTest(program=program, cpus=count):
                machine = ["--smp", count, *(["--checked"] if count == 3 else [])]
                result = self.boot(program, *options, *machine, "--", *arguments, stdin=stdin)
                self.assertEqual(re.sub(r"weft: warning: the link .*\n", "", result.err), "")
                self.assertTrue(result.stdout == expected, f"{result.out[:2000]!r}\n{expected[:2000]!r}")
        return expected

    def text(self, lines):
        dice = random.Random(1)
        words = [dice.randbytes(dice.randint(1, 5)).hex() for _ in range(3000)]
        return "".join(" ".join(dice.choices(words, k=4)) + "\n" for _ in range(lines)).encode()

    def test_compressors(self):
        text = self.text(150_000)
        for program, *arguments in (
            ("/usr/bin/xz", "-T4", "-1", "--block-size=300000"),
            ("/usr/bin/zstd", "-T4", "-B1048576"),
            ("/usr/bin/pigz", "-p4", "-n"),
        ):
            packed = self.compare(program, *arguments, stdin=text)
            self.assertEqual(self.compare(program, "-d", stdin=packed, cpus=[4]), text)

    def test_a_file_in_and_its_result_out(self):
        source = self.write("data/text", self.text(50_000))
        self.assertEqual(
            self.boot("/usr/bin/xz", "--file", "data", "--get", "data:out", "--", "-T4", "data/text").err, ""
        )
        self.assertEqual(self.call("xz", "-dc", "out/text.xz").stdout, source.read_bytes())

    def test_sort(self):
        self.write("lines", self.text(300_000))
        self.compare("/usr/bin/sort", "--parallel=4", "lines", options=["--file", "lines"])
        self.compare("/usr/bin/sort", "--parallel=4", "-S2M", "lines", options=["--file", "lines"], cpus=[4])

    def test_python(self):
        library = self.call(PYTHON, "-c", "import os; print(os.path.dirname(os.__file__))").out.strip()
        self.write("workers.py", (PROGRAMS / "workers.py").read_bytes())
        files = ["--file", f"{library}:{library}", "--file", "workers.py"]
        self.compare(PYTHON, "workers.py", options=files)

    def test_rust(self):
        for flags in ([], ["-C", "target-feature=+crt-static"]):
            self.call("rustc", "-O", "--edition=2021", *flags, PROGRAMS / "workers.rs")
            self.compare("./workers")

    def test_go(self):
        for flags in ([], ["-buildmode=pie"], ["-ldflags=-linkmode=external"]):
            self.call("go", "build", *flags, PROGRAMS / "workers.go")
            self.compare("./workers")

    def test_go_in_reports_and_under_a_seed(self):
        self.call("go", "build", PROGRAMS / "workers.go")
        report = self.weft("run", "./workers", "--timeout", 20, "--", "spin", status=124).err
        self.assertRegex(report, r"runs thread \d+ .*\nweft:   at main.spin \(\S*workers.go:\d+\)")
        self.assertEqual(len(re.findall(r"thread \d+ at workers.go", report)), 1, report)
        self.assertIn("no failure in 5", self.weft("explore", "./workers", "--runs", 5, "--", "nil").err)

    def test_libraries_that_are_only_shared(self):
        for library in ("-ltbb", "-lmimalloc"):
            words = [ROOT / "tests/long/programs/shared_only.cpp", f"-DWITH_{library[2:].upper()}", library]
            self.call("g++", "-std=c++20", "-O2", *words, "-o", "native")
            self.assertEqual(self.boot(*words).out, self.call("./native").out)


unittest.main()
