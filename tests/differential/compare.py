"""Generated programs have the outcomes that their model expects, on Linux and on Weft alike."""

import re
import shlex
import unittest

from support import BUILD, PATIENCE, WEFT, Case

LIBRARY = BUILD / "libdifferential.a"
MACHINES = [
    ["--smp", 1, "--checked"],
    ["--smp", 2, "--checked"],
    ["--smp", 3, "--checked"],
    ["--smp", 4, "--checked"],
    ["--smp", 4],
]
LINK = ["g++", "-static", "-pthread", LIBRARY, "-o", "native"]


def by_seed(output):
    """What was printed for each seed that began."""
    parts = re.split(r"(?m)^seed (\d+)\n", output)
    return dict(zip(map(int, parts[1::2]), parts[2::2]))


def passed(report):
    return re.fullmatch(r"all \d+ steps as expected\n", report) is not None


def verdict(report):
    return report.splitlines()[-1] if report else "the run ended in this program"


def command(*words):
    return shlex.join(map(str, words))


class Differential(Case):
    def setUp(self):
        super().setUp()
        self.call(*LINK)

    def list_on_linux(self, seed):
        return by_seed(self.call("./native", seed, "--list", status=None).out)[seed]

    def explain(self, seed, machine, on_linux, on_weft):
        """A report lists the steps up to the wrong one. If the machine died, the host lists them."""
        reports = [report for report in (on_weft, on_linux) if report and not passed(report)]
        listing = reports[0] if reports else self.list_on_linux(seed)
        return "\n".join(
            [
                f"seed {seed}, with the expected outcome after each arrow:",
                *listing.splitlines()[:-1],
                f"Linux: {verdict(on_linux)}",
                f"Weft:  {verdict(on_weft)}",
                f"replay on Linux: {command(*LINK)} && ./native {seed} --list",
                f"replay on Weft:  {command(WEFT, 'run', LIBRARY, *machine, '--', seed, '--list')}",
                "",
            ]
        )

    def compare(self, first, count, machine):
        linux = self.call("./native", first, count, status=None)
        weft = self.weft("run", LIBRARY, "--timeout", 2 * PATIENCE, *machine, "--", first, count, status=None)
        on_linux, on_weft = by_seed(linux.out), by_seed(weft.out)
        differences = [
            self.explain(seed, machine, on_linux[seed], on_weft[seed])
            for seed in sorted(on_linux.keys() & on_weft.keys())
            if on_linux[seed] != on_weft[seed] or not passed(on_linux[seed])
        ]
        if differences or linux.returncode != 0 or weft.returncode != 0:
            statuses = f"status {linux.returncode} on Linux, {weft.returncode} on Weft"
            self.fail("\n".join([statuses, *differences, linux.err, weft.err[-20000:]]))
        self.assertEqual(list(on_weft), list(range(first, first + count)))

    def sweep(self, first, per_boot, boots):
        for boot in range(boots):
            machine = MACHINES[boot % len(MACHINES)]
            start = first + boot * per_boot
            with self.subTest(first=start, machine=machine):
                self.compare(start, per_boot, machine)

    def test_hundreds(self):
        self.sweep(first=0, per_boot=60, boots=len(MACHINES))

    def test_thousands(self):
        self.sweep(first=1000, per_boot=250, boots=4 * len(MACHINES))


unittest.main()
