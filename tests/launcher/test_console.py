"""A serial port whose reader has stopped. tests/programs/slow_console.cpp is the other half."""

import json
import re
import socket
import subprocess
import unittest

from support import BUILD, Case, plain_qemu


class StalledPort(Case):
    def stall(self, cpus, ending, until):
        """Reads nothing before the program has done its other work. No line may be lost or cut."""
        image = [BUILD / "libslow_console.a", "--checked", "--boot-option", "on_nmi=report"]
        self.weft("iso", *image, "-o", "weft.iso", "--", "stalled", ending)
        (near, far), (monitor, far_monitor) = socket.socketpair(), socket.socketpair()
        for end in (near, far, monitor, far_monitor):
            self.addCleanup(end.close)
        words = ["-chardev", f"socket,id=port,fd={far.fileno()}"]
        words += ["-serial", "chardev:port", "-serial", "stdio"]
        words += ["-chardev", f"socket,id=qmp,fd={far_monitor.fileno()}", "-mon", "qmp,mode=control"]
        machine = self.start_qemu(
            *plain_qemu(cpus, *words), pass_fds=[far.fileno(), far_monitor.fileno()], stdin=subprocess.DEVNULL
        )
        written = int(self.read_until(machine.stdout, " lines\n").split()[-2])
        if ending == "spin":
            for command in ("qmp_capabilities", "inject-nmi"):
                monitor.sendall(json.dumps({"execute": command}).encode())
        log = self.read_until(near, until)
        lines = [line for line in log.split("\n")[:-1] if line and not line.startswith("weft: ")]
        self.assertGreaterEqual(len(lines), written)
        self.assertEqual(lines, [f"line {number}{'.' * 60}" for number in range(len(lines))])
        self.assertInOrder(log, "socket .* is not supported", "invalid instruction in thread")
        return log

    def test_others_go_on_and_the_rest_is_sent_by_itself(self):
        for cpus in (1, 2, 3, 4):
            with self.subTest(cpus):
                self.stall(cpus, "wait", "invalid instruction in thread")

    def test_each_end_gets_everything_out(self):
        self.assertIn("weft: panic: invalid instruction", self.stall(4, "panic", "weft: exit 125\n"))
        self.assertIn("waits for console", self.stall(2, "spin", "weft: exit 124\n"))
        self.stall(3, "exit", "weft: exit 0\n")

    def test_a_flood_of_log_lines_loses_none(self):
        loop = "for (int i = 0; i < 5000; ++i) dup2(-1, i);"
        self.write("calls.c", f"#include <unistd.h>\nint main() {{ {loop} }}")
        log = self.boot("calls.c", "--strace", "--checked", "--boot-option", "console=framed").err
        numbers = [int(number, 0) for number in re.findall(r"dup2\(\w+, (\w+)\)", log)]
        self.assertEqual(numbers, list(range(5000)))


unittest.main()
