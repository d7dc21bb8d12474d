"""`weft explore` as a command: what counts as a failure, what it says, and that it can be replayed."""

import os
import pty
import re
import shlex
import subprocess
import unittest
from xml.etree import ElementTree

from support import BUILD, COMMAND, PATIENCE, WEFT, Case, plain_qemu

SCENARIOS = BUILD / "libhooked_scenarios.a"
RACE = """
#include <assert.h>
#include <pthread.h>
int counter;
void* add(void* unused) {
    STATEMENT;
    return unused;
}
int main(void) {
    pthread_t a, b;
    pthread_create(&a, 0, add, 0);
    pthread_create(&b, 0, add, 0);
    pthread_join(a, 0);
    pthread_join(b, 0);
    assert(counter == 2);
}
"""


class Explore(Case):
    def explore(self, *words, **more):
        return self.weft("explore", "--timeout", PATIENCE, *words, **more)

    def replay(self, found):
        replay = self.call(WEFT, *shlex.split(found.err.splitlines()[-1])[1:], status=found.returncode)
        self.assertEqual(replay.out, found.out)
        self.assertIn(replay.err, found.err)
        self.assertNotIn("__tsan", replay.err)

    def test_sources_with_and_without_assembly(self):
        self.write("race.c", RACE)
        for flags in (
            ["counter++"],
            ['__asm__("incl %0" : "+m"(counter) : "m"(*(char*)&unused))', "-fopenmp"],
        ):
            found = self.explore("race.c", f"-DSTATEMENT={flags[0]}", *flags[1:], "--runs", 26, status=134)
            self.assertIn("race.c:15", found.err)
        self.replay(found)
        # The function has a hook too, so only the marks around the assembly show the plain load and store.
        assembly = (
            'int seen; static volatile int other; other = 1; __asm__("movl %1, %0; incl %0; movl %0, %1"'
        )
        self.explore(
            "race.c", f'-DSTATEMENT={assembly} : "=&r"(seen), "+m"(counter))', "--runs", 26, status=134
        )

    def test_calls_that_the_linker_has_made_direct(self):
        self.write("race.c", "#include <stdlib.h>\n" + RACE)
        statement = "-DSTATEMENT=srand(1); if (rand() == 1804289383) __sync_fetch_and_add(&counter, 1)"
        self.explore("race.c", statement, "-fno-plt", "--runs", 26, status=134)

    def test_the_verdict_counts_interleavings(self):
        self.write("race.c", RACE)
        clean = self.explore("race.c", "-DSTATEMENT=counter++", "-DNDEBUG", "--seed", 5, "--runs", 200)
        self.assertInOrder(
            clean.err,
            "weft: 4 distinct interleavings; none was new in the last 1\\d\\d schedules\n",
            "not seen: weak memory",
            r"no failure in 200 schedules \(seeds 5 to 204, ",
        )
        self.assertNotIn("differs", clean.err)

    def test_a_failure_in_the_profile_is_not_kept_quiet(self):
        words = [SCENARIOS, "--", "increment"]
        passing = next(
            seed for seed in range(1, 20) if self.boot("--seed", seed, *words, status=None).returncode == 0
        )
        clean = self.explore("--seed", passing, "--runs", 1, *words)
        seed = re.search(r"a schedule outside this range fails; see it with run --seed (\d+)", clean.err)[1]
        self.assertIn("total == 2", self.boot("--seed", seed, *words, status=134).err)

    def test_output_that_differs_names_two_seeds(self):
        clean = self.explore(SCENARIOS, "--runs", 40, "--", "print")
        seeds = re.search(
            r"differs between schedules, in 2 ways: compare --seed (\d+) with --seed (\d+)", clean.err
        )
        outputs = {self.boot(SCENARIOS, "--seed", seed, "--", "print").out for seed in seeds.groups()}
        self.assertEqual(outputs, {"thread 0\nthread 1\n", "thread 1\nthread 0\n"})

    def test_input_check_and_junit(self):
        data = bytes(range(256)) * 40
        self.write("expected", f"CHECK: reading\nCHECK-NEXT: 10240 bytes, sum {sum(data)}, count 2\n")
        words = [SCENARIOS, "--check", "expected", "--junit", "r.xml", "--runs", 50, "--", "input"]
        found = self.explore(*words, stdin=data, status=1, env={**os.environ, "TMPDIR": str(self.folder)})
        self.assertEqual(found.out, f"reading\n10240 bytes, sum {sum(data)}, count 1\n")
        self.assertIn("--seed", ElementTree.parse(self.folder / "r.xml").find("*/failure").text)
        self.replay(found)

        self.write("expected", "CHECK: 3 bytes, sum 294\nCHECK: weft: exit 0\n")
        self.explore("--stdin", self.write("in put", "abc"), *words)
        suite = ElementTree.parse(self.folder / "r.xml").getroot()
        self.assertEqual(suite.get("failures"), "0")
        self.assertIn("no failure in 50", suite.find("system-out").text)

    def test_input_is_left_alone_unless_asked_for(self):
        process = self.start(WEFT, "explore", SCENARIOS, "--runs", 2, "--", "print")
        self.assertEqual(process.wait(PATIENCE), 0)
        self.assertIn("a file that can be read", self.boot("--stdin", "missing", status=125).err)
        self.assertEqual(self.command("cat", options=["--stdin", self.write("in", "abc\n")]).out, "abc\n")

    def test_hangs_are_found_in_virtual_time(self):
        for name, cause in {
            "lost-wakeup": "only timers woke a thread\n.* waits for condition variable",
            "nap-for-ever": "only timers woke a thread",
            "spin-for-ever": "threads only spun",
            "count-for-ever": "threads only spun",
        }.items():
            with self.subTest(name):
                found = self.explore(SCENARIOS, "--jobs", 1, "--", name, status=124)
                self.assertRegex(found.err, "(?s)weft: hang: no progress in .*" + cause)
                if name == "lost-wakeup":
                    self.replay(found)

    def test_a_seed_fixes_order_clock_and_random_bytes(self):
        first, again, other = (self.command("chatter", options=["--seed", seed]).out for seed in (7, 7, 8))
        self.assertEqual(first, again)
        self.assertNotEqual(first, other)
        self.assertIn("64 CPUs at most", self.boot(COMMAND, "--seed", 1, "--smp", 65, status=125).err)

    def test_one_progress_line_on_a_terminal(self):
        near, far = pty.openpty()
        with open(near, "rb", buffering=0) as terminal:
            process = self.start(
                WEFT, "explore", "hello_thread", "--runs", 1000, stderr=far, stdin=subprocess.DEVNULL
            )
            os.close(far)
            text = self.read_until(terminal, "no failure")
            self.assertEqual(process.wait(PATIENCE), 0)
        self.assertRegex(text, r"^(\rweft: \d+ of 1000 schedules)+\r\x1b\[Kweft: 1 distinct")

    def test_native_apps(self):
        naive = self.explore("philosophers", "--", "--naive", status=123)
        self.assertIn("cycle of mutexes", naive.err)
        self.replay(naive)
        for app in ("philosophers", "thread_exec", "thread_kill", "cpu_spread"):
            self.explore(app, "--seed", 17, "--runs", 8, "--jobs", 1, "--checked")

    def test_an_image_without_the_launcher_steps(self):
        self.write("race.c", RACE)
        seeded = [
            word for option in ("seed=1", "runs=100", "clock=virtual") for word in ("--boot-option", option)
        ]
        self.weft("iso", "race.c", "-DSTATEMENT=counter++", "-o", "weft.iso", *seeded)
        log = self.call(*plain_qemu(1, "-icount", "shift=0,sleep=off", "-serial", "stdio")).out
        self.assertInOrder(log, "counter == 2", "weft: exit 134")


unittest.main()
