"""--get. tests/programs/results.cpp is the other half."""

import contextlib
import errno
import io
import json
import os
import random
import socket
import stat
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from support import BUILD, PATIENCE, ROOT, WEFT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import receiver  # noqa: E402
from weft.destinations import destinations  # noqa: E402
from weft.receiver import BYTES, END, FILE, FOLDER, LINK, OTHER  # noqa: E402

PROGRAM = BUILD / "libresults.a"
STOPS = int(os.environ.get("WEFT_STOPS", 1))  # For each number of CPUs.


def gets(*wishes):
    return [word for wish in wishes for word in ("--get", wish)]


def contents(folder):
    """Of each file its bytes, of each link its target, and of each folder None."""
    found = {}
    for above, folders, files in os.walk(folder):
        for path in (Path(above, name) for name in folders + files):
            value = os.readlink(path) if path.is_symlink() else None if path.is_dir() else path.read_bytes()
            found[str(path.relative_to(folder))] = value
    return found


class FromAGuest(Case):
    def test_every_kind_of_file(self):
        given = random.Random(1).randbytes(20000)
        self.write("in", given)
        self.write("out/mine", "kept")
        self.write("out/tool", "old")
        (self.folder / "into").mkdir()
        self.addCleanup(subprocess.run, ["rm", "-rf", self.folder / "deep"])  # Too deep for Python.
        wishes = gets("out", "/deep/", "given:copy", "a:b:", "shortcut/up:into", "shortcut/../tool:new/")
        result = self.boot(PROGRAM, "--checked", "--file", "in:given", *wishes, "--", "tree", 0, umask=0o022)

        with open(self.folder / "out/sparse", "rb") as sparse:
            status = os.fstat(sparse.fileno())
            self.assertEqual((status.st_size, status.st_blocks < 1000), (1 << 33, True))
            self.assertEqual(os.pread(sparse.fileno(), 8, (1 << 32) + 4092), b"\0middle\0")
        (self.folder / "out/sparse").unlink()
        wanted = {"mine": b"kept", "empty": None, "sub": None, "nothing": b"", "tool": b"#!"}
        wanted |= {"sub/inside": "../tool", os.fsdecode(b"sub/two\nlines: \xff"): b"odd"}
        wanted |= {"large": b"".join(b"%d\x10" % number for number in range(500_000))}
        self.assertTrue(contents(self.folder / "out") == wanted, contents(self.folder / "out").keys())
        self.assertEqual(stat.S_IMODE((self.folder / "out/tool").stat().st_mode), 0o750)
        self.assertInOrder(result.err, "out/absolute is left out", "out/device is left", "out/sub/up is left")
        self.assertEqual((self.folder / "copy").read_bytes(), given[:5000] + b"changed" + given[5007:])
        for name, text in [("a:b", "colon"), ("into/up", "colon"), ("new/tool", "#!")]:
            self.assertEqual((self.folder / name).read_text(), text)
        self.assertEqual(self.call("find", "deep", "-type", "f", "-printf", "%d %s").out, "3000 7")

    def test_after_every_ending(self):
        for words, ending, status in [
            (["--boot-option", "console=framed"], "crash", 139),
            (["--smp", 2], "panic", 125),
            (["--smp", 1], "hang", 123),
            (["--seed", 5], 3, 3),
        ]:
            with self.subTest(ending):
                result = self.write("result", "stale")
                log = self.boot(PROGRAM, "--get", "result", *words, "--", "small", ending, status=status).err
                self.assertEqual(result.read_text(), "so far")
                self.assertNotIn("--get result:", log)

    def test_a_stop_never_finds_the_tree_half_changed(self):
        """An NMI is what --timeout sends."""
        for number, cpus in enumerate([1, 4] * STOPS + [2, 3] * (STOPS - 1)):
            with tempfile.TemporaryDirectory() as plain, socket.socket(socket.AF_UNIX) as monitor:
                words = ["--smp", cpus, "--timeout", PATIENCE, "--get", f"out:{number}", "--checked"]
                words += ["--qemu-arg", f"-qmp unix:{plain}/qmp,server=on,wait=off"]
                launcher = self.start(WEFT, "run", PROGRAM, *words, "--", "churn", "hang")
                self.read_until(launcher.stdout, "made")
                monitor.connect(f"{plain}/qmp")
                for command in ("qmp_capabilities", "inject-nmi"):
                    monitor.sendall(json.dumps({"execute": command}).encode())
                log = launcher.communicate(timeout=PATIENCE)[0].decode()
            self.assertEqual((launcher.returncode, "--get" in log), (124, False), log)
            found = contents(self.folder / str(number))
            self.assertEqual([found.get(f"{n}-stays") for n in range(200)], [b"%d" % n for n in range(200)])
            self.assertEqual(found["pages"][: 200 * 4096 : 4096], b"x" * 200)
            self.assertEqual([found[name] for name in ("left", "right") if name in found], [b"1"])

    def test_what_is_not_there_fails_the_run(self):
        kept = self.write("lost", "kept")
        wishes = gets("lost", "result/below", "/dev/null", "/proc/self/status", "result")
        log = self.boot(PROGRAM, *wishes, "--junit", "r.xml", "--", "small", 0, status=125).err
        self.assertInOrder(log, "--get lost: in the guest: not found", "not a directory", *["special"] * 2)
        self.assertEqual((kept.read_text(), (self.folder / "result").read_text()), ("kept", "so far"))
        self.assertIn('failure message="--get lost', (self.folder / "r.xml").read_text())

    def test_refusals_come_before_the_run(self):
        self.write("file", "")
        (self.folder / "link").symlink_to("file")
        os.mkfifo(self.folder / "fifo")
        for wishes, message in [
            (["x:no/folder"], "the folder no does not exist"),
            (["x:link"], "symbolic link"),
            (["x:fifo"], "not a file or a folder"),
            (["x:file/"], "not a folder"),
            (["/"], "say where it goes"),
            ([":x"], "--get takes GUEST"),
            (["a/x", "b/x"], "both go to x"),
        ]:
            self.assertIn(message, self.boot("missing.c", *gets(*wishes), status=125).err)
        self.assertIn("weft run --seed N --get", self.weft("explore", "--get", "x", status=125).err)


def item(kind, text=b"", number=0, mode=0o644):
    return receiver.HEADING.pack(kind, mode, len(text), number) + text


def file(name, data, mode=0o644):
    return [item(FILE, name, len(data), mode), item(BYTES, data[:2]), item(BYTES, data[2:], 2), item(END)]


class FromAnyStream(Case):
    def setUp(self):
        super().setUp()
        self.write("outside/secret", "secret")

    def prepare(self, out):
        """A folder from an earlier day, whose links lead outside."""
        self.write(out / "mine", "mine")
        self.write(out / "whole", "whole")
        (out / "to_folder").symlink_to(self.folder / "outside")
        (out / "to_file").symlink_to(self.folder / "outside/secret")
        os.link(self.folder / "outside/secret", out / "twin")

    def receive(self, out, stream, dice):
        taker = receiver.Receiver(destinations([("out", str(out))]))
        while stream:
            cut = dice.randint(1, 60)
            taker.feed(stream[:cut])
            stream = stream[cut:]
        with contextlib.redirect_stderr(io.StringIO()):
            return taker.conclude(), taker.has_failed

    def any_items(self, dice, depth=0):
        plain = [b"a", b"b", b"whole", b"to_folder", b"to_file", b"twin", b"\x1b[2J\n", b"n" * 300]
        secret = os.fsencode(self.folder / "outside/secret")
        hostile = [b"", b".", b"..", b"../outside/secret", b"to_folder/secret", secret]
        targets = [b".", b"..", b"../..", b"a", b"a/..", b"b/../..", b"../a", b"/", secret]
        for _ in range(dice.randrange(7 - depth)):
            name, mode = dice.choice(hostile if dice.random() < 0.03 else plain), dice.getrandbits(16) | 0o400
            kind = dice.choice([FILE, FILE, FOLDER, FOLDER, LINK, LINK, OTHER])
            if kind == FILE:
                yield from file(name, b"whole", mode)
            elif kind == FOLDER:
                yield from [item(FOLDER, name, mode=mode), *self.any_items(dice, depth + 1), item(END)]
            else:
                yield item(kind, name + b"\0" + dice.choice(targets))
            if dice.random() < 0.03:
                yield dice.choice([item(END) * 3, item(BYTES, b"x"), item(b"?"), item(FILE, b"a", 1 << 63)])

    def test_nothing_outside_is_touched_and_no_file_is_half(self):
        failures = 0
        for seed in range(400):
            dice, out = random.Random(seed), self.folder / f"{seed}/out"
            self.prepare(out)
            earlier = contents(out)
            stream = b"".join([item(FOLDER), *self.any_items(dice), item(END)])
            stream = stream[: dice.randrange(len(stream))] if seed % 3 == 0 else stream
            said, has_failed = self.receive(out, stream, dice)
            failures += has_failed
            with self.subTest(seed):
                self.assertEqual(contents(self.folder / "outside"), {"secret": b"secret"})
                self.assertEqual((os.listdir(out.parent), len(os.listdir(self.folder))), (["out"], seed + 2))
                self.assertNotIn("\x1b", said)
                found = contents(out)
                self.assertEqual(found.pop("mine"), b"mine")
                for name, value in found.items():
                    if isinstance(value, str) and value != earlier.get(name):
                        self.assertTrue(Path(os.path.realpath(out / name)).is_relative_to(out), name)
                    elif isinstance(value, bytes):
                        self.assertIn(value, (b"whole", earlier.get(name)))
                    self.assertEqual(os.lstat(out / name).st_mode & 0o7000, 0)
        self.assertTrue(100 < failures < 380, failures)

    def test_a_cut_anywhere_is_a_failure(self):
        stream = b"".join([item(FOLDER), *file(b"whole", b"newer"), item(END)])
        for cut in range(len(stream) + 1):
            out = self.write(f"{cut}/whole", "whole").parent
            self.assertEqual(self.receive(out, stream[:cut], random.Random(cut))[1], cut < len(stream))
            is_in = cut >= len(stream) - len(item(END))
            self.assertEqual(contents(out), {"whole": b"newer" if is_in else b"whole"})

    def test_a_full_disk_and_ctrl_c_leave_the_old_file(self):
        out = self.write("out/whole", "whole").parent
        stream = b"".join([item(FOLDER), *file(b"whole", b"newer"), item(FILE, b"next"), item(END) * 2])
        with mock.patch("os.pwrite", side_effect=[2, KeyboardInterrupt]):
            self.assertRaises(KeyboardInterrupt, self.receive, out, stream, random.Random(1))
        self.assertEqual(contents(out), {"whole": b"whole"})
        with mock.patch("os.pwrite", side_effect=[2, OSError(errno.ENOSPC, "No space")]):
            outcome = self.receive(out, stream, random.Random(1))
        self.assertEqual(outcome, (f"--get out: cannot write {out}/whole: No space", True))
        self.assertEqual(contents(out), {"whole": b"whole", "next": b""})


unittest.main()
