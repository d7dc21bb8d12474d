"""Exploration finds each classic bug, passes each correct twin, and replays exactly."""

import re
import shlex
import unittest

from support import BUILD, COMMAND, WEFT, Case

BUGS = BUILD / "libclassic_bugs.a"


class Explore(Case):
    def test_bugs_and_twins(self):
        names = self.boot(BUGS).out.split()
        self.assertEqual(len(names), 12)
        for name in names:
            with self.subTest(name):
                found = self.weft("explore", BUGS, "--runs", 300, "--jobs", 1, "--", name, status=None)
                self.assertIn(found.returncode, (123, 134), found.err)
                print(name, "is found by", re.search(r"seed \d+", found.err)[0])
                replay = self.call(
                    WEFT, *shlex.split(found.err.splitlines()[-1])[1:], status=found.returncode
                )
                self.assertIn(replay.err, found.err)
        self.weft("explore", BUGS, "--runs", 100, "--", "all", "fixed")

    def test_a_seed_fixes_order_clock_and_random_bytes(self):
        first, again, other = (self.command("chatter", options=["--seed", seed]).out for seed in (7, 7, 8))
        self.assertEqual(first, again)
        self.assertNotEqual(first, other)
        self.assertIn("one CPU", self.boot(COMMAND, "--seed", 1, "--smp", 2, status=125).err)

    def test_native_apps(self):
        self.assertIn(
            "cycle of mutexes", self.weft("explore", "philosophers", "--", "--naive", status=123).err
        )
        for app in ("philosophers", "thread_exec", "thread_kill", "bounded_buffer"):
            self.weft("explore", app, "--runs", 10, "--jobs", 1, "--checked")


unittest.main()
