"""What `weft bench` installs, boots and reports, with guests that only pretend to run."""

import contextlib
import io
import json
import re
import sys
import unittest
from pathlib import Path
from unittest import mock

from support import ROOT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import options, packages  # noqa: E402
from weft.benchmark import building, cases, guests, runtimes, tables  # noqa: E402
from weft.commands import bench  # noqa: E402
from weft.host import Failure  # noqa: E402

USUAL = {"linux": 8000, "posix": 2000, "native": 500, "go": 1000, "fiber": 250}


class Pretender(guests.Guest):
    unusual = {}

    def boot(self, machine):
        listener = guests.Listener()
        listener.hear(b"result boot 0\r\n")
        for case in machine.arguments[1:]:
            value = self.unusual.get((self.system, case), USUAL[self.system])
            listener.hear(f"result {case} {value}\r\n".encode())
        listener.hear(b"done\r\n")
        return listener


class Reports(Case):
    def bench(self, words, unusual=None, unavailable=()):
        """Returns the JSON, and keeps what was printed and which packages were asked for."""
        self.required = set()

        def require(needs):
            self.required |= set(needs)
            for name in set(needs) & set(unavailable):
                raise Failure(f"could not install: {name}")

        def pretend(_, system, known, *__):
            return Pretender(system, self.folder, known)

        out, err, output = io.StringIO(), io.StringIO(), self.folder / "bench.json"
        with contextlib.ExitStack() as stack:
            for patch in (
                mock.patch.object(Pretender, "unusual", unusual or {}),
                mock.patch.object(packages, "require", require),
                mock.patch.object(bench.sdk, "find", lambda: mock.Mock(folder=ROOT)),
                mock.patch.object(bench.linux, "find_kernel", lambda: Path("vmlinuz")),
                mock.patch.multiple(building.Builder, for_linux=pretend, for_weft=pretend),
                mock.patch.object(building.Builder, "compile", lambda *_: []),
                *(mock.patch.object(each, "version", lambda: "1.0") for each in runtimes.RUNTIMES.values()),
                contextlib.redirect_stdout(out),
                contextlib.redirect_stderr(err),
            ):
                stack.enter_context(patch)
            parsed = options.parse("bench", [*words.split(), "--runs", "3", "-o", str(output)])
            self.assertEqual(bench.main(parsed, self.folder), 0)
        self.out, self.err = out.getvalue(), err.getvalue()
        return json.loads(output.read_text())

    def test_the_mean_is_of_the_thread_cases_alone(self):
        unusual = {("linux", case): 1e9 for case in ("sleep-lateness", "wake-p99", "pipeline", "pipe")}
        result = self.bench("--smp 2", {**unusual, ("linux", "mutex"): 8000 * 2**8})
        self.assertAlmostEqual(result["ratios"]["posix"]["geometric mean"], 8)
        self.assertAlmostEqual(result["ratios"]["native"]["geometric mean"], 32)
        self.assertEqual(len(result["averaged"]), 8)
        self.assertInOrder(self.out, r"of these eight +8\.0x +32\.0x\n", "\nlatency ", "\nsleep-lateness ")

    def test_one_cpu_has_a_mean_of_seven(self):
        for cpus in ("1", "1,maxcpus=2"):
            result = self.bench(f"--smp {cpus}")
            self.assertEqual(len(result["averaged"]), 7)
            self.assertRegex(self.out, r"of these seven +4\.0x +16\.0x\n")
            self.assertNotIn("semaphore-two-cpus", self.out)

    def test_some_cases_have_no_mean(self):
        result = self.bench("--case yield --case mutex")
        self.assertEqual(result["averaged"], [])
        self.assertNotIn("geometric mean", self.out + json.dumps(result))
        self.assertEqual(
            result["runtimes"]["go"]["ratios"], {"posix": {"yield": 0.5}, "native": {"yield": 2}}
        )

    def test_each_runtime_has_a_mean_of_five(self):
        result = self.bench("", {("go", "yield"): 1000 * 2**5})
        self.assertAlmostEqual(result["runtimes"]["go"]["ratios"]["native"]["geometric mean"], 4)
        self.assertInOrder(
            self.out, r"Go 1\.0", r"five +1\.0x +4\.0x\n", r"Boost\.Fiber 1\.0", r"five +0\.1\dx +0\.50x\n"
        )

    def test_every_boot_gives_one_sample(self):
        times = self.bench("")["nanoseconds"]
        self.assertEqual(list(times), ["linux", "posix", "native"])
        self.assertEqual({len(samples) for system in times.values() for samples in system.values()}, {3})
        self.assertEqual(set(times["linux"]), {"boot", *cases.DEFAULT_OPERATIONS, *cases.PROGRAMS})
        self.assertEqual(set(times["posix"]) - set(times["native"]), {"openmp", *cases.PROGRAMS})

    def test_every_case_has_a_row(self):
        self.bench(" ".join(f"--case {case}" for case in cases.ALL))
        for case in ["boot", *cases.ALL]:
            self.assertRegex(self.out, rf"\n{case} .*±")

    def test_only_what_is_needed_is_installed(self):
        for words, needed, measured in (
            ("", {"golang-go", "libboost-fiber-dev", "liblzma-dev"}, ["go", "fiber"]),
            ("--case mutex", set(), []),
            ("--case xz", {"liblzma-dev"}, []),
            ("--case yield --without go", {"libboost-fiber-dev"}, ["fiber"]),
            ("--case yield --without go --without fiber", set(), []),
        ):
            with self.subTest(words):
                self.assertEqual(list(self.bench(words)["runtimes"]), measured)
                self.assertEqual(self.required, {"cpio", *needed})
        self.assertFalse({*packages.GO, *packages.FIBER} & {*packages.RUN, *packages.BUILD, *packages.TEST})

    def test_what_cannot_be_installed_is_left_out(self):
        result = self.bench("", unavailable=["golang-go", "liblzma-dev"])
        self.assertEqual(list(result["runtimes"]), ["fiber"])
        self.assertNotIn("xz", result["nanoseconds"]["posix"])
        self.assertInOrder(self.err, "golang-go; going on without Go\n", "without the whole programs\n")
        with self.assertRaisesRegex(Failure, "could not install: liblzma-dev"):
            self.bench("--case xz", unavailable=["liblzma-dev"])

    def test_unknown_names_are_refused(self):
        self.assertIn("the cases are: ", self.weft("bench", "--case", "yeild", status=125).err)
        self.assertIn("takes go or fiber", self.weft("bench", "--without", "linux", status=125).err)

    def test_a_guest_that_stops_early_is_a_failure(self):
        listener = guests.Listener()
        listener.hear(b"result boot 0\nwrong result: turns\n")
        with self.assertRaisesRegex(Failure, "(?s)did not finish on go.*wrong result: turns"):
            listener.finish("go")

    def test_cells(self):
        self.assertEqual(tables.cell("yield", [1000, 1250, 2000]), "1.25 us ±40%")
        self.assertEqual(tables.cell("yield", [999.7]), "1000 ns ±0%")
        self.assertEqual(tables.cell("bytes-per-thread", [36510]), "36510 B ±0%")
        self.assertEqual([tables.times_faster(ratio) for ratio in (0.96, 0.033)], ["0.96x", "0.033x"])

    def test_the_manual_names_every_case(self):
        named = re.findall(r"`([\w-]+)`", (ROOT / "docs/performance.md").read_text())
        self.assertEqual(set(cases.ALL) - set(named), set())


unittest.main()
