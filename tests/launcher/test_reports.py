"""What Weft says when a program goes wrong, and its traces and debugger."""

import json
import time
import unittest

from support import COMMAND, PATIENCE, WEFT, Case


class Reports(Case):
    def test_crash(self):
        self.assertInOrder(
            self.command("crash", status=139).err,
            r"segmentation fault writing 0x0 in thread 2 .* on CPU \d",
            r"at write_through.*command\.cpp:\d+",
            "start_thread",
        )
        self.assertInOrder(
            self.command("abort", status=134).err,
            "abort in thread 1",
            "at abort",
            r"at main .*command\.cpp:\d+",
        )

    def test_deadlock(self):
        for cpus in (1, 4):
            self.assertInOrder(
                self.command("deadlock", options=["--smp", cpus], status=123).err,
                "deadlock",
                "thread 1 .* waits for join of thread 2",
                "thread 2 .* waits for mutex .* held by thread 3",
                r"take_both.*command\.cpp:\d+",
                "thread 3 .* held by thread 2",
                "cycle: thread 2 -> thread 3 -> thread 2",
            )

    def test_a_sleeper_is_no_deadlock(self):
        self.command("sleep", 1)

    def test_timeout_sees_a_thread_with_interrupts_off(self):
        self.assertInOrder(
            self.command("spin", options=["--timeout", 10], status=124).err,
            "timeout",
            r"CPU \d runs thread 2 .* with interrupts off",
            "spin_masked",
            "thread 1 .* waits for join",
        )

    def test_panic_and_triple_fault(self):
        self.assertInOrder(
            self.command("panic", status=125).err,
            "panic: invalid instruction",
            "in thread 1 .* on CPU",
            "at main",
        )
        self.assertIn("triple fault", self.command("triple-fault", status=125).err)

    def test_trace(self):
        self.boot(
            "sync_test", "--smp", 2, "--trace", "t.json", "--", "donation-to-ready", "highest-hold-the-cpus"
        )
        trace = json.loads((self.folder / "t.json").read_text())
        events = trace["traceEvents"]
        self.assertLessEqual(
            {"switch", "wake-up", "migration", "wait", "donation"}, {event["cat"] for event in events}
        )
        self.assertEqual({event["tid"] for event in events if event["cat"] == "switch"}, {0, 1})
        self.assertIn("wait for mutex", {event["name"] for event in events})
        self.assertEqual(trace["otherData"]["dropped_events"], 0)

    def test_dropped_events_are_counted(self):
        result = self.boot("sync_test", "--smp", 1, "--mem", "32M", "--trace", "t.json", "--", 10, "barrier")
        dropped = json.loads((self.folder / "t.json").read_text())["otherData"]["dropped_events"]
        self.assertGreater(dropped, 0)
        self.assertIn(f"{dropped} later events were dropped", result.err)

    def test_debugger(self):
        script = b"bt\nbreak take_both\ncontinue\nweft-threads\nweft-stack 1\nquit\n"
        result = self.call(
            "timeout", 240, WEFT, "debug", COMMAND, "--seed", 1, "--", "deadlock", stdin=script
        )
        self.assertInOrder(
            result.out,
            "#0 +main",
            "take_both",
            r"\n +1 +1 +\w+ +0 +libcommand",
            r"\n +2 +1 ",
            r"#\d+ .* main ",
        )

    def test_polling_for_input_does_not_hide_a_deadlock(self):
        launcher = self.start(WEFT, "run", COMMAND, "--timeout", PATIENCE, "--", "stop-a-reader")
        self.read_until(launcher.stdout, "weft: deadlock")  # Its input stays open.

    def test_epoll_is_a_deadlock_only_without_timers_and_input(self):
        launcher = self.start(WEFT, "run", COMMAND, "--timeout", PATIENCE, "--", "epoll")
        self.assertIn("timer 1", self.read_until(launcher.stdout, "asleep"))
        time.sleep(0.5)  # For a false report to come.
        launcher.stdin.write(b"x")
        self.assertIn("input x", self.read_until(launcher.stdout, "weft: deadlock"))
        report = self.read_until(launcher.stdout, "process 1 waits for")
        self.assertInOrder(report, "waits for epoll, and no thread can wake it")
        self.assertIn("waits for eventfd", report)

    def test_the_end_of_input_is_an_edge_and_the_last(self):
        for options in ([], ["--seed", 1]):
            self.assertRegex(self.command("edges", options=options, stdin=b"hi", status=123).out, r"^hi\.+$")


unittest.main()
