"""3,500 boots of the thread apps, 20 minutes of mixed stress on the checked kernel, and exploration."""

import os
import subprocess
import unittest
from concurrent.futures import ThreadPoolExecutor

from support import BUILD, PATIENCE, Case, plain_qemu

BOOTS = 500
ONE_CPU_BOOTS = 3000
STRESS_SECONDS = 20 * 60
STRESS_MACHINES = [["--smp", 4], ["--smp", 2], ["--smp", 8], ["--smp", 1], ["--smp", 3, "--sched", "mlfqs"]]
EXPLORED_APPS = """
    thread_test thread_exec thread_exit thread_kill lock_counter lock_controls
    bounded_buffer philosophers readers_writers cpu_spread donation_test sync_test inversion
""".split()
EXPLORED_RACES = "exits-at-once execs-at-once forks-at-once kill-meets-everything main-ends-first bad-joins"


class Soak(Case):
    def boot_once(self, number, cpus=None):
        """A boot that does not end shows its threads, its registers, and how much of the host it had."""
        cpus, log = cpus or 1 << number % 4, self.folder / f"{number}.log"
        command = plain_qemu(cpus, "-serial", f"file:{log.name}", "-monitor", "stdio", patience=2 * PATIENCE)
        with subprocess.Popen(
            command, cwd=self.folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as qemu:
            try:
                qemu.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                share = self.call("ps", "-o", "etime,cputime", "--ppid", qemu.pid).out
                state, _ = qemu.communicate(b"info registers -a\ninfo lapic\nnmi\n")
                self.fail(f"boot {number} does not end\n{share}{state.decode()}\n{log.read_text()}")
        self.assertInOrder(log.read_text(), f"{cpus} of {cpus} CPUs", r"\nweft: exit 0\n\Z")
        self.assertNotIn("overdue", log.read_text())  # The kernel recovers, but the cause is wanted.

    def make_image(self):
        self.weft("iso", "selftest", "--boot-option", "on_nmi=report", "-o", "weft.iso")

    def boot_on_a_busy_host(self, numbers, cpus=None):
        with ThreadPoolExecutor(2 * len(os.sched_getaffinity(0))) as pool:
            list(pool.map(lambda number: self.boot_once(number, cpus), numbers))

    def test_boots(self):
        self.make_image()
        alone = BOOTS // 5
        for number in range(alone):
            self.boot_once(number)
        self.boot_on_a_busy_host(range(alone, BOOTS))

    def test_one_cpu(self):
        self.make_image()
        self.boot_on_a_busy_host(range(ONE_CPU_BOOTS), cpus=1)

    def test_replay_is_the_same_a_hundred_times(self):
        outputs = {self.command("chatter", options=["--seed", 5]).out for _ in range(100)}
        self.assertEqual(len(outputs), 1)

    def test_exploring_the_apps(self):
        for app in EXPLORED_APPS:
            self.weft("explore", app, "--runs", 48, "--checked", "--timeout", PATIENCE)
        self.weft("explore", "process_test", "--runs", 100, "--checked", "--", *EXPLORED_RACES.split())

    def test_stress(self):
        seconds = STRESS_SECONDS // len(STRESS_MACHINES)
        program = [BUILD / "libmixed_stress.a", "--checked", "--mem", "64M", "--timeout", seconds + PATIENCE]
        for seed, machine in enumerate(STRESS_MACHINES):
            result = self.weft("run", *program, *machine, "--", seconds, seed)
            starved = result.err.count("out of memory")
            print(machine, result.out.splitlines()[-1], starved, "ends for lack of memory", flush=True)


unittest.main()
