"""Programs that are built already: loading them, naming their code, and refusing what is none."""

import os
import random
import re
import shutil
import struct
import sys
import unittest

from support import BUILD, ROOT, Case, plain_qemu

sys.path.insert(0, str(ROOT / "tools"))

from weft import binaries, code_roles, eh_frame, elf, sdk  # noqa: E402

LOADERS = [f"bin/loading_{way}" for way in ("pie", "fixed", "static", "static_pie", "high")]


class Built(Case):
    def setUp(self):
        super().setUp()
        shutil.copytree(BUILD / "built", self.folder, dirs_exist_ok=True)


class Loading(Built):
    def compare(self, program, *arguments, options=()):
        output = self.boot(program, *options, "--", *arguments)
        self.assertEqual(output.out, self.call(program, *arguments).out)
        self.assertEqual(output.err, "")

    def test_one_starts_all_others(self):
        files = [word for path in [*LOADERS[1:], "bin/plug_in.so"] for word in ("--file", f"{path}:{path}")]
        options = [*files, "--env", "LD_LIBRARY_PATH=lib", "--smp", 3, "--checked"]
        os.environ["LD_LIBRARY_PATH"] = "lib"
        self.addCleanup(os.environ.pop, "LD_LIBRARY_PATH")
        self.compare(LOADERS[0], *LOADERS, "bin/plug_in.so", "--make", options=options)

    def test_each_as_the_first(self):
        for program, cpus in zip(LOADERS[1:], (1, 2, 3, 4)):
            with self.subTest(program):
                self.compare(program, program, options=["--smp", cpus])

    def test_sources_start_an_executable(self):
        self.write(
            "start.c", "#include <unistd.h>\nint main(int n, char** v) { execv(v[1], v + 1); return 9; }\n"
        )
        output = self.boot("start.c", "--file", "bin", "--file", "lib", "--", LOADERS[1], "--echo", "a b")
        self.assertEqual(output.out, "[--echo]\n[a b]\n")

    def test_a_seeded_run_leaves_its_files_as_they_are(self):
        options = [
            "--seed",
            1,
            "--file",
            "lib",
            "--env",
            "LD_LIBRARY_PATH=lib",
            "--get",
            "lib/libown.so:back",
        ]
        self.boot(LOADERS[0], *options, "--", "--make")
        self.assertTrue((self.folder / "back").read_bytes() == (self.folder / "lib/libown.so").read_bytes())

    def test_a_run_path_that_takes_a_detour(self):
        self.write("user.c", "int count_calls(void); int main(void) { return count_calls(); }")
        self.call(
            "gcc", "user.c", "-Llib", "-lown", "-Xlinker", f"-rpath={self.folder}/bin/../lib", "-o", "user"
        )
        self.boot("./user", status=1)

    def test_glibc_finds_the_unwinder_that_c_does_not_link(self):
        self.write("exit.c", "#include <pthread.h>\nint main(void) { pthread_exit(0); }\n")
        self.call("gcc", "exit.c", "-o", "exit")
        self.assertEqual(self.boot("./exit").err, "")

    def test_in_plain_qemu(self):
        self.weft("iso", "bin/faults_pie", "-o", "weft.iso", "--", "crash")
        log = self.call(*plain_qemu(2, "-serial", "stdio")).out
        address = re.search(r"weft:   at (0x\w+) in /lib/libown.so\n", log)
        self.assertInOrder(log, "segmentation fault reading 0x10", " in /bin/faults_pie\n", "weft: exit 139")
        self.assertIn("read_in_library", self.call("llvm-symbolizer", "--obj=lib/libown.so", address[1]).out)


class Reports(Built):
    def test_crash(self):
        library = r"weft:   at read_in_library \(\S*library.cpp:\d+\)\n"
        own = r"weft:   at main \(\S*faults.cpp:\d+\)\n"
        self.assertRegex(self.boot("bin/faults_pie", "--", "crash", status=139).err, library + own)
        # The second wants the addresses of the first, and neither may get the other's names.
        second = ["--file", "bin/faults_static", "--", "exec", "./faults_static", "crash"]
        self.assertRegex(self.boot("bin/faults_stripped", *second, status=139).err, library + own)
        second = ["--file", "bin/faults_stripped:bin/other", "--", "exec", "bin/other", "crash"]
        self.assertRegex(
            self.boot("bin/faults_static", *second, status=139).err, library + r"weft:   at other\+0x40\w+\n"
        )

    def test_hang(self):
        for program in ("bin/faults_pie", "bin/faults_static"):
            with self.subTest(program):
                report = self.boot(program, "--", "hang", status=123).err
                for line in (
                    "cause: a cycle of 2 threads",
                    r"thread 1 at library.cpp:\d+ needs mutex mutexes\[1\], which thread 6 holds",
                    r"waits for condition variable \w+; that is changed",
                    r"waits for semaphore \w+; that is tickets",
                    r"waits for barrier \w+; that is too_few",
                    r"waits for reader-writer lock \w+, held by thread 1 .*; that is table_lock",
                    r"at \w*pthread_cond_wait\w*\nweft:   at .*wait_for_change",
                ):
                    self.assertRegex(report, line)

    def explore(self, program, what, **more):
        return self.weft("explore", program, "--runs", 48, "--jobs", 1, "--", what, **more).err

    def test_explore(self):
        for program, what, place in (
            ("bin/faults_static", "race", r"faults.cpp:\d+ +writes counter 1"),
            ("bin/faults_pie", "library_race", r"library.cpp:\d+ +writes library_total 1"),
            ("bin/faults_stripped", "race", r"writes \w+ 1"),
        ):
            with self.subTest(program):
                self.assertInOrder(self.explore(program, what, status=134), place, "It fails because")
        self.assertIn("no failure in 48 schedules", self.explore("bin/faults_pie", "no_race"))

    def test_debug(self):
        commands = b"break read_in_library\ncontinue\nbacktrace\nprint place\nquit\n"
        output = self.weft("debug", "bin/faults_pie", "--", "crash", stdin=commands).out
        self.assertInOrder(output, r"main \(count=2", r"#0 .*read_in_library", r"#1 .* in main", r"\) 0x10\n")


class Refusals(Built):
    def refused(self, *words):
        return self.weft("iso", "-o", "weft.iso", *words, status=125).err

    def test_what_is_no_executable(self):
        whole = (self.folder / LOADERS[0]).read_bytes()
        for contents, reason in (
            ("#!/usr/bin/env python3\n", "is a script for python3"),
            (b"MZ" + bytes(100), "is a program for Windows"),
            (whole[:18] + b"\xb7\0" + whole[20:], r"another architecture \(AArch64\)"),
            (whole[:4] + b"\1" + whole[5:18] + b"\3\0" + whole[20:], r"another architecture \(32-bit x86\)"),
            (whole[:7] + b"\x09" + whole[8:], "another operating system"),
            *((whole[:size], "is cut off") for size in (5, 63, 100, 5000, len(whole) - 1)),
        ):
            with self.subTest(reason, size=len(contents)):
                self.assertRegex(self.refused(self.write("thing", contents).name), f"^weft: thing .*{reason}")

    def test_what_does_not_go_with_one(self):
        self.assertIn("-O2 is for building", self.refused(LOADERS[0], "-O2"))
        self.assertIn("its arguments go after --", self.refused(LOADERS[0], "input.txt"))
        self.assertIn("give its path: /", self.refused("sort"))
        self.assertIn("or give it --mem 82M", self.refused("bin/loading_high", "--mem", "32M"))
        (self.folder / "lib/libown.so").rename(self.folder / "libown.so")
        self.assertIn("needs libown.so, which is not on this host", self.refused(LOADERS[0]))
        self.assertEqual(self.boot(LOADERS[0], "--file", "libown.so", "--", "--echo").out, "[--echo]\n")

    def test_damage_is_refused_or_harmless(self):
        """All that the launcher reads of a binary, from files with a few words changed."""
        whole, kit = (self.folder / "lib/libown.so").read_bytes(), sdk.find()
        section_table = struct.unpack_from("<Q", whole, 40)[0]
        dice, refused = random.Random(1), 0
        for round in range(600):
            data = bytearray(whole)
            for _ in range(dice.randint(1, 4)):
                low, high = dice.choice([(16, 700), (section_table, len(data)), (0, len(data))])
                word = dice.choice([0, 1, 2**63, 2**64 - 1, dice.getrandbits(dice.choice([8, 16, 48]))])
                struct.pack_into("<Q", data, dice.randrange(low, high - 8) // 4 * 4, word)
            try:
                file = elf.Elf(self.write(f"damaged{round}", bytes(data)))
            except elf.Unfit:
                refused += 1
                continue
            pieces = code_roles.pieces_of(kit, binaries.Binary("/damaged", file, 0, False))
            self.assertTrue(all(a.begin < a.end <= b.begin for a, b in zip(pieces, pieces[1:])), round)
            self.assertTrue(all(it.offset < len(data) for it in eh_frame.descriptions(file)), round)
            file.dynamic_texts(elf.DT_NEEDED), file.slots(), eh_frame.index(file, len(data))
        self.assertTrue(30 < refused < 570, refused)


unittest.main()
