"""Standard input and output in bulk. tests/programs/streams.cpp is the other half."""

import contextlib
import os
import random
import re
import socket
import subprocess
import sys
import tempfile
import time
import unittest

from support import BUILD, PATIENCE, ROOT, WEFT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import rings  # noqa: E402

PROGRAM = BUILD / "libstreams.a"


class Streams(Case):
    def launch(self, *words, **more):
        return self.start(WEFT, "run", PROGRAM, "--checked", "--timeout", PATIENCE, *words, **more)

    def test_any_bytes_come_back(self):
        data = random.Random(1).randbytes(9 << 20) + b"\x10" * (3 << 20) + b"\x10z\r\n\a"
        self.assertTrue(self.boot(PROGRAM, "--checked", "--smp", 3, "--", "cat", stdin=data).stdout == data)
        few = data[-30000:] + data[:30000]
        serial = self.boot(PROGRAM, "--boot-option", "console=framed", "--", "cat", stdin=few)
        self.assertEqual(serial.stdout, few)

    def test_lines_are_whole_and_in_order_across_both_streams(self):
        launcher = self.launch("--", "chorus", 400)
        lines = launcher.communicate(timeout=PATIENCE)[0].decode().splitlines()
        self.assertEqual((launcher.returncode, len(lines)), (0, 5 * 400))
        for name in "abcde":
            wanted = [f"{line}{name * (1 + line * 97 % 9000)}" for line in range(400)]
            self.assertTrue([line for line in lines if line.endswith(name)] == wanted, name)

    def test_input_is_held_back_and_a_reader_may_leave(self):
        with open(self.write("input", b""), "r+b") as source:
            source.truncate(1 << 30)
            launcher = self.launch("--smp", 1, "--", "cat", stdin=source)
            self.assertEqual(launcher.stdout.read(1), b"\0")
            time.sleep(0.5)
            launcher.stdout.close()
            self.assertEqual(launcher.wait(PATIENCE), 141)
            self.assertLess(os.lseek(source.fileno(), 0, os.SEEK_CUR), 2 * rings.SIZE)

    def test_no_end_loses_what_a_stalled_reader_has_not_taken(self):
        for cpus, ending, status, last_words in [
            (1, "exit", 0, "socket"),
            (4, "panic", 125, "panic: invalid instruction"),
            (2, "triple-fault", 125, "reset itself"),
        ]:
            with self.subTest(ending), tempfile.TemporaryDirectory() as plain, socket.socket(
                socket.AF_UNIX
            ) as server:
                server.settimeout(PATIENCE)
                server.bind(f"{plain}/port")
                server.listen()
                port = [f"-chardev socket,id=p,path={plain}/port", "-device isa-serial,chardev=p,index=1"]
                words = [word for setting in port for word in ("--qemu-arg", setting)]
                launcher = self.launch("--smp", cpus, *words, "--", "stall", ending, stderr=subprocess.PIPE)
                with server.accept()[0] as line:
                    written = int(self.read_until(line, "\n"))
                out, err = (data.decode() for data in launcher.communicate(timeout=PATIENCE))
                self.assertEqual(launcher.returncode, status, err)
                self.assertRegex(err, f"(?s)(?=.*socket .* is not supported).*{last_words}")
                self.assertTrue(900 < written <= min(out.count("\n"), 2000), (written, len(out)))
                self.assertTrue(out == "".join(f"{n}{'.' * 999}\n" for n in range(out.count("\n"))))

    def test_a_seeded_run_cannot_tell_a_slow_reader(self):
        quick = self.boot(PROGRAM, "--checked", "--seed", 3, "--", "clocks").stdout
        launcher = self.launch("--seed", 3, "--", "clocks", stderr=subprocess.DEVNULL)
        slow = b""
        while piece := launcher.stdout.read(1 << 16):
            slow += piece
            time.sleep(0.01)
        self.assertGreater(len(quick), 4 * rings.OUTPUT_CAPACITY)
        self.assertEqual(re.sub(rb"\.{50000}", b"", slow), re.sub(rb"\.{50000}", b"", quick))

    def test_scribbles_on_the_rings_are_harmless(self):
        dice = random.Random(2)
        outcomes = set()
        with contextlib.closing(rings.Rings()) as shared:
            for _ in range(2000):
                before = shared.output_taken = dice.choice([0, rings.OUTPUT_CAPACITY - 2, 1 << 40])
                shared.words[rings.OUTPUT_WRITTEN] = max(before + dice.choice([-1, 3, 4, 5, 260, 1 << 30]), 0)
                start = rings.OUTPUT_START + before % rings.OUTPUT_CAPACITY
                shared.memory[start : start + 8] = bytes(dice.choices([0, 0, 1, 255], k=8))
                try:
                    taken = sum(len(data) for _, data in shared.take())
                    self.assertLessEqual(before + taken, shared.output_taken)
                    self.assertEqual(shared.output_taken, shared.words[rings.OUTPUT_WRITTEN])
                    outcomes.add(taken > 0)
                except rings.Damage:
                    outcomes.add("refused")
        self.assertEqual(outcomes, {False, True, "refused"})


unittest.main()
