"""--file with a folder."""

import os
import unittest

from support import BUILD, Case

PROGRAM = BUILD / "libgiven_files.a"


class Folders(Case):
    def test_same_as_on_the_host(self):
        for number in range(4):
            self.write(f"data/pages/{number}", "x" * (3 * 4096 + 100))
        for size in (0, 1, 4095, 4096, 4097):
            self.write(f"data/sizes/{size}", bytes(range(256)) * (size // 256) + b"\x10" * (size % 256))
        for name in (
            "a b, c:d",
            "line\nend",
            "-rf",
            ".hidden",
            os.fsdecode(b"\xff\xe9"),
            "n" * 255,
            "d/" * 60 + "e",
        ):
            self.write(f"data/{name}", os.fsencode(name))
        self.write("data/tool", "").chmod(0o750)
        (self.folder / "data/empty").mkdir(0o700)
        for name, target in (
            ("near", "sizes/1"),
            ("up", ".."),
            ("nowhere", "/no/such"),
            ("itself", "gone/itself"),
        ):
            (self.folder / "data" / name).symlink_to(target)
        # Each of several seeded runs must find the files as they were given.
        self.assertIn(
            "no failure in 3", self.weft("explore", PROGRAM, "--file", "data", "--runs", 3, "--jobs", 1).err
        )
        output = self.boot(PROGRAM, "--file", "data/", "--checked", "--smp", 3)
        self.call("g++", "-static", PROGRAM, "-o", "native")
        self.assertEqual(output.stdout, self.call("./native").stdout)
        self.assertEqual(output.err, "")

    def test_nothing_comes_along_from_outside(self):
        self.write("secret", "not for the image")
        self.write("data/public", "for the image")
        (self.folder / "data/link").symlink_to("../secret")
        os.mkfifo(self.folder / "data/pipe")
        said = self.weft("iso", "hello_thread", "--file", "data:/", "-o", "weft.iso").err
        self.assertIn("the link data/link leads to ../secret, which no --file gives", said)
        self.assertIn("data/pipe is left out", said)
        image = (self.folder / "weft.iso").read_bytes()
        self.assertTrue(b"for the image" in image and b"not for the image" not in image)

    def test_files_take_the_place_of_those_in_proc_and_sys(self):
        self.write("root/proc/cpuinfo", "given\n")
        self.write("root/sys/devices/system/own.h", "own\n")
        paths = [
            "/proc/cpuinfo",
            "/sys/devices/system/own.h",
            "/sys/devices/system/cpu/online",
            "/proc/self/comm",
        ]
        output = self.boot("/bin/cat", "--file", "root:/", "--smp", 3, "--checked", "--", *paths)
        self.assertEqual(output.out, "given\nown\n0-2\ncat\n")

    def test_refusals(self):
        for name in ("one/a", "two/a", "many/0"):
            self.write(name, "")
        for number in range(1, 4200):
            os.link(self.folder / "many/0", self.folder / f"many/{number}")
        for words, message in (
            (["--file", "one:/", "--file", "two/a"], "two/a and one/a would both be /a"),
            (["--file", "one/a", "--file", "two:/a/b"], "/a is not a directory"),
            (["--file", "many", "--mem", "32M"], "the limit is 16 MiB"),
            (["--file", "one:/dev/null"], "cannot make the file /dev/null: not a directory"),
        ):
            self.assertIn(message, self.boot("hello_thread", *words, status=125).err)


unittest.main()
