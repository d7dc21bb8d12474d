"""Programs over libuv and Asio give the same output as on Linux, under any schedule."""

import unittest

from support import ROOT, Case

HERE = ROOT / "tests/long"
TICKING = """#include <pthread.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>
void* loop(void* unused) {
    int set = epoll_create1(0), timer = timerfd_create(CLOCK_MONOTONIC, 0);
    struct epoll_event event = {EPOLLIN};
    epoll_ctl(set, EPOLL_CTL_ADD, timer, &event);
    timerfd_settime(timer, 0, &(struct itimerspec){{1, 0}, {1, 0}}, 0);
    for (long ticks; epoll_wait(set, &event, 1, -1) == 1 && read(timer, &ticks, 8) == 8;) continue;
    return unused;
}
int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, loop, 0);
    pthread_join(thread, 0);
}
"""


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

    def test_a_loop_that_only_ticks_is_a_hang(self):
        report = self.boot(self.write("ticking.c", TICKING), "--seed", 1, "--checked", status=124).err
        self.assertIn("hang: no progress", report)
        self.assertNotIn("interrupts were off", report)


unittest.main()
