"""Which schedules the explorer reaches, and which it must not, with hooks and with breakpoints alone."""

import sys
import unittest

from support import BUILD, PATIENCE, ROOT, Case

sys.path.insert(0, str(ROOT / "tests/explore"))
from census import census  # noqa: E402

HOOKED, PLAIN = BUILD / "libhooked_scenarios.a", BUILD / "libscenarios.a"
ABORT, DEADLOCK = 134, 123


def statuses(*words, runs=48):
    return {status for status, _ in census(words, range(1, 1 + runs)).values()}


class Schedules(Case):
    def test_classic_bugs_and_twins(self):
        bugs = BUILD / "libclassic_bugs.a"
        names = self.boot(bugs).out.split()
        self.assertEqual(len(names), 12)
        for name in names:
            with self.subTest(name):
                self.assertIn(statuses(bugs, "--", name, runs=100), ({0, ABORT}, {0, DEADLOCK}))
        self.assertEqual(statuses(bugs, "--checked", "--", "all", "fixed", runs=200), {0})

    def test_bugs_in_what_has_no_hooks(self):
        for program, name in (
            (HOOKED, "torn-copy"),
            (HOOKED, "hidden-state"),
            (HOOKED, "unlocked-list"),
            (HOOKED, "two-processes"),
            (PLAIN, "increment"),
        ):
            with self.subTest(name):
                self.assertEqual(statuses(program, "--", name, runs=200), {0, ABORT})

    def test_bugs_behind_long_work_crowds_sleeps_and_exit(self):
        for name, *arguments in (["long_wait"], ["half_published", 100], ["late_logger"], ["compressor"]):
            with self.subTest(name):
                program = ROOT / f"tests/explore/bugs/{name}.cpp"
                found = self.weft(
                    "explore", program, "--jobs", 1, "--timeout", PATIENCE, "--", *arguments, status=None
                )
                self.assertIn(found.returncode, (ABORT, 139), found.err)

    def test_what_only_looks_stuck(self):
        for name, runs in {
            "spin-for-sleeper": 24,
            "spin-in-libc": 48,
            "poll-under-lock": 48,
            "signals": 24,
        }.items():
            with self.subTest(name):
                self.assertEqual(statuses(HOOKED, "--checked", "--", name, runs=runs), {0})
        for name, runs in {"spin-for-sleeper": 8, "cancellable-work": 4, "locked-increment": 48}.items():
            with self.subTest(name):
                self.assertEqual(statuses(PLAIN, "--", name, runs=runs), {0})
        for name, runs in {
            "long-sleep": 1,
            "crowd": 1,
            "many-spin": 2,
            "fill-pipe": 24,
            "beside-a-hog": 6,
        }.items():
            with self.subTest(name):
                self.assertEqual(statuses(HOOKED, "--", name, runs=runs), {0})

    def test_cpus(self):
        for options, count in (([], 4), (["--smp", 3], 3), (["--smp", "64,cores=64"], 64)):
            for status, said in census([HOOKED, *options, "--", "count-cpus"], range(1, 9)).values():
                self.assertEqual(status, 0)
                self.assertIn(b"%d CPUs\n" % count, said)

    def test_priorities_rule_as_on_that_many_cpus(self):
        for name, cpus, can_run in (
            ("beside-one", 1, False),
            ("beside-one", 2, True),
            ("beside-equal", 1, False),
            ("beside-pinned", 4, False),
            ("beside-two", 2, False),
            ("beside-two", 3, True),
        ):
            with self.subTest(name, cpus=cpus):
                self.assertEqual(ABORT in statuses(HOOKED, "--smp", cpus, "--", name), can_run)

    def test_a_run_does_not_depend_on_those_before(self):
        """The program prints its clock, which counts instructions."""
        words = [BUILD / "libcommand.a", "--", "chatter"]
        whole = census(words, range(1, 60))
        self.assertEqual(len(set(whole.values())), len(whole))
        for part in (range(22, 30), range(48, 60)):
            self.assertEqual(census(words, part), {seed: whole[seed] for seed in part})

    def test_moved_instructions_do_the_same(self):
        self.assertEqual(statuses(BUILD / "libinstructions.a", runs=24), {0})
        words = [BUILD / "libxz.a", "-llzma"]
        self.assertEqual(self.boot(*words, "--seed", 22).out, self.boot(*words).out)


unittest.main()
