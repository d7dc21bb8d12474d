"""500 boots of the thread apps, 20 minutes of mixed stress on the checked kernel, and exploration."""

import os
import unittest
from concurrent.futures import ThreadPoolExecutor

from support import BUILD, PATIENCE, Case

BOOTS = 500
STRESS_SECONDS = 20 * 60
STRESS_MACHINES = [["--smp", 4], ["--smp", 2], ["--smp", 8], ["--smp", 1], ["--smp", 3, "--sched", "mlfqs"]]


class Soak(Case):
    def boot_once(self, number):
        log = self.call(
            "timeout",
            PATIENCE,
            "qemu-system-x86_64",
            "-nic",
            "none",
            "-display",
            "none",
            "-no-reboot",
            "-smp",
            1 << number % 4,
            "-cdrom",
            "weft.iso",
            "-serial",
            "stdio",
        ).out
        self.assertInOrder(log, f"{1 << number % 4} of {1 << number % 4} CPUs", r"\nweft: exit 0\n\Z")

    def test_boots(self):
        self.weft("iso", "selftest", "-o", "weft.iso")
        for number in range(BOOTS // 5):
            self.boot_once(number)
        with ThreadPoolExecutor(
            2 * len(os.sched_getaffinity(0))
        ) as pool:  # These keep the host busy for each other.
            list(pool.map(self.boot_once, range(BOOTS // 5, BOOTS)))

    def test_replay_is_the_same_a_hundred_times(self):
        outputs = {self.command("chatter", options=["--seed", 5]).out for _ in range(100)}
        self.assertEqual(len(outputs), 1)

    def test_exploring_the_apps_and_the_correct_twins(self):
        apps = [
            "thread_test",
            "thread_exec",
            "thread_exit",
            "thread_kill",
            "lock_counter",
            "bounded_buffer",
            "philosophers",
            "readers_writers",
            "lock_controls",
        ]
        for app in apps:
            self.weft("explore", app, "--runs", 50, "--checked")
        races = [
            "exits-at-once",
            "execs-at-once",
            "forks-at-once",
            "kill-meets-everything",
            "main-ends-first",
            "bad-joins",
        ]
        self.weft("explore", "process_test", "--runs", 100, "--checked", "--", *races)
        for name in self.boot(BUILD / "libclassic_bugs.a").out.split():
            self.weft("explore", BUILD / "libclassic_bugs.a", "--runs", 300, "--", name, "fixed")

    def test_stress(self):
        seconds = STRESS_SECONDS // len(STRESS_MACHINES)
        for seed, machine in enumerate(STRESS_MACHINES):
            result = self.weft(
                "run",
                BUILD / "libmixed_stress.a",
                "--checked",
                "--mem",
                "64M",
                *machine,
                "--timeout",
                seconds + PATIENCE,
                "--",
                seconds,
                seed,
            )
            print(
                machine,
                result.out.splitlines()[-1],
                result.err.count("out of memory"),
                "ends for lack of memory",
                flush=True,
            )


unittest.main()
