"""The shell, from a pipe and as somebody types."""

import re
import unittest

from support import PATIENCE, WEFT, Case


class Shell(Case):
    def test_a_script(self):
        script = (
            "help\nthread_test\nthread_test\nnope\nprocess_test faults\nlock_counter '2' 3 --lock bakery\n"
            "lock_counter 3 3 --lock dekker\nhello_thread &\nwait\nkill 9999\nfree\nps\nexit 9\n"
        )
        result = self.boot("sh", stdin=script.encode(), status=9)
        self.assertInOrder(
            result.out,
            "apps: .*thread_kill",
            "All tests passed!",
            "All tests passed!",
            "ok 1 - faults",
            "shared: 6",
            r"\[status 2\]",
            "done, status 0",
            r"free \d+ KiB",
            r"1 +1 running +\d +63 +\d+ sh",
        )
        self.assertInOrder(
            result.err, "nope: not found", "segmentation fault", "at most 2 threads", "9999: no such process"
        )

    def test_line_editing_and_end_of_input(self):
        keys = b"dropped\x03junk\x15ello_thrXad\x1b[D\x1b[D\x7fe\x01h\n" + b"\x1b[A\n" + b"hello_thread"
        result = self.boot("sh", stdin=keys)
        self.assertEqual((result.out.count("Hello, thread!"), result.err), (3, ""))

    def test_bombs_are_refused_and_can_be_killed(self):
        # The kernel's reports of those that it ends may come in the middle of a line of the shell's.
        log = self.folder / "log"
        with log.open("wb") as stream:
            shell = self.start(WEFT, "run", "sh", "--mem", "64M", "--timeout", PATIENCE, stderr=stream)
        self.addCleanup(lambda: shell.poll() == 0 or print(log.read_text(errors="replace")[-20000:]))

        def type_in(keys, until):
            shell.stdin.write(keys.encode())
            return self.read_until(shell.stdout, until)

        def kernel_objects():
            return re.search(r"(\d+) kernel objects", type_in("free\n", "kernel objects"))[1]

        before = kernel_objects()
        type_in("process_stress thread-bomb\n", "refused: out of memory")
        type_in("\x03", "[status 137]")
        self.assertEqual(kernel_objects(), before)
        for bomb in ("thread-bomb", "fork-bomb"):
            started = type_in(f"process_stress {bomb} &\n", "refused: out of memory")
            listing = type_in("ps\n", " more\n")
            self.assertInOrder(listing, r"1 +1 running [ \d]+ sh", "process_stress", r"and \d+ more")
            # Those of a fork bomb may all be at work whenever `ps` looks. These sleep for good.
            while bomb == "thread-bomb" and not re.search("blocked .* process_stress +sleep", listing):
                listing = type_in("ps\n", " more\n")
            job = re.search(r"\[(\d+)\]", started + listing)[1]
            type_in(f"kill {job}\nwait\n", "done, status 137")
        while kernel_objects() != before:  # The orphans are still dying; the timeout ends a leak.
            pass
        shell.stdin.close()
        shell.stdout.read()
        self.assertEqual(shell.wait(), 0)


unittest.main()
