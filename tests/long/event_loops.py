"""Programs over libuv and Asio give the same output as on Linux, under any schedule."""

import unittest

from support import ROOT, Case

HERE = ROOT / "tests/long"


class EventLoops(Case):
    def compare(self, *inputs):
        self.call("g++", "-pthread", *inputs, "-o", "native")
        expected = self.call("./native").out
        self.assertNotEqual(expected, "")
        for cpus in (1, 2, 3, 4):
            result = self.boot(*inputs, "--smp", cpus, "--checked")
            self.assertEqual(result.out, expected)
        self.weft("explore", *inputs, "--runs", 30, "--checked")

    def test_libuv(self):
        self.call("gcc", "-O2", "-c", HERE / "libuv_loop.c")
        self.compare("libuv_loop.o", "-luv_a")

    def test_asio(self):
        self.call("g++", "-O1", "-c", HERE / "asio_loop.cc")
        self.compare("asio_loop.o")


unittest.main()
