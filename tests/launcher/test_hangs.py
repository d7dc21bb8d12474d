"""Reports of hangs: their causes, names and folds. The scenarios are in tests/programs/hangs.cpp."""

import re
import unittest

from support import BUILD, PATIENCE, WEFT, Case, plain_qemu

HANGS = BUILD / "libhangs.a"
FORMED = "weft: deadlock: a cycle of mutexes has formed\n"
FINAL = "weft: deadlock: no thread can ever run again\n"
AT = r"(?: of process \d+)? at hangs\.cpp:\d+"
WHO = rf"thread \d+{AT}"

NATIVE = """
#include <weft/weft.hpp>
weft::Barrier start(3);
weft::Semaphore permits;
weft::SharedMutex catalogue;
int value() { static int made = (permits.acquire(), 1); return made; }
int main() {
    (void)weft::thread_create(nullptr, [](void* none) { return start.arrive_and_wait(), none; }, nullptr);
    for (int i = 0; i < 2; ++i) {
        (void)weft::thread_create(nullptr, [](void* none) { return value(), none; }, nullptr);
    }
    catalogue.lock_shared();
    catalogue.lock();
}
"""


class Hangs(Case):
    def hang(self, *scenarios, options=(), status=123):
        return self.boot(HANGS, *options, "--", *scenarios, status=status).err

    def assertLeadsWith(self, report, *lines, heading=FINAL):
        """With all of these and no others, but for quoted source."""
        lead = re.split(r"^weft: (?:thread|CPU) ", report.partition(heading)[2], flags=re.MULTILINE)[0]
        found = [line for line in lead.splitlines() if not re.match(r"weft: +\d+ \| ", line)]
        self.assertEqual(len(found), len(lines), report)
        for line in lines:
            self.assertRegex(lead, f"(?m)^weft: +{line}$")

    def test_the_culprit_comes_before_the_crowd(self):
        report = self.hang("crowd", options=["--env", "COUNT=3000"])
        self.assertLeadsWith(
            report, f"cause: thread 3003{AT} needs mutex table, which thread 3002 still held when it exited"
        )
        self.assertInOrder(
            report,
            "waits for join of thread 3003",
            r"waits for semaphore 0x\w+; that is jobs\nweft:   3000 threads have this stack: 2-3001\n",
            r"thread 3003 \(\w+\) of process 1 waits for mutex 0x\w+, held by thread 3002 \(ended\)",
        )
        self.assertLess(report.count("\n"), 30)
        self.assertNotRegex(report, "start_thread|clone|_start")

    def test_certain_causes(self):
        self.assertLeadsWith(
            self.hang("relock", "relock-inheriting", "held-at-fork", "waiter-at-exit", "short-barrier"),
            rf"cause: {WHO} needs mutex twice \(on the stack of thread 2\), which it already holds itself",
            f"cause: {WHO} needs mutex .*urgent, which it already holds itself",
            rf"cause: {WHO} needs mutex table, which was held at the fork by thread \d+, a thread that .*",
            f"cause: {WHO} destroys condition variable .*work_ready in exit, while it still has a waiter",
            f"{WHO} waits on condition variable .*work_ready",
        )

    def test_a_thread_keeps_its_locks_through_its_own_forks(self):
        self.assertLeadsWith(self.hang("own-after-two-forks"), f"cause: {WHO} needs mutex table, which it .*")

    def test_waits_that_nobody_can_end(self):
        self.assertLeadsWith(
            self.hang("short-barrier", "unclosed-pipe", "nested-monitor", "upgrade"),
            f"cause: {WHO} waits on condition variable .*changed, and no thread can signal it",
            f"{WHO} needs mutex table, which .* holds",
            f"cause: {WHO} waits at barrier .*round, which only 2 of 3 threads have reached",
            rf"cause: {WHO} reads from an empty pipe \(descriptor 3\), .*: descriptor 4 of process \d+",
            f"cause: {WHO} needs reader-writer lock catalogue, which 1 reader holds, and .*",
        )

    def test_kinds_in_inline_code(self):
        report = self.hang("inline-kinds")
        self.assertLeadsWith(
            report,
            f"cause: {WHO} waits on semaphore .*permits, and no thread can release it",
            f"cause: {WHO} waits on latch .*finished, and no thread can count it down",
            rf"cause: {WHO} waits on barrier 0x\w+, which too few threads have reached",
            f"cause: {WHO} waits on atomic .*state, and no thread can notify it",
            rf"also: {WHO} waits on future 0x\w+, and no thread can make it ready",
        )
        self.assertIn("| promise.get_future().wait();", report)
        self.assertNotRegex(report, "futex 0x")

    def test_every_holder_takes_part_in_cycles(self):
        for options in (["--smp", 3], ["--seed", 1]):
            self.assertLeadsWith(
                self.hang("holder-kinds", options=options),
                "cause: a cycle of 5 threads, each of which waits for the next",
                f"thread 1{AT} waits for a future of std::async, which thread 2 runs",
                f"thread 2{AT} needs reader-writer lock catalogue, which thread 3 holds",
                f"thread 3{AT} needs once flag configured, whose initialiser thread 4 is running",
                f"thread 4{AT} needs the guard of static .*instance, whose initialiser thread 5 is running",
                f"thread 5{AT} needs mutex journal, which thread 1 holds",
            )
        report = self.hang("across-processes", "stream-lock")
        self.assertInOrder(report, r"waits for child process \d+\n[^\n]* needs mutex 0x")
        self.assertRegex(report, r"needs stream lock stdout, which thread \d+ holds")

    def test_a_cycle_is_logged_once_and_the_run_goes_on(self):
        early, final = self.hang("mutex-kinds", options=["--smp", 4]).split(FINAL)
        self.assertEqual(early.count(FORMED), 1)
        for i in range(4):
            link = rf"thread {i + 2}{AT} needs mutex bank.accounts\[{(i + 1) % 4}\].lock"
            self.assertRegex(early, link)
            self.assertRegex(final, link)
        self.assertIn("cycle: thread 2 -> thread 3 -> thread 4 -> thread 5 -> thread 2\n", final)

    def test_cycles_that_close_from_both_sides_or_again_and_again(self):
        self.assertEqual(self.hang("pairs", "interrupted-cycle", options=["--smp", 2]).count(FORMED), 40 + 1)

    def test_a_cycle_beside_a_timer(self):
        launcher = self.start(WEFT, "run", HANGS, "--timeout", PATIENCE, "--", "beside-a-ticker")
        self.assertIn(FORMED, self.read_until(launcher.stdout, "cycle: thread 2 -> thread 3 -> thread 2"))

    def test_no_false_alarm(self):
        self.assertEqual(self.hang("busy-and-correct", options=["--smp", 3], status=0), "")

    def test_long_reports_stay_short(self):
        report = self.hang("philosophers", options=["--env", "COUNT=1000"])
        self.assertInOrder(report, FORMED, "a cycle of 1000 threads", FINAL, r"forks\[1\]", "-> 984 more ->")
        self.assertLess(report.count("\n"), 80)
        report = self.hang("long-chain")
        self.assertLeadsWith(report, rf"cause: thread 3{AT} needs mutex 0x\w+, which thread 2 still held .*")
        self.assertLess(report.count("\n"), 40)

    def test_a_timeout_calls_nothing_hopeless_that_is_not(self):
        self.assertLeadsWith(
            self.hang("busy-holder", options=["--timeout", 8], status=124),
            "no cause is certain, .*",
            f"thread 1{AT} is running, or ready to",
            f"thread 2{AT} needs mutex table, which thread 1 holds",
            f"thread 3{AT} waits on condition variable .*later",
            heading="weft: timeout: this is what the machine was doing\n",
        )

    def test_a_seeded_hang(self):
        report = self.hang("crowd", "tick", options=["--seed", 1, "--env", "COUNT=4"], status=124)
        self.assertRegex(report, r"hang: no progress in .*\nweft: cause: .* table, which .* when it exited\n")

    def test_native(self):
        self.assertInOrder(
            self.boot("--native", self.write("app.cpp", NATIVE), status=123).err,
            "cause: [^\n]* semaphore permits, and no thread can post it\n[^\n]* the guard of static value",
            "cause: thread 1 at app.cpp:13 needs reader-writer lock catalogue, which 1 reader holds",
            "cause: thread 2 at app.cpp:8 waits at barrier start, which only 1 of 3 threads has reached",
        )

    def test_without_the_launcher(self):
        self.weft("iso", HANGS, "-o", "weft.iso", "--", "many-stacks", "relock")
        report = self.call(*plain_qemu(1, "-serial", "stdio")).out.replace("\r", "")
        self.assertRegex(report, FINAL + r"weft: cause: .* mutex 0x\w+, which it already holds itself\n")
        self.assertRegex(report, r"\nweft: and \d+ more threads, with \d+ other stacks\n")
        self.assertNotIn("|", report.partition(FINAL)[2])


unittest.main()
